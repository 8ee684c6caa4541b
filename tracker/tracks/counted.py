"""Lifecycles for a known number of objects, whose tracks never end."""

from collections.abc import Sequence

import numpy as np

from tracker.core.arrays import Array
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Detection
from tracker.tracks.association import Association, joint_probabilities
from tracker.tracks.ids import Ids
from tracker.tracks.lifecycle import Lifecycle
from tracker.tracks.policy import Policy
from tracker.tracks.scan import Scan
from tracker.tracks.table import LONG_AGO_S, TrackTable
from tracker.tracks.terms import Term

_VACANCY_ODDS = 1.7
"""Log odds added when the count says that an object is still to be found. A track that would be 42%
likely is then confirmed. Higher fills the vacancy with clutter."""
_STRAY_S = 1.0
"""Unseen for about this many seconds, a counted object may be anywhere. Shorter jumps to a far
look-alike; longer is slow to find an object that has moved."""
_UNCOUNTED = 0.05
"""How often, against an open count, something new appears when all are accounted for. Above 0, so
that a look-alike need not be the missing object."""


class KnownNumber(Lifecycle):
    """No more than `count` are reported. One that is lost waits where it was last seen."""

    _prior_odds = _VACANCY_ODDS

    def __init__(self, table: TrackTable, policy: Policy, ids: Ids, count: int) -> None:
        super().__init__(table, policy, ids)
        self._count = count

    def predict(self, elapsed_s: float) -> None:
        """Also hold each lost object, with a covariance that grows to cover the frame."""
        table, beliefs, size = self._table, self._table.beliefs, self.policy.frame_size
        lost = self.immortal() & (table.unseen - elapsed_s > self.timing.coast_s)
        for row in lost.nonzero()[0].tolist():
            spreads = np.sqrt(beliefs.places()[1][row].diagonal()) + size * self.timing.dt
            place = table.last_places[row]
            place = np.clip(place, 0, size) if self.policy.bounded else place
            held = Detection(place, np.diag(np.minimum(spreads, size / 3) ** 2))
            beliefs.restart(row, held, beliefs.member(row))
            table.restarted[row], table.seen[row] = True, False
        super().predict(elapsed_s)

    def accounted_for(self) -> bool:
        """Whether all of them were seen."""
        return bool(np.count_nonzero(self._table.seen & self.immortal()) >= self._count)

    def births(self, association: Association, detected: Array, terms: Sequence[Term]) -> Array:
        """Also notes how surely each track took its own object's detection, and not a rival's."""
        table, pairs = self._table, association.hypotheses
        chances = joint_probabilities(pairs.tracks, pairs.detections, pairs.log_ratios)
        took = table.detections[pairs.tracks]
        passed_over = (pairs.detections != took) & (took >= 0)
        rivals = np.bincount(pairs.tracks, chances * passed_over, len(table))
        table.certainties = np.where(table.seen, detected * (1 - rivals), 1.0)
        return super().births(association, detected, terms)

    def immortal(self) -> Array:
        """The reported tracks."""
        return np.asarray(self._table.ids > 0)

    def shown(self) -> tuple[Array, Array]:
        """Each is real, so what is in doubt is whether it has been taken for another."""
        return self.immortal(), self._table.existence * self._table.certainties

    def _has_room(self) -> bool:
        return bool(np.count_nonzero(self._table.ids) < self._count)

    def _strayed(self, missing: Array) -> Array:
        gaps = self._table.unseen[missing] / (_STRAY_S * self.timing.slowness)
        return np.asarray(-np.expm1(-gaps * gaps))

    def _new(self) -> float:
        return 1.0 if self._has_room() else _UNCOUNTED

    def _report(self, row: int, old: int | None) -> None:
        super()._report(row, old)
        self._table.existence[row] = 1


class Enclosed(KnownNumber):
    """A known number that cannot leave. Each has its id from the start, and is lost till seen."""

    def __init__(
        self, table: TrackTable, policy: Policy, ids: Ids, expected: Sequence[Detection]
    ) -> None:
        super().__init__(table, policy, ids, len(expected))
        self.start(Scan.of(DetectionArrays.of(expected)), np.ones(len(expected)))
        for row, one in enumerate(expected):
            table.ids[row] = next(ids)
            table.beliefs.promote(row, one, None)
        table.seen[:], table.visibility[:], table.unseen[:] = False, 0, LONG_AGO_S

    def _together_s(self, row: int) -> float:
        return 0.0  # What was seen beside it may have been another's shadow or limb.
