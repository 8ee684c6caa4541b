"""Turns a map of matching pixels into detections."""

from collections.abc import Iterator

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.core.evidence import Detection
from tracker.detectors.view import View

_CENTROID_ERROR = 0.2
"""A centroid's standard deviation, as a share of the blob's own."""
_MOST = 24
CLEAN_SCORE = 0.85


def find_blobs(view: View, match: Image, least_area: float) -> list[Detection]:
    """The largest connected patches, each with its weighted centroid.

    The score is how well the pixels match times how solid and compact the patch is.
    """
    mask = cv2.threshold(match, 110, 255, cv2.THRESH_BINARY)[1]
    least = max(least_area / view.step.prod(), 3)
    blobs = []
    for (left, top), inside in _patches(mask, least):
        height, width = inside.shape
        weights = cv2.min(match[top : top + height, left : left + width], inside)
        blob = _measure(view, weights, (left, top), cv2.countNonZero(inside))
        if blob.score > CLEAN_SCORE or min(height, width) < 16:
            blobs.append(blob)
            continue
        for (across, down), part in _patches(_thick_parts(weights), least):
            region = weights[down : down + part.shape[0], across : across + part.shape[1]]
            corner = (left + across, top + down)
            blobs.append(_measure(view, cv2.min(region, part), corner, cv2.countNonZero(part)))
    return blobs


def _patches(mask: Image, least_area: float) -> Iterator[tuple[tuple[int, int], Image]]:
    """The corner and filled mask of the largest connected patches."""
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    boxes = [cv2.boundingRect(outline) for outline in outlines]
    for index in sorted(range(len(boxes)), key=lambda at: -boxes[at][2] * boxes[at][3])[:_MOST]:
        left, top, width, height = boxes[index]
        inside = np.zeros((height, width), np.uint8)
        cv2.drawContours(inside, [outlines[index]], 0, 255, cv2.FILLED, offset=(-left, -top))
        if cv2.countNonZero(inside) >= least_area:
            yield (left, top), inside


def _thick_parts(weights: Image) -> Image:
    """An opening at half the patch's own thickness, which frees a ball from clutter it touches."""
    mask = cv2.copyMakeBorder((weights > 110).astype(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    depth = cv2.distanceTransform(mask, cv2.DIST_L2, 3)
    radius = 0.5 * float(depth.max())
    from_core = cv2.distanceTransform((depth <= radius).astype(np.uint8), cv2.DIST_L2, 3)
    return np.asarray(((from_core <= radius + 1) * mask * 255)[1:-1, 1:-1], np.uint8)


def _measure(view: View, weights: Image, corner: tuple[int, int], area: int) -> Detection:
    moments = cv2.moments(weights)
    mass = max(moments["m00"], 1.0)
    centre = np.array([moments["m10"], moments["m01"]]) / mass + corner
    # A pixel is a unit square, whose own variance is 1/12.
    across, down = moments["mu20"] / mass + 1 / 12, moments["mu02"] / mass + 1 / 12
    skew = moments["mu11"] / mass
    ellipse_area = 4 * np.pi * np.sqrt(across * down - skew**2)
    roundness = 2 * np.sqrt(across * down - skew**2) / (across + down)
    score = mass / 255 / area * min(area / ellipse_area, 1) ** 2 * roundness**0.4
    shape = np.array([[across, skew], [skew, down]]) * np.outer(view.step, view.step)
    return Detection(
        view.to_frame(centre),
        _CENTROID_ERROR**2 * shape + np.diag(view.step**2) / 12,
        np.array(weights.shape[::-1]) * view.step,
        float(score),
    )
