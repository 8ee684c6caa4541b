"""What a blob's outline says: whether it is a whole thing, a part of one, or two that touch.

A whole thing has an edge all round, or is convex. A part ends raggedly, where it fades into the
background. Which is usual is mostly a matter of the scene, and so is learned from it.
"""

import math
from itertools import combinations

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.vision.patches import Patch

_CLOSED = (0.7, 0.85)
"""How closed an outline is, from 0 to 1: as usual for a part, and as seldom reached by one."""
_OWN = 0.35
"""The weight of a blob's own outline beside the scene's usual one."""
_KEPT = 0.99
"""The share of the counts that outlasts a frame."""
_FILLS = 1.5
"""The power of the share of its convex hull that a blob fills. Vehicles fill 0.9, people 0.7."""
_EACH, _BOTH = 0.45, 1.4
"""Two things have at least so much each, and together, of the area that is usual there."""
_NOTCH, _NECK, _TIGHTER = 0.07, 0.3, 0.94
"""A notch is this deep, in sides of the blob. Two make a neck if together they are this share of
its width deep, and if the cut leaves hulls of this share of the area."""
_LEAST_CUT = 150
"""The fewest pixels in a blob whose notches are more than noise."""
_SEVERAL, _FIRST_FRAMES = 1.3, 5.0
"""The mean number of things in view that makes several, and the empty frames assumed at first."""
_KNOWN = 500.0
"""The weight, in pixels of outline, with which things are first taken to be large and all alike."""


def are_two(one: Array | float, other: Array | float) -> Array:
    """Whether blobs of these areas, over the usual area, are each a thing of its own."""
    return np.asarray((np.minimum(one, other) > _EACH) & (one + other > _BOTH))


class Outlines:
    """How closed the blobs of a scene usually are, and how large at each place."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._height, self._width = shape[:2]
        self._closed, self._area = 0.0, 1e-9
        self._things, self._frames = 0.0, _FIRST_FRAMES
        self._moments = np.zeros((3, 4))
        """The normal equations of a plane through the log areas, which perspective tilts."""
        self.age()

    def age(self) -> None:
        """Begin a frame."""
        self._closed, self._area = _KEPT * self._closed, _KEPT * self._area
        self._things, self._frames = _KEPT * self._things, _KEPT * self._frames + 1
        self._moments *= _KEPT**0.25
        first = np.array([_KNOWN * math.log(self._width * self._height / 10), 0, 0])
        weights = self._moments[:, :3] + np.diag([_KNOWN, _KNOWN / 20, _KNOWN / 20])
        self._plane = np.linalg.solve(weights, self._moments[:, 3] + first).tolist()

    def judge(self, blob: Patch, corner: Array, edged: float, real: float) -> tuple[float, float]:
        """The probability that a blob is all of a thing, and its area over the usual one there.

        It lies `corner` further on in the picture, and the share `edged` of its rim is an edge. It
        counts towards what is usual as far as it is `real`.
        """
        area = _hull_area(blob.outline) + 1
        closed = max(edged, ((cv2.contourArea(blob.outline) + 1) / area) ** _FILLS)
        self._closed += real * blob.area * closed
        self._area += real * blob.area
        usual, (left, top) = self._closed / self._area, corner.tolist()
        across, down, expected = self._at(left + blob.centre[0], top + blob.centre[1])
        whole = (usual + _OWN * (closed - usual) - _CLOSED[0]) / (_CLOSED[1] - _CLOSED[0])
        whole, bulk, (rows, columns) = min(max(whole, 0), 1), area / expected, blob.region
        spare = self._width - left - columns.stop, self._height - top - rows.stop
        # What the frame cuts is at least as large as it looks.
        if bulk > 1 or min(left + blob.left, top + blob.top, *spare) > 0:
            terms = np.array([1, across, down, math.log(area)])
            self._moments += real * whole * area**0.5 * terms[:3, None] * terms
        self._things += real * whole * (bulk > _EACH)
        return whole, bulk

    @property
    def populous(self) -> bool:
        """Whether several whole things are usually in view. One alone sets no usual size."""
        return self._things > _SEVERAL * self._frames

    def part(self, mask: Image, corner: Array) -> None:
        """Cut a mask, which lies `corner` further on, across each neck between two whole things."""
        (left, top), (height, width) = corner.tolist(), mask.shape
        usual = self._at(left + width / 2, top + height / 2)[2]
        if self.populous and mask.size > max(_LEAST_CUT, _BOTH * usual):
            for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
                _cut(mask, outline, usual)

    def _at(self, x: float, y: float) -> tuple[float, float, float]:
        """A place in shares of the picture from its middle, and the usual area there."""
        across, down = x / self._width - 0.5, y / self._height - 0.5
        level, per_across, per_down = self._plane
        return across, down, math.exp(level + per_across * across + per_down * down)


def _cut(mask: Image, outline: Array, usual: float) -> None:
    if (area := _hull_area(outline)) < max(_LEAST_CUT, _BOTH * usual):
        return
    places, best, neck = outline[:, 0], _NECK, None
    corners = np.sort(cv2.convexHull(outline, returnPoints=False).ravel())
    for (deep, at), (deeper, to) in combinations(_notches(places, corners, area), 2):
        at, to = sorted((at, to))
        if (ratio := (deep + deeper) / (np.hypot(*(places[at] - places[to])) + 1)) > best:
            sides = outline[at : to + 1], np.concatenate([outline[to:], outline[: at + 1]])
            one, other = map(_hull_area, sides)
            if one + other < _TIGHTER * area and are_two(one / usual, other / usual):
                best, neck = ratio, sides
    if neck:
        cv2.line(mask, neck[0][0, 0].tolist(), neck[1][0, 0].tolist(), [0], 2)
        for side in neck:
            _cut(mask, side, usual)


def _hull_area(outline: Array) -> float:
    return float(cv2.contourArea(cv2.convexHull(outline)))


def _notches(places: Array, corners: Array, area: float) -> list[tuple[float, int]]:
    """The depth and index of the deepest point under each long side of the convex hull.
    OpenCV's `convexityDefects` refuses an outline that touches itself."""
    found, least = [], _NOTCH * np.sqrt(area)
    for start, end in zip(corners, [*corners[1:], corners[0] + len(places)], strict=True):
        if end - start > 2 * least:
            offsets = places.take(range(start, end + 1), 0, mode="wrap") - places[start]
            depths = abs(offsets @ (offsets[-1, ::-1] * (1, -1))) / (np.hypot(*offsets[-1]) + 1e-9)
            if depths.max() > least:
                found.append((float(depths.max()), int(start + depths.argmax()) % len(places)))
    return found
