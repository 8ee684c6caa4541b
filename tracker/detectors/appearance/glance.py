"""A cheap look for a target that has hardly changed since it was last searched for in full."""

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.appearance.peaks import Peak
from tracker.detectors.appearance.search import near
from tracker.detectors.appearance.window import resample
from tracker.vision.view import turned, vertex

_SAME = 0.84
"""The correlation from which the target is as it was. Lower saves time, but leaves changes
unlearned and lets the background pull."""
_MOST = 2
"""Frames in a row for which a glance may do."""
_REACH = 0.4
"""The share of its size that it may have gone. Further on, other things show around it, and those
pull the match."""
_MARGIN = 7
"""Samples that are searched each way: about a fifth of the target."""


class Glance:
    """The target's own pixels in the frame of a full search, and where they are in later ones."""

    def __init__(self, image: Image, peak: Peak) -> None:
        self._place, self._size, self._turn = peak.position, peak.window.size, peak.turn
        self._step, self._left = peak.window.grey.step, _MOST
        self._sides = (self._size / self._step).round().clip(4).astype(int)
        self._template = resample(image, self._place, self._step, self._sides, self._turn).image

    def find(self, image: Image, expected: Array) -> Array | None:
        """The target's place, if it is near the `expected` one and looks the same."""
        if not (self._left and near(expected, self._place, _REACH * self._size)):
            return None
        view = resample(image, expected, self._step, self._sides + 2 * _MARGIN, self._turn)
        # In colour: in grey a thing may be invisible, and the still background would match.
        scores = cv2.matchTemplate(view.image, self._template, cv2.TM_CCOEFF_NORMED)
        _, best, _, (column, row) = cv2.minMaxLoc(scores)
        if best < _SAME or not (0 < column < 2 * _MARGIN and 0 < row < 2 * _MARGIN):
            return None
        self._left -= 1
        across = vertex(*scores[row, column - 1 : column + 2].tolist())[0] + column - _MARGIN
        down = vertex(*scores[row - 1 : row + 2, column].tolist())[0] + row - _MARGIN
        return np.asarray(expected + turned(self._step * (across, down), self._turn))
