"""Which pixels of a window move against the background around them."""

from functools import lru_cache

import cv2
import numpy as np

from tracker.core.arrays import Array
from tracker.detectors.appearance.features import halved
from tracker.detectors.appearance.fourier import fourier
from tracker.vision.view import View, vertex

_NOISE_LEVELS = 4.0
"""Grey levels of change put down to noise. Higher misses faint movers; lower sees flicker."""
_MISALIGNMENT_PX = 0.3
"""The error allowed in aligning the views, in their halved pixels, so that still edges stay
still."""


def movement(now: View, before: View) -> Array:
    """How surely each pixel moves, from 0 to 1, at half resolution.

    Both views are grey, and of nearly the same place.
    """
    current, earlier = (halved(view.image).astype(np.float32) for view in (now, before))
    small, old = (View(now.image, one.origin, 2 * one.step, one.turn) for one in (now, before))
    mapping, size = old.mapping(small), current.shape[::-1]

    def aligned() -> Array:
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(earlier, mapping, size, current.copy(), flags, cv2.BORDER_TRANSPARENT)

    mapping[:, 2] += mapping[:, :2] @ _background_shift(current, aligned())
    edges = cv2.morphologyEx(current, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    surprise = cv2.absdiff(current, aligned()) / (_NOISE_LEVELS + _MISALIGNMENT_PX / 2 * edges)
    return np.asarray(np.minimum(np.maximum(surprise - 0.5, 0), 1))


def _background_shift(current: Array, earlier: Array) -> tuple[float, float]:
    """By phase correlation, only partly whitened so that noise does not lead.

    Detail above the noise all counts alike, or a bold target would outvote a faint background.
    """
    rows, columns = current.shape
    transform = fourier(rows, columns)
    detail = np.array([one - cv2.blur(one, (5, 5)) for one in (current, earlier)])
    votes = detail / (np.abs(detail) + _NOISE_LEVELS)
    now, before = transform.forward(votes * _taper(rows, columns))
    cross = before * now.conj()
    surface = transform.inverse(cross * (np.abs(cross) + 1e-3) ** np.float32(-0.5))
    column, row = cv2.minMaxLoc(surface)[3]
    dx = vertex(*(surface.item(row, (column + k) % columns) for k in (-1, 0, 1)))[0]
    dy = vertex(*(surface.item((row + k) % rows, column) for k in (-1, 0, 1)))[0]
    return (column + dx + columns / 2) % columns - columns / 2, (
        row + dy + rows / 2
    ) % rows - rows / 2


@lru_cache(maxsize=8)
def _taper(rows: int, columns: int) -> Array:
    """Fades out the window's edge, and its middle, where the target is."""
    down, across = np.linspace(-1, 1, rows), np.linspace(-1, 1, columns)
    hole = 1 - np.exp(-((np.add.outer(down**2, across**2) / 0.15) ** 2))
    return np.asarray(np.sqrt(np.outer(np.hanning(rows), np.hanning(columns))) * hole, np.float32)
