"""What a filter believes about a state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tracker.core.arrays import Array


class Belief(Protocol):
    """A best estimate, and the expected squared error about it."""

    @property
    def mean(self) -> Array:
        """The best estimate of the state, as a vector."""

    @property
    def covariance(self) -> Array:
        """The expected outer product of the error about `mean`."""


@dataclass(frozen=True)
class Gaussian:
    """A normal distribution over n quantities."""

    mean: Array
    """The centre, of shape (n,)."""
    covariance: Array
    """Of shape (n, n), with the variances on its diagonal."""

    def distance_squared(self, points: Array) -> Array:
        """Squared Mahalanobis distance of a point, or of each row."""
        offsets = points - self.mean
        if offsets.shape == (2,):  # Gating does this in every frame; LAPACK is slow to call.
            (x, y), (a, b, _, c) = offsets.tolist(), self.covariance.ravel().tolist()
            return np.asarray((c * x * x - 2 * b * x * y + a * y * y) / max(a * c - b * b, 1e-300))
        return np.asarray(((offsets @ np.linalg.inv(self.covariance)) * offsets).sum(axis=-1))

    @property
    def log_peak(self) -> float:
        """The log density at the mean."""
        if len(self.mean) == 2:
            a, b, _, c = self.covariance.ravel().tolist()
            return -math.log(2 * math.pi) - 0.5 * math.log(max(a * c - b * b, 1e-300))
        return -0.5 * float(np.linalg.slogdet(2 * np.pi * self.covariance)[1])

    def log_density(self, points: Array) -> Array:
        """The natural log of the density at a point, or at each row."""
        return np.asarray(self.log_peak - self.distance_squared(points) / 2)

    def sample(self, count: int, rng: "np.random.Generator") -> Array:
        """`count` independent draws, one per row."""
        unit = rng.standard_normal((count, len(self.mean)))
        return np.asarray(self.mean + unit @ matrix_root(self.covariance).T)


def matrix_root(covariance: Array) -> Array:
    """L with L L' = covariance, which may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.sqrt(values.clip(0)))


def blend(beliefs: Sequence[Belief], weights: Array, centre: Array | None = None) -> Gaussian:
    """The moments of a mixture, about its mean unless a `centre` is given."""
    means = np.array([belief.mean for belief in beliefs])
    centre = weights @ means if centre is None else centre
    within = np.tensordot(weights, [belief.covariance for belief in beliefs], 1)
    return Gaussian(centre, within + scatter(means, weights, centre))


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1, from logs of any size."""
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def log_mean(log_values: Array, log_weights: Array) -> float:
    """The log of a weighted mean. Values that are not numbers count as zero."""
    terms = log_weights + np.where(np.isnan(log_values), -np.inf, log_values)
    if not math.isfinite(top := terms.max()):
        return float(top)
    heaviest = log_weights.max()
    return float(
        top - heaviest + math.log(np.exp(terms - top).sum() / np.exp(log_weights - heaviest).sum())
    )


def scatter(points: Array, weights: Array, centre: Array) -> Array:
    """Weighted second moment of rows about `centre`."""
    offsets = points - centre
    return np.asarray((offsets.T * weights) @ offsets)
