"""Follows one target: birth, coasting, loss, and finding it again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.evidence import Detection, Evidence
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.filters.base import Filter, SampleFilter
from tracker.tracks.association import Association
from tracker.tracks.bystanders import Bystanders, size_mismatch
from tracker.tracks.track import Track

_EXTEND_SCORE = 0.15
_RESTART_SCORE = 0.45
_SLIP_S = 0.1
_TOP_SPEED = 3.0
"""Frame diagonals per second: how fast the reach for a target that left the gate grows."""
_UPSTAGE_FACTOR, _UPSTAGE_S = 2.5, 0.3


@dataclass(frozen=True)
class Rules:
    frame_size: Array
    coast_s: float
    gives_way: bool
    """Whether a far more prominent detection takes over, under a new id."""


class SingleTarget:
    def __init__(
        self,
        estimator: Filter[Any],
        association: Association,
        rules: Rules,
        ids: Iterator[int],
        chosen: Detection | None,
    ) -> None:
        """Begins with `chosen`, or else with whatever shows best."""
        self._estimator, self._association, self._rules = estimator, association, rules
        self._diagonal, self._ids = float(np.hypot(*rules.frame_size)), ids
        self._track: Track | None = None
        self._bystanders, self._chosen = Bystanders(), chosen
        self._held = np.zeros(2)
        self._dt = self._prominence = self._upstaged_s = 0.0
        if chosen is not None:
            self._begin(chosen)

    def switch(self, estimator: Filter[Any]) -> None:
        self._estimator = estimator
        if self._track:
            self._track.switch(estimator)

    def targets(self) -> tuple[Target, ...]:
        return (self._track.target(),) if self._track else ()

    def predict(self, dt: float, camera: Warp | None) -> None:
        self._dt = dt
        if (track := self._track) is None or self._chosen:
            return
        self._bystanders.predict(dt, camera)
        if track.status == "lost" or dt > self._rules.coast_s + 1:
            track.unseen_s += dt
            self._held = camera.apply(self._held[None])[0] if camera else self._held
            self._give_up(track)
        else:
            track.predict(dt, camera)

    def correct(self, evidence: Evidence) -> None:
        track, detections = self._track, evidence.detections
        if self._chosen is not None:
            self._bystanders.add(detections, self._chosen)
            self._chosen = None
        elif track and evidence._overrules and detections:
            self._bystanders = Bystanders()
            track.restart(detections[0])
            track.see(detections[0])
        elif track is None or self._upstaged(detections):
            self._begin_with_best(detections)
        else:
            self._follow(track, evidence)

    def _begin(self, detection: Detection) -> None:
        self._track = Track(next(self._ids), self._estimator, detection)
        self._bystanders = Bystanders()
        self._prominence, self._upstaged_s = _prominence(detection), 0.0

    def _begin_with_best(self, detections: Sequence[Detection]) -> None:
        if strong := [one for one in detections if one.score >= _RESTART_SCORE]:
            best = max(strong, key=_prominence)
            if np.isfinite(best.position).all():
                self._begin(best)
                self._bystanders.add(detections, best)

    def _upstaged(self, detections: Sequence[Detection]) -> bool:
        if not self._rules.gives_way:
            return False
        rival = max((_prominence(one) for one in detections), default=0.0)
        upstaged = rival > _UPSTAGE_FACTOR * self._prominence
        self._upstaged_s = self._upstaged_s + self._dt if upstaged else 0.0
        return self._upstaged_s > _UPSTAGE_S

    def _follow(self, track: Track, evidence: Evidence) -> None:
        if (
            evidence._inspect
            and evidence.log_likelihood
            and isinstance(track.estimator, SampleFilter)
        ):
            weighed = track.estimator.weigh(track.belief, evidence.log_likelihood)
            verdict = evidence._inspect(partial(track.estimator.model.observe, weighed.mean[None]))
            seen = verdict if verdict.score >= _least_score(track, self._dt, []) else None
            track.believe(weighed if seen else track.belief)
        else:
            seen = self._associate(track, evidence)
        if seen is not None:
            track.see(seen)
            fading = self._prominence * math.exp(-self._dt / 5)
            self._prominence = max(_prominence(seen), fading)
        elif track.status != "lost":
            track.status = "coasting"
            self._bystanders.doubt()
            if track.unseen_s > self._rules.coast_s:
                self._give_up(track)

    def _associate(self, track: Track, evidence: Evidence) -> Detection | None:
        free = self._bystanders.unexplained(evidence.detections, track.place.mean)
        rated = [replace(one, score=one.score * _likeness(track, one)) for one in free]
        least = _least_score(track, self._dt, _within_reach(track, rated, self._diagonal))
        plausible = [one for one in rated if one.score >= least]
        seen = None
        if track.status != "lost":
            likelihood = self._bystanders.masked(evidence.log_likelihood)
            result = self._association.correct(track.estimator, track.belief, plausible, likelihood)
            track.believe(result.belief)
            seen = result.detection
        seen = seen or self._jump(track, plausible)
        if seen is not None:
            self._bystanders.add(rated, seen)
        return seen

    def _jump(self, track: Track, detections: Sequence[Detection]) -> Detection | None:
        """Take a convincing detection outside the gate: a bounce, a jerk, or a return."""
        reachable = _within_reach(track, detections, self._diagonal)
        best = max(reachable, key=lambda one: one.score, default=None)
        if best is not None:
            track.restart(_with_velocity(track, best) if track.status == "tracking" else best)
        return best

    def _give_up(self, track: Track) -> None:
        """Hold the best guess inside the frame, with a doubt that grows to cover it."""
        size = self._rules.frame_size
        spread = np.minimum(size / 3, np.sqrt(np.diag(track.place.covariance)) + size * self._dt)
        place = track.last_seen.position if track.status != "lost" else self._held
        self._held = np.clip(np.nan_to_num(place), 0, size)
        track.restart(Detection(self._held, np.diag(spread**2)))
        track.status = "lost"


def _within_reach(
    track: Track, detections: Sequence[Detection], diagonal: float
) -> list[Detection]:
    """The convincing detections that the target could have got to since it was last seen."""
    reach = max(track.size) + _TOP_SPEED * diagonal * track.unseen_s
    return [
        one
        for one in detections
        if one.score >= _convincing(track)
        and math.dist(one.position, track.last_seen.position) < reach
    ]


def _prominence(detection: Detection) -> float:
    return detection.score * (math.sqrt(detection.size[0] * detection.size[1]) + 1)


def _likeness(track: Track, detection: Detection) -> float:
    """1 for the track's own size. The tolerance widens while the target is unseen."""
    tolerance = min(0.55 + 0.15 * track.unseen_s, 1.0)
    return float(
        math.exp(-0.5 * (size_mismatch(detection.size, track.usual_size) / tolerance) ** 2)
    )


def _least_score(track: Track, dt: float, rivals: Sequence[Detection]) -> float:
    """A poor match in the gate must not hold the track while a good one waits outside it."""
    least = max(_EXTEND_SCORE, 0.5 * max([_expected_score(track), *(one.score for one in rivals)]))
    # After a gap the gate is wide, and being inside it proves little.
    return max(least, _convincing(track)) if track.unseen_s - dt > _SLIP_S else least


def _convincing(track: Track) -> float:
    return max(_RESTART_SCORE, 0.7 * _expected_score(track))


def _expected_score(track: Track) -> float:
    """What the target has been scoring, less and less of a guide the longer it is unseen."""
    return float(track.usual_score * math.exp(-track.unseen_s / 3))


def _with_velocity(track: Track, detection: Detection) -> Detection:
    """Add the speed of a one-frame jump, so that the restarted track does not trail."""
    if detection.names != POSITION or track.unseen_s <= 0:
        return detection
    velocity = (detection.position - track.last_seen.position) / track.unseen_s
    covariance = np.zeros((4, 4))
    covariance[:2, :2] = detection.covariance
    covariance[2:, 2:] = 2 * detection.covariance / track.unseen_s**2
    covariance[2:, 2:] += np.eye(2) * (velocity @ velocity) / 4
    mean = np.concatenate([detection.mean, velocity])
    return replace(detection, mean=mean, covariance=covariance, names=POSITION + VELOCITY)
