"""How likely it is that a detection measured a track. All terms are log odds."""

import numpy as np

from tracker.core.arrays import Array
from tracker.core.batch import Batch
from tracker.tracks.matching import nearby_pairs
from tracker.tracks.roster import Roster

_POINT_SIDE = 50.0
"""Stands in for the size of a point, in pixels."""
_SLACK_ON_DIAGONAL = 0.19**2 * np.eye(4)[[0, 3]]
"""Spread allowed beyond the filter's own, over the size: the errors of boxes have heavy tails."""
_SIZE_PRECISION = np.array([0.22, 0.15]) ** -2
"""Of log width and height. Arms and legs change a width more."""
_PERFECT_MATCH = 6.0
_JUST_SEEN_S, _LAST_RESORT = 0.05, 0.1
_UNSEEN_COST_PER_S, _TENTATIVE_COST = 0.5, 1.5
_SUDDEN_S, _NEAR, _FAST = 0.3, 1.0, 2.0
_APPEARANCE_WEIGHT, _EVEN_LIKENESS = 12.0, 0.75


def mean_sides(sizes: Array) -> Array:
    """The length that each target's default noise is a multiple of."""
    sides = np.sqrt(sizes[:, 0] * sizes[:, 1])
    return _or_point(sides)


def _or_point(sides: Array) -> Array:
    return sides if np.count_nonzero(sides) == sides.size else np.where(sides, sides, _POINT_SIDE)


def appearance_odds(likeness: Array) -> Array:
    """A likeness of zero means that a look is unknown."""
    return np.asarray(_APPEARANCE_WEIGHT * (likeness - _EVEN_LIKENESS) * (likeness > 0))


def match_odds(
    roster: Roster, places: Array, doubts: Array, batch: Batch, gate: float
) -> tuple[Array, Array, Array]:
    """Track and detection indices of the gated pairs, and the odds that each is a match."""
    # With few targets the time goes on calls, not arithmetic, so this keeps to few and plain ones.
    sides = _or_point(roster.sizes)
    doubts = doubts.reshape(-1, 4) + (sides * sides) @ _SLACK_ON_DIAGONAL
    noises = batch.covariances.reshape(-1, 4)

    def reaches() -> Array:
        blur = np.minimum((noises[:, 0] + noises[:, 3]).max(), sides.max(axis=1) ** 2 / 4)
        return np.asarray(np.sqrt(gate * (doubts[:, 0] + doubts[:, 3] + blur)))

    tracks, found = nearby_pairs(places, reaches, batch.positions)
    spreads = doubts.take(tracks, 0) + noises.take(found, 0)
    errors = batch.positions.take(found, 0) - places.take(tracks, 0)
    a, b, c, dx, dy = spreads[:, 0], spreads[:, 1], spreads[:, 3], errors[:, 0], errors[:, 1]
    volumes = a * c - b * b
    distances = (dx * (c * dx - 2 * b * dy) + a * dy * dy) / volumes
    gated = (distances < gate).nonzero()[0]
    tracks, found = tracks[gated], found[gated]

    unseen, confirmed = roster.unseen[tracks], roster.ids[tracks] > 0
    width, height = sides[:, 0][tracks], sides[:, 1][tracks]
    stretch = np.log((batch.sizes.take(found, 0) + 2) / (roster.sizes.take(tracks, 0) + 2))
    plausibility = (
        np.maximum(batch.scores[found], 0.3) ** 2 * width * height / np.sqrt(volumes[gated])
    )
    odds = (
        (_PERFECT_MATCH - _TENTATIVE_COST + _TENTATIVE_COST * confirmed)
        - distances[gated] / 2
        + np.log(0.01 * plausibility)
        - 1.5 * np.log1p((stretch * stretch) @ _SIZE_PRECISION / (2 + 4 * unseen))
        - _UNSEEN_COST_PER_S * np.minimum(unseen, 2)
    )
    if batch.appearances is not None and roster.appearances.size:
        likeness = np.einsum("ni,ni->n", roster.appearances[tracks], batch.appearances[found])
        # It counts for more the longer the gap, as position counts for less.
        odds += appearance_odds(likeness) * np.minimum(0.3 + unseen, 1)
    # Blobs change size abruptly as they merge and split. A track just seen takes what lies within
    # it, if nothing else wants that.
    if min(odds.tolist(), default=0) < _LAST_RESORT:
        within = np.maximum(np.abs(dx[gated]) / width, np.abs(dy[gated]) / height) < 0.6
        odds[within & confirmed & (unseen < _JUST_SEEN_S) & (odds < _LAST_RESORT)] = _LAST_RESORT
    return tracks, found, odds


def predecessor(roster: Roster, newcomer: int, anyone: bool) -> int | None:
    """The track that a newcomer continues: one that vanished nearby just as it appeared, as at a
    bounce. With `anyone`, every object is accounted for, so it is the nearest that went missing."""
    gaps = roster.unseen - roster.ages[newcomer]
    sides = mean_sides(roster.sizes)
    distances = np.hypot(*(roster.last_places - roster.last_places[newcomer]).T)
    missing = (roster.ids > 0) & (gaps > 0)
    if not anyone:
        reach = _NEAR * sides + roster.speeds * np.minimum(roster.unseen, _SUDDEN_S)
        missing &= (gaps < _SUDDEN_S) & (distances < reach) & (roster.speeds > _FAST * sides)
        missing &= np.abs(np.log(sides / sides[newcomer])) < 0.7
    return int(np.where(missing, distances, np.inf).argmin()) if missing.any() else None
