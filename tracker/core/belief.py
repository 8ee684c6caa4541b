"""What a filter believes about a state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tracker.core.arrays import Array


class Belief(Protocol):
    """A best estimate, and the expected squared error about it."""

    @property
    def mean(self) -> Array: ...

    @property
    def covariance(self) -> Array: ...


@dataclass(frozen=True)
class Gaussian:
    mean: Array
    covariance: Array

    def distance_squared(self, points: Array) -> Array:
        """Squared Mahalanobis distance of a point, or of each row."""
        offsets = points - self.mean
        return np.asarray(((offsets @ np.linalg.inv(self.covariance)) * offsets).sum(axis=-1))

    @property
    def log_peak(self) -> float:
        """The log density at the mean."""
        return -0.5 * float(np.linalg.slogdet(2 * np.pi * self.covariance)[1])

    def log_density(self, points: Array) -> Array:
        return np.asarray(self.log_peak - self.distance_squared(points) / 2)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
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
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def scatter(points: Array, weights: Array, centre: Array) -> Array:
    """Weighted second moment of rows about `centre`."""
    offsets = points - centre
    return np.asarray((offsets.T * weights) @ offsets)
