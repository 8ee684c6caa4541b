"""Finds spots by a matched filter, whose peak is the least-squares fit of a Gaussian.

Blurred by its own Gaussian, a spot is a Gaussian still. So the log of the response is a paraboloid,
which nine pixels give: its top is the place, and its curvature the shape.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image

_BACKGROUND_SIGMAS, _BACKGROUND_CELLS = 16, 5
"""The side of the square whose median is the background, and of the grid that it is taken on. A
spot covers too little of it to count."""
LONGEST = 4.0
"""The greatest ratio of a blurred spot's two variances. Anything longer is a line, or a pair."""
_LEAST_ERROR = 0.02
"""Pixels: what is added to every error, since no spot is quite a Gaussian."""
_NINE = np.mgrid[-1:2, -1:2].reshape(2, 9)
_PARABOLOID = np.linalg.pinv(
    np.array([_NINE[0] ** 0, _NINE[1], _NINE[0], *(_NINE[[1, 1, 0]] * _NINE[[1, 0, 0]])])
).T


@dataclass(frozen=True)
class Peaks:
    """A row for each spot."""

    places: Array
    heights: Array
    """Of the response, in grey levels: half the spot's own."""
    shapes: Array
    """The covariance of each as a Gaussian, once blurred."""
    covariances: Array
    """Of each place's error."""

    def where(self, kept: Array) -> "Peaks":
        """Those that a mask or some indices pick."""
        return Peaks(*(one[kept] for one in vars(self).values()))

    def joined(self, other: "Peaks") -> "Peaks":
        """These, and then the others."""
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Peaks(*map(np.concatenate, both))


def contrast(grey: Image, sigma: float, sign: int) -> Array:
    """How far each pixel stands out from the background, on the spots' side."""
    cell = max(round(_BACKGROUND_SIGMAS * sigma / _BACKGROUND_CELLS), 1)
    levels, (height, width) = grey.astype(np.float32), grey.shape
    coarse = max(round(width / cell), 1), max(round(height / cell), 1)
    halved = cv2.resize(levels, None, fx=0.5, fy=0.5)
    cells = cv2.resize(cv2.blur(halved, (cell // 4 * 2 + 1,) * 2), coarse)
    ground = cv2.resize(cv2.medianBlur(cells, _BACKGROUND_CELLS), (width, height))
    upper, lower = (levels, ground) if sign > 0 else (ground, levels)
    return np.asarray(cv2.subtract(upper, lower, ground))


def matched(levels: Array, sigma: float) -> Array:
    """The response of the filter for spots of that size."""
    return cv2.GaussianBlur(levels, (2 * round(2.9 * sigma) + 1,) * 2, sigma)


def find_peaks(response: Array, sigma: float, least: float, noise: float) -> Peaks:
    """The peaks above `least`. `noise` is the response's standard deviation."""
    rows, columns = local_maxima(response, least)
    stride = max(round(sigma / 2), 1)  # A wide peak curves too little between neighbours.
    (height, width), (down, across) = response.shape, stride * _NINE[:, :, None]
    nine = response[(rows + down).clip(0, height - 1), (columns + across).clip(0, width - 1)]
    top, gx, gy, xx, xy, yy = _PARABOLOID @ np.log(np.maximum(nine, 0.05 * nine[4]))
    # A ridge is given the least curvature along it that a spot could have.
    extra = np.maximum(np.hypot(xx - yy, xy) * (LONGEST + 1) / (LONGEST - 1) + xx + yy, 0) / 2
    kept, xx, yy = xx + yy < -1e-9, xx - extra, yy - extra
    shapes = (np.array([[-2 * yy, xy], [xy, -2 * xx]])[..., kept] / (4 * xx * yy - xy * xy)[kept]).T
    slopes = np.array([gx, gy]).T[kept]
    shifts = (shapes @ slopes[..., None])[..., 0].clip(-1, 1)
    heights = np.exp(top[kept] + (shifts * slopes).sum(axis=1) / 2)
    places, shapes = np.array([columns, rows]).T[kept] + 0.5 + stride * shifts, shapes * stride**2
    # Noise tilts the response, which moves a peak the further the flatter it is.
    covariances = shapes @ shapes * (noise**2 / (2 * sigma**2) / heights**2)[:, None, None]
    return Peaks(places, heights, shapes, covariances + _LEAST_ERROR**2 * np.eye(2))


def local_maxima(values: Array, least: float) -> tuple[Array, Array]:
    """The rows and columns, clear of the edges, that are above `least` and their neighbours."""
    width, flat = values.shape[1], values.ravel()
    found = (flat[width + 1 : -width - 1] > least).nonzero()[0] + width + 1
    # Of equal neighbours, as on a burnt-out spot, the last is taken.
    for offset in (1, width, width + 1, width - 1):
        own = flat[found]
        found = found[(own > flat[found + offset]) & (own >= flat[found - offset])]
    rows, columns = np.divmod(found, width)
    inside = (columns > 0) & (columns < width - 1)
    return rows[inside], columns[inside]


def robust_spread(values: Array) -> float:
    """The standard deviation of a picture's values, whatever a few of them are."""
    stride = max(round(math.sqrt(values.size / 3000)), 1)
    some = np.sort(values[::stride, ::stride], axis=None)
    return float(some[len(some) // 2] - some[round(0.1587 * len(some))])
