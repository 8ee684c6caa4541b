"""Finds the patches in a map of how well each pixel matches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Detection
from tracker.vision.patches import Region, filled_regions
from tracker.vision.view import View

_CENTROID_ERROR = 0.2
"""A centroid's standard deviation, as a share of the blob's own. Higher smooths the track, but
lags."""
_MOST = 24
"""The most patches measured in one mask, so that a speckled frame takes a bounded time."""
_FAINTEST = 50
"""The poorest match, out of 255, that can be a patch. Lower finds blurred things, and more
noise."""
_EDGE = 0.55
"""A patch ends where the match has fallen to this share of its own best. A blurred edge lies near a
half."""
_TIDY = 0.9
"""The compactness from which a patch is taken to be one thing. Only a more ragged one is worth the
time to take apart."""
_RIM = 0.7
"""How much a match around a patch counts against the match inside it, so that part of a wall of the
colour scores low. Below 1, so that a target can pass in front of such a wall."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ColourDetection(Detection):
    """A detection of a colour."""

    prominence: float
    """Among several things of the colour, how likely it is to be the one that is meant."""


def prominence_of(detection: Detection) -> float:
    """That of a colour's detection. Any other has only its score to go by."""
    return detection.prominence if isinstance(detection, ColourDetection) else detection.score


@dataclass(frozen=True)
class ColourPatch:
    """A patch of matching pixels, measured in frame pixels."""

    centre: Array
    covariance: Array
    size: Array
    area: float
    compactness: float
    """1 for a disc, and less the longer or more ragged it is."""
    contrast: float
    """From 0 to 1: how much better it matches than its surroundings."""
    purity: float
    """The same, but spots of another colour do not count against it."""

    def detection(self, score: float, prominence: float = 1e-9) -> "ColourDetection":
        """This blob as a detection with the given score."""
        return ColourDetection(
            self.centre, self.covariance, self.size, score, prominence=prominence
        )


def find_blobs(
    view: View,
    match: Image,
    least_area: float,
    joined: Image | None = None,
    largest: Array | None = None,
) -> list[ColourPatch]:
    """The largest patches, as outlined in `joined` if that is given.

    A ragged one may be several things. It gives its thick parts, within the best part of it that
    is no larger than `largest`, or else it gives them as well as itself.
    """
    outlined = match if joined is None else joined
    least, blobs = max(least_area / (view.step[0] * view.step[1]), 3), []
    for faint, extent in _patches(outlined, _FAINTEST, least, (0, 0)):
        levels = cv2.min(outlined[faint], extent)
        edge = max(_EDGE * cv2.minMaxLoc(levels)[1], _FAINTEST)
        for region, inside in _patches(levels, edge, least, _corner(faint)):
            blob = _measure(view, match, edge, region, inside)
            tidy = blob.compactness > _TIDY or min(inside.shape) < 16
            if tidy or largest is None:
                blobs.append(blob)
            elif blob.size.prod() > largest.prod():
                inside &= _best_part(cv2.min(match[region], inside), largest / view.step)
            if not tidy:
                parts = _patches(_thick_parts(inside), 0, least, _corner(region))
                blobs += [_measure(view, match, edge, *part) for part in parts]
    return blobs


def coincide(one: Detection, centre: Array, size: Array) -> bool:
    """Whether the larger of two boxes holds the other's centre."""
    (x, y), (width, height) = (one.mean - centre).tolist(), np.maximum(one.size, size).tolist()
    return bool(2 * abs(x) < width and 2 * abs(y) < height)


def _corner(region: Region) -> tuple[int, int]:
    return region[1].start, region[0].start


def _patches(
    levels: Image, above: float, least_area: float, corner: tuple[int, int]
) -> Iterator[tuple[Region, Image]]:
    """The region and filled mask of the largest connected patches."""
    mask = cv2.threshold(levels, above, 255, cv2.THRESH_BINARY)[1]
    for region, _, inside in filled_regions(mask, least_area, _MOST, corner):
        if cv2.countNonZero(inside) >= least_area:
            yield region, inside


def _best_part(levels: Image, size: Array) -> Image:
    """A mask of the ellipse of this size that holds the best of a patch."""
    sides, sums = [max(round(side / 2), 1) for side in size.tolist()], levels
    for _ in range(2):
        sums = cv2.boxFilter(sums, cv2.CV_32F, sides, borderType=cv2.BORDER_CONSTANT)
    box = (cv2.minMaxLoc(sums)[3], size.tolist(), 0.0)
    return cv2.ellipse(np.zeros_like(levels), box, [255], cv2.FILLED)


def _thick_parts(inside: Image) -> Image:
    """An opening at half the patch's own thickness, which frees a ball from clutter it touches."""
    mask = cv2.copyMakeBorder(inside, 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    depth = cv2.distanceTransform(mask, cv2.DIST_L2, 3)
    radius = 0.5 * float(depth.max())
    from_core = cv2.distanceTransform((depth <= radius).astype(np.uint8), cv2.DIST_L2, 3)
    return np.asarray(((from_core <= radius + 1) * mask)[1:-1, 1:-1], np.uint8)


def _measure(view: View, match: Image, edge: float, region: Region, inside: Image) -> ColourPatch:
    own, area = cv2.min(match[region], inside), cv2.countNonZero(inside)
    # All that matches clearly weighs the same, so that a shadow does not move the centroid.
    moments = cv2.moments(cv2.convertScaleAbs(own, alpha=200 / edge))
    mass, (left, top), (dx, dy) = max(moments["m00"], 1.0), _corner(region), view.step.tolist()
    # A pixel is a unit square, whose own variance is 1/12.
    across, down = moments["mu20"] / mass + 1 / 12, moments["mu02"] / mass + 1 / 12
    skew = moments["mu11"] / mass
    spread = math.sqrt(across * down - skew**2)
    roundness, solidity = 2 * spread / (across + down), min(area / (4 * math.pi * spread), 1)
    across, skew, down = (_CENTROID_ERROR**2 * moment for moment in (across, skew, down))

    (height, width), rim = inside.shape, max(min(inside.shape) // 3, 2)
    wider = match[max(top - rim, 0) : top + height + rim, max(left - rim, 0) : left + width + rim]
    total = cv2.sumElems(own)[0]
    around = _RIM * (cv2.sumElems(wider)[0] - total) / max(wider.size - area, 1)
    return ColourPatch(
        view.to_frame(np.array([moments["m10"] / mass + left, moments["m01"] / mass + top])),
        np.array(
            [
                [(across + 1 / 12) * dx * dx, skew * dx * dy],
                [skew * dx * dy, (down + 1 / 12) * dy * dy],
            ]
        ),
        np.array([width * dx, height * dy]),
        area * dx * dy,
        solidity * roundness**0.4,
        max(total / area - around, 0) / 255,
        max(cv2.norm(own, cv2.NORM_L2SQR) / (total + 1) - around, 0) / 255,
    )
