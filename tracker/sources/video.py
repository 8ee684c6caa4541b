"""Video files: every frame, upright, at its own timestamp."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from tracker.core.errors import TrackerError
from tracker.core.frame import Frame
from tracker.core.libraries import load_av
from tracker.sources.base import DEFAULT_FPS, Source, is_before
from tracker.sources.decoding import Uprighter

if TYPE_CHECKING:
    from av.container import InputContainer


class VideoSource(Source):
    def __init__(self, container: "InputContainer", name: str, fps: float | None) -> None:
        """`fps` overrides the file's clock."""
        self._container, self._name, self._fps = container, name, fps
        self._stream = container.streams.video[0]
        self._period = 1 / float(self._stream.guessed_rate or DEFAULT_FPS)
        self._decoder = ThreadPoolExecutor(1, "decode")
        seconds = (container.duration or 0) / 1e6
        self.expected_frames = self._stream.frames or round(seconds / self._period) or None
        self.description = name

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        # One frame ahead on another thread, so that decoding overlaps tracking.
        decoded = self._decode(start)
        upcoming = self._decoder.submit(next, decoded, None)
        while (frame := upcoming.result()) is not None:
            upcoming = self._decoder.submit(next, decoded, None)
            yield frame

    def close(self) -> None:
        self._decoder.shutdown()
        self._container.close()

    def _decode(self, start: float) -> Iterator[Frame]:
        upright, origin, time, index = Uprighter(), None, -self._period, 0
        try:
            for picture in self._container.decode(self._stream):
                if self._fps:
                    time = index / self._fps
                elif picture.pts is None:
                    time += self._period
                else:
                    origin = picture.time if origin is None else origin
                    time = picture.time - origin
                if not is_before(time, start):
                    yield Frame(index, time, upright(picture))
                index += 1
        except load_av().FFmpegError as error:
            raise TrackerError(
                f"{self._name} is damaged or cut short after {index} frames ({error.strerror}). "
                "The frames before that were processed; copy the file again for the rest."
            ) from None
