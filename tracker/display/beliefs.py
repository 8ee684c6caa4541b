"""What there is to draw of a belief: its samples, and the lines of a shape."""

from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import POSITION, Array
from tracker.core.belief import Gaussian
from tracker.core.evidence import Heat
from tracker.core.step import Target
from tracker.filters.grid import Grid
from tracker.filters.particles import Particles
from tracker.tracks.report import state_of

_GAUSSIAN_SAMPLES = 150
"""Dots for each Gaussian. Fewer do not show its shape; more hide the picture and take longer."""


@dataclass(frozen=True)
class Cloud:
    """A sample-based belief, seen as positions."""

    points: Array
    weights: Array
    mean: Array
    sketches: Array | None = None
    """Of some of the states, when they are shapes; `weights` are then theirs alone."""


def sketch(target: Target) -> Array | None:
    """The lines that picture a shape's estimate: lines x points x 2."""
    state = state_of(target) if target.filter_state else None
    lines = state.estimator.model.sketch_lines(state.belief.mean[None]) if state else None
    return None if lines is None else lines[0]


def samples(target: Target) -> Cloud | Heat | None:
    """A grid's map or a set of particles. None for a Gaussian."""
    if target.filter_state is None:
        return None
    model, belief = state_of(target).estimator.model, state_of(target).belief
    if isinstance(belief, Grid):
        # The root brings out the faint peaks.
        levels = 255 * (belief.probabilities / belief.probabilities.max()) ** 0.3
        return Heat(levels.astype(np.uint8), belief.box)
    if isinstance(belief, Particles):
        points = model.observe(belief.states, POSITION)
        if model.sketch_lines(belief.states[:1]) is not None:
            shown = np.argsort(belief.weights)[
                np.linspace(len(points) // 2, len(points) - 1, 30).astype(int)
            ]
            sketches = model.sketch_lines(belief.states[shown])
            return Cloud(points[shown], belief.weights[shown], belief.weights @ points, sketches)
        return Cloud(points, belief.weights, belief.weights @ points)
    return None


def drawn_from_gaussian(target: Target, seed: int) -> Cloud:
    """Samples of the target's ellipse, so that a Gaussian can be seen as particles are."""
    belief = Gaussian(target.position, target.covariance)
    points = belief.sample(_GAUSSIAN_SAMPLES, np.random.default_rng(seed))
    return Cloud(points, np.exp(-belief.distance_squared(points) / 2), belief.mean)
