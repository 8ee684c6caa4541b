"""The search window: the target and its surroundings, resampled to a fixed number of cells."""

from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.appearance.features import CELL
from tracker.detectors.view import View

_CELLS = 28
_SURROUNDINGS = 2.3
"""Added to each side's length, in units of the target's mean side."""
_FAST_LENGTHS = np.array([18, 20, 24, 28, 30, 32, 36, 40, 48])


@dataclass(frozen=True)
class Layout:
    cells: Array
    """Across and down."""
    target_cells: Array

    @classmethod
    def suiting(cls, size: Array) -> "Layout":
        shape = np.clip(size / np.sqrt(size.prod()), 0.4, 2.5)
        extent = shape + _SURROUNDINGS
        wanted = extent / np.sqrt(extent.prod()) * _CELLS
        cells = _FAST_LENGTHS[np.abs(wanted[:, None] - _FAST_LENGTHS).argmin(axis=1)]
        return cls(cells, shape * np.sqrt(cells.prod() / extent.prod()))

    def cut(self, image: Image, centre: Array, size: Array) -> View:
        """The window in which a target of `size` fills the usual cells."""
        return resample(image, centre, size / (self.target_cells * CELL), self.cells * CELL)


def resample(image: Image, centre: Array, step: Array, pixels: Array) -> View:
    """`pixels` samples `step` apart around `centre`, with the frame's edge repeated outwards."""
    origin = centre - step * pixels / 2
    oversample = 2 if step.min() > 2.2 else 1  # Against aliasing, at a bounded cost.
    fine = step / oversample
    mapping = np.column_stack([np.diag(fine), origin + fine / 2 - 0.5])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    size = (pixels * oversample).tolist()
    patch = cv2.warpAffine(image, mapping, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    if oversample > 1:
        patch = cv2.resize(patch, pixels.tolist(), interpolation=cv2.INTER_AREA)
    return View(patch, origin, step)
