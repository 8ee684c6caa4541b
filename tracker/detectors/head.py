"""A head's pose in six degrees of freedom, with keyframes against drift."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Detection, Evidence
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.edges import pose_of
from tracker.detectors.registration import Picture, Reference, Registration, angle_between
from tracker.models.shapes import Head

_GOOD, _FAIR = 0.8, 0.65
_KEYFRAME_DEGREES, _MOST_KEYFRAMES = 15, 40
_COARSE, _FINE, _ALL = range(2), range(1, 3), range(3)


class HeadDetector(Detector):
    """Each frame is registered to the one before, for a start, and then to a keyframe."""

    def __init__(self, head: Head, surface: str, image: Image) -> None:
        self._head, self._surface, self._first_image = head, surface, image
        self._depth: Array | None = None
        self._keyframes: list[Reference] = []
        self._last: Reference

    def _take_depth(self, depth: Array | None) -> None:
        self._depth = depth

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        head = self._head
        if not self._keyframes:
            self._begin()
        pose = pose_of(predicted[0], head.names)
        if predicted[0].status != "tracking":
            pose[2:] = head.pose(*self._last.placement)[2:]
        picture = self._picture = Picture(image, self._depth, pose[:2], head.size(pose))
        followed = self._last.register(picture, head.placement(pose), _COARSE, False)
        first = self._keyframes[0]
        found = first.register(picture, followed.placement, _FINE, True)
        if found.agreement < _FAIR:
            # After drift or a loss, the face may well be looking ahead again.
            afresh = first.register(picture, (np.eye(3), followed.placement[1]), _ALL, False)
            found = afresh if afresh.agreement > _GOOD else found
        if found.agreement > _GOOD:
            first.learn_relief(found)
        else:
            rotation = followed.placement[0]
            nearest = min(
                self._keyframes, key=lambda one: angle_between(one.placement[0], rotation)
            )
            if nearest is not first:
                other = nearest.register(picture, followed.placement, _FINE, False)
                found = max(found, other, key=lambda one: one.agreement)
        anchored = found.agreement > _FAIR
        self._found = found if anchored else followed
        return Evidence([self._detection(self._found, anchored)])

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        if targets[0]._detection is None:
            return
        self._last = Reference(self._head, self._surface, self._picture, self._found.placement)
        rotation = self._found.placement[0]
        novel = all(
            angle_between(one.placement[0], rotation) > _KEYFRAME_DEGREES for one in self._keyframes
        )
        if novel and targets[0].confidence > _GOOD and len(self._keyframes) < _MOST_KEYFRAMES:
            self._keyframes.append(self._last)

    def _begin(self) -> None:
        head, first = self._head, self._head.first
        picture = Picture(self._first_image, self._depth, first[:2], head.size(first))
        self._last = Reference(head, self._surface, picture, head.placement(first))
        self._keyframes.append(self._last)

    def _detection(self, found: Registration, anchored: bool) -> Detection:
        head, (rotation, translation) = self._head, found.placement
        pose = head.pose(rotation, translation)
        nudged = [
            head.pose(
                Rotation.from_rotvec(nudge[:3]).as_matrix() @ rotation, translation + nudge[3:]
            )
            for nudge in 1e-5 * np.eye(6)
        ]
        slopes = (np.array(nudged) - pose).T / 1e-5
        covariance = slopes @ np.linalg.inv(found.information)[:6, :6] @ slopes.T
        size = head.size(pose)
        covariance += np.diag([0.1, 0.1, 1e-6, 0.04, 0.04, 0.04])
        score = max(found.agreement, 0.01) * (1 if anchored else 0.7)
        symmetric = (covariance + covariance.T) / 2
        return Detection(pose, symmetric, size, score, head.names, bias=np.diag((0.06 * size) ** 2))
