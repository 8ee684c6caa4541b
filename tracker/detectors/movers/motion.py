"""Finds what moves against the background, from a still or a moving camera."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.boxes import intersection
from tracker.core.evidence import Evidence, Flow
from tracker.core.neighbours import components, nearby
from tracker.core.step import Target
from tracker.core.threads import side_by_side
from tracker.core.warp import Warp
from tracker.detectors.base import Detector
from tracker.detectors.movers.grouping import Grouping
from tracker.detectors.movers.patches import Patches
from tracker.detectors.movers.pieces import Piece, frame_box
from tracker.egomotion.estimator import EgomotionEstimator
from tracker.egomotion.global_motion import pulled_back
from tracker.vision.flow import follow, harris_corners
from tracker.vision.view import View

_WORKING_PIXELS = 640 * 360
"""The most pixels worked on, which the pixels below refer to. More find smaller things, slowly."""
_WINDOW = 7
"""The side of Lucas-Kanade's window, in pixels: small, so that it lies on a small mover alone."""
_SPACING = 4
"""The least pixels between corners: close, so that a small mover has enough for a cluster."""
_CHANGED_LEVELS = 8
"""Grey levels of change where corners are sought. Lower spends the corners on noise."""
_RENEW_S = 0.055
"""Seconds between searches for new corners, which cost as much as following them all."""
_HISTORY = 16
"""Frames over which corners' paths are compared. Longer parts neighbours of nearly equal speed."""
_VELOCITY_FRAMES = 6
"""Frames over which a velocity is averaged. More reduce noise, but lag a turn."""
_PATIENCE = 8
"""Frames for which a new corner is kept without moving. Then its place goes to another."""
_LEAST_FLOW_PX = 0.35
"""Pixels a frame below which flow may be only the error of following, or of the camera's fit."""
_LINK_ALONG_PX = 36
"""The longest link between corners along their motion, in pixels, to span a plain stretch."""
_LINK_ACROSS_PX = 9
"""The longest link across their motion, in pixels: short, to keep neighbouring lanes apart."""
_ALIKE_PX = 0.45
"""Pixels by which two paths on one thing may differ. Higher merges things; lower splits them."""
_ALIKE_SHARE = 0.015
"""The share of the path's length added to that, since errors grow with distance."""
_LEAST_AGE = 5
"""Frames for which a corner is followed before it counts. More reject noise, but detect later."""
_LEAST_MEMBERS = 4
"""The fewest corners in a cluster. Fewer agree by chance; more would miss small things."""
_HALF_SCORE_MEMBERS = 3
"""Corners that give even odds. Just under the fewest, so the smallest cluster scores over a
half."""
_ACCOUNTED = 0.15
"""Share of a patch that clusters must cover to stand for it. Low, since corners lie only on its
textured parts."""


class MotionDetector(Detector):
    """Finds movers by the optical flow that is left once egomotion is taken out.

    Corners are followed from frame to frame. Those whose flow the camera's own motion does not
    explain are clustered by place and velocity.
    """

    def __init__(
        self, camera: EgomotionEstimator, corners: int, least_speed: float, grouping: Grouping
    ) -> None:
        self._grouping, self._patches = grouping, Patches()
        self.declared_sensor = grouping.sensor
        self._camera, self._most, self._least_speed = camera, corners, least_speed
        self.forget()

    def forget(self) -> None:
        """Drops every corner and the last frame, so that flow starts afresh."""
        self._patches.forget()
        self._before: Image | None = None
        self._places, self._renewed_s = np.zeros((0, 2)), 0.0
        self._travels = np.zeros((0, _HISTORY, 2))
        """How far each corner has gone against the background in the last 1, 2, ... frames."""
        self._ages = np.zeros(0, int)
        self._spans = np.full(_HISTORY, np.inf)
        """How long those frames took."""

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns the movers found by corners and dense flow. The first frame has none."""
        view = View.whole(image, int(_WORKING_PIXELS * self._camera.fineness))
        before, grey = self._before, cv2.cvtColor(view.image, cv2.COLOR_BGR2GRAY)
        if before is None or before.shape != grey.shape or dt <= 0:
            self.forget()
            self._before = grey
            return Evidence()
        self._before = grey
        view, warp = replace(view, image=grey), self._camera.warp or Warp(np.eye(3))
        by_corners = partial(self._by_corners, before, view, warp, dt)
        if self._grouping.crowded:  # Dense flow would only run neighbours together.
            self._patches.forget()
            support, pieces, flow = by_corners()
        else:
            both = side_by_side(by_corners, partial(self._patches.find, view, warp, dt, predicted))
            (support, pieces, flow), (mask, patches) = both
            support = cv2.max(support, cv2.resize(mask.image, support.shape[::-1]))
            pieces += [patch for patch in patches if not _accounted_for(patch, pieces)]
        return replace(self._grouping.evidence(view, support, pieces, predicted), flow=flow)

    def _by_corners(
        self, before: Image, view: View, warp: Warp, dt: float
    ) -> tuple[Image, list[Piece], Flow]:
        """A mask of what moves, the clusters of corners, and the corners' flow."""
        grey, camera = view.image, warp.rescaled(1 / view.step, np.full(2, -0.5))
        difference = cv2.blur(cv2.absdiff(before, pulled_back(grey, camera, before)), (3, 3))
        changed = cv2.threshold(difference, _CHANGED_LEVELS, 255, cv2.THRESH_BINARY)[1]
        self._renewed_s += dt
        if self._renewed_s > _RENEW_S or not len(self._places):
            self._add_corners(before, changed)
        origins = self._advance(before, grey, camera, dt)

        least = max(_LEAST_FLOW_PX / max(dt, 1 / 30), self._least_speed / view.step.mean())
        velocities = self._velocities()
        moving = np.linalg.norm(velocities, axis=1) > least
        moving &= self._ages >= min(_LEAST_AGE, self._ages.max(initial=0))
        places, velocities = self._places[moving], velocities[moving]
        groups = _clusters(places, self._travels[moving], self._ages[moving])
        flow = Flow(view.to_frame(origins), view.to_frame(self._places), moving)
        self._keep(moving | (self._ages < _PATIENCE))

        support = changed // 4  # Something plain has no corners to follow, yet it changes pixels.
        for group in groups:
            cv2.fillConvexPoly(support, cv2.convexHull(places[group].round().astype(np.int32)), 255)
        support = cv2.blur(cv2.dilate(support, np.ones((5, 5), np.uint8)), (5, 5))
        return support, [_piece(view, places[group], velocities[group]) for group in groups], flow

    def _add_corners(self, before: Image, changed: Image) -> None:
        """Where the picture changed, and no corner is followed yet."""
        taken, self._renewed_s = np.zeros_like(before), 0.0
        columns, rows = self._places.round().astype(int).T
        taken[rows, columns] = 255
        mask = cv2.subtract(changed, cv2.dilate(taken, np.ones((2 * _SPACING - 1,) * 2, np.uint8)))
        if (room := self._most - len(self._places)) > 0:
            new = harris_corners(before, room, _SPACING, mask)
            self._places = np.vstack([self._places, new])
            self._travels = np.concatenate([self._travels, np.zeros((len(new), _HISTORY, 2))])
            self._ages = np.concatenate([self._ages, np.zeros(len(new), int)])

    def _advance(self, before: Image, after: Image, camera: Warp, dt: float) -> Array:
        """Move the corners on, and add up their flow less the camera's. Gives their origins."""
        origins, carried = self._places, camera.apply(self._places)
        ends, good = follow(before, after, origins, _WINDOW, carried + self._velocities() * dt)
        self._ages = np.minimum(self._ages + 1, _HISTORY)
        self._travels = np.pad(self._travels[:, :-1], ((0, 0), (1, 0), (0, 0)))
        self._travels += camera.unexplained(origins, ends)[:, None]
        self._spans = np.pad(self._spans[:-1], (1, 0)) + dt
        self._places = ends
        good &= ((ends >= 0) & (ends <= frame_size(after) - 1)).all(axis=1)
        self._keep(good)
        return np.asarray(origins[good])

    def _velocities(self) -> Array:
        frames = np.clip(self._ages, 1, _VELOCITY_FRAMES) - 1
        return np.asarray(self._travels[np.arange(len(frames)), frames] / self._spans[frames, None])

    def _keep(self, kept: Array) -> None:
        self._places, self._travels = self._places[kept], self._travels[kept]
        self._ages = self._ages[kept]


def _clusters(places: Array, travels: Array, ages: Array) -> list[Array]:
    """Indices of corners that lie together and have kept together."""
    if len(places) < _LEAST_MEMBERS:
        return []
    one, other = nearby(places, places, np.full(len(places), _LINK_ALONG_PX))
    one, other = one[one < other], other[one < other]
    shared = np.minimum(ages[one], ages[other]) - 1
    first, second = travels[one, shared], travels[other, shared]
    lengths = np.linalg.norm(first, axis=1) + 1e-9
    alike = np.linalg.norm(first - second, axis=1) < _ALIKE_PX + _ALIKE_SHARE * lengths
    # Things tend to be long in the way they move, and to have neighbours beside them.
    (x, y), (dx, dy) = (first / lengths[:, None]).T, (places[one] - places[other]).T
    alike &= np.hypot((dx * x + dy * y) / _LINK_ALONG_PX, (dx * y - dy * x) / _LINK_ACROSS_PX) < 1
    labels = components(len(places), one[alike], other[alike])
    large = np.flatnonzero(np.bincount(labels) >= _LEAST_MEMBERS)
    return [np.flatnonzero(labels == label) for label in large]


def _accounted_for(patch: Piece, clusters: Sequence[Piece]) -> bool:
    """Dense flow runs neighbours together, so where corners cover a patch they know better."""
    boxes = np.reshape([one.box for one in clusters], (-1, 4))
    return bool(intersection(patch.box, boxes).sum() > _ACCOUNTED * patch.box[2:].prod())


def _piece(view: View, places: Array, velocities: Array) -> Piece:
    box = frame_box(view, [*(places.min(axis=0) - 1.5), *(np.ptp(places, axis=0) + 4)])
    return Piece(box, len(places) / _HALF_SCORE_MEMBERS, velocities.mean(axis=0) * view.step)
