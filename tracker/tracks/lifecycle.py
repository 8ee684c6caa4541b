"""The three policies: when a track is born and reported, when it continues another, when it ends."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array
from tracker.tracks.beliefs import Beliefs
from tracker.tracks.hypotheses import appearance_odds, log_density, trait_odds
from tracker.tracks.table import Table, mean_sides

WORTH_KEEPING = 0.002
"""The existence probability below which a track is not born, or ends."""
CONFIRMED = 0.8
"""The probability of being real from which a track is reported."""
VACANCY_ODDS = 1.7
"""Log odds added when the count says that an object is still to be found."""
STAY_S = 5.0
"""Mean time that an object stays in view, which sets how often new ones come."""
_RETURN_ODDS = 10.0
"""A hidden object comes back this many times as soon as one in view is replaced."""
_STRAY_S = 1.0
"""Unseen for about this long, a counted object may be anywhere."""
_SWERVE = 0.1
"""The probability that a hidden object has manoeuvred."""
_UNCOUNTED = 0.05
"""How often, against an open count, something new appears when all are accounted for."""
_DOUBTED_S = 0.12
"""A target's last sightings before it is lost are often wrong: so much overlap is forgiven."""
_UPSTAGE_FACTOR, _UPSTAGE_S = 2.5, 0.3


@dataclass(frozen=True)
class Policy:
    frame_size: Array
    bounded: bool = True
    """Whether `frame_size` is known, so that things can be seen to leave it."""
    count: int | None = None
    """How many objects there are: no more are reported, and those that are never end."""
    coast_s: float = 1.0
    forget_s: float = 2.0
    confirm_s: float = 0.0
    start_score: float | None = None
    manoeuvres_per_s: float = 1.0
    joint: bool = False
    gives_way: bool = False
    """Whether the one that is wanted is the most prominent, rather than one that was chosen."""


def outside(beliefs: Beliefs, policy: Policy) -> Array | float:
    """From 0 to 1, by how many standard deviations each track is predicted beyond the frame."""
    places, covariances = beliefs.places()
    beyond = np.maximum(-places, places - policy.frame_size)
    if not (policy.bounded and np.count_nonzero(beyond > 0)):
        return 0.0
    sigmas = (beyond / np.sqrt(covariances.diagonal(0, 1, 2) + 1e-9)).max(axis=1)
    return np.asarray(np.tanh(np.maximum(sigmas, 0)))


def predecessor(
    table: Table,
    beliefs: Beliefs,
    policy: Policy,
    newcomer: int,
    real: float,
    area: float,
    scene_s: float,
) -> tuple[int, float]:
    """The reported track that a newcomer most likely continues, and the probability that it does.

    Two that were ever seen together are not one. For the rest, the odds against a new object are
    the density of a return just there, over that of a birth.
    """
    together = table.ages[newcomer] - _DOUBTED_S * (policy.count == 1)
    missing = ((table.ids > 0) & ~table.seen & (table.unseen > together)).nonzero()[0]
    if not len(missing):
        return -1, 0.0
    (places, doubts), gaps = beliefs.places(), table.unseen[missing]
    errors, spreads = places[newcomer] - places[missing], doubts[missing] + doubts[newcomer]
    reaches = mean_sides(table.sizes[missing]) / 2 + table.speeds[missing] * gaps
    swerved = spreads + reaches[:, None, None] ** 2 * np.eye(2)
    density = area * (
        (1 - _SWERVE) * np.exp(log_density(errors, spreads))
        + _SWERVE * np.exp(log_density(errors, swerved))
    )
    if policy.count:
        density -= np.expm1(-((gaps / (_STRAY_S * scene_s)) ** 2))
    likeness = trait_odds(table, missing, table.traits[newcomer], table.trait_variances[newcomer])
    likeness += appearance_odds(table.appearances[missing] @ table.appearances[newcomer])
    reported = np.count_nonzero(table.ids)
    odds = _RETURN_ODDS / reported * table.existence[missing] * density * np.exp(likeness)
    new = _UNCOUNTED if policy.count and reported >= policy.count else 1.0
    return int(missing[odds.argmax()]), real * odds.sum() / (1 - real + real * (new + odds.sum()))


def prominences(table: Table) -> Array:
    sizes = table.sizes
    return np.asarray(table.traits[:, 2] * (np.sqrt(sizes[:, 0] * sizes[:, 1]) + 1))


class Rivalry:
    """A colour means its most prominent blob. One that is far more so, for a while, takes over."""

    def __init__(self) -> None:
        self._prominence = self._upstaged_s = 0.0

    def winner(self, table: Table, dt: float) -> int | None:
        if not np.count_nonzero(table.ids):
            return None
        each = prominences(table) * table.seen
        if (own := each[table.ids.argmax()]) > 0:
            self._prominence = max(own, self._prominence * math.exp(-dt / STAY_S))
        upstaged = each.max() > _UPSTAGE_FACTOR * self._prominence > 0
        self._upstaged_s = self._upstaged_s + dt if upstaged else 0.0
        if self._upstaged_s <= _UPSTAGE_S:
            return None
        self._prominence = self._upstaged_s = 0.0
        return int(each.argmax())
