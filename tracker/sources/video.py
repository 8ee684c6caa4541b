"""Video files: every frame, upright, at its own timestamp."""

import logging
from collections.abc import Generator, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.errors import TrackerError
from tracker.core.frame import Frame
from tracker.core.libraries import load_av
from tracker.sources.base import DEFAULT_FPS, Source, Unpack, cut_short, is_before, read_ahead
from tracker.sources.copies import without_copies
from tracker.sources.decoding import (
    Uprighter,
    is_plain_end,
    open_container,
    pixel_aspect,
    thumbnail,
)
from tracker.sources.levels import LARGEST_SIDE, Levels, fitted
from tracker.sources.seeking import FrameIndex
from tracker.sources.timing import Timed, in_order

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

_log = logging.getLogger(__name__)
_COPIES = (
    "%s repeats frames, as an export at a higher rate does. Copies get their original's row, and "
    "the rest are timed evenly. To prevent that, add --set source.find_copies=false."
)
_STUTTER = (
    "%s seems to repeat frames, but at no steady cadence. Its times are left as they are, so "
    "speeds may be uneven. --smooth evens them out."
)
_LEAST_AHEAD = 6
"""The fewest frames that are held to find copies: three of them, if every other frame is one."""
_MOST_AHEAD = 22
"""The most frames that are held to find copies. More would find rarer copies, for more memory."""
_AHEAD_PIXELS = 60_000_000
"""Pixels in the held frames, which sets their number: about 90 MB, at 1.5 bytes a pixel."""
_SLACK_S = 0.5
"""Seconds by which a file may end before its stated length. Less would call whole files damaged, as
headers are not exact; more would overlook a lost ending."""


class VideoSource(Source):
    """A recording, decoded by PyAV. Damage raises TrackerError after the good frames."""

    def __init__(
        self, container: "InputContainer", name: str, fps: float | None, find_copies: bool = True
    ) -> None:
        """`fps` overrides the file's clock."""
        self._container, self._name, self._fps = container, name, fps
        self._find_copies, self._failure = find_copies, ""
        self._stream = container.streams.video[0]
        self._stream.codec_context.thread_type = "AUTO"
        self._period = 1 / float(self._stream.guessed_rate or DEFAULT_FPS)
        self._reading: Generator[Frame, None, None] | None = None
        self._index: FrameIndex | None = None
        self._aspect, self._levels, self._size = pixel_aspect(container), Levels(), (0, 0)
        seconds = (container.duration or 0) / 1e6
        self.expected_frames = self._stream.frames or round(seconds / self._period) or None
        self.description = name
        self._reached = 0.0
        """The end of the last packet read, of any stream."""

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """Every frame from `start` seconds on, with time counted from the file's first frame."""
        self._reading = read_ahead(self._decode(start))
        return self._reading

    def prepare_rereading(self) -> None:
        """Note each frame as it is first decoded."""
        self._index = FrameIndex(self._container.name.removeprefix("file:"))

    def reread(self, index: int) -> Iterator[Image]:
        """Decode again from the key frame before."""
        assert self._index
        upright = Uprighter(self._aspect, self._levels)
        return (fitted(upright(one), self._size) for one in self._index.pictures(index))

    def reread_packed(self, index: int) -> Iterator[tuple[Array, Unpack]]:
        """The usual kind of frame is left as it was decoded, which is half the size."""
        assert self._index
        upright, other = (Uprighter(self._aspect, self._levels) for _ in range(2))  # One a thread.
        for one in self._index.pictures(index):
            if one.format.name == "yuv420p" and not (one.width % 2 or one.height % 2):
                facts = one.colorspace, one.color_range, one.rotation
                yield one.to_ndarray(), partial(self._unpacked, upright, *facts)
            else:
                yield fitted(other(one), self._size), np.asarray

    def _unpacked(
        self, upright: Uprighter, space: int, limits: int, rotation: int, planes: Array
    ) -> Image:
        frame = load_av().VideoFrame.from_numpy_buffer(planes, "yuv420p")
        frame.colorspace, frame.color_range = space, limits
        return fitted(upright(frame, rotation), self._size)

    def key_before(self, index: int) -> int:
        """The key frame before."""
        return self._index.key_before(index) if self._index else 0

    def scattered(self, start: float, end: float, count: int) -> Iterator[Image]:
        """Key frames spread between `start` and `end` seconds, since each decodes by itself."""
        pace = self._fps * self._period if self._fps else 1.0  # The file's seconds to each of ours.
        due, end = start * pace, min(end * pace, (self._container.duration or 1e15) / 1e6)
        gap, upright, origin = (end - due) / count, Uprighter(self._aspect), None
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
        """Stop the decoding thread, and then close the file."""
        if self._reading:
            self._reading.close()
        self._container.close()

    def _decode(self, start: float) -> Iterator[Frame]:
        upright, index = Uprighter(self._aspect, self._levels), 0
        frames, codec = self._timed(), self._stream.codec_context
        if not self._fps:
            if codec.has_b_frames:
                frames = in_order(frames, suspect=self._container.format.name == "avi")
            if self._find_copies:
                ahead = _AHEAD_PIXELS // max(codec.width * codec.height, 1)
                frames = without_copies(
                    frames, thumbnail, min(max(ahead, _LEAST_AHEAD), _MOST_AHEAD)
                )
        untold = [_COPIES, _STUTTER]
        for frame in frames:
            if not index:
                self._size, origin = upright.size(frame.picture), frame.time
                stretch = upright.stretch(frame.picture)
            if (news := _COPIES if frame.repeats else _STUTTER * frame.stutters) in untold:
                _log.info(news, self._name)
                untold.remove(news)
            if not is_before(time := frame.time - origin, start):
                image = (
                    None if self.skimming and index else fitted(upright(frame.picture), self._size)
                )
                yield Frame(index, time, image, repeats=frame.repeats, stretch=stretch)
            index += 1
        if self._failure:
            raise self._damage(index, self._failure)
        if self._reached < (declared := self._declared_seconds()) - _SLACK_S:
            raise self._damage(index, f"it should last {declared:.1f} s")

    def _timed(self) -> Iterator[Timed["VideoFrame"]]:
        time, av = -self._period, load_av()
        try:
            for index, picture in enumerate(self._pictures()):
                if self._index:
                    self._index.note(picture)
                if self._fps:
                    time = index / self._fps
                else:
                    time = time + self._period if picture.pts is None else picture.time
                yield Timed(picture, time)
        except av.FFmpegError as error:
            # Not raised yet: the good frames that are held for their timing come first.
            self._failure = error.strerror or "a frame does not decode"

    def _pictures(self) -> Iterator["VideoFrame"]:
        try:
            for packet in self._container.demux():
                if packet.dts is not None and packet.time_base:
                    end = max(packet.dts, packet.pts or 0) + (packet.duration or 0)
                    self._reached = max(self._reached, float(end * packet.time_base))
                if packet.stream is self._stream:
                    yield from self._stream.decode(packet)
        except OSError as error:
            if not is_plain_end(self._container, error):
                raise
            yield from self._stream.decode(None)

    def _declared_seconds(self) -> float:
        """The length that the header states. Zero for formats in which it is only a guess."""
        kind = self._container.format.name
        if kind == "avi":
            return self._stream.frames * float(self._stream.time_base or 0)
        return (self._container.duration or 0) / 1e6 if kind.startswith(("mov", "matroska")) else 0

    def _damage(self, frames: int, sign: str) -> TrackerError:
        if not frames:
            return TrackerError(
                f"{self._name} gives no picture ({sign}). It is damaged, or over {LARGEST_SIDE} "
                "pixels a side. Copy it again, or scale it down."
            )
        return cut_short(self._name, frames, sign)
