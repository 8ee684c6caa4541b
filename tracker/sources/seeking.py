"""Finds a frame of a video again, exactly.

Containers seek roughly, and timestamps may be missing or out of order. So the first reading notes a
checksum of every picture, and each that is decoded after a seek must match its own.
"""

import zlib
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from tracker.core.errors import TrackerError
from tracker.core.libraries import load_av
from tracker.sources.decoding import open_container, thumbnail

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

_NO_STAMP = -(2**62)
"""Stands for a timestamp that is missing."""
_KEYS_TRIED = 3
"""Key frames that are sought, each further back, before the file is read from its start."""
_OVERSHOOT = 32
"""Pictures that are stamped later than the wanted one, after which a seek has missed it."""


class FrameIndex:
    """What the first reading of a file has shown: each frame's identity, and the key frames."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._stamps, self._sums, self._keys = array("q"), array("L"), array("q", [0])

    def note(self, picture: "VideoFrame") -> None:
        """Take the next picture of the first reading."""
        stamp, checksum = _identity(picture)
        self._sums.append(checksum)
        self._stamps.append(stamp)
        if picture.key_frame and stamp != _NO_STAMP and len(self._stamps) > 1:
            self._keys.append(len(self._stamps) - 1)

    def key_before(self, index: int) -> int:
        """The last key frame at or before this one."""
        return self._keys[bisect_right(self._keys, index) - 1]

    def pictures(self, index: int) -> Iterator["VideoFrame"]:
        """Those that have been noted, from `index` on."""
        tried = 0
        while index < len(self._stamps):
            key, began = self.key_before(index), index
            for _ in range(tried - 1):
                key = self.key_before(max(key - 1, 0))
            counting = tried > _KEYS_TRIED or self._stamps[index] == _NO_STAMP
            with suppress(load_av().FFmpegError), open_container(self._path, network=False) as file:
                file.streams.video[0].codec_context.thread_type = "AUTO"
                # From its start, a file gives the same frames, even if damage colours them anew.
                counted = islice(file.decode(video=0), index, len(self._stamps))
                for picture in counted if counting else self._sought(file, key, index, not tried):
                    yield picture
                    index += 1
            if index == began and counting:
                raise TrackerError(f"{self._path} has changed while it was read. Run again.")
            tried = tried + 1 if index == began else 0

    def _sought(
        self, file: "InputContainer", key: int, first: int, hurried: bool
    ) -> Iterator["VideoFrame"]:
        """Ends at the first picture that is not the expected one. If it is `hurried`, earlier
        pictures that no other refers to are not decoded."""
        stream, index, beyond = file.streams.video[0], first, 0
        if key:
            file.seek(self._stamps[key], stream=stream)
        for packet in file.demux(stream):
            early = hurried and packet.pts is not None and packet.pts < self._stamps[first]
            stream.codec_context.skip_frame = "NONREF" if early else "DEFAULT"
            for picture in stream.decode(packet):
                if index == len(self._stamps):
                    return
                if (
                    picture.pts == self._stamps[index]
                    and _identity(picture)[1] == self._sums[index]
                ):
                    index += 1
                    yield picture
                    continue
                beyond += (picture.pts or 0) > self._stamps[first]
                if index > first or beyond > _OVERSHOOT:
                    return


def _identity(picture: "VideoFrame") -> tuple[int, int]:
    stamp = _NO_STAMP if picture.pts is None else picture.pts
    return stamp, zlib.crc32(thumbnail(picture).tobytes())
