"""Patches of change, for things too plain, blurred or supple for corners to follow."""

from itertools import compress

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.core.boxes import intersection
from tracker.core.evidence import Detection
from tracker.detectors.view import View

_CHANGED_LEVELS = 12
_SOLID_PX, _GAP_PX = 5, 11
_CONVINCING_AREA = 1.5e-3
"""Share of the frame at which a patch can start a track."""
_COVERED = 0.15


def with_patches(view: View, difference: Image, clusters: list[Detection]) -> list[Detection]:
    """Adds the solid patches that clusters do not account for, in place of any scraps in them."""
    mask = cv2.threshold(difference, _CHANGED_LEVELS, 255, cv2.THRESH_BINARY)[1]
    for operation, side in ((cv2.MORPH_OPEN, _SOLID_PX), (cv2.MORPH_CLOSE, _GAP_PX)):
        mask = cv2.morphologyEx(mask, operation, np.ones((side, side), np.uint8))
    boxes = np.reshape([[*one.position, *one.size] for one in clusters], (-1, 4))
    patches, kept = [], np.ones(len(clusters), bool)
    for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        if (area := cv2.contourArea(outline) / mask.size) < _CONVINCING_AREA / 2:
            continue
        corner, size = np.reshape(cv2.boundingRect(outline), (2, 2)) * view.step
        shared = intersection(np.array([*(corner + size / 2), *size]), boxes)
        if shared.sum() < _COVERED * size.prod():
            score = area / (area + 0.43 * _CONVINCING_AREA)
            patches.append(Detection(corner + size / 2, np.diag((0.15 * size) ** 2), size, score))
            kept &= shared < 0.5 * boxes[:, 2:].prod(axis=1)
    return [*compress(clusters, kept), *patches]
