"""Turns a belief into what is reported and drawn."""

from typing import Any

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.belief import Belief
from tracker.core.evidence import Detection, Heat
from tracker.core.step import Cloud
from tracker.filters.base import Filter
from tracker.filters.grid import Grid
from tracker.filters.particles import Particles
from tracker.models.base import Model, project


def velocity(model: Model, belief: Belief) -> Array | None:
    if not set(VELOCITY) <= set(model.observable):
        return None
    return np.asarray(model.observe(belief.mean[None], VELOCITY)[0])


def extras(estimator: Filter[Any], belief: Belief) -> dict[str, float]:
    modes = estimator._mode_probabilities(belief)
    values = {f"p_{mode}": chance for mode, chance in modes.items()}
    if names := estimator.model.reported:
        marginal = project(estimator.model, belief, names)
        spreads = np.sqrt(np.diag(marginal.covariance).clip(0))
        for name, mean, spread in zip(names, marginal.mean, spreads, strict=True):
            values |= {name: float(mean), f"sd_{name}": float(spread)}
    return values


def samples(model: Model, belief: Belief) -> Cloud | Heat | None:
    if isinstance(belief, Grid):
        # The root brings out the faint peaks.
        levels = 255 * (belief.probabilities / belief.probabilities.max()) ** 0.3
        return Heat(levels.astype(np.uint8), belief.box)
    if isinstance(belief, Particles):
        points = model.observe(belief.states, POSITION)
        return Cloud(points, belief.weights, belief.weights @ points)
    return None


def carried_over(belief: Belief, old: Model, new: Model) -> Belief:
    """The belief in another model's terms: what both name is kept, and the rest starts afresh."""
    if old.names == new.names:
        return belief
    shared = tuple(name for name in new.observable if name in old.observable)
    known = project(old, belief, shared)
    return new.start(Detection(known.mean, known.covariance, names=shared))
