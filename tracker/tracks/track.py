"""One target's belief, size and status over time."""

import math
from typing import Any

import numpy as np

from tracker.core.arrays import POSITION
from tracker.core.belief import Belief, Gaussian
from tracker.core.evidence import Detection
from tracker.core.step import Status, Target
from tracker.core.warp import Warp
from tracker.filters.base import Filter
from tracker.filters.moving import carried_by
from tracker.models.base import project
from tracker.tracks import report
from tracker.tracks.smoothing import SERIALS, Moment

_SIZE_LAG_S = 0.04
_HABIT_S = 0.4
DOUBT_S = 0.3
"""While a target is unseen, confidence falls by a factor of e in this time."""


class Track:
    def __init__(self, number: int, estimator: Filter[Any], detection: Detection) -> None:
        self.id, self.estimator = number, estimator
        self._serial = next(SERIALS)
        self.status: Status = "tracking"
        self.size = self.usual_size = detection.size
        self.usual_score = detection.score
        self.last_seen = detection
        self.unseen_s = 0.0
        self._predicted: Gaussian | None = None
        self._drift = np.zeros(2)
        self._restarted = True
        self._camera: Warp | None = None
        model = estimator.model
        self.believe(estimator.start(model.start(model._usable(detection))))

    def predict(self, dt: float, camera: Warp | None) -> None:
        belief, self._camera = self.estimator.predict(self.belief, dt), camera
        self.believe(belief if camera is None else carried_by(camera, self.estimator, belief))
        self._predicted, self._restarted = self.place, False
        self.unseen_s += dt

    def believe(self, belief: Belief) -> None:
        self.belief = belief
        self.place = project(self.estimator.model, belief, POSITION)

    def restart(self, detection: Detection) -> None:
        """Forget the motion so far, but not what it taught about the scene."""
        model = self.estimator.model
        fresh, old = model.start(model._usable(detection)), self.belief
        kept = np.isin(model.names, model.parameters) & ~np.isin(model.names, detection.names)
        mean = np.where(kept, old.mean, fresh.mean)
        covariance = old.covariance * np.outer(kept, kept) + fresh.covariance * np.outer(
            ~kept, ~kept
        )
        self.believe(self.estimator.start(Gaussian(mean, covariance)))
        self._restarted = True

    def see(self, detection: Detection) -> None:
        if self.unseen_s > 0 and "vx" not in self.estimator.model.observable:
            step = detection.position - self.last_seen.position
            self._drift += np.where(np.isnan(step), 0, step / self.unseen_s - self._drift) / 2
        self.size = _eased(self.size, detection.size, self.unseen_s / _SIZE_LAG_S)
        # One sighting after a long gap is still only one sighting.
        pace = min(self.unseen_s, _HABIT_S / 4) / _HABIT_S
        self.usual_size = _eased(self.usual_size, detection.size, pace)
        self.usual_score = _eased(self.usual_score, detection.score, pace)
        self.status, self.last_seen, self.unseen_s = "tracking", detection, 0.0

    def switch(self, estimator: Filter[Any]) -> None:
        belief = report.carried_over(self.belief, self.estimator.model, estimator.model)
        self.estimator = estimator
        self.believe(estimator.start(belief))

    def target(self) -> Target:
        model, seen = self.estimator.model, self.last_seen
        bias = 0.0 if seen.bias is None else seen.bias
        velocity = np.zeros(2) if self.status == "lost" else report.velocity(model, self.belief)
        return Target(
            id=self.id,
            status=self.status,
            position=self.place.mean,
            velocity=self._drift.copy() if velocity is None else velocity,
            size=self.size,
            covariance=self.place.covariance + bias,
            confidence=min(max(seen.score, 0.0), 1.0) * math.exp(-self.unseen_s / DOUBT_S),
            extras=report.extras(self.estimator, self.belief),
            _predicted=self._predicted,
            _samples=report.samples(model, self.belief),
            _detection=seen if self.status == "tracking" else None,
            _sketch=report.sketch(model, self.belief),
            _bias=bias,
            _moment=Moment(
                self.estimator, self.belief, self._restarted, self._camera, self._serial
            ),
        )


def _eased(old: Any, new: Any, time_constants: float) -> Any:
    return new + (old - new) * math.exp(-time_constants)
