"""Linear models given as differential equations, discretised exactly for any dt."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array, Names
from tracker.core.belief import Gaussian
from tracker.core.evidence import Detection
from tracker.models.base import restricted
from tracker.models.linear import LinearModel, Transition


class Continuous(LinearModel):
    """d state / dt = dynamics @ state + control + white noise of the given density.

    Discretised by one matrix exponential (Van Loan, 1978).
    """

    def __init__(
        self,
        names: Names,
        prior: Gaussian,
        dynamics: Array,
        density: Array,
        control: Array | None = None,
    ) -> None:
        super().__init__(names, prior)
        count = len(names)
        # The control is one more state, fixed at 1.
        self._dynamics = np.pad(dynamics.astype(float), (0, 1))
        self._dynamics[:count, count] = 0 if control is None else control
        self._density = np.pad(density.astype(float), (0, 1))

    def _discretise(self, dt: float) -> Transition:
        dynamics, size = self._dynamics, len(self._dynamics)
        # The exponential holds exp(-A dt), which overflows over a long gap: halve, then double.
        halvings = int(np.ceil(np.log2(max(np.abs(dynamics[:-1, :-1]).sum() * dt, 1))))
        scale = max(np.abs(self._density).max(), 1e-300)
        block = np.block([[-dynamics, self._density / scale], [0 * dynamics, dynamics.T]])
        from scipy.linalg import expm

        exponential = expm(block * (dt / 2**halvings))
        matrix = exponential[size:, size:].T
        noise = scale * matrix @ exponential[:size, size:]
        for _ in range(halvings):
            matrix, noise = matrix @ matrix, matrix @ noise @ matrix.T + noise
        return Transition(matrix[:-1, :-1], matrix[:-1, -1], ((noise + noise.T) / 2)[:-1, :-1])


def ballistic(gravity: float, density: float, prior: Gaussian) -> Continuous:
    """Constant velocity, with gravity as a control input along y."""
    noise = np.diag([0, 0, density, density])
    return Continuous(
        POSITION + VELOCITY, prior, np.eye(4, k=2), noise, np.array([0, 0, 0, gravity])
    )


class Autoregressive(Continuous):
    """x⁽ᵖ⁾ + a₁ x⁽ᵖ⁻¹⁾ + ... + aₚ (x - centre) = white noise, on each axis.

    The centre is part of the state, so it need not be known. A spring is the case p = 2.
    """

    def __init__(
        self,
        coefficients: Sequence[float],
        density: float,
        spreads: Array,
        centre_wander: float = 0.02,
    ) -> None:
        """`spreads` holds the prior standard deviation of each derivative, position first. The
        centre drifts by `centre_wander` of the first in a second."""
        order, centred = len(coefficients), coefficients[-1] != 0
        prefixes = ["", "v", "a", *(f"d{n}" for n in range(3, order))][:order]
        prefixes += ["centre_"] * centred
        dynamics, noise = np.zeros((2, len(prefixes), len(prefixes)))
        dynamics[:order, :order] = np.eye(order, k=1)
        dynamics[order - 1, :order] = -np.array(coefficients[::-1])
        noise[order - 1, order - 1] = density
        variances = list(spreads[:order] ** 2)
        if centred:
            dynamics[order - 1, order] = coefficients[-1]
            noise[order, order] = (centre_wander * spreads[0]) ** 2
            variances.append((0.3 * spreads[0]) ** 2)
            self.reported = self.parameters = ("centre_x", "centre_y")
        names = tuple(prefix + axis for prefix in prefixes for axis in POSITION)
        prior = Gaussian(np.zeros(len(names)), np.diag(np.repeat(variances, 2)))
        super().__init__(names, prior, np.kron(dynamics, np.eye(2)), np.kron(noise, np.eye(2)))

    def start(self, detection: Detection) -> Gaussian:
        belief = super().start(detection)
        if self.parameters:
            belief.mean[-2:] = belief.mean[:2]
        return belief


def spring_coefficients(period: float, damping: float) -> tuple[float, float]:
    frequency = 2 * np.pi / period
    return 2 * damping * frequency, frequency**2


class UserLinear(Continuous):
    """Adds a measurement matrix, and optionally a measurement noise, to a continuous model."""

    def measure(self, rows: Mapping[str, Array], noise: Array | None) -> None:
        self._rows |= rows
        self._measured, self._measurement_noise = tuple(rows), noise
        self.reported = tuple(name for name in self.names if name not in POSITION + VELOCITY)

    def _usable(self, detection: Detection) -> Detection:
        usable = restricted(detection, self._measured)
        if self._measurement_noise is None:
            return usable
        rows = [self._measured.index(name) for name in usable.names]
        return replace(usable, covariance=self._measurement_noise[np.ix_(rows, rows)])


def unobservable(dynamics: Array, measurement: Array) -> Array:
    """Which components have a part that no run of measurements can reveal."""
    rows = [measurement]
    for _ in range(len(dynamics) - 1):
        rows.append(rows[-1] @ dynamics)
    stacked = np.vstack(rows)
    stacked /= np.maximum(np.linalg.norm(stacked, axis=1, keepdims=True), 1e-300)
    _, strengths, directions = np.linalg.svd(stacked)
    return np.asarray((np.abs(directions[strengths < 1e-10]) > 1e-6).any(axis=0))
