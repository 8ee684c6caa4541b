"""The peaks of a response, each a hypothesis about where the target is."""

from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array
from tracker.detectors.appearance.response import SearchWindow
from tracker.vision.view import vertex

_MOST = 3
"""Peaks kept of a window: the target and two distractors. Each more costs time to verify."""
_NEIGHBOURHOOD = np.ones((5, 5), np.uint8)
"""A peak is the highest of these cells, so that ripples on one hill do not count as several."""


@dataclass(frozen=True)
class Peak:
    """A local maximum of a search window's response, at a position in frame pixels."""

    position: Array
    height: float
    pattern: float
    """The correlation filter's part alone."""
    width: Array
    """Across and down in pixels: the standard deviation of a bell of the same curvature."""
    window: SearchWindow

    @property
    def turn(self) -> float:
        """That of its window."""
        return self.window.view.turn


def find_peaks(window: SearchWindow) -> list[Peak]:
    """The local maxima of at least half the greatest height: tallest first, and never none."""
    response = window.grid.image
    inner = response[1:-1, 1:-1]
    tallest = float(inner.max())
    level = np.maximum(cv2.dilate(inner, _NEIGHBOURHOOD), min(0.5 * tallest, tallest))
    rows, columns = np.nonzero(inner >= level)
    chosen = np.argsort(-inner[rows, columns])[:_MOST]
    return [_refine(window, int(rows[index]) + 1, int(columns[index]) + 1) for index in chosen]


def _refine(window: SearchWindow, row: int, column: int) -> Peak:
    """Fit a parabola along each axis."""
    near = window.grid.image[row - 1 : row + 2, column - 1 : column + 2].tolist()
    height, shifts, widths = near[1][1], [], []
    for before, middle, after in (near[1], [line[1] for line in near]):
        shift, bend = vertex(before, middle, after)
        shifts.append(shift)
        widths.append(min((max(middle, 1e-3) / bend) ** 0.5, 4.0))
        height += shifts[-1] * (after - before) / 4
    position = window.grid.to_frame(np.array([column + shifts[0], row + shifts[1]]))
    return Peak(
        position, height, float(window.pattern[row, column]), window.grid.step * widths, window
    )
