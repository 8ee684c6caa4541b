"""Several detectors as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.evidence import Detection, Evidence, Heat, States, combined
from tracker.core.odds import probability, score_log_odds
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.vision.view import View

_WARM_LEVEL = 12
"""The mean level, out of 255, at which a map supports a detection. Low, as it only waives a
veto."""
_UNSUPPORTED = -6.0
"""Log odds added to a score when another detector sees nothing there: enough to extend a track,
too little to start one."""


class FusedDetector(Detector):
    """Adds log-likelihoods. The first detector says where; the others say whether they agree."""

    def __init__(self, parts: Sequence[Detector]) -> None:
        self._parts, self.declared_sensor = parts, parts[0].declared_sensor

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """The first detector's detections, rescored by the rest, and the summed log-likelihood."""
        views = [part.detect(image, dt, predicted) for part in self._parts]
        terms = [view.log_likelihood for view in views if view.log_likelihood]

        def log_likelihood(states: States) -> Array:
            return np.asarray(sum(term(states) for term in terms))

        detections, certain = list(views[0].detections), self.declared_sensor.certain_score
        for view in views[1:]:
            detections = [
                one if one.score >= certain else _confirm(one, view) for one in detections
            ]
        total = log_likelihood if terms else None
        drawn = combined(views)
        return replace(
            views[0], detections=detections, log_likelihood=total, heat=drawn.heat, flow=drawn.flow
        )

    def observe_depth(self, depth: Array | None) -> None:
        """Passes the depth image to every detector."""
        for part in self._parts:
            part.observe_depth(depth)

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Lets every detector learn from the same targets."""
        for part in self._parts:
            part.learn(image, targets)


def _confirm(detection: Detection, other: Evidence) -> Detection:
    support = [
        one.score
        for one in other.detections
        if (np.abs(one.position - detection.position) < (one.size + detection.size) / 2).all()
    ]
    if support:  # It can make a detection likelier, but never certain.
        return replace(detection, score=1 - (1 - detection.score) * (1 - min(max(support), 0.99)))
    if any(_warm(heat, detection) for heat in other.heat):
        return detection
    return replace(
        detection, score=float(probability(score_log_odds(detection.score) + _UNSUPPORTED))
    )


def _warm(heat: Heat, detection: Detection) -> bool:
    """Whether a map shows something there, if too little for a detection of its own."""
    corner, extent = np.reshape(heat.box, (2, 2))
    view = View(heat.values, corner, extent / frame_size(heat.values))
    part = heat.values[view.region(np.nan_to_num(detection.position), detection.size)]
    return bool(part.size and part.mean() > _WARM_LEVEL)
