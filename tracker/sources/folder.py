"""A folder of pictures, in natural order."""

import re
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.core.errors import TrackerError, UsageError
from tracker.core.frame import Frame
from tracker.sources.base import DEFAULT_FPS, Source, is_before

_SUFFIXES = {".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"}


class FolderSource(Source):
    def __init__(self, folder: Path, fps: float | None) -> None:
        pictures = pictures_in(folder)
        self._paths, self._fps = pictures, fps or DEFAULT_FPS
        self.expected_frames, self.names = len(pictures), [one.stem for one in pictures]
        self.description = f"{folder} ({len(pictures)} pictures at {self._fps:g} fps)"

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        for index, path in enumerate(self._paths):
            if not is_before(index / self._fps, start):
                yield Frame(index, index / self._fps, read_picture(path))

    def scattered(self, start: float, end: float, count: int) -> Iterator[Image]:
        paths = self._paths[round(start * self._fps) : round(end * self._fps)]
        return map(read_picture, paths[:: len(paths) // count + 1])


def pictures_in(folder: Path) -> list[Path]:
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


def read_picture(path: Path, mode: int = cv2.IMREAD_COLOR) -> Image:
    # Not imread, which fails on non-ASCII paths on Windows.
    try:
        image = cv2.imdecode(np.fromfile(path, np.uint8), mode)
    except (OSError, cv2.error):
        image = None
    if image is None:
        raise TrackerError(f"Cannot read the picture {path}. Replace it or move it out.")
    return image
