"""How likely it is that a detection measured a track. All terms are log odds."""

import numpy as np

from tracker.core.arrays import Array
from tracker.core.batch import Batch
from tracker.tracks.beliefs import inverses
from tracker.tracks.matching import nearby_pairs
from tracker.tracks.roster import Roster

_POINT_SIDE = 100.0
"""Stands in for the size of a point, in pixels."""
_SLACK = 0.19
"""Spread allowed beyond the filter's own, over the size: the errors of boxes have heavy tails."""
_SIZE_SPREAD = np.array([0.22, 0.15])
"""Of log width and height. Arms and legs change a width more."""
_PERFECT_MATCH = 6.0
_JUST_SEEN_S, _LAST_RESORT = 0.2, 0.1
_UNSEEN_COST_PER_S, _TENTATIVE_COST = 0.5, 1.5
_APPEARANCE_WEIGHT, _EVEN_LIKENESS = 12.0, 0.75


def mean_sides(sizes: Array) -> Array:
    """The length that each target's default noise is a multiple of."""
    sides = np.sqrt(sizes[:, 0] * sizes[:, 1])
    return np.asarray(np.where(sides > 0, sides, _POINT_SIDE))


def appearance_odds(likeness: Array) -> Array:
    """A likeness of zero means that a look is unknown."""
    return np.asarray(_APPEARANCE_WEIGHT * (likeness - _EVEN_LIKENESS) * (likeness > 0))


def match_odds(
    roster: Roster, places: Array, doubts: Array, batch: Batch, gate: float
) -> tuple[Array, Array, Array]:
    """Track and detection indices of the gated pairs, and the odds that each is a match."""
    sides = np.where(roster.sizes > 0, roster.sizes, _POINT_SIDE / 4)
    doubts = doubts + (_SLACK * sides[:, None]) ** 2 * np.eye(2)
    blur = np.minimum(batch.covariances.trace(0, 1, 2).max(initial=0), sides.max(axis=1) ** 2 / 16)
    reaches = np.sqrt(gate * (doubts.trace(0, 1, 2) + blur))
    tracks, found = nearby_pairs(places, reaches, batch.positions)
    precisions, volumes = inverses(doubts[tracks] + batch.covariances[found])
    errors = batch.positions[found] - places[tracks]
    distances = np.einsum("ni,nij,nj->n", errors, precisions, errors)
    gated = distances < gate
    tracks, found, distances, volumes = (
        tracks[gated],
        found[gated],
        distances[gated],
        volumes[gated],
    )

    unseen = roster.unseen[tracks]
    stretch = np.log((batch.sizes[found] + 2) / (roster.sizes[tracks] + 2)) / _SIZE_SPREAD
    odds = (
        _PERFECT_MATCH
        - distances / 2
        - np.log(np.sqrt(volumes) / (0.01 * sides[tracks, 0] * sides[tracks, 1]))
        - 1.5 * np.log1p((stretch**2).sum(axis=1) / (2 + 4 * unseen))
        + 2 * np.log(np.maximum(batch.scores[found], 0.3))
        - _UNSEEN_COST_PER_S * np.minimum(unseen, 2)
        - _TENTATIVE_COST * (roster.ids[tracks] == 0)
    )
    if batch.appearances is not None and roster.appearances.size:
        likeness = np.einsum("ni,ni->n", roster.appearances[tracks], batch.appearances[found])
        # It counts for more the longer the gap, as position counts for less.
        odds += appearance_odds(likeness) * np.minimum(0.3 + unseen, 1)
    # Blobs change size abruptly as they merge and split. A track just seen takes what lies within
    # it, if nothing else wants that.
    within = (np.abs(errors[gated]) < 0.6 * sides[tracks]).all(axis=1) & (unseen < _JUST_SEEN_S)
    return (
        tracks,
        found,
        np.where(within & (roster.ids[tracks] > 0), np.maximum(odds, _LAST_RESORT), odds),
    )
