"""Decides which detection, if any, measured a target, and corrects the belief with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from tracker.core.arrays import POSITION, Array
from tracker.core.belief import Belief, Gaussian
from tracker.core.evidence import Detection, LogLikelihood, States
from tracker.filters.base import Filter, GaussianFilter, SampleFilter
from tracker.models.base import Model, project


@dataclass(frozen=True)
class Candidate:
    """A detection inside the gate."""

    detection: Detection
    log_likelihood: float
    """Of its measurement under the belief, times its score."""


@dataclass(frozen=True)
class Correction:
    belief: Belief
    detection: Detection | None
    """None if the target was not seen."""


def gate(
    model: Model, belief: Belief, detections: Sequence[Detection], probability: float
) -> list[Candidate]:
    """The detections in the region that holds the true one with `probability`, best first."""
    candidates = []
    for detection in detections:
        usable = detection._only(model.observable)
        expected = project(model, belief, usable.names)
        spread = Gaussian(expected.mean, expected.covariance + usable.covariance)
        distance = float(spread.distance_squared(usable.mean))
        if distance <= chdtri(len(usable.names), 1 - probability):
            fit = spread.log_peak - distance / 2 + math.log(max(usable.score, 1e-9))
            candidates.append(Candidate(detection, fit))
    return sorted(candidates, key=lambda candidate: -candidate.log_likelihood)


def bumps(model: Model, detections: Sequence[Detection]) -> LogLikelihood:
    """The likelihood that detections alone imply: one of them measured the target."""
    usable = [detection._only(model.observable) for detection in detections]

    def log_likelihood(states: States) -> Array:
        each = [
            Gaussian(one.mean, one.covariance).log_density(states(one.names))
            + np.log(max(one.score, 1e-9))
            for one in usable
        ]
        return np.asarray(np.logaddexp.reduce(each, axis=0))

    return log_likelihood


class NearestNeighbour:
    """Gaussian filters take the best gated detection. Sample-based ones take the likelihood."""

    def __init__(self, gate_probability: float = 0.999, variance: float | None = None) -> None:
        """`variance` replaces each detection's own for the position."""
        self.gate_probability, self._variance = gate_probability, variance

    def correct(
        self,
        estimator: Filter[Any],
        belief: Belief,
        detections: Sequence[Detection],
        log_likelihood: LogLikelihood | None = None,
    ) -> Correction:
        model = estimator.model
        if self._variance is not None:
            detections = [_with_variance(one, self._variance) for one in detections]
        candidates = gate(model, belief, detections, self.gate_probability)
        if not candidates:
            return Correction(belief, None)
        if isinstance(estimator, SampleFilter):
            gated = [candidate.detection for candidate in candidates]
            weighed = estimator.weigh(belief, log_likelihood or bumps(model, gated))
            # Samples that settled where nothing was detected have not seen the target.
            if agreeing := gate(model, weighed, gated, self.gate_probability):
                return Correction(weighed, agreeing[0].detection)
            return Correction(belief, None)
        assert isinstance(estimator, GaussianFilter)
        best = candidates[0].detection
        return Correction(estimator.update(belief, best._only(model.observable)), best)


def _with_variance(detection: Detection, variance: float) -> Detection:
    is_position = np.isin(detection.names, POSITION)
    others = detection.covariance * np.outer(~is_position, ~is_position)
    return replace(detection, covariance=others + np.diag(variance * is_position))
