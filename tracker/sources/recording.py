"""A source whose frames can be read in any order, in bounded memory."""

import shutil
import tempfile
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from typing import IO

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.errors import TrackerError
from tracker.core.frame import Frame
from tracker.sources.base import Source, Unpack, read_ahead

_IN_MEMORY = 40e6
"""Bytes of pictures that are held to be read backwards. A longer run goes to a temporary file."""
_ON_DISK = 1.6e9
"""The most bytes of pictures that one file stands for: 250 frames of 1080p, which is a usual
distance between key frames. With less, the start of such a run is decoded more than once."""
_SKIPPED = 16
"""Frames that are read through rather than sought past, and the fewest that are worth a seek."""


class Recording:
    """The chosen frames of a source that is not live. They are counted as they are first read."""

    def __init__(self, source: Source, frames: Iterator[Frame]) -> None:
        """`frames` are the source's, of which none may have been read yet."""
        self.source, self._unread, self._lock = source.pictures, frames, threading.Lock()
        self.source.prepare_rereading()
        self.known: list[Frame] = []
        """Those read so far, without their pictures."""
        self.complete = False
        self.failure: TrackerError | None = None
        """Why the frames end early, if they do."""
        self.first = next(frames)
        self._note(self.first)

    @property
    def span(self) -> range:
        """The indices of the frames that are known so far."""
        return range(self.first.index, self.first.index + len(self.known))

    def time(self, index: int) -> float:
        """That of a known frame."""
        return self.known[index - self.first.index].time

    def reach(self, index: int) -> Frame | None:
        """Read on as far as this frame. Gives it if it was only now read."""
        frame = None
        while index >= self.span.stop and not self.complete:
            with self._lock:
                try:
                    frame = next(self._unread, None) if index >= self.span.stop else None
                except TrackerError as error:
                    frame, self.failure = None, error
                if frame:
                    self._note(frame)
                elif index >= self.span.stop:
                    self.complete = True
        return frame if frame and frame.index == index else None

    def abandon(self) -> None:
        """Read no further, so that whoever waits for a frame gives up."""
        self.complete = True

    def forwards(self, index: int) -> Generator[Frame, None, None]:
        """The frames from this one on."""
        again: Iterator[Image] | None = None
        while True:
            frame = self.first if index == self.first.index else self.reach(index)
            if index not in self.span:
                return
            if frame and frame.image is not None:
                again = None
            elif not (frame := self.known[index - self.first.index]).blank:
                if again is None or (image := next(again, None)) is None:
                    image = next(again := read_ahead(self.source.reread(index)))
                frame = replace(frame, image=image)
            yield frame
            index += 1

    def backwards(self, index: int) -> Generator[Frame, None, None]:
        """The frames from this known one back to the first."""
        if self.first.blank:
            yield from self.known[index - self.first.index :: -1]
        else:
            with closing(self._rewound(index)) as frames:
                yield from read_ahead(frames, 2)

    def _rewound(self, index: int) -> Generator[Frame, None, None]:
        stop = threading.Event()
        with ThreadPoolExecutor(1, "rewind") as worker:
            coming: Future[_Pictures] | None = worker.submit(self._up_to, index, stop)
            try:
                while coming:
                    pictures = coming.result()
                    more = (before := index - len(pictures)) in self.span
                    coming = worker.submit(self._up_to, before, stop) if more else None
                    while pictures:
                        yield replace(self.known[index - self.first.index], image=pictures.pop())
                        index -= 1
            finally:
                stop.set()

    def _note(self, frame: Frame) -> None:
        self.known.append(frame if frame.blank else replace(frame, image=None, depth=None))

    def _up_to(self, last: int, stop: threading.Event) -> "_Pictures":
        assert self.first.image is not None
        size = self.first.image.nbytes
        with suppress(OSError):  # With no room on disk, fewer are held at a time.
            room = min(_ON_DISK, shutil.disk_usage(tempfile.gettempdir()).free / 4)
            return self._read(last, int(max(room, _IN_MEMORY) / size), size, stop)
        return self._read(last, int(_IN_MEMORY / size), 0, stop)

    def _read(self, last: int, most: int, size: int, stop: threading.Event) -> "_Pictures":
        first = self.source.key_before(max(last + 1 - _SKIPPED, self.first.index))
        first = max(first, last + 1 - max(most, 1), self.first.index)
        pictures = _Pictures(on_disk=(last + 1 - first) * size > _IN_MEMORY)
        for packed in islice(self.source.reread_packed(first), last + 1 - first):
            if stop.is_set():
                break
            pictures.push(*packed)
        return pictures


class Cursor:
    """Gives any frame of a recording, and is quick at those that follow in one direction."""

    def __init__(self, recording: Recording, direction: int) -> None:
        self._recording, self._direction = recording, direction
        self._frames: Generator[Frame, None, None] | None = None
        self._last: Frame | None = None

    def __call__(self, index: int) -> Frame | None:
        """That frame, or None if the recording has none such."""
        recording, ahead = self._recording, -1
        if self._last and self._frames:
            ahead = (index - self._last.index) * self._direction
        if ahead < 0 or (ahead > _SKIPPED and self._is_far(index)):
            self.close()
            if self._direction < 0 and index not in recording.span:
                return None
            self._frames = (recording.forwards if self._direction > 0 else recording.backwards)(
                index
            )
            ahead = 1
        if ahead and self._frames:
            self._last = next(islice(self._frames, ahead - 1, None), None)
        return self._last

    def close(self) -> None:
        """Let go of the pictures that were read ahead."""
        if self._frames:
            self._frames.close()
        self._frames = self._last = None

    def _is_far(self, index: int) -> bool:
        """Whether a key frame lies between, so that seeking saves decoding."""
        assert self._last
        low, high = sorted((index, self._last.index))
        return self._recording.source.key_before(high) > low


class _Pictures:
    """A stack of pictures."""

    def __init__(self, on_disk: bool) -> None:
        self._file: IO[bytes] | None = tempfile.TemporaryFile() if on_disk else None  # noqa: SIM115
        self._held: list[tuple[Array | tuple[int, tuple[int, ...]], Unpack]] = []

    def __len__(self) -> int:
        return len(self._held)

    def __del__(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()

    def push(self, packed: Array, unpack: Unpack) -> None:
        self._held.append(((self._file.tell(), packed.shape) if self._file else packed, unpack))
        if self._file:
            self._file.write(np.ascontiguousarray(packed).data)
            self._file.flush()

    def pop(self) -> Image:
        held, unpack = self._held.pop()
        if not isinstance(held, tuple):
            return unpack(held)
        assert self._file
        self._file.seek(held[0])
        return unpack(np.fromfile(self._file, np.uint8, int(np.prod(held[1]))).reshape(held[1]))
