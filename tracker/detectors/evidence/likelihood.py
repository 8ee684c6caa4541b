"""The likelihood of a position, from a map of which pixels look like a target."""

from functools import cache

import numpy as np

from tracker.core.arrays import POSITION, Array, Image
from tracker.core.evidence import LogLikelihood
from tracker.vision.view import View, centre_surround

_ODDS_BELOW = 50.0
"""Log odds lost per unit of match below an even chance: steep, to outweigh a likely place."""
_ODDS_ABOVE = 12.0
"""Log odds gained per unit above it, which make a full match at least 97% sure."""


def box_likelihood(view: View, match: Image, size: Array, sharpness: float) -> LogLikelihood:
    """Scores a position by how much of `match` a box there holds and how little surrounds it."""

    @cache
    def response() -> Array:
        values = centre_surround(match, size / view.step)
        # Against the best on offer, so that blur and shadow do not flatten the peak.
        return np.asarray(np.maximum(values, 0) * (sharpness / max(float(values.max()), 64.0)))

    return lambda states: view.read(response(), states(POSITION))


def match_odds(match: float, even: float) -> float:
    """The log odds that a match is the target, from its share of what the target usually scores.

    They are 0 at `even`, which each detector sets by how well clutter can score in its search.
    A search near the prediction always finds something there, so the place of a poor match says
    little for it, and its odds must fall steeply enough to outweigh the place.
    """
    margin = match - even
    return margin * (_ODDS_ABOVE if margin > 0 else _ODDS_BELOW)
