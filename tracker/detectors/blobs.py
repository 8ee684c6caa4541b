"""Turns a map of matching pixels into detections."""

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.core.evidence import Detection
from tracker.detectors.view import View

_CENTROID_ERROR = 0.2
"""A centroid's standard deviation, as a share of the blob's own."""
_MOST = 32


def find_blobs(view: View, match: Image, least_area: float) -> list[Detection]:
    """The largest connected patches, each with its weighted centroid.

    The score is how well the pixels match times how solid and compact the patch is.
    """
    mask = cv2.threshold(match, 110, 255, cv2.THRESH_BINARY)[1]
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    boxes = [cv2.boundingRect(outline) for outline in outlines]
    largest = sorted(range(len(boxes)), key=lambda index: -boxes[index][2] * boxes[index][3])
    least = max(least_area / view.step.prod(), 3)
    blobs = []
    for index in largest[:_MOST]:
        left, top, width, height = boxes[index]
        if width * height < least:
            break
        inside = np.zeros((height, width), np.uint8)
        cv2.drawContours(inside, outlines, index, 255, cv2.FILLED, offset=(-left, -top))
        area = cv2.countNonZero(inside)
        if area >= least:
            weights = cv2.min(match[top : top + height, left : left + width], inside)
            blobs.append(_measure(view, weights, (left, top), area))
    return blobs


def _measure(view: View, weights: Image, corner: tuple[int, int], area: int) -> Detection:
    moments = cv2.moments(weights)
    mass = moments["m00"]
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
