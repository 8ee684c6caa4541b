"""Any frame of the recording as a JPEG, with those just behind it made ready for a step back."""

import threading
from collections import OrderedDict
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, nullcontext
from itertools import islice

import cv2

from tracker.core.frame import Frame
from tracker.sources.recording import Cursor, Recording

_MOST_BYTES = 40e6
"""Of the pictures that are kept."""
_QUALITY = (cv2.IMWRITE_JPEG_QUALITY, 92)
"""High, since points are placed on these under a magnifier."""
_BEHIND, _LOW = 48, 24
"""So many frames before the one in view are made ready, once fewer than so many are."""
_SETTLE_S = 0.15
"""Seconds that a frame must stay in view first, so that scrubbing has the processor to itself."""


class Frames:
    """Safe to call from several threads."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._cursor = recording, Cursor(recording, 1)
        self._kept, self._bytes = OrderedDict[int, bytes](), 0
        self._reading, self._seeking, self._keeping = (threading.Lock() for _ in range(3))
        self._worker = ThreadPoolExecutor(1, "behind")
        self._job: Future[None] | None = None
        self._shown, self._closing = recording.first.index, threading.Event()

    def jpeg(self, index: int) -> bytes | None:
        """That frame, or None if the recording has none such."""
        jumped = not 0 <= index - self._shown < _LOW
        stepped_back, self._shown = 0 < self._shown - index < _LOW, index
        self._recording.reach(index)
        if index not in self._recording.span:
            return None
        if (picture := self._kept.get(index)) is None:
            with self._reading, self._seeking if jumped else nullcontext():
                frame = None if self._closing.is_set() else self._cursor(index)
            picture = self._keep(frame) if frame else None
        with self._keeping:
            if not (self._closing.is_set() or (self._job and not self._job.done())):
                self._job = self._worker.submit(self._prepare, 0 if stepped_back else _SETTLE_S)
        return picture

    def give_way(self) -> None:
        """Wait while a frame is being sought for the user, which needs every core."""
        with self._seeking:
            pass

    def close(self) -> None:
        """Stop reading."""
        with self._keeping:
            self._closing.set()
        self._worker.shutdown()
        with self._reading:
            self._cursor.close()

    def _prepare(self, wait_s: float) -> None:
        shown = None
        while shown != self._shown:
            shown = self._shown
            if self._closing.wait(wait_s):
                return
        behind = range(max(shown - _BEHIND, self._recording.span.start), shown)
        missing = [one for one in behind if one not in self._kept]
        if not missing or missing[-1] < shown - _LOW or shown not in self._recording.span:
            return
        with closing(self._recording.forwards(missing[0])) as frames:
            for frame in islice(frames, missing[-1] + 1 - missing[0]):
                if self._closing.is_set() or abs(self._shown - shown) > _BEHIND:
                    return
                self._keep(frame)
                self.give_way()

    def _keep(self, frame: Frame) -> bytes:
        assert frame.image is not None
        picture = cv2.imencode(".jpg", frame.image, _QUALITY)[1].tobytes()
        with self._keeping:
            self._bytes += len(picture) - len(self._kept.pop(frame.index, b""))
            self._kept[frame.index] = picture
            while self._bytes > _MOST_BYTES:
                self._bytes -= len(self._kept.popitem(last=False)[1])
        return picture
