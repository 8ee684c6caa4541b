"""The pages of a TIFF file, as laboratory cameras and microscopes write them."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import cv2
import numpy as np
import tifffile

from tracker.core.arrays import Array, Image
from tracker.core.errors import TrackerError
from tracker.core.frame import Frame
from tracker.sources.base import DEFAULT_FPS, Source, cut_short, is_before
from tracker.sources.levels import Levels, check_size
from tracker.sources.tiff_layout import layout

_log = logging.getLogger(__name__)
_SAMPLES = 8
"""The most pages that are read ahead to find the bit depth. More slow the start; with fewer, a
brighter page is likelier to change the scale during the run."""
_INVERTED, _GREY, _RGB, _PALETTE = range(4)
"""TIFF's photometric interpretations."""


class StackSource(Source):
    """One channel and slice of a TIFF, timed by `fps` or else as ImageJ or OME states."""

    def __init__(self, path: Path, fps: float | None, chosen: dict[str, int | None]) -> None:
        self._path, self._levels, self._lock = path, Levels(), threading.Lock()
        with ExitStack() as stack:
            try:
                self._file = stack.enter_context(tifffile.TiffFile(path))
                self._first, found = self._file.pages.first, layout(self._file, path, chosen)
            except TrackerError:
                raise
            except Exception as error:  # tifffile raises whatever a damaged structure leads to.
                raise TrackerError(f"Cannot read {path}: {error}. Is it a whole TIFF?") from None
            check_size(self._first.imagewidth, self._first.imagelength)
            self._pages, count = found.pages, len(found.pages)
            for index in range(0, count, count // _SAMPLES + 1):
                if (page := self._read(index)) is not None:
                    self._levels.note(page)
            stack.pop_all()
        if found.times is None and not fps and count > 1:
            _log.warning(
                "%s states no interval that is understood. Give its rate with --fps.", path
            )
        timed = found.times is not None and not fps
        self._times = np.asarray(found.times if timed else np.arange(count) / (fps or DEFAULT_FPS))
        rate = (count - 1) / self._times[-1] if count > 1 else DEFAULT_FPS
        self.expected_frames, self.description = count, f"{path} ({count} pages at {rate:g} fps)"

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """Read the pages from `start` seconds on, as 8-bit BGR."""
        for index, time in enumerate(self._times.tolist()):
            if not is_before(time, start):
                yield Frame(index, time, self._picture(index))

    def scattered(self, start: float, end: float, count: int) -> Iterator[Image]:
        """Up to `count` pages, evenly spaced between `start` and `end` seconds."""
        indices = range(*self._times.searchsorted([start, end]))
        return map(self._picture, indices[:: len(indices) // count + 1])

    def reread(self, index: int) -> Iterator[Image]:
        """Read the pages from this one on."""
        return map(self._picture, range(index, len(self._pages)))

    def key_before(self, index: int) -> int:
        """Every picture stands alone."""
        return index

    def close(self) -> None:
        """Close the TIFF file."""
        self._file.close()

    def _picture(self, index: int) -> Image:
        with self._lock:
            page = self._read(index)
        if page is None:
            raise cut_short(str(self._path), index)
        return self._levels.as_bgr(page)

    def _read(self, index: int) -> Array | None:
        """One frame as grey or BGR, at its own depth. None if it is damaged."""
        # tifffile needs a further package for LZW and JPEG, which OpenCV has built in.
        for read in (self._through_tifffile, self._through_opencv) * (self._pages[index] >= 0):
            with suppress(Exception):
                return read(self._pages[index])
        return None

    def _through_tifffile(self, at: int) -> Array:
        first = self._first
        if first.photometric > _PALETTE:
            raise ValueError
        if at and len(self._file.pages) == 1:
            offset = first.dataoffsets[0] + at * first.nbytes
            kind = np.dtype(first.dtype).newbyteorder(self._file.byteorder)
            page = np.fromfile(self._path, kind, first.size, offset=offset).reshape(first.shape)
        else:
            page = self._file.pages[at].asarray()
        if first.photometric == _PALETTE and first.colormap is not None:
            shades = first.colormap >> 8 * int(first.colormap.max() > 255)
            page = shades.T.astype(np.uint8)[page.astype(np.uint16)]
        elif first.photometric == _INVERTED and page.dtype.kind in "ub":
            page = ~page
        elif page.ndim == 3 and first.planarconfig == 2:
            page = np.moveaxis(page, 0, 2)
        if page.ndim == 3:
            page = page[..., 2::-1] if page.shape[2] > 2 else page[..., 0]
        return np.ascontiguousarray(page, page.dtype.newbyteorder("="))

    def _through_opencv(self, at: int) -> Array:
        mode, data = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR, np.memmap(self._path, np.uint8, "r")
        return np.asarray(cv2.imdecodemulti(data, mode, None, (at, at + 1))[1][0])
