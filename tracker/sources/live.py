"""Live feeds: a thread keeps only the newest frame, and reopens a feed that fails."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Protocol

from tracker.core.arrays import Image
from tracker.core.errors import TrackerError
from tracker.core.frame import Frame
from tracker.sources.base import DEFAULT_FPS, Source, is_before
from tracker.sources.controls import CameraControls

_log = logging.getLogger(__name__)
_RETRY_S = 0.1
"""Seconds before each try at reopening a failed feed: soon, but without spinning a core."""
_STALL_S = 0.5
"""The least seconds without a picture before a feed has stalled and the tracks coast. Shorter would
take a hiccup for a stall; longer leaves the output silent."""
_LATE = 2.5
"""The same in the feed's usual intervals, so that a slow feed may miss one picture."""
_SLOWEST_S = 2.0
"""Seconds between pictures, assumed until an interval has been seen. It is long so that a slow feed
does not seem to stall at its start."""
_FIRST_FRAME_S = 15.0
"""Seconds to wait for the first picture. A camera may have to wake and a stream to reach a key
frame, but a dead one takes this long to report."""

Capture = tuple[Image, float]
"""A picture and its `time.monotonic()`."""


class Feed(Protocol):
    """An open camera or stream."""

    description: str
    advice: str
    """What to do if it sends nothing."""

    def read(self) -> Capture | None:
        """Wait for the next picture. None means that the feed has failed, and EOFError that it
        has ended."""

    def reopen(self) -> None:
        """Raises TrackerError while the feed is still away."""

    def close(self) -> None:
        """Release the device or the connection."""


class LiveSource(Source):
    """Reads a feed on its own thread, so that a slow tracker skips frames rather than lags."""

    live = True

    def __init__(self, feed: Feed, controls: CameraControls | None = None) -> None:
        self._feed, self.description, self.controls = feed, feed.description, controls
        self._newest: Capture | None = None
        self._away = self._ended = False
        self._intervals = deque[float](maxlen=5)
        self._changed, self._closing = threading.Condition(), threading.Event()
        self._reader = threading.Thread(target=self._read, name="capture", daemon=True)
        self._reader.start()

    def take(self, timeout: float) -> Capture | None:
        """The newest picture not yet taken, if one comes in time."""
        with self._changed:
            if self._newest is None and not self._ended:
                self._changed.wait(timeout)
            capture, self._newest = self._newest, None
        return capture

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """The newest frame each time. While the feed is away they have no picture."""
        capture, deadline = None, time.monotonic() + _FIRST_FRAME_S
        while capture is None:
            if time.monotonic() > deadline or (self._ended and not self._newest):
                raise TrackerError(f"{self.description} sends no pictures. {self._feed.advice}")
            capture = self.take(_STALL_S)
        origin = latest = capture[1]
        for index in count():
            image, stamp = capture or (None, time.monotonic())
            latest = max(latest, stamp)
            seconds = round(latest - origin, 4)  # What a saved video's clock can hold exactly.
            if not is_before(seconds, start):
                yield Frame(index, seconds, image, stamp)
            capture = self.take(self._patience(waiting=self._away or image is None))
            if self._ended and not (capture := capture or self.take(0)):
                return

    @property
    def interval(self) -> float:
        """The usual seconds between its pictures."""
        return sorted(recent := self._intervals.copy() or [_SLOWEST_S])[3 * len(recent) // 4]

    def _patience(self, waiting: bool) -> float:
        """How long to wait before a frame without a picture: far longer than the feed usually
        takes, and once it is late, at its own rate."""
        usual = self.interval
        return min(max(usual, 1 / DEFAULT_FPS), 1.0) if waiting else max(_LATE * usual, _STALL_S)

    def close(self) -> None:
        """Stop the reading thread, which closes the feed. Waits for it a second at most."""
        self._closing.set()
        self._reader.join(timeout=1.0)

    def _read(self) -> None:
        previous = None
        while not self._closing.is_set():
            try:
                capture = self._feed.read()
            except EOFError:
                with self._changed:
                    self._ended = True
                    self._changed.notify()
                break
            if (capture is None) != self._away:
                news = "Lost %s; reconnecting." if capture is None else "%s is back."
                _log.warning(news, self.description)
            if capture and previous:
                self._intervals.append(capture[1] - previous[1])
            previous = capture
            with self._changed:
                self._away, self._newest = capture is None, capture or self._newest
                self._changed.notify()
            if capture is None and not self._closing.wait(_RETRY_S):
                with suppress(TrackerError):
                    self._feed.reopen()
        self._feed.close()
