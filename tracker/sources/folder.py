"""A folder of pictures, in natural order."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.core.errors import TrackerError, UsageError
from tracker.core.frame import Frame
from tracker.sources.base import DEFAULT_FPS, Source, is_before
from tracker.sources.levels import Levels, check_size

_SUFFIXES = {".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"}
_ANY_DEPTH = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR
_SAMPLES = 8
"""The most pictures that are read ahead to find the bit depth. More slow the start; with fewer, a
brighter picture is likelier to change the scale during the run."""


class FolderSource(Source):
    """One frame for each picture in a folder, evenly spaced in time."""

    def __init__(self, folder: Path, fps: float | None) -> None:
        pictures = pictures_in(folder)
        self._paths, self._fps, self._levels = pictures, fps or DEFAULT_FPS, Levels()
        if _pages(pictures[0]) > 1:
            raise UsageError(f"{pictures[0]} is a stack of pictures. Give it as the source.")
        if read_picture(pictures[0], _ANY_DEPTH).itemsize > 1:
            for path in pictures[:: len(pictures) // _SAMPLES + 1]:
                with suppress(TrackerError):  # The run reports it, after the frames before.
                    self._levels.note(read_picture(path, _ANY_DEPTH))
        self.expected_frames, self.names = len(pictures), [one.stem for one in pictures]
        self.description = f"{folder} ({len(pictures)} pictures at {self._fps:g} fps)"

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """Read the pictures from `start` seconds on, as 8-bit BGR."""
        for index, path in enumerate(self._paths):
            if not is_before(index / self._fps, start):
                yield Frame(index, index / self._fps, self._picture(path))

    def scattered(self, start: float, end: float, count: int) -> Iterator[Image]:
        """Up to `count` pictures, evenly spaced between `start` and `end` seconds."""
        paths = self._paths[round(start * self._fps) : round(end * self._fps)]
        return map(self._picture, paths[:: len(paths) // count + 1])

    def reread(self, index: int) -> Iterator[Image]:
        """Read the pictures from this one on."""
        return map(self._picture, self._paths[index:])

    def key_before(self, index: int) -> int:
        """Every picture stands alone."""
        return index

    def _picture(self, path: Path) -> Image:
        return self._levels.as_bgr(read_picture(path, _ANY_DEPTH))


def pictures_in(folder: Path) -> list[Path]:
    """The folder's pictures in natural order, with 2 before 10. Raises if there are none."""
    try:
        pictures = [
            path
            for path in folder.iterdir()
            if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".")
        ]
    except OSError as error:
        raise TrackerError(f"Cannot list {folder}: {error.strerror}. Check the path.") from None
    if not pictures:
        kinds = " ".join(sorted(_SUFFIXES))
        raise UsageError(f"{folder} holds no pictures ({kinds}). Name the folder that does.")
    return sorted(pictures, key=_natural)


def _natural(path: Path) -> list[str | int]:
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _pages(path: Path) -> int:
    """The number of pages, from the header alone. A picture too large to decode is refused."""
    from PIL import Image as Pillow

    Pillow.MAX_IMAGE_PIXELS, limit = None, Pillow.MAX_IMAGE_PIXELS
    try:
        with warnings.catch_warnings(action="ignore"), Pillow.open(path) as picture:
            check_size(*picture.size)
            return getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1
    except (OSError, ValueError, SyntaxError, EOFError):
        return 1
    finally:
        Pillow.MAX_IMAGE_PIXELS = limit


def read_picture(path: Path, mode: int = cv2.IMREAD_COLOR) -> Image:
    """Decode a picture with OpenCV's flags `mode`, or raise TrackerError."""
    # Not imread, which fails on non-ASCII paths on Windows.
    try:
        image = cv2.imdecode(np.fromfile(path, np.uint8), mode)
    except (OSError, cv2.error):
        image = None
    if image is None:
        raise TrackerError(f"Cannot read the picture {path}. Replace it or move it out.")
    return image
