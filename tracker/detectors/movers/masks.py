"""What a mask of moving pixels says about where things are."""

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np

from tracker.core.arrays import POSITION, Array, Image
from tracker.core.evidence import Detection, LogLikelihood, States
from tracker.core.step import Target
from tracker.detectors.movers.pieces import boxes_of
from tracker.vision.splitting import split
from tracker.vision.view import View

_SHARED_SCORE = 0.7
"""The score of a target in a shared blob: likely, but not sure, as it is not seen by itself."""
_SHARED_ERROR = 0.12
"""Its standard deviation over its size: more than a lone blob's, as some of its edges are
hidden."""
_SIDE_PER_SIGMA = 4.0
"""The side of an ellipse's box, over the standard deviation of its pixels."""
_SHARPNESS = 12.0
"""Log likelihood of a box that holds all of its object's mask. Higher gathers the samples more
tightly, and leaves fewer with any weight."""


def mask_likelihood(view: View, mask: Image, detections: Sequence[Detection]) -> LogLikelihood:
    """Scores a place by how much of an object's mask a box of that object's size holds there.

    A long box can slide along a blob and hold nearly all of it, so the score falls as a power.
    """

    @cache
    def surface() -> Array:
        values = np.zeros(mask.shape, np.float32)
        for one in detections:
            around = view.region(one.position, 2 * one.size)
            part = _part(view, mask, around)
            own, inside = np.zeros_like(part.image), part.region(one.position, one.size)
            own[inside] = np.maximum(part.image[inside], 64)
            if own.any():
                window = [
                    2 * round(side / 2) + 1 for side in (one.size / view.step - 1).clip(0).tolist()
                ]
                held = cv2.boxFilter(own, cv2.CV_32F, window, borderType=cv2.BORDER_CONSTANT)
                np.maximum(
                    values[around], _SHARPNESS * (held / held.max()) ** 2, out=values[around]
                )
        return values

    def log_likelihood(states: States) -> Array:
        return view.read(surface(), states(POSITION))

    return log_likelihood


def shared_out(view: View, mask: Image, blob: Array, tracks: Sequence[Target]) -> list[Detection]:
    """Divides one blob between several tracks, and returns a detection for each.

    Each target keeps its size, and stays within the blob.
    """
    expected = boxes_of(tracks)
    centres, sizes = expected[:, :2].copy(), expected[:, 2:]
    slack = np.maximum(blob[2:] - sizes, 0) / 2
    centres = np.clip(centres, blob[:2] - slack, blob[:2] + slack)
    part = _part(view, mask, view.region(blob[:2], blob[2:]))
    if part.image.any():
        spreads = (sizes / view.step + 1)[:, None] ** 2 / _SIDE_PER_SIGMA**2 * np.eye(2)
        shares = (sizes.prod(axis=1) + 1) / (sizes.prod(axis=1) + 1).sum()
        corner = part.to_frame(np.zeros(2)) / view.step
        fitted = split(part.image, corner, centres / view.step, spreads, shares, firm=True)[0]
        centres = np.clip(fitted * view.step, blob[:2] - slack, blob[:2] + slack)
    return [
        Detection(
            centre,
            np.diag((_SHARED_ERROR * size) ** 2 + 1),
            size,
            _SHARED_SCORE,
        )
        for centre, size in zip(centres, sizes, strict=True)
    ]


def _part(view: View, mask: Image, region: tuple[slice, slice]) -> View:
    rows, columns = region
    return View(mask[region], view.origin + (columns.start, rows.start) * view.step, view.step)
