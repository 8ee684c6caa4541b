"""The beliefs of many tracks, stepped together."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, Protocol

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.batch import Batch
from tracker.core.belief import Belief, Gaussian
from tracker.core.evidence import Detection, LogLikelihood, States
from tracker.filters.base import Filter, GaussianFilter, SampleFilter
from tracker.filters.moving import carried, state_map
from tracker.models.base import project
from tracker.models.linear import Kinematic
from tracker.tracks import report
from tracker.tracks.association import bumps

_FLOW_ERROR = 0.03
"""Of a velocity from optical flow, in scales a second."""
_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])

Builder = Callable[[float], Filter[Any]]
"""Makes the filter for one track, whose default noise is a multiple of the given length."""


@dataclass(frozen=True)
class Pairs:
    """Tracks and the detections that may have measured them, each pair with its probability."""

    tracks: Array
    detections: Array
    weights: Array | None = None
    """None if every pair is certain, and so no track has two."""


class Beliefs(Protocol):
    needs_drift: bool
    """Whether the model may hold no velocity."""

    def add(self, batch: Batch, chosen: Array, scales: Array) -> None: ...

    def keep(self, kept: Array) -> None: ...

    def predict(self, dt: float, scales: Array) -> None: ...

    def move(self, matrices: Array, offsets: Array) -> None:
        """By an affine map of the picture for each track."""

    def correct(self, batch: Batch, pairs: Pairs, log_likelihood: LogLikelihood | None) -> None: ...

    def places(self) -> tuple[Array, Array]:
        """Each track's position and its covariance."""

    def velocities(self) -> Array | None: ...

    def member(self, index: int) -> tuple[Filter[Any], Belief]: ...


class FilterList:
    """Any filter, one track at a time."""

    needs_drift = True

    def __init__(self, build: Builder) -> None:
        self._build = build
        self._members: list[tuple[Filter[Any], Belief]] = []

    def adopt(self, old: Filter[Any], belief: Belief, scale: float) -> None:
        new = self._build(scale)
        self._members.append((new, new.start(report.carried_over(belief, old.model, new.model))))

    def add(self, batch: Batch, chosen: Array, scales: Array) -> None:
        for index, scale in zip(chosen, scales, strict=True):
            estimator, first = self._build(float(scale)), batch[index]
            if batch.velocities is not None and np.isfinite(batch.velocities[index]).all():
                covariance = np.diag(
                    [*np.diag(first.covariance), *[(_FLOW_ERROR * scale) ** 2] * 2]
                )
                mean = np.concatenate([first.mean, batch.velocities[index]])
                first = Detection(mean, covariance, names=POSITION + VELOCITY)
            model = estimator.model
            self._members.append((estimator, estimator.start(model.start(model._usable(first)))))

    def keep(self, kept: Array) -> None:
        self._members = list(compress(self._members, kept))

    def predict(self, dt: float, scales: Array) -> None:
        filters = [self._build(scale) for scale in scales.tolist()]
        self._members = [
            (one, one.predict(belief, dt))
            for one, (_, belief) in zip(filters, self._members, strict=True)
        ]

    def move(self, matrices: Array, offsets: Array) -> None:
        self._members = [
            (one, carried(one, belief, *state_map(one.model.names, matrix, offset)))
            for (one, belief), matrix, offset in zip(self._members, matrices, offsets, strict=True)
        ]

    def correct(self, batch: Batch, pairs: Pairs, log_likelihood: LogLikelihood | None) -> None:
        for track in np.unique(pairs.tracks):
            (estimator, belief), mine = self._members[track], pairs.tracks == track
            found = [estimator.model._usable(batch[index]) for index in pairs.detections[mine]]
            if isinstance(estimator, SampleFilter):
                own = partial(_own_likelihood, bumps(found), log_likelihood)
                belief = estimator.weigh(estimator._steer(belief, found[0]), own)
            elif isinstance(estimator, GaussianFilter):
                outcomes = [estimator.update(belief, one) for one in found]
                if pairs.weights is not None:
                    missed = max(1 - pairs.weights[mine].sum(), 1e-12)
                    weights = np.array([missed, *pairs.weights[mine]])
                    outcomes = [estimator._merge([belief, *outcomes], weights / weights.sum())]
                belief = outcomes[0]
            self._members[track] = estimator, belief

    def places(self) -> tuple[Array, Array]:
        places = [project(one.model, belief, POSITION) for one, belief in self._members]
        means, covariances = [one.mean for one in places], [one.covariance for one in places]
        return np.reshape(means, (-1, 2)), np.reshape(covariances, (-1, 2, 2))

    def velocities(self) -> Array | None:
        found = [report.velocity(one.model, belief) for one, belief in self._members]
        return None if any(one is None for one in found) else np.array(found).reshape(-1, 2)

    def member(self, index: int) -> tuple[Filter[Any], Belief]:
        return self._members[index]


def _own_likelihood(own: LogLikelihood, image: LogLikelihood | None, states: States) -> Array:
    """The image's likelihood peaks on every target. Tied to the track's own detection, it cannot
    drain one target's particles into another's."""
    return own(states) if image is None else np.asarray((own(states) + image(states)) / 2)


class KalmanStack:
    """The Kalman filter for a kinematic model, as arrays over all tracks.

    filterpy steps one track at a time, at about 0.1 ms each; this steps a thousand in 1 ms.
    """

    def __init__(self, unit: Kinematic, scaled_noise: bool, build: Builder) -> None:
        """`unit` is the model at a scale of 1."""
        self._unit, self._scaled_noise, self._build = unit, scaled_noise, build
        size = len(unit.names)
        self.needs_drift = size == 2
        self._means, self._covariances = np.zeros((0, size)), np.zeros((0, size, size))
        self._scales = np.zeros(0)

    def add(self, batch: Batch, chosen: Array, scales: Array) -> None:
        means = np.zeros((len(chosen), self._means.shape[1]))
        covariances = self._unit.prior().covariance * scales[:, None, None] ** 2
        means[:, :2], covariances[:, :2, :2] = batch.positions[chosen], batch.covariances[chosen]
        if batch.velocities is not None and means.shape[1] > 2:
            known = np.isfinite(batch.velocities[chosen, 0])
            means[known, 2:4] = batch.velocities[chosen[known]]
            covariances[known, 2:4, 2:4] = (
                np.eye(2) * (_FLOW_ERROR * scales[known, None, None]) ** 2
            )
        self._means = np.concatenate([self._means, means])
        self._covariances = np.concatenate([self._covariances, covariances])
        self._scales = np.concatenate([self._scales, scales])

    def keep(self, kept: Array) -> None:
        self._means, self._covariances = self._means[kept], self._covariances[kept]
        self._scales = self._scales[kept]

    def predict(self, dt: float, scales: Array) -> None:
        step, self._scales = self._unit.transition(dt), scales
        noise = step.noise * scales[:, None, None] ** 2 if self._scaled_noise else step.noise
        self._means = self._means @ step.matrix.T
        self._covariances = step.matrix @ self._covariances @ step.matrix.T + noise

    def move(self, matrices: Array, offsets: Array) -> None:
        whole, shift = state_map(self._unit.names, matrices, offsets)
        self._means = (whole @ self._means[..., None])[..., 0] + shift
        self._covariances = whole @ self._covariances @ whole.mT

    def correct(self, batch: Batch, pairs: Pairs, log_likelihood: LogLikelihood | None) -> None:
        means, covariances = (
            self._means.take(pairs.tracks, 0),
            self._covariances.take(pairs.tracks, 0),
        )
        errors = batch.positions.take(pairs.detections, 0) - means[:, :2]
        spreads = covariances[:, :2, :2] + batch.covariances.take(pairs.detections, 0)
        determinants = spreads[:, :1, :1] * spreads[:, 1:, 1:] - spreads[:, :1, 1:] ** 2
        gains = covariances[:, :, :2] @ (spreads[:, ::-1, ::-1] * _COFACTOR_SIGNS / determinants)
        shifts, gained = gains @ errors[..., None], gains @ covariances[:, :2]
        gained = (gained + gained.mT) / 2
        self._means, self._covariances = self._means.copy(), self._covariances.copy()
        if pairs.weights is None:
            self._means[pairs.tracks] = means + shifts[..., 0]
            self._covariances[pairs.tracks] = covariances - gained
            return
        weights, total = pairs.weights[:, None, None], np.zeros((*self._means.shape, 1))
        np.add.at(total, pairs.tracks, weights * shifts)
        np.add.at(self._covariances, pairs.tracks, weights * (shifts @ shifts.mT - gained))
        self._means += total[..., 0]
        self._covariances -= total @ total.mT

    def places(self) -> tuple[Array, Array]:
        return self._means[:, :2], self._covariances[:, :2, :2]

    def velocities(self) -> Array | None:
        return self._means[:, 2:4] if self._means.shape[1] > 2 else None

    def member(self, index: int) -> tuple[Filter[Any], Belief]:
        belief = Gaussian(self._means[index].copy(), self._covariances[index].copy())
        return self._build(float(self._scales[index])), belief
