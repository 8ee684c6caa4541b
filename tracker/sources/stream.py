"""Streams over RTSP, HTTP or standard input."""

import os
import stat
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tracker.core.errors import UsageError, hide_passwords
from tracker.core.libraries import load_av
from tracker.sources.decoding import STANDARD_INPUT, Uprighter, open_container, pixel_aspect
from tracker.sources.live import Capture

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

_CLOCK_SLACK_S = 0.5
"""Seconds by which the stream's clock may stray from ours before it is set again. Less would let
the network's jitter into the frames' times; more would let them drift."""
_MOST_DAMAGED = 30
"""Pictures in a row that a pipe may fail to give before it has ended."""


class Stream:
    """A network stream as a `Feed`."""

    advice = "Reconnect it."

    def __init__(self, container: "InputContainer", url: str) -> None:
        self._url, self.description = url, hide_passwords(url)
        self._upright = Uprighter(pixel_aspect(container))
        self._offset = 0.0
        self._pictures: Iterator[VideoFrame]
        self._attach(container)

    def read(self) -> Capture | None:
        """The next picture, timed by the stream's clock if it has one. None on failure or end."""
        try:
            picture = next(self._pictures, None)
        except (load_av().FFmpegError, OSError):
            return None
        if picture is None:
            return None
        now = time.monotonic()
        # Motion JPEG carries no clock: the demuxer makes one up.
        if picture.pts is None or "jpeg" in self._container.format.name:
            return self._upright(picture), now
        if abs(self._offset + picture.time - now) > _CLOCK_SLACK_S:
            self._offset = now - picture.time
        return self._upright(picture), self._offset + picture.time

    def reopen(self) -> None:
        """Connect again. Raises TrackerError while the stream is still away."""
        self.close()
        self._attach(open_container(self._url, network=True))

    def close(self) -> None:
        """Drop the decoder and the connection."""
        self._pictures = iter(())
        self._container.close()

    def _attach(self, container: "InputContainer") -> None:
        self._container, self._offset = container, 0.0
        self._pictures = container.decode(video=0)


class PipedStream(Stream):
    """Another program's output. Its end is the end of the run."""

    advice = "Check the program that feeds it."

    def __init__(self) -> None:
        if os.isatty(0) or stat.S_ISREG(os.fstat(0).st_mode):
            raise UsageError(
                "--source - reads a live stream from a pipe, as in 'rpicam-vid ... -o - | tracker "
                "run --source -'. For a file, give its name."
            )
        super().__init__(open_container(STANDARD_INPUT, network=True), "standard input")

    def read(self) -> Capture:
        """The next picture. Raises EOFError at the end."""
        for _ in range(_MOST_DAMAGED):
            if capture := super().read():
                return capture
            self._attach(self._container)
        raise EOFError
