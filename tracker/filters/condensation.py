"""The CONDENSATION particle filter."""

import numpy as np

from tracker.core.belief import Belief, Gaussian
from tracker.core.evidence import LogLikelihood
from tracker.filters.base import SampleFilter
from tracker.filters.particles import Particles
from tracker.filters.resampling import Resampler, systematic
from tracker.models.base import Model


class Condensation(SampleFilter[Particles]):
    """Select, drift, diffuse, measure (Isard and Blake, 1998)."""

    def __init__(
        self,
        model: Model,
        rng: np.random.Generator,
        count: int = 2000,
        *,
        resample: Resampler = systematic,
        resample_below: float = 0.5,
        report_peak: bool = False,
    ) -> None:
        super().__init__(model)
        self._rng, self._count, self._report_peak = rng, count, report_peak
        self._resample, self._resample_below = resample, resample_below

    def start(self, prior: Belief) -> Particles:
        states = Gaussian(prior.mean, prior.covariance).sample(self._count, self._rng)
        return Particles(states, np.zeros(self._count), self._report_peak)

    def predict(self, belief: Particles, dt: float) -> Particles:
        selected = self._select(belief)
        states = self.model.sample(selected.states, dt, self._rng)
        return Particles(states, selected.log_weights, self._report_peak)

    def weigh(self, belief: Particles, log_likelihood: LogLikelihood) -> Particles:
        return belief.reweighted(
            log_likelihood(lambda names: self.model.observe(belief.states, names))
        )

    def _select(self, belief: Particles) -> Particles:
        if belief.effective_size >= self._resample_below * self._count:
            return belief
        chosen = self._resample(belief.weights, self._rng)
        return Particles(belief.states.take(chosen, axis=0), np.zeros(len(chosen)))
