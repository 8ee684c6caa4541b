"""Turns the names of models and filters into objects."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tracker.config.schema import FilterSettings, ModelSettings
from tracker.filters.base import Filter
from tracker.filters.condensation import Condensation
from tracker.filters.kalman import KalmanFilter
from tracker.models.base import Model
from tracker.models.linear import Kinematic

# In frame diagonals, so that the defaults suit any resolution. By order of derivative:
_PRIOR_SPREADS = np.array([1.0, 0.6, 4.0])
_NOISE_ROOTS = np.array([0.12, 1.0, 10.0])


def _kinematic(order: int) -> Callable[[ModelSettings, float], Model]:
    def build(settings: ModelSettings, diagonal: float) -> Model:
        density = settings.noise or (_NOISE_ROOTS[order] * diagonal) ** 2
        return Kinematic(order, density, _PRIOR_SPREADS * diagonal)

    return build


MODELS = {
    "drift": _kinematic(0),
    "constant-velocity": _kinematic(1),
    "constant-acceleration": _kinematic(2),
}


def _condensation(settings: FilterSettings, model: Model, rng: np.random.Generator) -> Filter[Any]:
    return Condensation(
        model,
        rng,
        settings.particles,
        resample_below=settings.resample_below,
        report_peak=settings.estimate == "peak",
    )


FILTERS: dict[str, Callable[[FilterSettings, Model, np.random.Generator], Filter[Any]]] = {
    "kalman": lambda settings, model, rng: KalmanFilter(model),
    "condensation": _condensation,
}
