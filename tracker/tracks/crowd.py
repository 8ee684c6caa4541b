"""What holds for many things that are seen as boxes: they hide each other, stand on a floor, and
shake together with the camera."""

import numpy as np

from tracker.core.arrays import Array
from tracker.core.boxes import intersection
from tracker.core.neighbours import touching
from tracker.tracks.association import Association, Associator
from tracker.tracks.hypotheses import Hypotheses
from tracker.tracks.scan import Scan
from tracker.tracks.table import TrackTable
from tracker.tracks.terms import Odds, Term

HIDING = 0.75
"""The share by which a thing wholly behind another is less likely to be detected. Under 1, so that
it can still take a detection; lower ends tracks that are only passing behind. Fitted."""
FOOTING_ERROR = 0.026
"""How far a box's lower edge strays from where it has lately been, as a share of its height. Lower
breaks the track of one who jumps; higher lets those who pass each other swap. Fitted."""
_FOOTING_LAG_S = 0.25
"""Seconds over which that edge is averaged: about half a stride."""
_WALK_S = 1.0
"""Seconds over which motion up or down the picture must last to be a walk, and not a jump."""
_DEPTH_KEPT = 1 - 1 / 500
"""The share of the evidence on who hides whom that is kept from one frame to the next."""
_SECOND_BOX = 4.0
"""Log odds that a box wholly within a surer one is of that same thing. Lower starts duplicate
tracks; higher is slow to find a thing that is partly behind another."""
_SHAKE_GAIN = 3.0
"""The camera shakes in bursts, so its variance is taken at this many times its running mean. Higher
takes a crowd's common motion for the camera's."""
_SHAKE_RATE = 0.05
"""The gain per frame of that running mean, which so spans about 20 frames. Lower is late for a
burst, and higher is noisy."""
OUTLIER = 9.0
"""The squared innovation beyond which one sighting says no more: three standard deviations, past
which it is more likely a wrong match."""


class Occlusion(Term):
    """A thing behind another is detected less often, and less surely.

    From the side, the lower of two in the picture is the nearer. From above it is not, so that is
    believed only as far as the lower one has kept the better score when two overlapped.
    """

    def __init__(self) -> None:
        self._votes = np.array([8.0, 2.0])
        """For and against. Most cameras look from the side, which a few meetings can overrule."""

    @property
    def lower_is_nearer(self) -> float:
        """The probability of that."""
        return float(self._votes[0] / self._votes.sum())

    def exposures(self, table: TrackTable) -> Array:
        """Less, by the share of each box that a nearer one covers."""
        boxes, solid = table.boxes, table.seen & (table.ids > 0)
        rows, fronts = touching(boxes, boxes)
        ours, theirs = boxes.take(rows, 0), boxes.take(fronts, 0)
        shares = intersection(ours, theirs) / (ours[:, 2] * ours[:, 3] + 1e-9)
        shares *= solid[fronts] & (rows != fronts)
        lower = theirs[:, 1] + theirs[:, 3] / 2 > ours[:, 1] + ours[:, 3] / 2
        self._meetings = rows, fronts, shares * (lower & solid[rows])
        covered, chance = np.zeros(len(boxes)), self.lower_is_nearer
        np.maximum.at(covered, rows, shares * np.where(lower, chance, 1 - chance))
        return 1 - HIDING * covered

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """Counts how much better the lower of each two scored. A miss scores nothing."""
        (uppers, lowers, shares), scores = self._meetings, np.zeros(len(table))
        scores[tracks] = scan.batch.scores[found]
        leads = shares * (scores[lowers] - scores[uppers])
        ahead = np.maximum(leads, 0).sum()
        if shares.any():
            self._votes = _DEPTH_KEPT * self._votes + (ahead + 1e-3, ahead - leads.sum() + 1e-3)


class Footing(Term):
    """Limbs swing and bodies bend, but the edge that a thing stands on hardly moves. It is kept as
    a distance below where the track was last seen, so that it goes along with the camera."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """A Cauchy likelihood, wider after a gap and for a thing that goes up or down."""
        heights, spans = table.sizes[:, 1], _FOOTING_LAG_S + table.unseen
        variances = (FOOTING_ERROR * heights) ** 2 + (table.velocities[:, 1] * spans) ** 2
        variances = variances * spans / _FOOTING_LAG_S + 1
        errors = _feet(scan)[found] - self._expected(table)[tracks]
        return np.asarray((0.5 - np.log1p(errors**2 / variances[tracks])) * (heights[tracks] > 0))

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """Averages the lower edge, and the rate at which the track goes down the picture."""
        feet, (below, rates) = self._expected(table)[tracks], table.memory("footing", 2).T
        feet += table.gains(tracks, _FOOTING_LAG_S) * (_feet(scan)[found] - feet)
        below[tracks] = feet - table.beliefs.places()[0][tracks, 1]
        rates[tracks] += table.gains(tracks, _WALK_S) * (table.velocities[:, 1] - rates)[tracks]

    def _expected(self, table: TrackTable) -> Array:
        below, rates = table.memory("footing", 2).T
        return np.asarray(table.last_places[:, 1] + below + rates * table.unseen)


def _feet(scan: Scan) -> Array:
    return np.asarray(scan.boxes[:, 1] + scan.boxes[:, 3] / 2)


class SecondBoxes(Term):
    """A detector often gives a weaker box on a thing that it has found already."""

    def birth_odds(self, scan: Scan, found: Array) -> Odds:
        """Less, by the share of each box that lies within a surer one."""
        boxes, scores, covered = scan.boxes[found], scan.batch.scores, np.zeros(len(found))
        rows, others = touching(boxes, scan.boxes)
        shared = intersection(boxes.take(rows, 0), scan.boxes.take(others, 0))
        shared *= np.sqrt(scores[others]) * (scores[others] > scores[found[rows]])
        np.maximum.at(covered, rows, shared)
        return np.asarray(-_SECOND_BOX * covered / (boxes[:, 2] * boxes[:, 3] + 1e-9))


class Shaken(Associator):
    """Associates, and then moves every track by the innovation that the boxes share. The shift is
    shrunk by how much the camera has lately shaken."""

    def __init__(self, inner: Associator) -> None:
        self.inner, self._shake = inner, np.zeros(2)

    def associate(self, table: TrackTable, hypotheses: Hypotheses) -> Association:
        """The inner associator's answer, with the beliefs shifted."""
        association = self.inner.associate(table, hypotheses)
        _, errors, variances = association.innovations
        # One thing alone cannot tell the camera's motion from its own.
        if len(errors) > 1:
            weights = 1 / (variances + errors * errors / OUTLIER)[:, :2]
            variance = 1 / weights.sum(axis=0)
            common = (weights * errors[:, :2]).sum(axis=0) * variance
            self._shake += _SHAKE_RATE * (common * common - variance - self._shake)
            shake = _SHAKE_GAIN * np.maximum(self._shake, 0)
            if np.count_nonzero(shift := common * shake / (shake + variance)):
                table.shift(shift)
                errors[:, :2] -= shift
        return association
