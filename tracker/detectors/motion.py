"""Finds what moves against the background, from a still or a moving camera."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from tracker.core.arrays import POSITION, VELOCITY, Array, Image
from tracker.core.evidence import Detection, Evidence, Flow, Heat
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.colour import box_likelihood
from tracker.detectors.flow import camera_motion, follow, harris_corners, transform
from tracker.detectors.view import View

_WORKING_PIXELS = 400 * 300
_CHANGED_LEVELS = 10
_LEAST_FLOW_PX = 0.4
_LINK_PX = 24
_LEAST_MEMBERS = 3
_SHARPNESS = 8.0


class MotionDetector(Detector):
    """Corners, flow, less the camera's own motion, clustered."""

    def __init__(self, corners: int, least_speed: float) -> None:
        self._corners, self._least_speed = corners, least_speed
        self._before: Image | None = None

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        view = View.whole(image, _WORKING_PIXELS)
        before, grey = self._before, cv2.cvtColor(view.image, cv2.COLOR_BGR2GRAY)
        self._before = grey
        if before is None or before.shape != grey.shape or dt <= 0:
            return Evidence()

        spacing = np.sqrt(grey.size / self._corners) * 0.7
        spread = follow(before, grey, harris_corners(before, self._corners // 2, spacing))
        camera = camera_motion(*spread)
        changed = _changed(before, grey, camera)
        origins, ends = follow(before, grey, harris_corners(before, self._corners // 2, 3, changed))
        own = ends - transform(camera, origins)
        least = max(_LEAST_FLOW_PX, self._least_speed * dt / view.step.mean())
        moving = np.linalg.norm(own, axis=1) > least

        places, shifts = ends[moving], (ends - origins)[moving]
        groups = _clusters(places, own[moving])
        detections = [_detection(view, places[group], shifts[group] / dt) for group in groups]
        support = np.zeros_like(grey)
        for group in groups:
            cv2.fillConvexPoly(support, cv2.convexHull(places[group].round().astype(np.int32)), 255)
        support = cv2.blur(cv2.dilate(support, np.ones((5, 5), np.uint8)), (5, 5))
        flow = Flow(
            view.to_frame(np.vstack([spread[0], origins])),
            view.to_frame(np.vstack([spread[1], ends])),
            np.concatenate([np.zeros(len(spread[0]), bool), moving]),
        )
        size = predicted[0].size if predicted else np.zeros(2)
        likelihood = box_likelihood(view, support, size, _SHARPNESS)
        return Evidence(detections, likelihood, [Heat(support, view.box)], flow)


def _changed(before: Image, after: Image, camera: Array) -> Image:
    """Where `before` differs from `after` once the camera's motion is undone."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    steadied = cv2.warpAffine(
        after, camera, before.shape[::-1], before.copy(), flags, cv2.BORDER_TRANSPARENT
    )
    difference = cv2.blur(cv2.absdiff(before, steadied), (3, 3))
    mask = cv2.threshold(difference, _CHANGED_LEVELS, 255, cv2.THRESH_BINARY)[1]
    return cv2.dilate(mask, np.ones((3, 3), np.uint8))


def _clusters(places: Array, flows: Array) -> list[Array]:
    """Indices of corners that lie together and move alike."""
    if len(places) < _LEAST_MEMBERS:
        return []
    speeds = np.linalg.norm(flows, axis=1)
    alike = cdist(flows, flows) < 0.3 + 0.5 * np.minimum.outer(speeds, speeds)
    count, labels = connected_components(alike & (cdist(places, places) < _LINK_PX), directed=False)
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    return [group for group in groups if len(group) >= _LEAST_MEMBERS]


def _detection(view: View, places: Array, velocities: Array) -> Detection:
    low, high = places.min(axis=0) - 2, places.max(axis=0) + 2
    size, velocities = (high - low) * view.step, velocities * view.step
    velocity = np.median(velocities, axis=0)
    # Corners come and go, so the centre wanders by a good part of the size.
    speed_doubt = velocities.var(axis=0) + (0.2 * np.linalg.norm(velocity) + 10) ** 2
    return Detection(
        np.concatenate([view.to_frame((low + high) / 2), velocity]),
        np.diag([*(0.15 * size) ** 2, *speed_doubt]),
        size,
        len(places) / (len(places) + 5),
        POSITION + VELOCITY,
    )
