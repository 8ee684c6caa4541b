"""Runs filters on simulated measurements, where the truth is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from tracker.core.arrays import POSITION, Array, Names
from tracker.core.belief import Belief, Gaussian
from tracker.core.evidence import Detection, Evidence
from tracker.filters.base import Filter, SampleFilter
from tracker.filters.stacked import KalmanStack
from tracker.models.base import Model, project
from tracker.models.kinematic import Kinematic
from tracker.tracks.association import Joint, Nearest
from tracker.tracks.beliefs import Beliefs
from tracker.tracks.chosen import OneTarget
from tracker.tracks.correction import Correction
from tracker.tracks.ids import Ids
from tracker.tracks.manager import TrackManager
from tracker.tracks.noise import Noise
from tracker.tracks.policy import Policy
from tracker.tracks.sensor import SensorModel
from tracker.tracks.table import TrackTable
from tracker.tracks.terms import LookAlikes, Traits

_LOST_SIGMAS = 10
"""A run is lost if its last error is over this many standard deviations of a measurement: far more
than noise explains, so that the filter must be following clutter."""
_BOUNDLESS = 1e100
"""Stands for an infinite area where there is no clutter, while keeping logarithms finite."""


@dataclass(frozen=True)
class SimulatedSystem:
    """The true motion, and the sensor that measures it at `times`."""

    model: Model
    times: Array
    shown: Names
    """The quantities that are plotted and scored."""
    measured: Names
    sigma: float
    """The standard deviation of each measurement."""
    script: Array | None = None
    """The true states, if they do not follow the model."""
    first_state: Array | None = None
    detection_probability: float = 1.0
    clutter: float = 0.0
    """False detections per step, within `clutter_reach` of the target."""
    clutter_reach: float = 0.0

    def run(self, rng: np.random.Generator) -> "Run":
        """Draw one true path and its noisy detections."""
        states = self.script
        if states is None:
            start = self.first_state
            path = [self.model.prior().sample(1, rng) if start is None else start[None]]
            for dt in np.diff(self.times).round(9):
                path.append(self.model.sample(path[-1], dt, rng))
            states = np.vstack(path)
        frames = [self._detect(ideal, rng) for ideal in self.model.observe(states, self.measured)]
        return Run(self.model.observe(states, self.shown), frames)

    def _detect(self, ideal: Array, rng: np.random.Generator) -> list[Detection]:
        values = ideal + self.clutter_reach * rng.uniform(
            -1, 1, (rng.poisson(self.clutter), len(ideal))
        )
        if rng.random() < self.detection_probability:
            values = np.vstack([values, rng.normal(ideal, self.sigma)])
        noise = np.eye(len(ideal)) * self.sigma**2
        return [Detection(value, noise, names=self.measured) for value in values]


@dataclass(frozen=True)
class Run:
    """One draw of a system: the true shown quantities and the detections, at each time."""

    truth: Array
    detections: Sequence[Sequence[Detection]]


@dataclass(frozen=True)
class FilterSetup:
    """A filter and the system that it is tried on, whose model need not be the filter's own."""

    label: str
    system: SimulatedSystem
    build: Callable[[np.random.Generator], Filter[Any]]
    joint: bool = False
    """Whether association is PDA rather than nearest neighbour."""
    smooth: bool = False

    def estimate(self, run: Run, rng: np.random.Generator) -> "Estimates":
        """Predict and correct through one run, and then smooth backwards if that is asked for."""
        estimator = self.build(rng)
        manager = self._manager(estimator)
        steps = np.diff(self.system.times).round(9)
        predicted, corrected = [], []
        for index, detections in enumerate(run.detections):
            manager.predict(steps[index - 1] if index else 0.0, None)
            predicted.append(_target_belief(manager))
            manager.correct(Evidence(detections))
            corrected.append(_target_belief(manager))
        if self.smooth:
            for index in reversed(range(len(steps))):
                corrected[index] = estimator.smooth_backward(
                    corrected[index], steps[index], corrected[index + 1]
                )

        def shown(beliefs: Sequence[Belief]) -> list[Gaussian]:
            return [project(estimator.model, one, self.system.shown) for one in beliefs]

        return Estimates(shown(predicted), shown(corrected), corrected)

    def _manager(self, estimator: Filter[Any]) -> TrackManager:
        """The one that `tracker run` uses, told the truth about this system."""
        system, model = self.system, estimator.model
        kinematic = isinstance(model, Kinematic) and model.names[:2] == POSITION
        unit = (
            model if isinstance(model, Kinematic) and kinematic else Kinematic(1, 1.0, np.ones(2))
        )
        gate = 0.999 if system.clutter else 1.0
        beliefs = Beliefs(KalmanStack(unit, False), lambda _: estimator, estimator, False, gate)
        area = (2 * system.clutter_reach) ** 2 or _BOUNDLESS
        clutter = system.clutter or 1 / _BOUNDLESS
        sensor = SensorModel(area, Noise(), 0.0, system.detection_probability, clutter)
        policy = Policy(
            np.full(2, 0.5**0.5),  # A diagonal of 1 leaves the model's own spreads as they are.
            bounded=False,
            coast_s=np.inf,
            manoeuvres_per_s=0,
        )
        table = TrackTable(beliefs)
        target = OneTarget(table, policy, Ids())
        target.choose(Detection.from_point(0, 0), model.prior())
        associator = Joint() if self.joint or isinstance(estimator, SampleFilter) else Nearest()
        terms, correction = [Traits(), LookAlikes()], Correction(policy.frame_size)
        return TrackManager(table, sensor, terms, associator, correction, target)


def _target_belief(manager: TrackManager) -> Belief:
    (member,) = manager.table.beliefs.members.values()
    return member.belief


@dataclass(frozen=True)
class Estimates:
    """At each time, the shown quantities before and after correction, and the whole belief."""

    predicted: Sequence[Gaussian]
    corrected: Sequence[Gaussian]
    beliefs: Sequence[Belief]


def trials(setup: FilterSetup, runs: int, seed: int) -> list[tuple[Run, Estimates]]:
    """Simulate and filter so many runs. Setups that share a system and a seed see the same ones."""
    system_rng, filter_rng = np.random.default_rng(seed).spawn(2)
    drawn = (setup.system.run(system_rng) for _ in range(runs))
    results: list[tuple[Run, Estimates]] = []
    for run in drawn:
        estimates = setup.estimate(run, filter_rng)
        beliefs = () if results else estimates.beliefs  # Only the first run's are plotted.
        results.append((run, Estimates(estimates.predicted, estimates.corrected, beliefs)))
    return results


def summarise(
    system: SimulatedSystem, results: Sequence[tuple[Run, Estimates]]
) -> dict[str, float]:
    """The errors of a filter over all runs, and whether its covariance is honest about them.

    With error e in n dimensions, and the filter's own covariance P:

        rms_error = sqrt(mean |e|²)
        root_summed = the mean over runs of sqrt(the sum over time of |e|²)
        nees = mean(eᵀ P⁻¹ e) / n

    NEES, the normalised estimation error squared, is 1 for a consistent filter (Bar-Shalom, Li and
    Kirubarajan, 2001). Its chi-squared bounds hold 95% of such a filter's NEES at any one step,
    averaged over the runs.
    """
    errors = np.array([[one.mean for one in found.corrected] - run.truth for run, found in results])
    covariances = np.array([[one.covariance for one in found.corrected] for _, found in results])
    nees = np.einsum("rti,rti->rt", errors, np.linalg.solve(covariances, errors[..., None])[..., 0])
    squared, freedom = (errors**2).sum(axis=2), errors.shape[0] * errors.shape[2]
    figures = {
        "rms_error": np.sqrt(squared.mean()),
        "root_summed": np.sqrt(squared.sum(axis=1)).mean(),
        "nees": nees.mean() / errors.shape[2],
        "nees_low": chdtri(freedom, 0.975) / freedom,
        "nees_high": chdtri(freedom, 0.025) / freedom,
    }
    if system.clutter:
        figures["lost"] = np.mean(squared[:, -1] > (_LOST_SIGMAS * system.sigma) ** 2)
    if system.script is not None:
        moving = np.diff(system.script[:, 0], prepend=system.script[0, 0]) != 0
        figures["rms_at_rest"] = np.sqrt(squared[:, ~moving].mean())
        figures["rms_moving"] = np.sqrt(squared[:, moving].mean())
    return {name: float(value) for name, value in figures.items()}
