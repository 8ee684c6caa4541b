"""Smoothing for particles: backward sampling (Godsill, Doucet and West, 2004)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import Array
from tracker.core.belief import Belief, Gaussian, matrix_root
from tracker.filters.particles import Particles
from tracker.filters.resampling import pick
from tracker.models.base import Model

_TRAJECTORIES = 200


def sample_backward(
    filtered: Particles,
    later: Belief,
    parts: Sequence[Model],
    switches: Array,
    dt: float,
    rng: np.random.Generator,
) -> Particles:
    """For each trajectory, draw an ancestor by its weight times its chance of leading there.

    `parts` holds the dynamics of each mode, and `switches` the chances of going between them.
    """
    ends = _trajectories(later, rng)
    modes = np.zeros(len(filtered.states), int) if filtered.modes is None else filtered.modes
    end_modes = np.zeros(_TRAJECTORIES, int) if ends.modes is None else ends.modes
    chosen = np.empty(_TRAJECTORIES, np.intp)
    for mode in np.unique(end_modes):
        model, members = parts[mode], np.flatnonzero(end_modes == mode)
        noise = model.noise(filtered.mean, dt) + 1e-4 * np.diag(np.diag(filtered.covariance))
        whiten = np.linalg.inv(matrix_root(noise)).T
        moved = model.move(filtered.states, dt)
        origin = filtered.weights @ moved
        moved, targets = (moved - origin) @ whiten, (ends.states[members] - origin) @ whiten
        own = filtered.log_weights + np.log(switches[modes, mode] + 1e-300)
        scores = targets @ moved.T + (own - 0.5 * (moved**2).sum(axis=1))
        scores -= scores.max(axis=1, keepdims=True)
        cumulative = np.exp(np.maximum(scores, -60)).cumsum(axis=1)
        chosen[members] = (cumulative < rng.random((len(members), 1)) * cumulative[:, -1:]).sum(1)
    return replace(filtered.taken(chosen), report_peak=False)


def _trajectories(belief: Belief, rng: np.random.Generator) -> Particles:
    if isinstance(belief, Particles):
        quantiles = (np.arange(_TRAJECTORIES) + rng.random()) / _TRAJECTORIES
        return belief.taken(pick(belief.weights, quantiles))
    states = Gaussian(belief.mean, belief.covariance).sample(_TRAJECTORIES, rng)
    return Particles(states, np.zeros(_TRAJECTORIES))
