"""Between probabilities and log odds."""

import numpy as np

from tracker.core.arrays import Array

_SUREST = 0.99
"""A score of 1 is a detector's way of giving none, and no promise that it is never wrong."""


def probability(log_odds: Array | float) -> Array:
    return np.asarray(1 / (1 + np.exp(-np.maximum(log_odds, -600))))


def score_log_odds(scores: Array | float) -> Array:
    """A detection's score, taken as the probability that it is real."""
    scores = np.minimum(scores, _SUREST)
    return np.asarray(np.log(scores / (1 - scores) + 1e-12))
