"""Several detectors as one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Detection, Evidence, States, combined
from tracker.core.step import Target
from tracker.detectors.base import Detector

_UNSUPPORTED = 0.4
"""What is left of a score when another detector sees nothing there: enough to extend a track,
too little to start one."""


class FusedDetector(Detector):
    """Adds log-likelihoods. The first detector says where; the others say whether they agree."""

    def __init__(self, parts: Sequence[Detector]) -> None:
        self._parts = parts

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        views = [part.detect(image, dt, predicted) for part in self._parts]
        terms = [view.log_likelihood for view in views if view.log_likelihood]

        def log_likelihood(states: States) -> Array:
            return np.asarray(sum(term(states) for term in terms))

        detections = list(views[0].detections)
        for view in views[1:]:
            detections = [_confirm(one, view.detections) for one in detections]
        total = log_likelihood if terms else None
        return replace(
            combined(views), detections=detections, log_likelihood=total, _inspect=views[0]._inspect
        )

    def _take_depth(self, depth: Array | None) -> None:
        for part in self._parts:
            part._take_depth(depth)

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        for part in self._parts:
            part.learn(image, targets)


def _confirm(detection: Detection, others: Sequence[Detection]) -> Detection:
    support = [
        other.score
        for other in others
        if (np.abs(other.position - detection.position) < (other.size + detection.size) / 2).all()
    ]
    if not support:
        return replace(detection, score=_UNSUPPORTED * detection.score)
    return replace(detection, score=1 - (1 - detection.score) * (1 - max(support)))
