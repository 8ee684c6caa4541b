"""A cheap look for a target that has hardly changed since it was last searched for in full."""

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.appearance.peaks import Peak
from tracker.detectors.appearance.window import resample
from tracker.vision.view import turned, vertex

_SAME = 0.84
"""The correlation from which the target is as it was. Lower saves time, but leaves changes
unlearned and lets the background pull."""
_MOST = 2
"""Frames in a row for which a glance may do."""
_MARGIN = 7
"""Samples that are searched each way: about a fifth of the target."""


class Glance:
    """The target's own pixels in the frame of a full search, and where they are in later ones."""

    def __init__(self, peak: Peak) -> None:
        grey, self._turn = peak.window.grey, peak.turn
        rows, columns = grey.region(peak.position, peak.window.size)
        self._template, self._step, self._left = grey.image[rows, columns], grey.step, _MOST
        sides = np.array(self._template.shape[::-1])
        middle = grey.to_frame((columns.start, rows.start) + (sides - 1) / 2)
        self._offset, self._sides = middle - peak.position, sides + 2 * _MARGIN

    def find(self, image: Image, expected: Array) -> Array | None:
        """The target's place, if it is near the `expected` one and looks the same."""
        if not (self._left and self._template.size):
            return None
        view = resample(image, expected + self._offset, self._step, self._sides, self._turn)
        grey = cv2.cvtColor(view.image, cv2.COLOR_BGR2GRAY)
        scores = cv2.matchTemplate(grey, self._template, cv2.TM_CCOEFF_NORMED)
        _, best, _, (column, row) = cv2.minMaxLoc(scores)
        if best < _SAME or not (0 < column < 2 * _MARGIN and 0 < row < 2 * _MARGIN):
            return None
        self._left -= 1
        across = vertex(*scores[row, column - 1 : column + 2].tolist())[0] + column - _MARGIN
        down = vertex(*scores[row - 1 : row + 2, column].tolist())[0] + row - _MARGIN
        return np.asarray(expected + turned(self._step * (across, down), self._turn))
