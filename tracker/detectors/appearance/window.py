"""The search window: the target and its surroundings, resampled to a fixed number of cells."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.appearance.features import CELL
from tracker.vision.view import View

_CELLS = 28
"""Cells along a square window's side. More place the target more finely; the cost is the square."""
_SURROUNDINGS = 2.3
"""Added to each side's length, in units of the target's mean side. More catches a faster target,
but leaves fewer cells for the target itself."""
_ALIASING_STEP = 3.0
"""Frame pixels per sample beyond which the frame is shrunk first. Lower is cleaner, but slower."""


@dataclass(frozen=True)
class WindowLayout:
    """The size in cells of the search window, and of the target within it."""

    cells: Array
    """Across and down."""
    target_cells: Array

    @classmethod
    def suiting(cls, size: Array) -> "WindowLayout":
        """The layout for a target of this shape, with about the same number of cells for any."""
        shape = np.clip(size / np.sqrt(size.prod()), 0.4, 2.5)
        extent = shape + _SURROUNDINGS
        wanted = extent / np.sqrt(extent.prod()) * _CELLS
        cells = 2 * np.round(wanted / 2).astype(int)
        return cls(cells, shape * np.sqrt(cells.prod() / extent.prod()))

    def cut(self, image: Image, centre: Array, size: Array, turn: float = 0.0) -> View:
        """The window in which a target of `size`, turned so far, fills the usual cells."""
        return resample(image, centre, size / (self.target_cells * CELL), self.cells * CELL, turn)


def resample(image: Image, centre: Array, step: Array, pixels: Array, turn: float = 0.0) -> View:
    """`pixels` samples `step` apart around `centre`, with the frame's edge repeated outwards."""
    (across, down), (width, height) = step.tolist(), pixels.tolist()
    cos, sin, (x, y) = math.cos(turn), math.sin(turn), centre.tolist()
    a, b, c, d = across * cos, -down * sin, across * sin, down * cos
    left, top = x - (a * width + b * height) / 2, y - (c * width + d * height) / 2
    mapping = np.array([[a, b, left + (a + b - 1) / 2], [c, d, top + (c + d - 1) / 2]])
    if min(across, down) > _ALIASING_STEP:
        # Shrink the part that is needed first: sampling it so sparsely would alias.
        reach = np.abs(mapping[:, :2]) @ pixels / 2
        part = View.between(image, centre - reach, centre + reach, 8 * reach.prod() / step.prod())
        image, origin = part.image, part.to_indices(mapping[:, 2] + 0.5)
        mapping = np.column_stack([mapping[:, :2] / part.step[:, None], origin])
    flags, border = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
    patch = cv2.warpAffine(image, mapping, (width, height), flags=flags, borderMode=border)
    return View(patch, np.array([left, top]), step, turn)
