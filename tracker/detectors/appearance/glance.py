"""A cheap look for a target that has hardly changed since it was last searched for in full."""

import math
from typing import NamedTuple

import cv2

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
_RELIT = 0.05
"""The change in log brightness from which the target is in another light. Higher leaves the edge of
a shadow unlearned; lower takes noise for one."""


class Match(NamedTuple):
    """Where the same pattern is now."""

    place: Array
    relit: float
    """By how much its log brightness has changed, or 0 if hardly."""


class Glance:
    """The target's own pixels in the frame of a full search, and where they are in later ones."""

    def __init__(self, image: Image, peak: Peak, clear: bool) -> None:
        """Unless the peak was `clear`, it looks only for a change of light."""
        self._place, self._size, self._turn = peak.position, peak.window.size, peak.turn
        self._step, self._left = peak.window.grey.step, _MOST * clear
        self._sides = (self._size / self._step).round().clip(4).astype(int)
        self._template = resample(image, self._place, self._step, self._sides, self._turn).image
        self._brightness = _log_brightness(self._template)

    def find(self, image: Image, expected: Array) -> Match | None:
        """The target near the `expected` place, if it looks the same or is only relit."""
        may_do = self._left and near(expected, self._place, _REACH * self._size)
        view = resample(image, expected, self._step, self._sides + 2 * _MARGIN, self._turn)
        if not (may_do or self._relit(view.image, _MARGIN, _MARGIN)):
            return None
        # In colour: in grey a thing may be invisible, and the still background would match.
        scores = cv2.matchTemplate(view.image, self._template, cv2.TM_CCOEFF_NORMED)
        _, best, _, (column, row) = cv2.minMaxLoc(scores)
        if best < _SAME or not (0 < column < 2 * _MARGIN and 0 < row < 2 * _MARGIN):
            return None
        relit, self._left = self._relit(view.image, row, column), self._left - 1
        if not (may_do or relit):
            return None
        across = vertex(*scores[row, column - 1 : column + 2].tolist())[0] + column - _MARGIN
        down = vertex(*scores[row - 1 : row + 2, column].tolist())[0] + row - _MARGIN
        return Match(expected + turned(self._step * (across, down), self._turn), relit)

    def _relit(self, pixels: Image, row: int, column: int) -> float:
        height, width = self._template.shape[:2]
        now = _log_brightness(pixels[row : row + height, column : column + width])
        return change if (change := abs(now - self._brightness)) > _RELIT else 0.0


def _log_brightness(pixels: Image) -> float:
    # Ten levels a channel are added, or noise in the dark would pass for a change.
    return math.log(sum(cv2.mean(pixels)) + 30)
