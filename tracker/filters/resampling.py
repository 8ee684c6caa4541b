"""Ways to draw particles in proportion to their weights.

Not filterpy's: those loop in Python on the global generator, and its residual scheme is wrong.
"""

from collections.abc import Callable

import numpy as np

from tracker.core.arrays import Array

Resampler = Callable[[Array, np.random.Generator], Array]


def pick(weights: Array, quantiles: Array) -> Array:
    """The index at each quantile of `weights`."""
    cumulative = np.cumsum(weights)
    found = np.searchsorted(cumulative, quantiles * cumulative[-1], side="right")
    return np.asarray(np.minimum(found, len(weights) - 1))


def systematic(weights: Array, rng: np.random.Generator) -> Array:
    return pick(weights, (np.arange(len(weights)) + rng.random()) / len(weights))


def stratified(weights: Array, rng: np.random.Generator) -> Array:
    return pick(weights, (np.arange(len(weights)) + rng.random(len(weights))) / len(weights))


def multinomial(weights: Array, rng: np.random.Generator) -> Array:
    return pick(weights, np.sort(rng.random(len(weights))))


def residual(weights: Array, rng: np.random.Generator) -> Array:
    """Each particle gets the whole part of its expected copies; the fractions are drawn for."""
    fractions, copies = np.modf(weights * len(weights))
    certain = np.repeat(np.arange(len(weights)), copies.astype(np.intp))
    return np.concatenate([certain, pick(fractions, rng.random(len(weights) - len(certain)))])


RESAMPLERS: dict[str, Resampler | None] = {
    "systematic": systematic,
    "stratified": stratified,
    "multinomial": multinomial,
    "residual": residual,
    "none": None,
}
