"""Finds one point in each frame, with no more effort than the frame needs.

Its patch is aligned where it is expected. If that fits badly, the patch is sought nearby. If that
fails too, a box around the point takes over, which learns changes and searches the whole frame.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tracker.core.arrays import Array, Box, Image
from tracker.core.belief import Gaussian
from tracker.core.boxes import corner_box
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection, Turned
from tracker.core.step import Target
from tracker.detectors.points.patch import Alignment, Patch, Pose
from tracker.vision.palette import box_around
from tracker.vision.view import turned

if TYPE_CHECKING:
    from tracker.detectors.appearance.detector import AppearanceDetector

ALIGNED = 0.9999
"""The score of a point whose first look fits as it usually does."""
_WORSE, _ALWAYS_GOOD, _NEVER_GOOD = 3.0, 0.02, 0.07
"""A fit is good up to so many times the usual misfit. Then the misfits, beyond that of noise, below
which it always is and above which it never is: the best of many strangers fits about so well."""
_OF_USE = 0.4
"""The misfit up to which a patch still places a point that the box has found."""
_USUAL_RATE = 0.1
_BOX_RADII, _LEAST_BOX = 3.0, 0.05
"""The box's side in radii of the patch, and at the least in times the frame's longer side."""
_SURE, _CHANGED_FRAMES = 0.95, 3
"""A point whose box scores this for so many frames, while no patch fits, has changed its look."""
_HANDED_ON, _SUREST_BOX = 0.99, 0.999
"""The probability that a new look is of what the last one was, and the most that a box is."""
_MOST_REACH = 6.0
"""Radii within which the patch alone is sought. Further off it would meet too many like it."""


class BlankPointError(UsageError):
    """There is nothing at a point by which it could be followed."""


@dataclass
class _Look:
    """A patch of the point, and what is known of it."""

    patch: Patch
    shape: Array
    """The point's own, when the patch was taken."""
    offset: Array
    """The covariance of the patch's centre about the point that was chosen."""
    trust: float = ALIGNED
    """The probability that it is of that point."""
    usual: float = 0.0
    """Its misfit."""

    def fits(self, found: Alignment | None) -> bool:
        floor = _WORSE * self.patch.noise_share
        limit = min(max(_WORSE * self.usual, floor + _ALWAYS_GOOD), floor + _NEVER_GOOD, _OF_USE)
        return found is not None and found.misfit < limit

    def pose(self, centre: Array, shape: Array) -> Pose:
        return Pose(centre, shape @ np.linalg.inv(self.shape))


class PointFollower:
    """Keeps the first look of a point, and a later one for as long as the first does not fit."""

    def __init__(self, image: Image, point: Array) -> None:
        if (patch := Patch.chosen(image, point)) is None:
            raise BlankPointError(
                f"The picture is blank around {point[0]:g},{point[1]:g}, so that point cannot be "
                "followed. Choose a corner or a speck, or give --box."
            )
        self._looks = [_Look(patch, np.eye(2), np.zeros((2, 2)))]
        self._pose, self._spin, self._trusted = Pose(point, np.eye(2)), 0.0, (image, point)
        self._box: AppearanceDetector | None = None
        self._box_from = self._looks[0]
        """The look that last fitted, and so placed the box."""
        self._boxed: Detection | None = None
        self._found: tuple[_Look, Alignment] | None = None
        self._box_turn, self._unaligned, self._asked_box = 0.0, 0, False
        self.first = Turned(
            point, np.eye(2) * patch.spreads[0] ** 2, turn=0.0, sides=np.zeros(2), score=ALIGNED
        )

    def detect(self, image: Image, dt: float, predicted: Target) -> Turned | None:
        """The point in this frame, if it is there."""
        shape = turned(self._pose.shape.T, self._spin).T
        self._boxed, self._found = None, self._near(image, predicted, shape)
        self._asked_box = self._found is None
        if self._found:
            return self._detection(*self._found, self._found[0].trust)
        box = self._boxed = self._by_box(image, dt, predicted)
        if box is None:
            return None
        assert isinstance(box, Turned)
        shape = turned(self._pose.shape.T, box.turn + self._box_turn - self._pose.turn).T
        slack, roughly = math.sqrt(box.size.prod()) / 4, None
        for look in self._looks:
            start = look.patch.search(image, look.pose(box.position, shape), slack)
            found = look.patch.align(image, start, box.position)
            if found and look.fits(found):
                self._found = look, found
                return self._detection(look, found, look.trust)
            if found and found.misfit < _OF_USE and look is self._box_from:
                roughly = look, found
        score, lasting = min(box.score, _SUREST_BOX) * self._box_from.trust, self._box_from.offset
        assert box.bias is not None
        if (
            roughly
            and Gaussian(box.position, box.bias).distance_squared(roughly[1].pose.centre) < 4
        ):
            self._found = roughly
            return self._detection(*roughly, score)
        nothing, turn = np.zeros(2), box.turn + self._box_turn
        return replace(
            box, size=nothing, sides=nothing, bias=box.bias + lasting, turn=turn, score=score
        )

    def learn(self, image: Image, target: Target) -> None:
        """Take in what became of that detection."""
        seen = target.measurement
        if self._box and self._asked_box:
            self._box.learn(image, [replace(target, measurement=seen and self._boxed)])
        if not isinstance(seen, Turned):
            self._unaligned, self._spin = 0, 0.0
            return
        shape = turned(self._pose.shape.T, seen.turn - self._pose.turn).T
        if self._found:
            shape = self._found[1].pose.shape @ self._found[0].shape
        self._spin = math.remainder(seen.turn - self._pose.turn, 2 * math.pi) * bool(self._found)
        self._pose = Pose(seen.position, shape)
        if self._found and self._found[0].fits(self._found[1]):
            look, found = self._found
            look.usual += _USUAL_RATE * (found.misfit - look.usual)
            look.patch.learn(found)
            if look is self._looks[0]:
                del self._looks[1:]
            self._trusted, self._unaligned = (image, seen.position), 0
            if not self._boxed:
                self._box, self._box_from = None, look
            return
        self._unaligned = (self._unaligned + 1) * bool(self._boxed and self._boxed.score > _SURE)
        if self._unaligned >= _CHANGED_FRAMES:
            assert seen.bias is not None
            patch = Patch(image, seen.position, self._looks[0].patch.radius)
            trust = _HANDED_ON * self._box_from.trust
            self._looks[1:] = [_Look(patch, shape, seen.bias + seen.covariance, max(trust, 0.6))]
            self._unaligned = 0

    def _near(
        self, image: Image, predicted: Target, shape: Array
    ) -> tuple[_Look, Alignment] | None:
        """A good fit near the prediction, by the first look if that has one."""
        first, look, last = self._looks[0], self._looks[-1], self._pose.centre
        start = look.pose(predicted.position, shape)
        if not look.fits(found := look.patch.align(image, start, last)):
            reach = 3 * math.sqrt(predicted.covariance.trace()) + math.dist(start.centre, last)
            radius = look.patch.radius * start.scale
            start = look.patch.search(image, start, min(reach + radius, _MOST_REACH * radius))
            if not look.fits(found := look.patch.align(image, start, last)):
                return None
        assert found
        if look is not first:
            again = first.patch.align(
                image, Pose(found.pose.centre, found.pose.shape @ look.shape), found.pose.centre
            )
            if again and first.fits(again):
                return first, again
        return look, found

    def _by_box(self, image: Image, dt: float, predicted: Target) -> Detection | None:
        from tracker.detectors.appearance.detector import AppearanceDetector

        if self._box is None:
            self._box = AppearanceDetector(self._trusted[0], self._first_box())
            self._box_turn = self._pose.turn
        found = self._box.detect(image, dt, [predicted]).detections
        return found[0] if found and found[0].score > 0.5 else None

    def _first_box(self) -> Box:
        """That of a plain, round thing whose middle the point is, or else one of a usual size."""
        image, point = self._trusted
        corner, size = np.reshape(box_around(image, (point[0], point[1])), (2, 2))
        least, side = _LEAST_BOX * max(image.shape), self._looks[0].patch.radius * self._pose.scale
        centred = (abs(corner + size / 2 - point) < size / 6).all() and np.ptp(
            size
        ) < size.min() / 4
        if not (centred and size.min() > least / 2 and size.max() < 4 * least):
            size = np.full(2, max(_BOX_RADII * side, least))
        return corner_box(point, size)

    def _detection(self, look: _Look, found: Alignment, score: float) -> Turned:
        """Half the error is the patch's own noise, which lasts."""
        return Turned(
            found.pose.centre,
            found.covariance / 2,
            score=score,
            bias=found.covariance / 2 + look.offset,
            turn=Pose(found.pose.centre, found.pose.shape @ look.shape).turn,
            sides=np.zeros(2),
        )
