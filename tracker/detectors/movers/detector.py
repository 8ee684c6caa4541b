"""Chooses between the detectors of whatever moves."""

from collections.abc import Sequence

from tracker.core.arrays import Image
from tracker.core.evidence import Evidence
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.camera import Camera
from tracker.detectors.movers.background import BackgroundDetector
from tracker.detectors.movers.motion import MotionDetector


class WhateverMoves(Detector):
    """Background subtraction while the camera is still, and flow while it moves."""

    def __init__(self, camera: Camera, still: BackgroundDetector, moving: MotionDetector) -> None:
        self._camera, self._still, self._moving = camera, still, moving

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        steady = self._camera.still or self._still.carry(self._camera.warp)
        if steady:
            self._moving.forget()
        self._active: Detector = self._still if steady else self._moving
        return self._active.detect(image, dt, predicted)

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        self._active.learn(image, targets)
