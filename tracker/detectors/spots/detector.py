"""The detector for spots."""

import logging
import math
from collections.abc import Sequence

import cv2
import numpy as np

from tracker.catalogue import part
from tracker.core.arrays import Array, Image
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.errors import UsageError
from tracker.core.evidence import Evidence
from tracker.core.odds import probability
from tracker.core.sensor import Sensor
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.context import DetectorContext
from tracker.detectors.spots.pairs import separated
from tracker.detectors.spots.peaks import Peaks, contrast, find_peaks, matched, robust_spread
from tracker.detectors.spots.survey import Kind, survey

_log = logging.getLogger(__name__)
_DIAMETER = 2 * math.sqrt(2)
"""Of the disc that answers most to a Gaussian, in that one's standard deviations."""
_SIGNIFICANT, _OF_USUAL = 5.5, 0.3
"""A peak is as likely a spot as not at so many times the noise, or at this share of the usual
height if that is more: what is much fainter is out of focus, or part of the scenery."""
_FAINTEST, _ODDS = 0.7, 9.0
"""The share of that height from which a peak is offered, and log odds for each unit of its log."""
_USUAL_RATE = 0.02
"""The weight of a frame in the usual height. Low, so that scenery does not take over while a light
blinks."""
_SURVEY_EVERY, _SURVEY_PIXELS = 10, 1280 * 720
"""Frames between surveys while nothing is found, and the pixels beyond which they are rarer."""
_NO_ERROR = 1e-4 * np.eye(2)
_SIGNS = {"auto": (1, -1), "bright": (1,), "dark": (-1,)}


class SpotDetector(Detector):
    """Finds every spot of one size and shade. What it is not told of those, it works out."""

    declared_sensor = Sensor(rigid=False, alike=True)
    reads_predictions = False

    def __init__(self, diameter: float | None, shade: str) -> None:
        self._diameter, self._signs = diameter, _SIGNS[shade]
        self._kind: Kind | None = None
        self._last = Peaks(np.zeros((0, 2)), np.zeros(0), *np.zeros((2, 0, 2, 2)))
        self._usual, self._wait = 0.0, 0

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """The spots. Their errors are given as lasting, so that no filter averages their places:
        that would shorten the steps, and so understate a diffusion."""
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        if not (kind := self._kind or self._surveyed(grey)):
            return Evidence()
        levels = contrast(grey, kind.sigma, kind.sign)
        response = matched(levels, kind.sigma)
        noise = max(robust_spread(response), 0.3 / kind.sigma)
        least = _FAINTEST * max(_SIGNIFICANT * noise, _OF_USUAL * self._usual)
        peaks = find_peaks(response, kind.sigma, least, noise)
        self._learn_height(peaks.heights)
        even = max(_SIGNIFICANT * noise, _OF_USUAL * self._usual)
        peaks = peaks.where(peaks.heights > _FAINTEST * even)
        spots = separated(peaks, self._last, levels, kind.sigma, noise, self._usual)
        self._last = spots = spots.where(spots.heights > _FAINTEST * even)
        variances = np.maximum(spots.shapes.diagonal(0, 1, 2) - kind.sigma**2, 0.25)
        return Evidence(
            DetectionArrays(
                spots.places,
                np.tile(_NO_ERROR, (len(variances), 1, 1)),
                _DIAMETER * np.sqrt(variances),
                probability(_ODDS * np.log(spots.heights / even)),
                biases=spots.covariances,
            )
        )

    def _learn_height(self, heights: Array) -> None:
        """The usual height is the median by the cube of the height, in which faint ones hardly
        count."""
        if len(heights := np.sort(heights)):
            votes = np.cumsum(heights**3)
            middle = float(heights[votes.searchsorted(votes[-1] / 2)])
            self._usual += (middle - self._usual) * (_USUAL_RATE if self._usual else 1)

    def _surveyed(self, grey: Image) -> Kind | None:
        if self._diameter and len(self._signs) == 1:
            self._kind = Kind(self._diameter / _DIAMETER, self._signs[0])
            return self._kind
        self._wait -= 1
        if self._wait < 0 and (found := survey(grey.astype(np.float32), self._signs)):
            self._kind = Kind((self._diameter or 0) / _DIAMETER or found.sigma, found.sign)
            _log.info(
                "Following %s spots, %.1f pixels across. To change that, set detector.spot_shade "
                "or detector.spot_size.",
                "bright" if found.sign > 0 else "dark",
                _DIAMETER * self._kind.sigma,
            )
        elif self._wait < 0:
            self._wait = _SURVEY_EVERY * math.ceil(grey.size / _SURVEY_PIXELS)
        return self._kind


@part()
def spots(context: DetectorContext) -> SpotDetector:
    """Small bright or dark things that look alike, such as beads, nuclei or lights."""
    if context.colour or context.box:
        raise UsageError("The spots detector finds its own targets. Leave out --colour and --box.")
    return SpotDetector(context.settings.spot_size, context.settings.spot_shade)
