"""Turns a belief into what is reported and drawn."""

from dataclasses import replace
from typing import Any

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.belief import Belief, Gaussian
from tracker.core.evidence import Detection, Heat
from tracker.core.step import Cloud
from tracker.filters.base import Filter, predict_linearised
from tracker.filters.grid import Grid
from tracker.filters.particles import Particles
from tracker.models.base import Model, project


def velocity(model: Model, belief: Belief) -> Array | None:
    if not set(VELOCITY) <= set(model.observable):
        return None
    return np.asarray(model.observe(belief.mean[None], VELOCITY)[0])


def place_ahead(estimator: Filter[Any], belief: Belief, seconds: float) -> Gaussian:
    """Draws no random numbers, so that asking changes nothing that follows."""
    model = estimator.model
    if isinstance(belief, Particles):
        moved = replace(belief, states=model.move(belief.states, seconds))
        ahead: Belief = Gaussian(moved.mean, moved.covariance + model.noise(belief.mean, seconds))
    elif isinstance(belief, Gaussian):
        ahead = predict_linearised(model, belief, seconds)[0]
    else:
        ahead = estimator.predict(belief, seconds)
    return project(model, ahead, POSITION)


def extras(estimator: Filter[Any], belief: Belief) -> dict[str, float]:
    modes = estimator._mode_probabilities(belief)
    values = {f"p_{mode}": chance for mode, chance in modes.items()}
    if names := estimator.model.reported:
        marginal = project(estimator.model, belief, names)
        spreads = np.sqrt(np.diag(marginal.covariance).clip(0))
        for name, mean, spread in zip(names, marginal.mean, spreads, strict=True):
            values |= {name: float(mean), f"sd_{name}": float(spread)}
    return values | estimator.model._figures(belief.mean)


def sketch(model: Model, belief: Belief) -> Array | None:
    lines = model._sketch(belief.mean[None])
    return None if lines is None else lines[0]


def samples(model: Model, belief: Belief) -> Cloud | Heat | None:
    if isinstance(belief, Grid):
        # The root brings out the faint peaks.
        levels = 255 * (belief.probabilities / belief.probabilities.max()) ** 0.3
        return Heat(levels.astype(np.uint8), belief.box)
    if isinstance(belief, Particles):
        points = model.observe(belief.states, POSITION)
        if model._sketch(belief.states[:1]) is not None:
            shown = np.argsort(belief.weights)[
                np.linspace(len(points) // 2, len(points) - 1, 30).astype(int)
            ]
            sketches = model._sketch(belief.states[shown])
            return Cloud(points[shown], belief.weights[shown], belief.weights @ points, sketches)
        return Cloud(points, belief.weights, belief.weights @ points)
    return None


def carried_over(belief: Belief, old: Model, new: Model) -> Belief:
    """The belief in another model's terms: what both name is kept, and the rest starts afresh."""
    if old.names == new.names:
        return belief
    shared = tuple(name for name in new.observable if name in old.observable)
    known = project(old, belief, shared)
    return new.start(Detection(known.mean, known.covariance, names=shared))
