"""Linear-Gaussian models."""

from abc import abstractmethod
from copy import deepcopy
from dataclasses import dataclass
from math import factorial

import numpy as np

from tracker.core.arrays import POSITION, Array, Names
from tracker.core.belief import Gaussian
from tracker.models.base import Model


@dataclass(frozen=True)
class Transition:
    """One step: next = matrix @ state + offset, plus noise of covariance `noise`."""

    matrix: Array
    offset: Array
    noise: Array


class LinearModel(Model):
    linear = True

    def __init__(self, names: Names, prior: Gaussian) -> None:
        self.names = names
        self._prior = prior
        self._rows = dict(zip(names, np.eye(len(names)), strict=True))
        self._transitions: dict[float, Transition] = {}
        self._measurements: dict[Names, Array] = {}

    def transition(self, dt: float) -> Transition:
        # Frame intervals repeat, and every filter step asks more than once.
        if dt not in self._transitions:
            if len(self._transitions) > 16:
                self._transitions.clear()
            self._transitions[dt] = self._discretise(dt)
        return self._transitions[dt]

    @abstractmethod
    def _discretise(self, dt: float) -> Transition: ...

    @property
    def observable(self) -> Names:
        return tuple(self._rows)

    def prior(self) -> Gaussian:
        return self._prior

    def move(self, states: Array, dt: float) -> Array:
        step = self.transition(dt)
        return np.asarray(states @ step.matrix.T + step.offset)

    def noise(self, state: Array, dt: float) -> Array:
        return self.transition(dt).noise

    def observe(self, states: Array, names: Names) -> Array:
        return np.asarray(states @ self._measurement(names).T)

    def _measurement(self, names: Names) -> Array:
        if names not in self._measurements:
            self._measurements[names] = np.array([self._rows[name] for name in names])
        return self._measurements[names]

    def _linear_motion(self, state: Array, dt: float) -> tuple[Array, Array]:
        return self.move(state, dt), self.transition(dt).matrix

    def _linear_observation(self, state: Array, names: Names) -> tuple[Array, Array]:
        measurement = self._measurement(names)
        return measurement @ state, measurement


class Kinematic(LinearModel):
    """White noise drives the `order`-th derivative's rate of change on each axis.

    Order 0 is drift, 1 constant velocity and 2 constant acceleration. With n the order and q the
    density, F[i, j] = dt^(j-i) / (j-i)! and Q[i, j] = q dt^p / (p (n-i)! (n-j)!), p = 2n+1-i-j.
    """

    def __init__(self, order: int, density: float, spreads: Array, axes: Names = POSITION) -> None:
        """`spreads` holds the prior standard deviation of each derivative, position first."""
        names = tuple(prefix + axis for prefix in ("", "v", "a")[: order + 1] for axis in axes)
        variances = np.repeat(np.square(spreads[: order + 1], dtype=float), len(axes))
        super().__init__(names, Gaussian(np.zeros(len(names)), np.diag(variances)))
        self._order, self._density, self._axes = order, density, np.eye(len(axes))
        self._gains = np.ones(len(axes))

    def noisier(self, gains: Array) -> "Kinematic":
        """The same with each axis's process noise multiplied."""
        model = deepcopy(self)
        model._gains, model._transitions = self._gains * gains, {}
        return model

    def _discretise(self, dt: float) -> Transition:
        order = self._order
        matrix, noise = np.zeros((2, order + 1, order + 1))
        for i, j in np.ndindex(matrix.shape):
            if j >= i:
                matrix[i, j] = dt ** (j - i) / factorial(j - i)
            power = 2 * order + 1 - i - j
            noise[i, j] = dt**power / (power * factorial(order - i) * factorial(order - j))
        return Transition(
            np.kron(matrix, self._axes),
            np.zeros(len(self.names)),
            np.kron(self._density * noise, self._axes * self._gains),
        )
