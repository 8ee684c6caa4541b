"""A head's pose in six degrees of freedom, with keyframes against drift."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Detection, Evidence
from tracker.core.odds import probability
from tracker.core.sensor import Sensor
from tracker.core.step import Target
from tracker.detectors.appearance.detector import AppearanceDetector
from tracker.detectors.base import Detector, pose_of
from tracker.detectors.evidence.likelihood import match_odds
from tracker.detectors.head.registration import HeadImage, Reference, Registration, angle_between
from tracker.models.shapes import Head
from tracker.vision.palette import LearnedColour
from tracker.vision.view import View

_GOOD = 0.8
"""The agreement, up to 1, at which the first keyframe is enough. Higher tries others more often."""
_FAIR = 0.6
"""The least agreement with any keyframe. Lower accepts false fits; higher drifts on the last
frame."""
_EVEN = 0.51
"""The agreement at which a fit is as likely right as not. Under `_FAIR`, to bridge a short gap."""
_BOX_SEEN = 0.62
"""The probability from which the head's box is moved. Over a half, as no filter checks it."""
_KEYFRAME_DEGREES = 15
"""The turn between keyframes. Wider ones match less well; closer ones pass on more errors."""
_MOST_KEYFRAMES = 40
"""A bound on the keyframes, so that memory and time do not grow through a long run."""
_FINE = range(1, 3)
"""The levels of blur used from a start that is already close, which saves the coarsest."""
_ALL = range(3)
"""The levels used otherwise, from coarse to fine."""
_LARGEST_TURN = 75
"""Degrees of yaw or pitch beyond which a pose is refused, since little of the face would show."""
_LEAST_OWN_COLOUR = 0.65
"""The share of the face's middle that must match its colours, or they are learned afresh. Higher
would learn a passing hand; lower is slow to notice a change of light."""
_ADRIFT_S = 1.0
"""Seconds in which the score falls by a factor of e without a keyframe, as errors then add up."""


class HeadDetector(Detector):
    """Registers each frame to the first; failing that to a later keyframe, or to the last frame.

    Registration needs a close start, so a box follows the head meanwhile, to begin again from.
    """

    declared_sensor = Sensor(rigid=False)

    def __init__(self, head: Head, surface: str, image: Image) -> None:
        self._head, self._surface, self._first_image = head, surface, image
        size = head.size(head.first)
        self._box = Target(
            id=1,
            status="tracking",
            position=head.first[:2],
            velocity=np.zeros(2),
            size=size,
            covariance=np.diag(size**2),
            confidence=1.0,
        )
        self._finder = AppearanceDetector(image, self._box.box)
        self._colours = LearnedColour.found_in(image, self._box.box)
        self._depth: Array | None = None
        self._keyframes: list[Reference] = []
        self._last: Reference
        self._adrift_s = 0.0

    def observe_depth(self, depth: Array | None) -> None:
        """Keeps the depth image, which the next registration fits as well as the brightness."""
        self._depth = depth

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns the registered pose, or no detection if it disagrees with the head's box."""
        head = self._head
        if not self._keyframes:
            self._last = Reference(
                head,
                self._surface,
                self._crop(self._first_image, head.first),
                head.placement(head.first),
            )
            self._keyframes.append(self._last)
        self._follow_box(image, dt)
        frontal = np.array(
            [
                *self._box.position,
                head.first[2] * np.sqrt(head.size(head.first).prod() / self._box.size.prod()),
                0,
                0,
                0,
            ]
        )
        pose = pose_of(predicted[0], head.names)
        pose = pose if predicted[0].status == "tracking" and self._plausible(pose) else frontal
        self._picture = self._crop(image, pose)
        self._found, anchored = self._register(pose, frontal)
        self._adrift_s = 0.0 if anchored else self._adrift_s + dt
        detection = self._detection(self._found)
        return Evidence([detection] if self._plausible(detection.mean) else [])

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Makes an accepted frame the last reference, and a keyframe too if one is needed."""
        if targets[0].measurement is None:
            return
        self._last = Reference(self._head, self._surface, self._picture, self._found.placement)
        rotation = self._found.placement[0]
        novel = all(
            angle_between(one.placement[0], rotation) > _KEYFRAME_DEGREES for one in self._keyframes
        )
        # A keyframe that agrees less and less has grown stale, as when the light has changed.
        wanted = novel or (_GOOD + _FAIR) / 2 < self._found.agreement < _GOOD
        if wanted and not self._adrift_s and len(self._keyframes) < _MOST_KEYFRAMES:
            self._keyframes.append(self._last)

    def _register(self, pose: Array, frontal: Array) -> tuple[Registration, bool]:
        """The best fit, and whether it is to a keyframe."""
        picture, start, first = self._picture, self._head.placement(pose), self._keyframes[0]
        found = first.register(picture, start, _ALL, True)
        if found.agreement > _GOOD:
            first.learn_relief(found)
            return found, True
        followed = self._last.register(picture, start, _ALL, False)
        if pose is frontal:
            followed = replace(followed, agreement=0.0)
        near = [
            one
            for one in self._keyframes
            if angle_between(one.placement[0], followed.placement[0]) < 1.5 * _KEYFRAME_DEGREES
        ]
        fits = [
            found,
            *(one.register(picture, followed.placement, _FINE, False) for one in near[-1:]),
        ]
        if max(one.agreement for one in fits) < _FAIR and pose is not frontal:
            # After drift, the face may well be looking ahead again.
            fits.append(first.register(picture, self._head.placement(frontal), _ALL, False))
        found = max(fits, key=lambda one: one.agreement)
        return (found, True) if found.agreement > _FAIR else (followed, False)

    def _follow_box(self, image: Image, dt: float) -> None:
        best = self._finder.detect(image, dt, [self._box]).detections[0]
        seen = best.score > _BOX_SEEN
        self._box = replace(self._box, measurement=best if seen else None)
        if seen:
            self._box = replace(self._box, position=best.position, size=best.size)
            middle = View.between(
                image, best.position - best.size / 3, best.position + best.size / 3, 400
            )
            if self._colours.match(middle.image).mean() < 255 * _LEAST_OWN_COLOUR:
                self._colours = LearnedColour.found_in(image, self._box.box)  # The light changed.
        self._finder.learn(image, [self._box])

    def _plausible(self, pose: Array) -> bool:
        near = (np.abs(pose[:2] - self._box.position) < 0.7 * self._box.size).all()
        alike = 0.5 < self._head.size(pose)[1] / self._box.size[1] < 2
        return bool(near and alike and np.abs(pose[3:5]).max() < _LARGEST_TURN)

    def _crop(self, image: Image, pose: Array) -> HeadImage:
        return HeadImage(image, self._depth, pose[:2], self._head.size(pose), self._colours)

    def _detection(self, found: Registration) -> Detection:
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
        covariance = (covariance + covariance.T) / 2 + np.diag([0.1, 0.1, 1e-6, 0.5, 0.5, 0.5])
        size, score = (
            head.size(pose),
            max(found.agreement, 0.01) * np.exp(-self._adrift_s / _ADRIFT_S),
        )
        return Detection(
            pose,
            covariance,
            size,
            float(probability(match_odds(score, _EVEN))),
            head.names,
            bias=np.diag((0.08 * size) ** 2),
        )
