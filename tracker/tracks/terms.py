"""The cues besides position that say which detection is whose: one class for each.

A new cue is a subclass of `Term`, and a line in `engine/managers.py`.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array
from tracker.core.evidence import Turned
from tracker.tracks.scan import Scan
from tracker.tracks.table import TrackTable

_TAILS = 3.0
"""Degrees of freedom of Student's t for a trait. Few give heavy tails, since blobs merge and split,
and boxes are cut short; many would break a track at one odd box."""
RESHAPED = -3.0
"""The log probability that a blob merges or splits, and so may be of any size: about 5%. It is the
most that a wrong size can cost. Lower breaks tracks at a merge; higher ignores size."""
_SAME_SIZE = 0.15
"""The difference in log height at which two sizes can be told apart. Smaller makes a match in size
count for more against clutter of many sizes."""
_APPEARANCE_WEIGHT = 12.0
"""Log odds per unit of likeness, so a perfect likeness adds 3. Higher lets a change of light
overrule position; lower lets things of different colours swap."""
_EVEN_LIKENESS = 0.75
"""The likeness, from 0 to 1, that is as common between strangers as not. It is high because
strangers share the background's colours."""
_APPEARANCE_LAG_S = 1.0
"""Seconds over which appearance is averaged. Shorter learns whatever passes in front; longer lags a
change of light."""
_MISLABELLED = -4.0
"""The log probability that a detection has the wrong class: about 2%. Lower breaks a track at each
slip of the detector; higher lets it pass to a neighbour of another class."""
_AGAIN = -8.0
"""Log probability added for each further wrong class in a row, so that a lasting change is a new
thing. Nearer 0, a track could follow a neighbour of another class for many frames."""

Odds = Array | float
"""Log odds, one for each row or one for all."""


class Term:
    """One factor of the likelihood. A cue writes the methods that concern it, and keeps what it
    knows of each track in `TrackTable.memory`. `tracks` and `found` index tracks and detections."""

    def exposures(self, table: TrackTable) -> Array | float:
        """A factor on each track's probability of being detected."""
        return 1.0

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """For each pair, how much likelier this cue is if the detection is of the track."""
        return 0.0

    def birth_odds(self, scan: Scan, found: Array) -> Odds:
        """What it adds for these detections being new objects."""
        return 0.0

    def return_odds(self, table: TrackTable, missing: Array, newcomer: int) -> Odds:
        """What it adds for a new track being each missing one."""
        return 0.0

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """Learn from the detections that the tracks took, new tracks included."""

    def fields(self, table: TrackTable, row: int) -> dict[str, float]:
        """Further output fields of one track."""
        return {}


@dataclass
class Traits(Term):
    """Width, height and score change gradually, each with heavy tails."""

    floor: float = -math.inf
    """The most that a mismatch can cost."""
    weight: float = 1.0
    """Under 1 for a detector whose errors in the three go together, and last."""
    match: float = 0.0
    """The log odds of a perfect match against a chance one."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """The weighted log likelihood, against a chance match."""
        return self.match + self.weight * self._fit(table, tracks, *scan.traits.take(found, 1))

    def return_odds(self, table: TrackTable, missing: Array, newcomer: int) -> Odds:
        """The newcomer's traits are filtered already, and so count in full."""
        return self._fit(table, missing, table.traits[newcomer], table.trait_variances[newcomer])

    def _fit(self, table: TrackTable, tracks: Array, traits: Array, noises: Array) -> Array:
        errors = traits - table.traits.take(tracks, 0)
        distances = errors * errors / (noises + table.trait_variances.take(tracks, 0))
        fit = -(_TAILS + 1) / 2 * np.log1p(distances / _TAILS).sum(axis=1)
        return np.asarray(np.logaddexp(fit, self.floor))


class SizeRarity(Term):
    """When the objects are counted, clutter is of other things, and comes in many sizes. A match in
    size then counts for more. With an open count, most clutter is a second box on a real thing."""

    _heights: Array = np.zeros(3)

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """The log of how many sizes can be told apart among the detections of late."""
        logs = scan.traits[0, :, 1]
        self._heights = (1 - 1 / 600) * self._heights + np.array(
            [len(logs), logs.sum(), logs @ logs]
        )
        count, total, squares = self._heights.tolist()
        variance = max(squares / count - (total / count) ** 2, 0) if count else 0
        located = np.isfinite(scan.batch.positions[found, 0])
        return np.asarray(located * math.log1p(variance / _SAME_SIZE**2) / 2)


class LookAlikes(Term):
    """Beside a lone target, a look-alike that has always scored low is expected to again."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """Gives back what the low score cost, so that even a poor look-alike explains itself."""
        lows = np.minimum(table.score_odds, 0) * (table.ids == 0)
        return np.asarray(-np.maximum(lows[tracks], np.minimum(scan.score_odds[found], 0)))


class Owners(Term):
    """A detection that is labelled with a target's id is of no other."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """The detector sought it near its own target, so it is no chance find in all the frame."""
        if (labels := scan.batch.labels) is None:
            return 0.0
        return np.where(table.ids[tracks] == labels[found], math.log(len(table)), -np.inf)


class Orientation(Term):
    """Reports how far the thing had turned when it was last seen."""

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """Keeps that of each detection."""
        for row, at in zip(tracks.tolist(), found.tolist(), strict=True):
            if isinstance(seen := scan.batch[at], Turned):
                table.memory("turn")[row] = seen.turn

    def fields(self, table: TrackTable, row: int) -> dict[str, float]:
        """`orientation`, in degrees."""
        return {"orientation": math.remainder(math.degrees(table.memory("turn")[row]), 360)}


class Appearance(Term):
    """A thing keeps its colours. They are unit vectors, whose dot product is a likeness."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """It counts for more the longer the gap, as position counts for less."""
        if (looks := scan.batch.appearances) is None:
            return 0.0
        known = table.memory("appearance", looks.shape[1])
        likeness = np.einsum("ni,ni->n", known[tracks], looks[found])
        return np.asarray(appearance_odds(likeness) * np.minimum(0.3 + table.unseen[tracks], 1))

    def return_odds(self, table: TrackTable, missing: Array, newcomer: int) -> Odds:
        """By the two tracks' mean colours."""
        known = table.memories.get("appearance")
        return 0.0 if known is None else appearance_odds(known[missing] @ known[newcomer])

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """A weak detection is often partly hidden, and would teach the wrong colours."""
        if (looks := scan.batch.appearances) is not None:
            known = table.memory("appearance", looks.shape[1])
            rate = (table.gains(tracks, _APPEARANCE_LAG_S) * scan.batch.scores[found] ** 3)[:, None]
            mixed = known[tracks] * (1 - rate) + looks[found] * rate
            known[tracks] = mixed / (np.linalg.norm(mixed, axis=1, keepdims=True) + 1e-9)


def appearance_odds(likeness: Array) -> Array:
    """The log odds that two appearances are of one thing. A likeness of zero means unknown."""
    return np.asarray(_APPEARANCE_WEIGHT * (likeness - _EVEN_LIKENESS) * (likeness > 0))


class Classes(Term):
    """A thing keeps its class, though a detector sometimes gives the wrong one. Each track counts
    the sightings that gave its class, and those in a row that have just given another."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """A track whose class rests on one sighting may itself be the one that is wrong."""
        if (labels := scan.batch.labels) is None:
            return 0.0
        assents, dissents = table.memory("class", 2)[tracks].T
        runs = np.minimum(dissents, assents - 1)
        return np.asarray((_MISLABELLED + _AGAIN * runs) * _differ(table, tracks, labels[found]))

    def return_odds(self, table: TrackTable, missing: Array, newcomer: int) -> Odds:
        """None comes back in another class."""
        return np.where(_differ(table, missing, table.labels[[newcomer]]), -np.inf, 0)

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """A track takes a class if it had none, or if its only sighting is contradicted twice."""
        if scan.batch.labels is None:
            return
        (assents, dissents), given = table.memory("class", 2).T, scan.batch.labels[found]
        other = _differ(table, tracks, given)
        dissents[tracks] = (dissents[tracks] + 1) * other
        assents[tracks] += ~other
        takes = (dissents[tracks] > 1) & (assents[tracks] == 1) | ~_given(table.labels[tracks])
        table.labels[tracks[takes]], dissents[tracks[takes]] = given[takes], 0


def _given(labels: Array) -> Array:
    return np.asarray(labels != np.array(None))


def _differ(table: TrackTable, tracks: Array, labels: Array) -> Array:
    ours = table.labels[tracks]
    return np.asarray((ours != labels) & _given(ours) & _given(labels))
