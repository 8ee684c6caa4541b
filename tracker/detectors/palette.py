"""Colours: each scores every pixel from 0 to 255 for how well it matches."""

from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import cv2
import numpy as np

from tracker.core.arrays import Array, Box, Image
from tracker.core.colours import HsvRange
from tracker.detectors.view import View

_LEAST_CHROMA = 0.115
_PRESENT = 1e-4


class Colour(Protocol):
    def match(self, image: Image) -> Image: ...


class RangeColour:
    """An HSV range with soft edges. Hue ignores shadow, and the soft edges take in motion blur."""

    def __init__(self, limits: HsvRange) -> None:
        levels = np.arange(256) / 255
        low, high = limits.hue
        span = high - low if high >= low else high - low + 360
        off_centre = np.abs((levels * 255 / 256 * 360 - low - span / 2 + 180) % 360 - 180)
        hue = np.ones(256) if span >= 360 else _ramp(span / 2 - off_centre, 12)
        curves = [hue, _band(levels, *limits.saturation), _band(levels, *limits.value)]
        # Near grey or black, hue is mostly noise.
        least_chroma = min(_LEAST_CHROMA, 2 * limits.saturation[0] * (limits.value[0] + 0.15))
        curves.append(_band(levels, least_chroma if span < 360 else 0, 1))
        self._tables = [np.round(curve * 255).astype(np.uint8) for curve in curves]

    def match(self, image: Image) -> Image:
        hue, saturation, value = cv2.split(cv2.cvtColor(image, cv2.COLOR_BGR2HSV_FULL))
        chroma = cv2.multiply(saturation, value, scale=1 / 255)
        return reduce(cv2.min, map(cv2.LUT, (hue, saturation, value, chroma), self._tables))


def _ramp(inside_by: Array, width: float) -> Array:
    return np.asarray(np.clip(0.5 + inside_by / width, 0, 1))


def _band(levels: Array, low: float, high: float) -> Array:
    above = _ramp(levels - low, min(0.6 * low, 0.25)) if low > 0 else np.ones(256)
    below = _ramp(high - levels, 0.6 * min(high, 1 - high) + 0.01) if high < 1 else np.ones(256)
    return np.asarray(np.minimum(above, below))


@dataclass(frozen=True)
class LearnedColour:
    """The probability that each colour belongs to the target rather than its surroundings."""

    table: Array

    def match(self, image: Image) -> Image:
        return np.asarray(self.table.take(colour_codes(image)))

    @classmethod
    def from_box(cls, image: Image, box: Box) -> "LearnedColour":
        corner, size = np.reshape(box, (2, 2))
        view = View.between(image, corner - 1.5 * size, corner + 2.5 * size, 160 * 160)
        around = np.ones(view.image.shape[:2], bool)
        around[view.region(corner + size / 2, 1.15 * size)] = False
        target = _shades(image, box)
        # Surroundings count double: there is more background than target in a frame.
        probability = target / (target + 2 * _histogram(view.image, around) + 2e-5)
        return cls(np.round(probability * 255).astype(np.uint8))

    @classmethod
    def found_in(cls, image: Image, box: Box) -> "LearnedColour":
        """Passes every colour that the box holds, in any light, whatever the surroundings."""
        return cls(np.where(_shades(image, box) > _PRESENT, 255, 0).astype(np.uint8))

    @classmethod
    def against(cls, image: Image, box: Box, clutter: Image) -> "LearnedColour":
        """Passes every colour but those far commoner in the `clutter` pixels than in the box."""
        others = _histogram(clutter[None], np.ones(len(clutter)))
        passed = (1.5 * _shades(image, box) + 1e-5) / (others + 1e-5)
        return cls(np.round(passed.clip(0, 1) * 255).astype(np.uint8))


def _shades(image: Image, box: Box) -> Array:
    """The histogram of the middle of a box, and of the same surface in shadow and in more light."""
    corner, size = np.reshape(box, (2, 2))
    patch = View.between(image, corner, corner + size, 48 * 48).image
    core = middle_weights(patch, 1.0)
    gains, shares = (0.55, 0.7, 0.85, 1.0, 1.15), (0.1, 0.15, 0.2, 0.4, 0.15)
    lit = np.vstack([cv2.convertScaleAbs(patch, alpha=gain) for gain in gains])
    return _histogram(lit, np.vstack([share * core for share in shares]))


def middle_weights(patch: Image, reach: float) -> Array:
    """A dome over a patch, which falls to zero at `reach` times the inscribed ellipse, squared."""
    down, across = (np.linspace(-1, 1, 2 * side + 1)[1::2] ** 2 for side in patch.shape[:2])
    return np.asarray((reach - np.add.outer(down, across)).clip(0))


def bin_blur(count: int, width: float) -> Array:
    """A matrix that spreads each bin of a histogram over its neighbours."""
    bell = np.exp(-0.5 * (np.subtract.outer(np.arange(count), np.arange(count)) / width) ** 2)
    bell[bell < 1e-3] = 0
    return np.asarray(bell / bell.sum(axis=0), np.float32)


def colour_codes(image: Image) -> Array:
    """Each pixel as one 15-bit number: five bits a channel."""
    return cv2.cvtColor(image, cv2.COLOR_BGR2BGR555).view(np.uint16)[..., 0]


def _histogram(image: Image, weights: Array) -> Array:
    counts = np.bincount(colour_codes(image).ravel(), weights.ravel().astype(float), 32**3)
    cube = counts.reshape(32, 32, 32) / max(counts.sum(), 1e-9)
    for _ in range(3):
        cube = np.tensordot(cube, bin_blur(32, 0.9), (0, 1))
    return np.asarray(cube.ravel())


def box_around(image: Image, point: tuple[float, float]) -> Box:
    """The extent of the patch of one colour under a click."""
    view = View.whole(image, 320 * 240)
    lab = cv2.cvtColor(cv2.medianBlur(view.image, 3), cv2.COLOR_BGR2Lab)
    height, width = lab.shape[:2]
    seed = np.clip(np.round(view.to_indices(np.array(point))), 0, (width - 1, height - 1))
    tolerance = (45, 13, 13)  # Loose in lightness, for shading.
    flags = 4 | cv2.FLOODFILL_FIXED_RANGE | cv2.FLOODFILL_MASK_ONLY
    mask = np.zeros((height + 2, width + 2), np.uint8)
    patch = cv2.floodFill(lab, mask, seed.astype(int).tolist(), 0, tolerance, tolerance, flags)[3]
    corner, size = np.reshape(patch, (2, 2)) * view.step
    if size.prod() > 0.25 * image.shape[0] * image.shape[1]:
        size = np.full(2, 0.05 * max(image.shape))
        corner = point - size / 2
    return corner[0], corner[1], size[0], size[1]
