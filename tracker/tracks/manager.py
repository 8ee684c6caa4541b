"""One manager for a colour, a box or a crowd: they differ only in the prior on their number.

    predict -> hypothesise -> associate -> correct -> start, recover, end

A look-alike beside a chosen target is an ordinary track that is not reported.
"""

import logging
import math
from collections.abc import Iterator

import numpy as np

from tracker.core.arrays import Array
from tracker.core.batch import Batch
from tracker.core.belief import Belief
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection, Evidence
from tracker.core.odds import probability
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.filters.base import GaussianFilter
from tracker.tracks import correction, existence, lifecycle, report
from tracker.tracks.association import Association, associate, joint_probabilities
from tracker.tracks.beliefs import Beliefs
from tracker.tracks.hypotheses import hypothesise
from tracker.tracks.lifecycle import CONFIRMED, WORTH_KEEPING, Policy
from tracker.tracks.sensor import Sensor
from tracker.tracks.table import Table, mean_sides

_log = logging.getLogger(__name__)
MOST_TRACKS = 10_000
_FIRST_STRIDE = 0.6
"""Sets a new track's unknown velocity: about a third of its size a frame, give or take."""
_SLOWEST_FRAME_S = 0.2
"""Pictures further apart are a time-lapse, of a scene that is slower in proportion."""
_CONTESTED = 0.02
"""A detection that is the one target's with this probability starts no look-alike."""


class TrackManager:
    def __init__(
        self, beliefs: Beliefs, sensor: Sensor, policy: Policy, ids: Iterator[int], detailed: bool
    ) -> None:
        """If `detailed`, targets always carry their beliefs, for smoothing or looking ahead."""
        self.beliefs, self.policy, self.table = beliefs, policy, Table.empty()
        self._sensor, self._ids, self._detailed = sensor, ids, detailed
        self._rivalry = lifecycle.Rivalry() if policy.gives_way else None
        self._unborn = 9.0 if policy.count else 1.0
        """Objects in view that have no track yet, for each one that has. At first, all."""
        self._dt = self._interval = 0.0
        self._frame = report.FrameFacts()
        self._just_chosen = self._crowded = False

    def choose(self, detection: Detection, prior: Belief | None = None) -> None:
        """Begin with the one target: as it is in the next frame, or as a `prior` for that."""
        batch, first = Batch.of([detection]), np.zeros(1, int)
        self._add(batch, first, np.ones(1), self._sensor.score_odds(batch.scores))
        self.table.ids[0], self._just_chosen, self._unborn = next(self._ids), prior is None, 0.0
        estimator = self.beliefs.chosen_filter
        if prior is None:
            self.beliefs.restart(0, estimator.model._usable(detection), None)
        else:
            self.beliefs.believe(0, estimator, estimator.start(prior))
        self._frame = report.FrameFacts(detections={0: detection})

    def predict(self, dt: float, camera: Warp | None) -> None:
        if self._just_chosen:
            return
        table, beliefs, policy = self.table, self.beliefs, self.policy
        self._tick(dt)
        # Across a longer gap a prediction would say nothing, and could overflow.
        step = min(dt, (policy.forget_s + 1) * self._scene_s)
        if step < dt:
            self._keep((table.ids > 0) & bool(policy.count))
        scene_dt, velocities = dt / self._scene_s, self._velocities()
        speeds = np.hypot(velocities[:, 0], velocities[:, 1])
        table.speeds = np.maximum(table.speeds * math.exp(-scene_dt), speeds)
        sizes, chance = table.sizes, -math.expm1(-policy.manoeuvres_per_s * min(scene_dt, 0.5))
        beliefs.predict(step, self._scales(sizes), speeds, sizes, chance)
        # Until it is seen twice, only its spread tells how fast a thing may be.
        travels = (dt * speeds) ** 2 + (table.sightings == 1) * beliefs.places()[1][:, 0, 0]
        table.age(dt, scene_dt, travels)
        if camera is not None and len(table):
            beliefs.move(camera)
            table.last_places = camera.apply(table.last_places)
        mortal = table.ids == 0 if policy.count else np.ones(len(table))
        existence.predict(
            table, scene_dt, policy.forget_s, lifecycle.outside(beliefs, policy), mortal
        )
        self._unborn += scene_dt / lifecycle.STAY_S
        self._let_go(step < dt)
        self._frame = report.FrameFacts(step, camera, report.predictions(table, beliefs))

    def correct(self, evidence: Evidence) -> None:
        table, beliefs, sensor = self.table, self.beliefs, self._sensor
        if self._just_chosen or (evidence._overrules and evidence.detections and len(table)):
            self._take_as_given(evidence)
            return
        batch = self._measured(correction.inspected(beliefs, evidence))
        score_odds = sensor.score_odds(batch.scores)
        objects = int(np.count_nonzero(table.ids)) or 1
        # Each detection may be clutter, a new object, or one that has a track.
        real_odds = sensor.against_clutter(batch.scores, score_odds, objects)
        score_odds = sensor.lasting_odds(batch.scores, score_odds)
        # Among many, most clutter is a second box on a real object, and of its size.
        log_volume = sensor.log_volume(batch) if self.policy.count else math.log(sensor.area)
        located = np.isfinite(batch.positions[:, 0])
        new_odds = np.where(located, real_odds + math.log(objects * self._unborn + 1e-300), -np.inf)
        against_clutter = real_odds - np.logaddexp(0, new_odds) + located * log_volume
        chances = existence.detection_chances(table, sensor.detection_probability)

        lows = score_odds if self.policy.count == 1 else None
        hypotheses = hypothesise(table, beliefs, batch, chances, against_clutter, lows)
        joint = self.policy.joint or not isinstance(beliefs.chosen_filter, GaussianFilter)
        association = associate(table, chances, hypotheses, joint)
        outcome = correction.correct(
            table, beliefs, association, batch, evidence, self.policy.frame_size
        )
        existence.update(table, chances, outcome.detected)

        births = self._observe(batch, score_odds, association, outcome) * probability(new_odds)
        self._learn(batch, outcome, births)
        taken = self._start(batch, births, score_odds, outcome.detections)
        self._confirm_or_recover(batch, taken)
        self._end(batch, taken)

    def targets(self, hidden: bool = False) -> tuple[Target, ...]:
        """Those to report, or else the `hidden` ones: not confirmed, or long unseen."""
        table, policy = self.table, self.policy
        lost = table.unseen > policy.coast_s * self._scene_s
        shown = table.ids > 0 if policy.count else (table.ids > 0) & ~lost
        real = table.existence if policy.count else existence.real(table, self._scene_s)
        rows = (~shown if hidden else shown).nonzero()[0]
        return report.targets(
            table,
            self.beliefs,
            rows,
            self._velocities(),
            real,
            lost,
            self._frame,
            detailed=self._detailed,
            alone=policy.count == 1,
        )

    @property
    def _scene_s(self) -> float:
        """How many seconds this scene takes over what an ordinary one does in one."""
        return max(self._interval / _SLOWEST_FRAME_S, 1.0)

    def _tick(self, dt: float) -> None:
        """The usual interval follows slowly, so that one long gap is not taken for a time-lapse."""
        self._dt, usual = dt, self._interval or dt
        self._interval = min(max(dt, usual / 1.2), usual * 1.2) if dt else self._interval

    def _velocities(self) -> Array:
        velocities = self.beliefs.velocities()
        return self.table.drifts if velocities is None else velocities

    def _scales(self, sizes: Array) -> Array:
        """The lengths that default process noise is a multiple of. What is large, or has lately
        been fast, can also swerve more. One target alone may do anything that the frame allows."""
        slower = self._scene_s**-1.5
        speeds = self._scene_s * self.table.speeds
        if self.policy.count == 1:
            return np.asarray(np.maximum(math.hypot(*self.policy.frame_size), speeds) * slower)
        sides = mean_sides(sizes)
        return np.asarray(np.maximum(sides, 3 * speeds - 4 * sides) * slower)

    def _measured(self, evidence: Evidence) -> Batch:
        batch = Batch.of(evidence.detections)
        if self.policy.count != 1 and not math.isfinite(batch.positions.sum()):
            raise UsageError(
                "With many targets, detections must measure x and y. Or set tracks.count=1."
            )
        return self._sensor.with_errors(batch)

    def _take_as_given(self, evidence: Evidence) -> None:
        """The user, or the detector, says where the target is in this frame."""
        if not self._just_chosen:
            self._keep(self.table.ids > 0)
            batch, first = Batch.of(evidence.detections), np.zeros(1, int)
            self.beliefs.restart(0, self.beliefs.model._usable(batch[0]), self.beliefs.member(0))
            self.table.observe(first, batch, first, self._sensor.score_odds(batch.scores))
            self.table.mark_seen(np.ones(1, bool), batch.positions[:1], with_drift=False)
            self.table.restarted[0] = self.table.visibility[0] = True
            self._frame.detections = {0: batch[0]}
        self._just_chosen = False

    def _observe(
        self, batch: Batch, score_odds: Array, association: Association, outcome: correction.Outcome
    ) -> Array:
        """Notes the sightings. Gives the probability that each detection is still unexplained."""
        table, pairs = self.table, association.hypotheses
        tracks = (outcome.detections >= 0).nonzero()[0]
        found, again = outcome.detections[tracks], (table.seen & (table.ids > 0))[tracks]
        self._sensor.learn_noise(
            batch.sizes[found[again], 1], table.measured_sizes[tracks[again], 1]
        )
        table.observe(tracks, batch, found, score_odds)
        seen = outcome.detected > 0.5
        table.mark_seen(seen, self.beliefs.places()[0], self.beliefs.velocities() is None)
        free, chances = np.ones(len(batch)), association.probabilities
        if association.joint:
            free -= np.bincount(pairs.detections, chances * seen[pairs.tracks], len(batch))
        if self.policy.count:
            if not association.joint:
                chances = joint_probabilities(pairs.tracks, pairs.detections, pairs.log_ratios)
            own = pairs.detections == outcome.detections[pairs.tracks]
            rivals = np.bincount(pairs.tracks, chances * ~own, len(table))
            certainty = np.where(seen, np.maximum(outcome.detected - rivals, 1 / 2 - rivals / 2), 1)
            self._frame.certainty = dict(
                zip(table.serials.tolist(), certainty.tolist(), strict=True)
            )
        if self.policy.count == 1 and (target := tracks[table.ids[tracks] > 0]).size:
            # What touches the target may be a part of it, and what may be it is no look-alike.
            one = outcome.detections[target[0]]
            apart = np.abs(batch.positions - batch.positions[one])
            free *= (apart > 0.75 * (batch.sizes + batch.sizes[one])).any(axis=1)
            if association.joint:
                free[pairs.detections[(pairs.tracks == target) & (chances > _CONTESTED)]] = 0
        free[found] = 0
        return free

    def _learn(self, batch: Batch, outcome: correction.Outcome, births: Array) -> None:
        table, tracks = self.table, (outcome.detections >= 0).nonzero()[0]
        found, reported = outcome.detections[tracks], table.ids > 0
        real, false = np.zeros(len(batch)), 1 - births
        real[found] = outcome.detected[tracks] * reported[tracks]
        false[found] = 1 - outcome.detected[tracks]
        if self.policy.count and np.count_nonzero(table.seen & reported) < self.policy.count:
            false[:] = 0  # Any of them may be the object that is missing.
        hits = float(outcome.detected @ reported)
        chances = float((table.existence * table.visibility) @ reported)
        self._sensor.learn(batch.scores, real, false, hits, chances)
        self._unborn *= 1 - self._sensor.detection_probability

    def _start(self, batch: Batch, births: Array, score_odds: Array, taken: Array) -> Array:
        """Gives the detection that each track has, the new ones included."""
        if (least := self.policy.start_score) is not None:
            births = np.maximum(births, 2 * WORTH_KEEPING * (births > 0)) * (batch.scores >= least)
        chosen = (births > WORTH_KEEPING).nonzero()[0]
        if len(chosen) > (room := MOST_TRACKS - len(self.table)):
            if not self._crowded:
                _log.warning(
                    "More than %d targets: the weakest new ones are left out.", MOST_TRACKS
                )
            chosen, self._crowded = chosen[np.argsort(-births[chosen])[:room]], True
        if not len(chosen):
            return taken
        self._add(batch, chosen, births[chosen], score_odds[chosen])
        return np.concatenate([taken, chosen])

    def _add(self, batch: Batch, chosen: Array, chances: Array, score_odds: Array) -> None:
        born = Table.born_of(batch, chosen, chances, score_odds)
        if self.policy.count == 1:
            # It may be the target, which is missed most when it is fast.
            speed = self.table.speeds.max(initial=0, where=self.table.ids > 0)
            diagonal = math.hypot(*self.policy.frame_size) / self._scene_s
            scales = np.full(len(chosen), 2 * max(diagonal, speed))
        else:
            scales = _FIRST_STRIDE / max(self._interval or 0.1, 0.02) * mean_sides(born.sizes)
        self.beliefs.add(batch, chosen, scales)
        self.table.extend(born)

    def _confirm_or_recover(self, batch: Batch, taken: Array) -> None:
        table, policy = self.table, self.policy
        if self._rivalry and (winner := self._rivalry.winner(table, self._dt)) is not None:
            table.ids[:] = 0
            self.beliefs.members.clear()
            self._report(winner, next(self._ids), batch[taken[winner]], None)
        waiting = (table.seen & (table.ids == 0)).nonzero()[0]
        if not len(waiting):
            return
        real = existence.real(table, self._scene_s, lifecycle.VACANCY_ODDS * bool(policy.count))
        real = real if policy.start_score is None else table.existence
        waiting = waiting[real[waiting] > 0.5]
        ranks = lifecycle.prominences(table) if policy.gives_way else real
        for row in waiting[np.argsort(-ranks[waiting], kind="stable")].tolist():
            old, chance = lifecycle.predecessor(
                table, self.beliefs, policy, row, real[row], self._sensor.area, self._scene_s
            )
            room = not policy.count or np.count_nonzero(table.ids) < policy.count
            ripe = table.ages[row] >= policy.confirm_s - 1e-6 or not self._interval
            confirmed = room and ripe and real[row] >= CONFIRMED
            if chance > (0.5 if confirmed else CONFIRMED):
                self._report(row, table.ids[old], batch[taken[row]], old)
            elif confirmed:
                self._report(row, next(self._ids), batch[taken[row]], None)

    def _report(self, row: int, number: int, detection: Detection, old: int | None) -> None:
        table = self.table
        table.ids[row] = number
        earlier = None if old is None else self.beliefs.member(old)
        table.restarted[row] |= self.beliefs.promote(row, detection, earlier)
        if self.policy.count:
            table.existence[row] = 1
        if old is not None:
            table.ids[old] = table.existence[old] = 0
            if self.policy.count == 1:
                table.serials[row] = table.serials[old]

    def _end(self, batch: Batch, taken: Array) -> None:
        table, policy = self.table, self.policy
        kept = (table.existence > WORTH_KEEPING) & (table.unseen <= policy.forget_s * self._scene_s)
        if policy.count:
            kept |= table.ids > 0
        self._keep(kept)
        if self.beliefs.members:
            taken = taken[kept]
            self._frame.detections = {
                row: batch[taken[row]] for row in self.beliefs.members if taken[row] >= 0
            }

    def _let_go(self, all_lost: bool) -> None:
        """A counted object that is lost is held where it was last seen, with a doubt that grows to
        cover the frame."""
        table, policy, size = self.table, self.policy, self.policy.frame_size
        if not policy.count:
            return
        coasted = table.unseen - (0 if all_lost else self._dt)
        for row in (
            ((table.ids > 0) & (coasted > policy.coast_s * self._scene_s)).nonzero()[0].tolist()
        ):
            spreads = np.sqrt(self.beliefs.places()[1][row].diagonal()) + size * self._dt
            place = table.last_places[row]
            place = np.clip(place, 0, size) if policy.bounded else place
            held = Detection(place, np.diag(np.minimum(spreads, size / 3) ** 2))
            self.beliefs.restart(row, held, self.beliefs.member(row))
            table.restarted[row], table.seen[row] = True, False

    def _keep(self, kept: Array) -> None:
        if np.count_nonzero(kept) < len(kept):
            self.table.keep(kept)
            self.beliefs.keep(kept)
