"""One target's belief, size and status over time."""

from typing import Any

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.belief import Belief, Gaussian
from tracker.core.evidence import Detection
from tracker.core.step import Cloud, Status, Target
from tracker.filters.base import Filter
from tracker.filters.particles import Particles
from tracker.models.base import project

_SIZE_LAG_S = 0.04
_HABIT_S = 0.4
_DOUBT_S = 0.3
"""While the target is unseen, confidence falls by a factor of e in this time."""


class Track:
    def __init__(self, number: int, estimator: Filter[Any], detection: Detection) -> None:
        self.id, self.estimator = number, estimator
        self.status: Status = "tracking"
        self.size = self.usual_size = detection.size
        self.usual_score = detection.score
        self.last_seen = detection
        self.unseen_s = 0.0
        self.belief: Belief = self._begin(detection)
        self.place = project(estimator.model, self.belief, POSITION)
        self._predicted: Gaussian | None = None
        self._drift = np.zeros(2)

    def predict(self, dt: float) -> None:
        self.believe(self.estimator.predict(self.belief, dt))
        self._predicted = self.place
        self.unseen_s += dt

    def believe(self, belief: Belief) -> None:
        self.belief = belief
        self.place = project(self.estimator.model, belief, POSITION)

    def restart(self, detection: Detection) -> None:
        """Forget the motion so far."""
        self.believe(self._begin(detection))

    def see(self, detection: Detection) -> None:
        if self.unseen_s > 0:
            step = detection.position - self.last_seen.position
            self._drift += np.where(step == step, step / self.unseen_s - self._drift, 0) / 2
        self.size = _eased(self.size, detection.size, self.unseen_s / _SIZE_LAG_S)
        # One sighting after a long gap is still only one sighting.
        pace = min(self.unseen_s, _HABIT_S / 4) / _HABIT_S
        self.usual_size = _eased(self.usual_size, detection.size, pace)
        self.usual_score = _eased(self.usual_score, detection.score, pace)
        self.status, self.last_seen, self.unseen_s = "tracking", detection, 0.0

    def switch(self, estimator: Filter[Any]) -> None:
        self.estimator = estimator
        self.believe(estimator.start(self.belief))

    def target(self) -> Target:
        seen, bias = self.status == "tracking", self.last_seen.bias
        return Target(
            id=self.id,
            status=self.status,
            position=self.place.mean,
            velocity=self._velocity(),
            size=self.size,
            covariance=self.place.covariance + (0 if bias is None else bias),
            confidence=min(max(self.last_seen.score, 0.0), 1.0)
            * float(np.exp(-self.unseen_s / _DOUBT_S)),
            _predicted=self._predicted,
            _cloud=self._cloud(),
            _detection=self.last_seen if seen else None,
        )

    def _begin(self, detection: Detection) -> Any:
        model = self.estimator.model
        return self.estimator.start(model.start(detection._only(model.observable)))

    def _velocity(self) -> Array:
        model = self.estimator.model
        if self.status == "lost":
            return np.zeros(2)
        if set(VELOCITY) <= set(model.observable):
            return np.asarray(model.observe(self.belief.mean[None], VELOCITY)[0])
        return self._drift.copy()

    def _cloud(self) -> Cloud | None:
        if not isinstance(self.belief, Particles):
            return None
        points = self.estimator.model.observe(self.belief.states, POSITION)
        return Cloud(points, self.belief.weights, self.belief.weights @ points)


def _eased(old: Any, new: Any, time_constants: float) -> Any:
    return new + (old - new) * np.exp(-time_constants)
