"""Decides which detection, if any, measured a target, and corrects the belief with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from tracker.core.arrays import POSITION, Array
from tracker.core.belief import Belief, Gaussian, normalised
from tracker.core.evidence import Detection, LogLikelihood, States
from tracker.filters.base import Filter, GaussianFilter, SampleFilter
from tracker.filters.mixture import Hypotheses, Mixture
from tracker.models.base import Model, innovation


@dataclass(frozen=True)
class Candidate:
    """A detection inside the gate."""

    detection: Detection
    usable: Detection
    """What the filter is given of it."""
    log_likelihood: float
    """Of its measurement under the belief, times its score."""


@dataclass(frozen=True)
class Correction:
    belief: Belief
    detection: Detection | None
    """None if the target was not seen."""


@dataclass(frozen=True)
class Association:
    """Gated nearest neighbour. Sample-based filters take the likelihood itself instead."""

    gate_probability: float = 0.999
    variance: float | None = None
    """Replaces each detection's own, for the position."""
    detection_probability: float = 0.9
    clutter_density: float = 1e-5
    """False detections per unit of measurement space."""

    def adapt(self, estimator: Filter[Any]) -> Filter[Any]:
        """The filter in the form that `correct` needs."""
        return estimator

    def correct(
        self,
        estimator: Filter[Any],
        belief: Belief,
        detections: Sequence[Detection],
        log_likelihood: LogLikelihood | None = None,
    ) -> Correction:
        candidates = self.gate(estimator.model, belief, detections)
        if not candidates:
            return Correction(belief, None)
        if isinstance(estimator, GaussianFilter):
            return self._update(estimator, belief, candidates)
        assert isinstance(estimator, SampleFilter)
        if log_likelihood is None or self.variance is not None:
            log_likelihood = bumps([one.usable for one in candidates])
        weighed = estimator.weigh(estimator._steer(belief, candidates[0].usable), log_likelihood)
        # Samples that settled where nothing was detected have not seen the target.
        near = [one.detection for one in candidates if _covers(one.detection, estimator, weighed)]
        if agreeing := self.gate(estimator.model, weighed, near):
            return Correction(weighed, agreeing[0].detection)
        return Correction(belief, None)

    def gate(
        self, model: Model, belief: Belief, detections: Sequence[Detection]
    ) -> list[Candidate]:
        """The detections in the region that almost surely holds the true one, best first."""
        candidates = []
        for detection in detections:
            usable = self.usable(model, detection)
            spread = innovation(model, belief, usable)
            distance = float(spread.distance_squared(usable.mean))
            if distance <= chdtri(len(usable.names), 1 - self.gate_probability):
                fit = spread.log_peak - distance / 2 + math.log(max(usable.score, 1e-9))
                candidates.append(Candidate(detection, usable, fit))
        return sorted(candidates, key=lambda candidate: -candidate.log_likelihood)

    def usable(self, model: Model, detection: Detection) -> Detection:
        if self.variance is not None:
            is_position = np.isin(detection.names, POSITION)
            others = detection.covariance * np.outer(~is_position, ~is_position)
            detection = replace(detection, covariance=others + np.diag(self.variance * is_position))
        return model._usable(detection)

    def _update(
        self, estimator: GaussianFilter[Any], belief: Belief, candidates: list[Candidate]
    ) -> Correction:
        return Correction(estimator.update(belief, candidates[0].usable), candidates[0].detection)

    def _log_odds(self, candidates: Sequence[Candidate]) -> Array:
        """Of each explanation: first that all are clutter, then that each is the target."""
        missed = math.log(1 - self.detection_probability * self.gate_probability)
        found = math.log(self.detection_probability / self.clutter_density)
        return np.array([missed, *(found + one.log_likelihood for one in candidates)])


class ProbabilisticAssociation(Association):
    """Every gated detection corrects the belief, by its odds (Bar-Shalom and Tse, 1975)."""

    def _update(
        self, estimator: GaussianFilter[Any], belief: Belief, candidates: list[Candidate]
    ) -> Correction:
        weights = normalised(self._log_odds(candidates))
        outcomes = [belief, *(estimator.update(belief, one.usable) for one in candidates)]
        seen = candidates[0].detection if weights[0] < 0.5 else None
        return Correction(estimator._merge(outcomes, weights), seen)


@dataclass(frozen=True)
class MultipleHypotheses(Association):
    """Every explanation lives on as a hypothesis, until it is pruned or merged (Reid, 1979)."""

    most: int = 10

    def adapt(self, estimator: Filter[Any]) -> Filter[Any]:
        assert isinstance(estimator, GaussianFilter)
        return Hypotheses(estimator)

    def correct(
        self,
        estimator: Filter[Any],
        belief: Belief,
        detections: Sequence[Detection],
        log_likelihood: LogLikelihood | None = None,
    ) -> Correction:
        assert isinstance(estimator, Hypotheses) and isinstance(belief, Mixture)
        branches: list[tuple[Belief, Candidate | None]] = []
        odds: list[float] = []
        for part, weight in zip(belief.parts, belief.weights, strict=True):
            candidates = self.gate(estimator.model, part, detections)
            branches += [(part, one) for one in (None, *candidates)]
            odds += list(math.log(weight) + self._log_odds(candidates))
        chances = normalised(np.array(odds))
        ranked = [i for i in np.argsort(-chances)[: 2 * self.most] if chances[i] > 1e-4] or [0]
        parts: list[Belief] = []
        weights: list[float] = []
        for index in ranked:
            part, candidate = branches[index]
            part = estimator.inner.update(part, candidate.usable) if candidate else part
            _absorb(estimator.inner, parts, weights, part, chances[index])
        kept = np.array(weights[: self.most])
        best = branches[ranked[0]][1]
        mixture = Mixture(parts[: self.most], kept / kept.sum(), True)
        return Correction(mixture, best.detection if best else None)


def _covers(detection: Detection, estimator: Filter[Any], belief: Belief) -> bool:
    if not detection.size.all() or detection.names[:2] != POSITION:
        return True
    offset = estimator.model.observe(belief.mean[None], POSITION)[0] - detection.position
    return bool(
        (np.abs(offset) < detection.size + 3 * np.sqrt(np.diag(detection.covariance)[:2])).all()
    )


def _absorb(
    estimator: GaussianFilter[Any],
    parts: list[Belief],
    weights: list[float],
    part: Belief,
    weight: float,
) -> None:
    """Add a hypothesis, or merge it into one that it has come to agree with."""
    for index, other in enumerate(parts):
        if Gaussian(other.mean, other.covariance).distance_squared(part.mean) < 1:
            shares = np.array([weights[index], weight]) / (weights[index] + weight)
            parts[index] = estimator._merge([other, part], shares)
            weights[index] += weight
            return
    parts.append(part)
    weights.append(weight)


def bumps(detections: Sequence[Detection]) -> LogLikelihood:
    """The likelihood that detections alone imply: one of them measured the target."""

    def log_likelihood(states: States) -> Array:
        each = [
            Gaussian(one.mean, one.covariance).log_density(states(one.names))
            + math.log(max(one.score, 1e-9))
            for one in detections
        ]
        return np.asarray(np.logaddexp.reduce(each, axis=0))

    return log_likelihood
