"""Follows many targets: assignment, birth, confirmation, coasting and death."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tracker.core.arrays import Array
from tracker.core.batch import Batch
from tracker.core.evidence import Evidence
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.tracks import report
from tracker.tracks.beliefs import Beliefs, Builder, FilterList, KalmanStack, Pairs
from tracker.tracks.matching import best_assignment, joint_probabilities
from tracker.tracks.odds import match_odds, mean_sides, predecessor
from tracker.tracks.roster import Roster
from tracker.tracks.smoothing import Moment
from tracker.tracks.track import DOUBT_S

_log = logging.getLogger(__name__)
MOST_TRACKS = 10_000
_FIRST_STRIDE = 0.6
"""Sets a new track's unknown velocity: about a third of its size a frame, give or take."""
_SURE = 0.97
"""Two sightings with this score confirm a track at once."""


@dataclass(frozen=True)
class Lifetimes:
    start_score: float | None
    confirm_s: float
    coast_s: float
    forget_s: float
    count: int | None
    """How many objects there are, if that is known: then no more are born, and none dies."""
    gate: float
    """Squared Mahalanobis distance."""
    joint: bool
    variance: float | None


class ManyTargets:
    def __init__(
        self, beliefs: Beliefs, rules: Lifetimes, ids: Iterator[int], keep_moments: bool
    ) -> None:
        self._beliefs, self._rules, self._ids = beliefs, rules, ids
        self._keep_moments = keep_moments
        self._roster = Roster.born_of(Batch.of([]), np.zeros(0, int))
        self._first, self._crowded, self._best_score = True, False, 0.0
        self._camera: Warp | None = None
        self._dt = 0.1

    def switch(self, build: Builder) -> None:
        successor = FilterList(build)
        for index, scale in enumerate(mean_sides(self._roster.sizes)):
            successor.adopt(*self._beliefs.member(index), float(scale))
        self._beliefs = successor

    def predict(self, dt: float, camera: Warp | None) -> None:
        roster = self._roster
        self._dt = min(max(dt, 0.02), 0.2) if dt else self._dt
        roster.ages += dt
        roster.unseen += dt
        if self._rules.count is None and dt > self._rules.forget_s:
            self._keep(roster.unseen < 0)
        if (velocities := self._beliefs.velocities()) is None:
            velocities = roster.drifts
        roster.speeds = np.maximum(
            roster.speeds * math.exp(-dt), np.hypot(velocities[:, 0], velocities[:, 1])
        )
        # What is large, or has lately been fast, can also swerve more.
        sides = mean_sides(roster.sizes)
        scales = np.maximum(sides, 3 * roster.speeds - 4 * sides)
        # Only counted objects outlive a longer gap, and predicting across it would say nothing.
        self._beliefs.predict(min(dt, self._rules.forget_s), scales)
        self._camera = camera
        if camera is not None and len(roster):
            self._beliefs.move(*camera.local(self._beliefs.places()[0]))
            roster.last_places = camera.apply(roster.last_places)

    def correct(self, evidence: Evidence) -> None:
        batch, roster, rules = Batch.of(evidence.detections), self._roster, self._rules
        if rules.variance is not None:
            noise = np.tile(rules.variance * np.eye(2), (len(batch), 1, 1))
            batch = replace(batch, covariances=noise)
        tracks, found, gains = match_odds(roster, *self._beliefs.places(), batch, rules.gate)
        taken = best_assignment(tracks, found, gains)
        pairs = Pairs(tracks[taken], found[taken])
        corrections = (
            Pairs(tracks, found, joint_probabilities(tracks, found, gains))
            if rules.joint
            else pairs
        )
        self._beliefs.correct(batch, corrections, evidence.log_likelihood)
        roster.see(pairs.tracks, batch, pairs.detections, self._beliefs.needs_drift)

        if len(pairs.tracks) < len(roster):
            self._keep(
                roster.unseen <= (roster.ids > 0) * (1e12 if rules.count else rules.forget_s)
            )
        least = self._start_score(batch, evidence)
        if len(pairs.detections) < len(batch):
            unclaimed = batch.scores >= least
            unclaimed[pairs.detections] = False
            self._bear(batch, unclaimed.nonzero()[0])
        self._confirm()

    def targets(self, hidden: bool = False) -> tuple[Target, ...]:
        """Those to report, or else the `hidden` ones: not yet confirmed, or long unseen."""
        roster, rules = self._roster, self._rules
        positions, covariances = self._beliefs.places()
        velocities = self._beliefs.velocities()
        velocities = roster.drifts.copy() if velocities is None else velocities
        confidences = roster.scores * np.exp(roster.unseen / -DOUBT_S)
        detailed = self._keep_moments or not isinstance(self._beliefs, KalmanStack)
        ids, unseen, confidence = roster.ids.tolist(), roster.unseen.tolist(), confidences.tolist()
        longest, sizes, targets = np.inf if rules.count else rules.coast_s, roster.sizes, []
        for index in sorted(range(len(ids)), key=ids.__getitem__):
            gap = unseen[index]
            if (ids[index] > 0 and gap <= longest) == hidden:
                continue
            # A frozen class's own constructor is slow, which tells with many targets.
            targets.append(target := object.__new__(Target))
            fields = target.__dict__
            fields["id"], fields["confidence"], fields["extras"] = ids[index], confidence[index], {}
            fields["status"] = "lost" if gap > rules.coast_s else "coasting" if gap else "tracking"
            fields["position"], fields["velocity"] = positions[index], velocities[index]
            fields["size"], fields["covariance"] = sizes[index], covariances[index]
            fields["_listed"] = not gap
            if detailed:
                fields.update(self._details(index))
        return tuple(targets)

    def _details(self, index: int) -> dict[str, Any]:
        estimator, belief = self._beliefs.member(index)
        roster = self._roster
        return {
            "extras": report.extras(estimator, belief),
            "_samples": report.samples(estimator.model, belief),
            "_moment": Moment(
                estimator,
                belief,
                False,
                self._camera,
                int(roster.serials[index]),
                roster.measured_sizes[index].copy(),
                roster.appearances[index].copy(),
            ),
        }

    def _start_score(self, batch: Batch, evidence: Evidence) -> float:
        if self._rules.start_score is not None:
            return self._rules.start_score
        if evidence.heat:  # Our own detectors, whose scale we know.
            return 0.7
        self._best_score = max([self._best_score, *batch.scores.tolist()])
        return 0.9 * self._best_score

    def _bear(self, batch: Batch, chosen: Array) -> None:
        if len(chosen) > (room := MOST_TRACKS - len(self._roster)):
            if not self._crowded:
                _log.warning(
                    "More than %d targets: the weakest new ones are left out.", MOST_TRACKS
                )
            chosen, self._crowded = chosen[np.argsort(-batch.scores[chosen])[:room]], True
        if len(chosen):
            self._beliefs.add(
                batch, chosen, _FIRST_STRIDE / self._dt * mean_sides(batch.sizes[chosen])
            )
            self._roster.extend(Roster.born_of(batch, chosen))

    def _confirm(self) -> None:
        roster, rules = self._roster, self._rules
        first, self._first = self._first, False
        if np.count_nonzero(roster.ids) == len(roster):
            return
        ripe = (roster.ages >= rules.confirm_s - 1e-6) & (roster.unseen == 0)
        # Whatever is there from the first frame has had no chance to prove itself.
        ripe |= (roster.scores >= _SURE) & (roster.sightings >= 2) | first
        for index in sorted(
            np.flatnonzero(ripe & (roster.ids == 0)), key=lambda at: -roster.scores[at]
        ):
            full = rules.count and np.count_nonzero(roster.ids > 0) >= rules.count
            if (old := predecessor(roster, int(index), anyone=bool(full))) is not None:
                roster.ids[index], roster.ids[old] = roster.ids[old], -1
            elif not full:
                roster.ids[index] = next(self._ids)
        self._keep(roster.ids >= 0)

    def _keep(self, kept: Array) -> None:
        if np.count_nonzero(kept) < len(kept):
            self._roster.keep(kept)
            self._beliefs.keep(kept)
