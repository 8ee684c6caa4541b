"""The pages of a TIFF file, as laboratory cameras write them."""

import threading
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
import tifffile

from tracker.core.arrays import Array, Image
from tracker.core.errors import TrackerError, UsageError
from tracker.core.frame import Frame
from tracker.sources.base import DEFAULT_FPS, Source, cut_short, is_before
from tracker.sources.levels import Levels, check_size

_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0}
"""Seconds in each of ImageJ's units of time."""
_SAMPLES = 8
"""The most pages that are read ahead to find the bit depth. More slow the start; with fewer, a
brighter page is likelier to change the scale during the run."""


class StackSource(Source):
    """One frame for each page of a TIFF, timed by `fps` or else by ImageJ's frame interval."""

    def __init__(self, path: Path, fps: float | None) -> None:
        self._path, self._levels, self._lock = path, Levels(), threading.Lock()
        try:
            self._file = tifffile.TiffFile(path)
            first, stated = self._file.pages.first, self._file.imagej_metadata or {}
            self._pages = [
                at
                for at, page in enumerate(self._file.pages)
                if not getattr(page, "is_reduced", False)
            ]
        except Exception as error:  # tifffile raises whatever a damaged structure leads to.
            raise TrackerError(f"Cannot read {path}: {error}. Is it a whole TIFF file?") from None
        try:
            check_size(first.imagewidth, first.imagelength)
            self._count = self._frame_count(stated)
            for index in range(0, self._count, self._count // _SAMPLES + 1):
                if (page := self._read(index)) is not None:
                    self._levels.note(page)
        except TrackerError:
            self.close()
            raise
        interval = float(stated.get("finterval", 0)) * _SECONDS.get(stated.get("tunit", "s"), 0)
        self._fps = fps or (1 / interval if interval > 0 else DEFAULT_FPS)
        self.expected_frames = self._count
        self.description = f"{path} ({self._count} pages at {self._fps:g} fps)"

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """Read the pages from `start` seconds on, as 8-bit BGR."""
        for index in range(self._count):
            if not is_before(index / self._fps, start):
                yield Frame(index, index / self._fps, self._picture(index))

    def scattered(self, start: float, end: float, count: int) -> Iterator[Image]:
        """Up to `count` pages, evenly spaced between `start` and `end` seconds."""
        indices = range(self._count)[round(start * self._fps) : round(end * self._fps)]
        return map(self._picture, indices[:: len(indices) // count + 1])

    def reread(self, index: int) -> Iterator[Image]:
        """Read the pages from this one on."""
        return map(self._picture, range(index, self._count))

    def key_before(self, index: int) -> int:
        """Every picture stands alone."""
        return index

    def close(self) -> None:
        """Close the TIFF file."""
        self._file.close()

    def _frame_count(self, stated: dict[str, int]) -> int:
        sides = {name: stated.get(name, 1) for name in ("frames", "slices", "channels")}
        if sum(count > 1 for count in sides.values()) > 1:
            shape = ", ".join(f"{count} {name}" for name, count in sides.items())
            raise UsageError(f"{self._path} has {shape}. Save one channel and slice as a stack.")
        # Beyond 4 GiB, ImageJ describes only the first page, and the rest follow it.
        return max(len(self._pages), stated.get("images", 0) * (len(self._pages) == 1))

    def _picture(self, index: int) -> Image:
        with self._lock:
            page = self._read(index)
        if page is None:
            raise cut_short(str(self._path), index)
        return self._levels.as_bgr(page)

    def _read(self, index: int) -> Array | None:
        """One page as grey or BGR, at its own depth. None if it is damaged."""
        first = self._file.pages.first
        try:
            if first.compression not in tifffile.TIFF.DECOMPRESSORS or first.photometric not in (
                1,
                2,
            ):
                return self._through_opencv(self._pages[index])
            if index < len(self._pages):
                page = self._file.pages[self._pages[index]].asarray()
            else:
                offset = first.dataoffsets[0] + index * first.nbytes
                kind = np.dtype(first.dtype).newbyteorder(self._file.byteorder)
                page = np.fromfile(self._path, kind, first.size, offset=offset).reshape(first.shape)
        except Exception:
            return None
        if page.ndim == 3:
            page = np.moveaxis(page, 0, 2) if first.planarconfig == 2 else page
            page = page[..., 2::-1] if page.shape[2] > 2 else page[..., 0]
        return np.ascontiguousarray(page, page.dtype.newbyteorder("="))

    def _through_opencv(self, page: int) -> Array | None:
        """tifffile needs a further package for LZW and JPEG, which OpenCV has built in."""
        mode = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR
        data = np.memmap(self._path, np.uint8, "r")
        found, pages = cv2.imdecodemulti(data, mode, None, (page, page + 1))
        return np.asarray(pages[0]) if found and pages else None
