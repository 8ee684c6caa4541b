"""A belief made of several weighted ones, and a filter that carries such hypotheses along."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tracker.core.arrays import Array
from tracker.core.belief import Belief, Gaussian, blend
from tracker.filters.base import Filter, GaussianFilter


@dataclass(frozen=True, eq=False)
class Mixture:
    parts: Sequence[Any]
    weights: Array
    report_peak: bool = False
    """Whether `mean` is that of the heaviest part rather than of them all."""

    @cached_property
    def _moments(self) -> Gaussian:
        peak = self.parts[int(self.weights.argmax())].mean if self.report_peak else None
        return blend(self.parts, self.weights, peak)

    @property
    def mean(self) -> Array:
        return self._moments.mean

    @property
    def covariance(self) -> Array:
        return self._moments.covariance


class Hypotheses(Filter[Mixture]):
    """Runs a Gaussian filter on each history of associations. Association grows and prunes them."""

    def __init__(self, inner: GaussianFilter[Any]) -> None:
        super().__init__(inner.model)
        self.inner = inner

    def start(self, prior: Belief) -> Mixture:
        return Mixture([self.inner.start(prior)], np.ones(1), True)

    def predict(self, belief: Mixture, dt: float) -> Mixture:
        return Mixture(
            [self.inner.predict(part, dt) for part in belief.parts], belief.weights, True
        )

    def _mode_probabilities(self, belief: Belief) -> dict[str, float]:
        if not isinstance(belief, Mixture):
            return {}
        return self.inner._mode_probabilities(belief.parts[int(belief.weights.argmax())])
