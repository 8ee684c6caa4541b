"""Gives a log-likelihood to a detector that has only detections."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import POSITION, Array, Image
from tracker.core.belief import Gaussian
from tracker.core.evidence import Detection, Evidence, LogLikelihood, States
from tracker.core.step import Target
from tracker.detectors.base import Detector

_DETECTION_PROBABILITY = 0.9
"""What the track manager also assumes before it has an estimate."""


class WithLikelihood(Detector):
    """The same detector, whose evidence can always be added to another sensor's."""

    def __init__(self, detector: Detector) -> None:
        self._detector, self.declared_sensor = detector, detector.declared_sensor

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """The detector's evidence, with a log-likelihood made from its detections if it had
        none."""
        evidence = self._detector.detect(image, dt, predicted)
        if evidence.log_likelihood:
            return evidence
        area = image.shape[0] * image.shape[1]
        return replace(evidence, log_likelihood=detection_likelihood(evidence.detections, area))

    def observe_depth(self, depth: Array | None) -> None:
        """Pass it on."""
        self._detector.observe_depth(depth)

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Passes the targets on to the wrapped detector."""
        self._detector.learn(image, targets)


def detection_likelihood(detections: Sequence[Detection], area: float) -> LogLikelihood:
    """The target was missed, or is one of the detections, against one false one in `area` px²:

    L(x) = 1 - P + P area sum_j score_j N(z_j; x, R_j), for a detection probability P.
    """

    def log_likelihood(states: States) -> Array:
        places = states(POSITION)
        total = np.full(len(places), math.log(1 - _DETECTION_PROBABILITY))
        for one in detections:
            if one.score > 0:
                density = Gaussian(one.position, one.covariance).log_density(places)
                odds = _DETECTION_PROBABILITY * area * one.score
                total = np.logaddexp(total, math.log(odds) + density)
        return total

    return log_likelihood
