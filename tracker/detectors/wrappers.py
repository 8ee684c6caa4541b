"""Chooses between detectors, and restricts where they count."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Evidence
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.camera import Camera
from tracker.detectors.movers.background import BackgroundDetector
from tracker.detectors.movers.motion import MotionDetector
from tracker.detectors.view import frame_size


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


def within(mask: Array, evidence: Evidence) -> Evidence:
    """Keeps the detections whose centre lies where `mask` is set."""

    def allowed(position: Array) -> bool:
        place = np.nan_to_num(position)
        column, row = np.clip(place, 0, frame_size(mask) - 1).astype(int)
        return bool(mask[row, column])

    return replace(
        evidence, detections=[one for one in evidence.detections if allowed(one.position)]
    )
