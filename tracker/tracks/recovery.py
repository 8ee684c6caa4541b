"""Whether a new track continues one that went missing."""

from collections.abc import Sequence

import numpy as np

from tracker.core.arrays import Array
from tracker.tracks.hypotheses import log_density
from tracker.tracks.table import TrackTable, mean_sides
from tracker.tracks.terms import Term

_RETURN_ODDS = 10.0
"""A hidden object comes back this many times as soon as one in view is replaced. Higher gives old
ids to newcomers; lower gives a returning object a new id."""
_SWERVE = 0.1
"""The probability that a hidden object has manoeuvred. Higher accepts returns far from its path."""
_STOP = 0.3
"""The probability that a hidden object has stopped where it vanished, as things do behind cover.
With `_SWERVE`, it leaves more than half for going straight on."""


def return_odds(
    table: TrackTable,
    missing: Array,
    newcomer: int,
    terms: Sequence[Term],
    area: float,
    strayed: Array | float,
) -> Array:
    """The odds that a newcomer is each missing track, against its being a new object: the density
    of a return just there, over that of a birth. `strayed` is the chance of a return anywhere."""
    (places, doubts), radii = table.beliefs.places(), mean_sides(table.sizes[missing]) / 2
    errors, spreads = places[newcomer] - places[missing], doubts[missing] + doubts[newcomer]
    reaches = radii + table.speeds[missing] * table.unseen[missing]
    swerved = spreads + reaches[:, None, None] ** 2 * np.eye(2)
    stopped = doubts[newcomer] + radii[:, None, None] ** 2 * np.eye(2)
    density = strayed + area * (
        (1 - _SWERVE - _STOP) * np.exp(log_density(errors, spreads))
        + _STOP * np.exp(log_density(places[newcomer] - table.last_places[missing], stopped))
        + _SWERVE * np.exp(log_density(errors, swerved))
    )
    likeness = np.exp(sum(term.return_odds(table, missing, newcomer) for term in terms))
    rate = _RETURN_ODDS / np.count_nonzero(table.ids) * table.existence[missing]
    return np.asarray(rate * density * likeness)
