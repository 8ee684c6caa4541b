"""Chooses between the detectors of whatever moves."""

from collections.abc import Sequence

from tracker.catalogue import part
from tracker.core.arrays import Image, frame_size
from tracker.core.evidence import Evidence
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.context import DetectorContext
from tracker.detectors.movers.background import BackgroundDetector
from tracker.detectors.movers.grouping import Grouping
from tracker.detectors.movers.motion import MotionDetector
from tracker.egomotion.estimator import EgomotionEstimator


class WhateverMoves(Detector):
    """Background subtraction while the camera is still, and flow while it moves."""

    def __init__(
        self, camera: EgomotionEstimator, still: BackgroundDetector, moving: MotionDetector
    ) -> None:
        self._camera, self._still, self._moving = camera, still, moving
        self.declared_sensor = still.declared_sensor

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns the evidence of whichever detector suits the camera's motion in this frame."""
        camera, vacant = self._camera, all(one.status != "tracking" for one in predicted)
        steady = self._still.anchor.holds(camera.warp, camera.still, frame_size(image), dt, vacant)
        (self._moving if steady else self._still).forget()
        self._active: Detector = self._still if steady else self._moving
        if not (steady and camera.view):
            return self._active.detect(image, dt, predicted)
        evidence = self._still.detect_in(camera.view, dt, predicted)
        if self._still.anchor.at_rest and camera.warp:
            camera.doubt()
        return evidence

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Updates only the detector that was used for this frame."""
        self._active.learn(image, targets)


@part(needs_egomotion=True)
def motion(context: DetectorContext) -> MotionDetector:
    """What moves against the background's flow."""
    return _by_flow(context, Grouping())


@part()
def background(context: DetectorContext) -> BackgroundDetector:
    """What differs from a still camera's background."""
    return BackgroundDetector(context.settings.least_area, Grouping())


@part(needs_egomotion=True)
def whatever_moves(context: DetectorContext) -> WhateverMoves:
    """`background` while the camera is still, and `motion` while it moves."""
    grouping = Grouping()
    still = BackgroundDetector(context.settings.least_area, grouping)
    return WhateverMoves(context.egomotion, still, _by_flow(context, grouping))


def _by_flow(context: DetectorContext, grouping: Grouping) -> MotionDetector:
    settings = context.settings
    return MotionDetector(context.egomotion, settings.corners, settings.least_speed, grouping)
