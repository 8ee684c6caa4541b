"""Which detection belongs to which track. Every method reads the same likelihood ratios.

L[t, d] is the ratio of track t and detection d, from `hypotheses`. An assignment uses each track
and each detection at most once.

Global nearest neighbour takes the one assignment with the greatest sum of log(1 + L), among pairs
that beat a miss. See Blackman and Popoli (1999), "Design and Analysis of Modern Tracking Systems".

Joint probabilistic data association (JPDA) weighs every assignment by the product of its L. A
pair's probability is the share of that weight in the assignments which hold it. For one track this
is PDA:

    p[d] = L[d] / (1 + sum of L)        p[missed] = 1 / (1 + sum of L)

Bar-Shalom and Tse (1975), "Tracking in a cluttered environment with probabilistic data
association"; Fortmann, Bar-Shalom and Scheffe (1983), "Sonar tracking of multiple targets using
joint probabilistic data association".
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tracker.core.arrays import Array
from tracker.core.libraries import linear_sum_assignment
from tracker.core.odds import probability
from tracker.tracks import existence
from tracker.tracks.hypotheses import Hypotheses
from tracker.tracks.table import TrackTable

_DIRECT_UP_TO = 40
"""Pairs. With more, it pays to set aside those with no rival before solving. It trades only
time."""


@dataclass(frozen=True)
class Association:
    """For each hypothesis: whether the best assignment takes it, and its probability."""

    table: TrackTable
    hypotheses: Hypotheses
    taken: Array
    probabilities: Array
    weights: Array
    """By how much each pair corrects its track, whose belief is of the case that it exists."""

    @cached_property
    def innovations(self) -> tuple[Array, Array, Array]:
        """The reported tracks that took a box, their errors in x, y, log width and log height, and
        the variances that were expected of those. Ask before the tracks are corrected."""
        table, pairs, scan = self.table, self.hypotheses, self.hypotheses.scan
        used = self.taken & ((table.ids > 0) & table.sizes.all(axis=1))[pairs.tracks]
        tracks, found = pairs.tracks[used], pairs.detections[used]
        places, doubts = table.beliefs.places()
        (traits, noises), both = scan.traits.take(found, 1), np.empty((2, len(tracks), 4))
        both[0, :, :2] = scan.batch.positions.take(found, 0) - places.take(tracks, 0)
        spreads = doubts.take(tracks, 0) + scan.batch.covariances.take(found, 0)
        both[1, :, :2] = spreads.diagonal(0, 1, 2)
        both[0, :, 2:] = (traits - table.traits.take(tracks, 0))[:, :2]
        both[1, :, 2:] = (noises + table.trait_variances.take(tracks, 0))[:, :2]
        return tracks, both[0], both[1]


class Associator(ABC):
    """Matches tracks with detections."""

    slack = 0.0
    """How far a detection's centre may be from its track's, in times their difference in size."""

    @abstractmethod
    def associate(self, table: TrackTable, hypotheses: Hypotheses) -> Association:
        """The matches. Their hypotheses' scan is the one to go on with."""


@dataclass
class Nearest(Associator):
    """Global nearest neighbour."""

    confusion: float = 0.0
    """How much noisier a detection is when another fits its track as well: it may be of both.
    Higher coasts through a meeting on the old velocity; lower is dragged toward the neighbour."""

    def associate(self, table: TrackTable, hypotheses: Hypotheses) -> Association:
        """Each pair of the best assignment corrects its track in full."""
        taken, ratios, tracks = (
            best_pairs(table, hypotheses),
            hypotheses.log_ratios,
            hypotheses.tracks,
        )
        if self.confusion and not taken.all():
            best, scan = np.full(len(table), np.inf), hypotheses.scan
            best[tracks[taken]], factors = ratios[taken], np.zeros((len(scan.batch), 1))
            rivals = np.exp(np.minimum(ratios - best[tracks], 0) / 2) * ~taken
            factors[hypotheses.detections[taken], 0] = np.bincount(tracks, rivals)[tracks[taken]]
            extra = self.confusion * factors * scan.batch.covariances.diagonal(0, 1, 2)
            hypotheses = replace(hypotheses, scan=scan.widened(extra))
        return Association(table, hypotheses, taken, taken * probability(ratios), taken * 1.0)


class Joint(Associator):
    """JPDA. Multiple hypotheses and particles take its probabilities too, but keep the outcomes
    apart where it merges them."""

    def associate(self, table: TrackTable, hypotheses: Hypotheses) -> Association:
        """Every pair corrects its track by its probability."""
        tracks = hypotheses.tracks
        shares = joint_probabilities(tracks, hypotheses.detections, hypotheses.log_ratios)
        detected = np.minimum(np.bincount(tracks, shares, len(table)), 1.0)
        weights = shares / existence.given(table, hypotheses.chances, detected)[tracks]
        return Association(table, hypotheses, best_pairs(table, hypotheses), shares, weights)


def best_pairs(table: TrackTable, pairs: Hypotheses, otherwise: Array | float = 0.0) -> Array:
    """Which hypotheses the best assignment takes. `otherwise` is what each pair's track gains
    without one."""
    # A tentative track's belief is of the case that it exists, so that is what a pair must beat.
    missed = np.where(table.ids, 1, (table.existence - pairs.chances) / (1 - pairs.chances))
    worthwhile = pairs.log_ratios > np.log(missed + 1e-300)[pairs.tracks]
    gains = np.logaddexp(0, pairs.log_ratios) * worthwhile - otherwise
    return best_assignment(pairs.tracks, pairs.detections, gains)


def best_assignment(rows: Array, columns: Array, gains: Array) -> Array:
    """Which pairs to take for the greatest total gain, each row and column at most once."""
    taken = gains > 0
    pairs = taken.nonzero()[0]
    rows, columns = rows[pairs], columns[pairs]
    if len(pairs) > _DIRECT_UP_TO:
        # Most pairs have no rival, and leaving those out keeps the table small.
        contested = (np.bincount(rows)[rows] > 1) | (np.bincount(columns)[columns] > 1)
        pairs = pairs[contested]
        rows, columns = _renumbered(rows[contested]), _renumbered(columns[contested])
    if not len(set(rows.tolist())) == len(set(columns.tolist())) == len(pairs):
        table = np.zeros((rows.max() + 1, columns.max() + 1))
        table[rows, columns] = -gains[pairs]
        chosen = np.zeros(table.shape, bool)
        chosen[linear_sum_assignment(table)] = True
        taken[pairs] = chosen[rows, columns]
    return np.asarray(taken)


def _renumbered(indices: Array) -> Array:
    return np.asarray((np.bincount(indices) > 0).cumsum()[indices] - 1)


def joint_probabilities(rows: Array, columns: Array, log_odds: Array) -> Array:
    """JPDA's probability of each pair, approximated by belief propagation.

    With L = exp(log_odds), against the row and column both staying unmatched, repeat until settled:

        a[t, d] = L[t, d] / (1 + sum of b[t, other detections])
        b[t, d] = L[t, d] / (1 + sum of a[other tracks, d])

    Then p[t, d] = b[t, d] / (1 + sum of b[t, all detections]). Williams and Lau (2014),
    "Approximate evaluation of marginal association probabilities with belief propagation".
    """
    if not len(rows):
        return np.zeros(0)
    # Ratios beyond float precision would swallow the 1 that stands for a miss.
    best = np.zeros(rows.max() + 1)
    np.maximum.at(best, rows, log_odds - 25)
    offers = odds = np.exp(log_odds - best[rows])
    for _ in range(30):
        from_rows = odds / (1 + np.bincount(rows, offers)[rows] - offers)
        before, offers = offers, odds / (1 + np.bincount(columns, from_rows)[columns] - from_rows)
        if (np.abs(offers - before) <= 1e-7 * offers).all():
            break
    return np.asarray(offers / (1 + np.bincount(rows, offers)[rows]))
