"""A frame's detections, and what each says before any track is considered."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracker.core.arrays import Array
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Blob, LogLikelihood
from tracker.core.odds import score_log_odds

PAD = 2.0
"""Pixels added to a side before its log is taken, so that a point has one."""
_SIZE_ERROR = 2.0
"""A side's error, in times the centre's. A side is the difference of two edges and the centre their
mean, so it errs twice as much."""
WORST_SIZE_ERROR = 0.3
"""The largest standard deviation of a log size. A detection that is placed worse than that is
partly hidden, not badly sized."""
_SCORE_ERROR = 0.2
"""The standard deviation of one object's score between frames. It is wide, so that the score only
breaks ties; lower would break a track whose score dips."""


@dataclass
class Scan:
    """One frame's detections with the sensor model's view of them, a row for each."""

    batch: DetectionArrays
    score_odds: Array
    """Log odds that something which lasts, and scores so, is real."""
    log_ratios: Array
    """Of a tracked object against clutter and births, less the density of its place."""
    births: Array
    """The probability that it is a new object, if no track explains it."""
    log_likelihood: LogLikelihood | None = None

    @classmethod
    def of(cls, batch: DetectionArrays) -> "Scan":
        """A scan of detections that are known to be real, which needs no sensor model."""
        odds = score_log_odds(batch.scores)
        return cls(batch, odds, odds, np.ones(len(batch)))

    @cached_property
    def boxes(self) -> Array:
        """Centres and sizes."""
        return np.concatenate([self.batch.positions, self.batch.sizes], axis=1)

    @cached_property
    def blobs(self) -> Array:
        """The area of each, and then how likely it is to be whole. Both are 0 if it is no blob."""
        facts = [(one.area, one.whole) if isinstance(one, Blob) else (0, 0) for one in self.batch]
        return np.array(facts, float).reshape(-1, 2).T

    @cached_property
    def traits(self) -> Array:
        """Log width, log height and score; and then the error variance of each."""
        both = traits, noises = np.empty((2, len(self.batch), 3))
        sides = self.batch.sizes + PAD
        traits[:, :2], traits[:, 2], noises[:, 2] = (
            np.log(sides),
            self.batch.scores,
            _SCORE_ERROR**2,
        )
        relative = self.batch.covariances.diagonal(0, 1, 2) * (_SIZE_ERROR / sides) ** 2
        noises[:, :2] = np.minimum(relative, WORST_SIZE_ERROR**2)
        return both

    def widened(self, extra: Array) -> "Scan":
        """A copy with these variances added to each detection's, across and down."""
        batch = self.batch.with_errors(self.batch.covariances + extra[:, None] * np.eye(2))
        return Scan(batch, self.score_odds, self.log_ratios, self.births, self.log_likelihood)
