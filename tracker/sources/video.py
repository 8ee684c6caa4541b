"""Video files: every frame, upright, at its own timestamp."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from tracker.core.arrays import Image
from tracker.core.errors import TrackerError
from tracker.core.frame import Frame
from tracker.core.libraries import load_av
from tracker.sources.base import DEFAULT_FPS, Source, is_before
from tracker.sources.decoding import Uprighter, open_container

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

_AHEAD = 4
_SLACK_S = 0.5


class VideoSource(Source):
    def __init__(self, container: "InputContainer", name: str, fps: float | None) -> None:
        """`fps` overrides the file's clock."""
        self._container, self._name, self._fps = container, name, fps
        self._stream = container.streams.video[0]
        self._stream.codec_context.thread_type = "AUTO"
        self._period = 1 / float(self._stream.guessed_rate or DEFAULT_FPS)
        self._decoder = ThreadPoolExecutor(1, "decode")
        seconds = (container.duration or 0) / 1e6
        self.expected_frames = self._stream.frames or round(seconds / self._period) or None
        self.description = name
        self._reached = 0.0
        """The end of the last packet read, of any stream."""

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        # A few frames ahead on another thread, so that decoding overlaps tracking.
        decoded = self._decode(start)
        upcoming = deque(self._decoder.submit(next, decoded, None) for _ in range(_AHEAD))
        while (frame := upcoming.popleft().result()) is not None:
            upcoming.append(self._decoder.submit(next, decoded, None))
            yield frame

    def scattered(self, start: float, end: float, count: int) -> Iterator[Image]:
        """Key frames, each of which decodes by itself."""
        pace = self._fps * self._period if self._fps else 1.0  # The file's seconds to each of ours.
        due, end = start * pace, min(end * pace, (self._container.duration or 1e15) / 1e6)
        gap, upright, origin = (end - due) / count, Uprighter(), None
        try:
            with open_container(self._container.name.removeprefix("file:"), network=False) as own:
                for packet in own.demux(stream := own.streams.video[0]):
                    if packet.dts is None or not packet.time_base:
                        continue
                    origin = packet.dts if origin is None else origin
                    if (time := float((packet.dts - origin) * packet.time_base)) > end:
                        return
                    if packet.is_keyframe and time >= due:
                        due = time + gap
                        yield from map(upright, [*stream.decode(packet), *stream.decode(None)])
                        stream.codec_context.flush_buffers()
        except load_av().FFmpegError:
            return

    def close(self) -> None:
        self._decoder.shutdown(cancel_futures=True)
        self._container.close()

    def _decode(self, start: float) -> Iterator[Frame]:
        upright, origin, time, index = Uprighter(), None, -self._period, 0
        try:
            for picture in self._pictures():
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
            raise self._damage(index, error.strerror) from None
        if self._reached < (declared := self._declared_seconds()) - _SLACK_S:
            raise self._damage(index, f"it should last {declared:.1f} s")

    def _pictures(self) -> Iterator["VideoFrame"]:
        for packet in self._container.demux():
            if packet.dts is not None and packet.time_base:
                end = max(packet.dts, packet.pts or 0) + (packet.duration or 0)
                self._reached = max(self._reached, float(end * packet.time_base))
            if packet.stream is self._stream:
                yield from self._stream.decode(packet)

    def _declared_seconds(self) -> float:
        """Zero for formats whose duration is only a guess."""
        kind = self._container.format.name
        if kind == "avi":
            return self._stream.frames * float(self._stream.time_base or 0)
        return (self._container.duration or 0) / 1e6 if kind.startswith(("mov", "matroska")) else 0

    def _damage(self, frames: int, sign: str) -> TrackerError:
        return TrackerError(
            f"{self._name} is damaged or cut short after {frames} frames ({sign}). "
            "The frames before that were processed; copy the file again for the rest."
        )
