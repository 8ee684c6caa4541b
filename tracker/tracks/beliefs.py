"""Every track's belief.

All tracks have a row in one stack of Kalman filters, which is cheap enough for any amount of
clutter. A reported track is given the filter that the user chose, and its row then mirrors that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array, Names
from tracker.core.belief import Belief, Gaussian
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Detection
from tracker.core.warp import Warp
from tracker.filters.base import Filter
from tracker.filters.kalman import KalmanFilter
from tracker.filters.moving import carried_by
from tracker.filters.stacked import KalmanStack
from tracker.models.base import Model, innovation, project, restricted

_FLOW_ERROR = 0.03
"""The standard deviation of a new track's velocity from optical flow, in scales a second. It is a
twentieth of the prior's, so the flow is believed; lower would make a wrong flow slow to correct."""
_REBOUND = 1.3
"""A manoeuvre changes the velocity by about this many times the speed: between a stop, which is 1,
and a perfect bounce, which is 2."""
_JOLT = 0.2
"""A manoeuvre may also shift a thing at once by this share of its size, as a knock to the camera
does. Higher lets a track jump to its neighbour."""
_MOTION = POSITION + VELOCITY
_IDENTITY = np.eye(2)
"""Made once, since it is used in every frame."""

Builder = Callable[[float], Filter[Any]]
"""Makes the filter for one track, whose default noise is a multiple of the given length."""


class Member(NamedTuple):
    """One track's filter and its belief."""

    estimator: Filter[Any]
    belief: Belief


@dataclass(frozen=True)
class Manoeuvre:
    """The wide component of each track's prediction."""

    chance: float
    """The probability of a manoeuvre in this step."""
    dt: float
    kicks: Array
    """Variance of the shift that a sudden change of velocity makes in this step."""
    jolts: Array
    """Variances of a further shift, across and down."""

    @property
    def log_priors(self) -> Array:
        """The log probabilities of no manoeuvre and of one, as a column."""
        return np.array([[math.log1p(-self.chance)], [math.log(self.chance or 1e-300)]])

    def covariances(self, rows: Array | slice, size: int) -> Array:
        """What a manoeuvre adds to these tracks' covariances, for states of `size` components that
        begin with x, y, vx, vy."""
        kicks = self.kicks[rows, None, None] * _IDENTITY
        shifts = kicks + self.jolts[rows, None] * _IDENTITY
        if size == 2:
            return np.asarray(shifts)
        # The change comes at some moment of the step, so the shift tells only part of it.
        whole, rate = np.zeros((len(kicks), size, size)), 1 / (self.dt or math.inf)
        whole[:, :2, :2], whole[:, 2:4, 2:4] = shifts, 2 * rate**2 * kicks
        whole[:, :2, 2:4] = whole[:, 2:4, :2] = 1.2 * rate * kicks
        return whole


class Beliefs:
    """The beliefs of all tracks, in the rows of the `TrackTable`.

    `stack` has a row for every track. `members` holds, by row, those with a filter of their own.
    """

    def __init__(
        self,
        stack: KalmanStack,
        build: Builder,
        chosen: Filter[Any],
        stacked: bool,
        gate_probability: float,
    ) -> None:
        """Begin with no tracks. `chosen` is one of those that `build` makes. If `stacked`, it is
        the stack's own kind, and no track needs another."""
        self.stack, self._build, self._stacked = stack, build, stacked
        self._gate_probability = gate_probability
        self.members: dict[int, Member] = {}
        self.manoeuvre = Manoeuvre(0.0, 0.0, np.zeros(0), np.zeros((0, 2)))
        self.scales = np.zeros(0)
        self.chosen_filter = chosen
        self._noise: Array | None = None
        self._stack_filter = KalmanFilter(stack.unit)

    @property
    def model(self) -> Model:
        """The model of the filter that the user chose."""
        return self.chosen_filter.model

    def gate(self, dimensions: int) -> float:
        """The squared Mahalanobis distance within which a true detection falls with the gate
        probability: a quantile of the chi-squared distribution."""
        return _gate(dimensions, self._gate_probability)

    def places(self) -> tuple[Array, Array]:
        """Each track's position and its covariance."""
        return self.stack.means[:, :2], self.stack.covariances[:, :2, :2]

    def velocities(self) -> Array | None:
        """Each track's velocity in pixels a second, or None if the model has none."""
        return self.stack.means[:, 2:4] if "vx" in self.model.observable else None

    def member(self, row: int) -> Member:
        """A track's own filter and belief, or else a Kalman filter and a copy of its stack row."""
        if row in self.members:
            return self.members[row]
        belief = Gaussian(self.stack.means[row].copy(), self.stack.covariances[row].copy())
        if self._stacked and self._noise is not None:
            return Member(self.stack.filter_for(self._noise * self.scales[row] ** 2), belief)
        estimator = self._build(float(self.scales[row]))
        if estimator.model.names == self.stack.unit.names:
            return Member(estimator if self._stacked else KalmanFilter(estimator.model), belief)
        return Member(self._stack_filter, belief)

    def believe(self, row: int, estimator: Filter[Any], belief: Belief) -> None:
        """Give a track its own filter and belief, and mirror their motion in the stack."""
        self.members[row], model = Member(estimator, belief), estimator.model
        names = _shared(model.observable, self.stack.unit.names[:4])
        self.stack.means[row], self.stack.covariances[row] = 0, np.eye(self.stack.means.shape[1])
        if size := len(names):
            motion = project(model, belief, names)
            self.stack.means[row, :size] = motion.mean
            self.stack.covariances[row, :size, :size] = motion.covariance

    def add(self, batch: DetectionArrays, chosen: Array, scales: Array) -> None:
        """Start a track on each `chosen` detection, with its velocity if that was measured."""
        stack, first = self.stack, len(self.scales)
        stack.add(batch.positions[chosen], batch.covariances[chosen], scales)
        self.scales = np.concatenate([self.scales, scales])
        if batch.velocities is not None and stack.means.shape[1] > 2:
            known = np.isfinite(batch.velocities[chosen, 0]).nonzero()[0]
            stack.means[first + known, 2:4] = batch.velocities[chosen[known]]
            errors = _FLOW_ERROR * scales[known, None, None]
            stack.covariances[first + known, 2:4, 2:4] = _IDENTITY * errors**2

    def keep(self, kept: Array) -> None:
        """Drop the tracks where the mask `kept` is false, and renumber the rows."""
        self.stack.keep(kept)
        self.scales, rows = self.scales[kept], kept.cumsum() - 1
        self.members = {int(rows[row]): one for row, one in self.members.items() if kept[row]}

    def predict(
        self,
        dt: float,
        scales: Array,
        speeds: Array,
        sizes: Array,
        manoeuvre_chance: float,
        noise: Array | None,
        jerk: float,
    ) -> None:
        """Predict every track `dt` seconds on, and work out its manoeuvre component. `noise`
        multiplies the default process noise across and down. A filter other than the stack's takes
        the larger for both. A manoeuvre has `jerk` times that noise."""
        diffusion, self.scales, self._noise = self.stack.predict(dt, scales, noise), scales, noise
        for row, (_, belief) in self.members.items():
            estimator = self._build(
                float(scales[row] * (1 if noise is None else noise.max() ** 0.5))
            )
            if manoeuvre_chance and "x" in (names := estimator.model.names):
                diffusion[row] = estimator.model.noise(belief.mean, dt).diagonal()[names.index("x")]
            self.believe(row, estimator, estimator.predict(belief, dt))
        kicks = (_REBOUND * dt * speeds) ** 2 / 2 + jerk * diffusion
        self.manoeuvre = Manoeuvre(manoeuvre_chance, dt, kicks, (_JOLT * sizes) ** 2)

    def shift(self, offsets: Array) -> None:
        """Move each track by its own number of pixels, or all by the same."""
        self.stack.means[:, :2] += offsets
        for row, (estimator, belief) in self.members.items():
            warp = Warp.shift(offsets[row] if offsets.ndim > 1 else offsets)
            self.believe(row, estimator, carried_by(warp, estimator, belief))

    def move(self, camera: Warp) -> None:
        """Carry every track along with the camera's motion."""
        self.stack.move(*camera.local(self.places()[0]))
        for row, (estimator, belief) in self.members.items():
            self.believe(row, estimator, carried_by(camera, estimator, belief))

    def promote(self, row: int, detection: Detection, earlier: Member | None) -> bool:
        """Give a track the chosen filter, if it needs one. The stack says how it moves, its last
        `detection` what else is known, and the track that it continues what the scene is like."""
        if self._stacked:
            return False
        estimator = self._build(float(self.scales[row]))
        names = _shared(estimator.model.observable, self.stack.unit.names[:4])
        size = len(names)
        mean, covariance = self.stack.means[row, :size], self.stack.covariances[row, :size, :size]
        unknown = set(self.model.observable) - set(names)
        if rest := tuple(name for name in detection.names if name in unknown):
            more = restricted(detection, rest)
            mean, covariance = np.append(mean, more.mean), np.pad(covariance, (0, len(rest)))
            covariance[size:, size:] = more.covariance
            names += more.names
        self.restart(row, Detection(mean, covariance, names=names), earlier)
        return True

    def restart(self, row: int, known: Detection, earlier: Member | None) -> None:
        """Forget the motion so far, but not what the `earlier` belief learned of the scene."""
        estimator = self._build(float(self.scales[row]))
        model = estimator.model
        fresh = model.start(known)
        if earlier and model.parameters:
            old = earlier.belief
            kept = np.isin(model.names, model.parameters) & ~np.isin(model.names, known.names)
            covariance = old.covariance * np.outer(kept, kept)
            covariance += fresh.covariance * np.outer(~kept, ~kept)
            fresh = Gaussian(np.where(kept, old.mean, fresh.mean), covariance)
        if self._stacked:
            self.members.pop(row, None)
            self.stack.means[row], self.stack.covariances[row] = fresh.mean, fresh.covariance
        else:
            self.believe(row, estimator, estimator.start(fresh))

    def switch(self, stack: KalmanStack, build: Builder, reported: Array) -> None:
        """Take on another model and filter. What both models name is kept."""
        members = {row: self.member(row) for row in reported.tolist()}
        stack.add(*self.places(), self.scales)
        size = min(stack.means.shape[1], self.stack.means.shape[1])
        stack.means[:, :size] = self.stack.means[:, :size]
        stack.covariances[:, :size, :size] = self.stack.covariances[:, :size, :size]
        self.stack, self._build, self._stacked = stack, build, False
        self.chosen_filter, self._stack_filter = build(1.0), KalmanFilter(stack.unit)
        for row, (old, belief) in members.items():
            new = build(float(self.scales[row]))
            self.believe(row, new, new.start(carried_over(belief, old.model, new.model)))

    def unstack(self, reported: Array) -> None:
        """From now on each reported track has a filter of its own, which takes any measurement."""
        for row in reported.tolist() if self._stacked else ():
            self.believe(row, *self.member(row))
        self._stacked = False

    def widened(self, row: int, belief: Belief) -> Gaussian:
        """A member's belief, given that it has just manoeuvred."""
        axes = np.equal.outer(self.members[row].estimator.model.names, _MOTION)
        extra = self.manoeuvre.covariances(np.array([row]), 4)[0]
        return Gaussian(belief.mean, belief.covariance + axes @ extra @ axes.T)

    def log_density(self, row: int, detection: Detection) -> float:
        """The log density of a detection that is no position, or minus infinity outside the gate.

        Clutter is taken to be spread as the model's prior is, so the result stands where a
        position's density times the frame's area would.
        """
        if row not in self.members:
            return -math.inf
        estimator, belief = self.members[row]
        usable = estimator.model.usable_part(detection)
        expected = innovation(estimator.model, belief, usable)
        if expected.distance_squared(usable.mean) > self.gate(len(usable.names)):
            return -math.inf
        clutter = innovation(estimator.model, estimator.model.prior(), usable).log_peak
        return float(expected.log_density(usable.mean)) - clutter


def carried_over(belief: Belief, old: Model, new: Model) -> Belief:
    """The belief in another model's terms: what both name is kept, and the rest starts afresh."""
    if old.names == new.names:
        return belief
    shared = tuple(name for name in new.observable if name in old.observable)
    known = project(old, belief, shared)
    return new.start(Detection(known.mean, known.covariance, names=shared))


@lru_cache(maxsize=64)
def _shared(observable: Names, motion: Names) -> Names:
    """Position and velocity, position alone, or neither."""
    return next(names for names in (motion, POSITION, ()) if set(names) <= set(observable))


@lru_cache(maxsize=64)
def _gate(dimensions: int, probability: float) -> float:
    if dimensions == 2:
        return -2 * math.log1p(-probability) if probability < 1 else math.inf
    from scipy.special import chdtri  # Slow to load, and seldom needed.

    return float(chdtri(dimensions, 1 - probability))
