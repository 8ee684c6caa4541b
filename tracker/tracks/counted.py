"""Lifecycles for a known number of objects, whose tracks never end."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tracker.core.arrays import POSITION, Array
from tracker.core.belief import Belief
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Detection, Evidence
from tracker.tracks.association import Association, joint_probabilities
from tracker.tracks.ids import Ids
from tracker.tracks.lifecycle import Lifecycle
from tracker.tracks.policy import Policy
from tracker.tracks.scan import Scan
from tracker.tracks.table import LONG_AGO_S, SCORE_LAG_S, TrackTable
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
_CONTESTED = 0.02
"""A detection that is more likely than this to be the lone target starts no rival track. Higher
lets the target's own detections start rivals; lower leaves a close look-alike without a track."""
_GROWN = 3.0
"""What is this many times as strong as it was beside the target is no longer that thing. Lower lets
a known look-alike take the id; higher loses a target that comes out on a scrap of clutter."""
_DOUBTED_S = 0.12
"""Seconds of overlap that are forgiven, since a target's last few sightings before it is lost are
often wrong. Longer lets in a look-alike that was seen beside it."""
_UPSTAGE_FACTOR = 2.0
"""How many times as prominent as the target a rival must be to take over. Near 1, two like blobs
would take turns."""
_UPSTAGE_S = 0.3
"""Seconds for which it must stay so: longer than a flash, yet soon after a thing is held up."""
_PROMINENCE_S = 2.0
"""Seconds for which a target keeps the credit of its best, as through a partial occlusion. Longer
delays a rightful takeover."""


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


class OneTarget(KnownNumber):
    """One target, which may do anything that the frame allows. Each of its look-alikes is an
    ordinary track that is not reported."""

    def __init__(
        self, table: TrackTable, policy: Policy, ids: Ids, certain_score: float = math.inf
    ) -> None:
        super().__init__(table, policy, ids, 1)
        self._certain_score, self._diagonal = certain_score, math.hypot(*policy.frame_size)

    def choose(self, detection: Detection, prior: Belief | None = None) -> None:
        """Begin with the target: as it is in the next frame, or as a `prior` for that."""
        table, scan = self._table, Scan.of(DetectionArrays.of([detection]))
        self.start(scan, np.ones(1))
        table.observe(scan)
        beliefs, estimator = table.beliefs, table.beliefs.chosen_filter
        table.ids[0], beliefs.scales[0] = next(self._ids), self._diagonal
        self.just_placed = prior is None
        if prior is None:
            beliefs.restart(0, estimator.model.usable_part(detection), None)
        else:
            beliefs.believe(0, estimator, estimator.start(prior))

    def takes_as_given(self, evidence: Evidence) -> bool:
        """The user has said where the target is in this frame, or the detector is certain."""
        table, beliefs, first = self._table, self._table.beliefs, evidence.detections[:1]
        placed, self.just_placed = self.just_placed, False
        if placed or not (first and first[0].score >= self._certain_score and table.ids.any()):
            return placed
        table.keep(self.immortal())
        beliefs.restart(0, beliefs.model.usable_part(first[0]), beliefs.member(0))
        table.detections[0], table.restarted[0], table.visibility[0] = 0, True, 1
        table.seen[0], table.last_places[0] = True, beliefs.places()[0][0]
        table.observe(Scan.of(DetectionArrays.of(first)))
        return True

    def noise_scales(self) -> Array:
        """The frame's diagonal, or more for a thing that has crossed it within a second."""
        slowness = self.timing.slowness
        return np.asarray(
            np.maximum(self._diagonal, slowness * self._table.speeds) * slowness**-1.5
        )

    def admit(self, scan: Scan) -> None:
        """A detection may measure anything, which takes a filter of the target's own."""
        if any(one.names != POSITION for one in scan.batch.originals or ()):
            self._table.beliefs.unstack(self._table.ids.nonzero()[0])

    def births(self, association: Association, detected: Array, terms: Sequence[Term]) -> Array:
        """What touches the target may be a part of it, and what may be it is no look-alike."""
        table, pairs = self._table, association.hypotheses
        births, batch = super().births(association, detected, terms), pairs.scan.batch
        if table.ids.any() and (own := table.detections[target := table.ids.argmax()]) >= 0:
            apart = np.abs(batch.positions - batch.positions[own])
            births *= (apart > 0.75 * (batch.sizes + batch.sizes[own])).any(axis=1)
            contested = (pairs.tracks == target) & (association.probabilities > _CONTESTED)
            births[pairs.detections[contested]] = 0
        return births

    def start(self, scan: Scan, chances: Array) -> None:
        """First notes how strong each look-alike is, while it is seen beside the target."""
        table, beside = self._table, self._table.memory("strength beside")
        if np.count_nonzero(table.seen & self.immortal()):
            gains = np.minimum(table.unseen / (table.unseen + SCORE_LAG_S), 0.6) * table.seen
            beside += gains * (self._strengths() - beside)
        super().start(scan, chances)

    def _strengths(self) -> Array:
        traits = self._table.traits
        return np.asarray(traits[:, 2] * np.exp(traits[:, :2].mean(axis=1)))

    def _first_scales(self, sizes: Array) -> Array:
        # Any may be the target, which is missed most when it is at its fastest.
        fastest = self._table.speeds.max(initial=0, where=self.immortal())
        return np.full(len(sizes), 2 * max(self._diagonal / self.timing.slowness, fastest))

    def _together_s(self, row: int) -> float:
        if self._strengths()[row] > _GROWN * self._table.memory("strength beside")[row]:
            return -1.0  # It was only a scrap then, on which the target has since come out.
        return super()._together_s(row) - _DOUBTED_S

    def _report(self, row: int, old: int | None) -> None:
        super()._report(row, old)
        if old is not None:
            self._table.serials[row] = self._table.serials[old]


class MostProminent(OneTarget):
    """A colour means its most prominent blob. One that is far more so for a while takes over."""

    def __init__(
        self, table: TrackTable, policy: Policy, ids: Ids, prominence: Callable[[Detection], float]
    ) -> None:
        super().__init__(table, policy, ids)
        self._prominence, self._best, self._upstaged_s = prominence, 0.0, 0.0

    def confirm(self, terms: Sequence[Term], area: float) -> None:
        """First gives way, if it is time to."""
        table, dt = self._table, self.timing.dt
        if table.ids.any():
            each = self._ranks(np.arange(len(table)), table.existence)
            if (own := each[table.ids.argmax()]) > 0:
                self._best = max(own, self._best * math.exp(-dt / _PROMINENCE_S))
            upstaged = each.max() > _UPSTAGE_FACTOR * self._best > 0
            self._upstaged_s = self._upstaged_s + dt if upstaged else 0.0
            if self._upstaged_s > _UPSTAGE_S:
                self._best = self._upstaged_s = table.ids[:] = 0
                table.beliefs.members.clear()
                self._report(int(each.argmax()), None)
        super().confirm(terms, area)

    def _ranks(self, waiting: Array, real: Array) -> Array:
        batch, found = self._table.batch, self._table.detections[waiting].tolist()
        return np.array([self._prominence(batch[one]) if one >= 0 else 0.0 for one in found])
