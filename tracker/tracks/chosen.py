"""Lifecycles for targets that the user chose."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tracker.core.arrays import POSITION, Array
from tracker.core.belief import Belief
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Continued, Detection, Evidence
from tracker.tracks.association import Association
from tracker.tracks.counted import KnownNumber
from tracker.tracks.hypotheses import place_densities
from tracker.tracks.ids import Ids
from tracker.tracks.policy import Policy
from tracker.tracks.scan import Scan
from tracker.tracks.table import SCORE_LAG_S, TrackTable
from tracker.tracks.terms import Term

_ORDINARY_FRAME_S = 1 / 30
"""What is filmed faster is as quick to swerve, frame for frame, or it would not have been."""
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


class _Chosen(KnownNumber):
    """Things that the user chose, which may do anything that the frame allows."""

    @property
    def _diagonal(self) -> float:
        return math.hypot(*self.policy.frame_size)

    def noise_scales(self) -> Array:
        """The frame's diagonal, or more for a thing that has crossed it within a second."""
        slowness, usual = self.timing.slowness, self.timing.usual or _ORDINARY_FRAME_S
        speeds = self._table.speeds * slowness * max(_ORDINARY_FRAME_S / usual, 1) ** 0.5
        return np.asarray(np.maximum(self._diagonal, speeds) * slowness**-1.5)

    def _place(self, detections: Sequence[Detection], prior: Belief | None = None) -> None:
        table, scan = self._table, Scan.of(DetectionArrays.of(detections))
        self.start(scan, np.ones(len(detections)))
        table.observe(scan)
        table.ids[:], table.beliefs.scales[:] = (
            [next(self._ids) for _ in detections],
            self._diagonal,
        )
        for row, one in enumerate(detections if prior is None else ()):
            table.beliefs.restart(row, table.beliefs.model.usable_part(one), None)
        if prior is not None:
            estimator = table.beliefs.chosen_filter
            table.beliefs.believe(0, estimator, estimator.start(prior))
        self.just_placed = prior is None


class Labelled(_Chosen):
    """The detector knows who is who, and labels each detection with its target's id."""

    def __init__(
        self, table: TrackTable, policy: Policy, ids: Ids, chosen: Sequence[Detection]
    ) -> None:
        super().__init__(table, policy, ids, len(chosen))
        self._place(chosen)

    def takes_as_given(self, evidence: Evidence) -> bool:
        """The user has said where they are in this frame."""
        placed, self.just_placed = self.just_placed, False
        return placed

    def admit(self, scan: Scan) -> None:
        """A target that is found beyond its gate starts afresh there."""
        table, batch, beliefs = self._table, scan.batch, self._table.beliefs
        rows, found = (table.ids[:, None] == batch.labels).nonzero()
        gated = place_densities(table, batch, rows, found, beliefs.gate(2), 0).max(axis=0) > -np.inf
        for row, at in zip(rows[~gated].tolist(), found[~gated].tolist(), strict=True):
            vague = Detection(batch.positions[at], 100 * batch.covariances[at])
            beliefs.restart(row, vague, beliefs.member(row))
            table.restarted[row] = True

    def births(self, association: Association, detected: Array, terms: Sequence[Term]) -> Array:
        """None. How sure each is rests on its detection's score."""
        table, batch = self._table, association.hypotheses.scan.batch
        tracks, found = table.pairs()
        table.certainties[tracks] = batch.scores[found]
        return np.zeros(len(batch))


class OneTarget(_Chosen):
    """One target. Each of its look-alikes is an ordinary track that is not reported."""

    def __init__(
        self, table: TrackTable, policy: Policy, ids: Ids, certain_score: float = math.inf
    ) -> None:
        super().__init__(table, policy, ids, 1)
        self._certain_score = certain_score

    def choose(self, detection: Detection, prior: Belief | None = None) -> None:
        """Begin with the target: as it is in the next frame, or as a `prior` for that."""
        self._place([detection], prior)

    def takes_as_given(self, evidence: Evidence) -> bool:
        """The user has said where the target is in this frame, or the detector is certain."""
        table, beliefs, first = self._table, self._table.beliefs, evidence.detections[:1]
        placed, self.just_placed = self.just_placed, False
        if (
            first
            and isinstance(first[0], Continued)
            and not beliefs.members
            and self._continued(first[0])
        ):
            return True
        if placed or not (first and first[0].score >= self._certain_score and table.ids.any()):
            return placed
        table.keep(self.immortal())
        beliefs.restart(0, beliefs.model.usable_part(first[0]), beliefs.member(0))
        table.detections[0], table.restarted[0], table.visibility[0] = 0, True, 1
        table.seen[0], table.last_places[0] = True, beliefs.places()[0][0]
        table.observe(Scan.of(DetectionArrays.of(first)))
        return True

    def _continued(self, seen: Detection) -> bool:
        """There is nothing to associate, and no look-alike was looked for."""
        table, batch = self._table, DetectionArrays.of([seen])
        row = (table.seen & self.immortal()).nonzero()[0]
        if len(row):
            table.beliefs.stack.update(row, batch.positions, batch.covariances, None, None)
            table.batch, table.measured[row, :2] = batch, batch.positions
            table.detections[row], table.unseen[row], table.visibility[row] = 0, 0, 1
            table.last_places[row] = table.beliefs.places()[0][row]
        return bool(len(row))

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
