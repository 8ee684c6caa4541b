"""Finds blobs of one colour."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Detection, Evidence, Heat
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.blobs import CLEAN_SCORE, find_blobs
from tracker.detectors.likelihood import box_likelihood
from tracker.detectors.palette import Colour, LearnedColour
from tracker.detectors.view import View

_SEARCH_PIXELS = 640 * 480
_OVERVIEW_PIXELS = 320 * 240
_CLOSE_UP_PIXELS = 200 * 200
_RELEARN_S = 0.5
_SHARPNESS = 16.0
"""Log-likelihood of a box that the colour fills, which sets a spread near 6% of the size."""


class ColourDetector(Detector):
    """Looks closely where the target is predicted, and coarsely everywhere else."""

    def __init__(self, colour: Colour, least_area: float) -> None:
        self._colour, self._least_area = colour, least_area
        self._narrowing: LearnedColour | None = None
        self._since_learning_s = np.inf

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        target = next((one for one in predicted if one.status != "lost"), None)
        overview = View.whole(image, _OVERVIEW_PIXELS if target else _SEARCH_PIXELS)
        self._since_learning_s += dt
        if target is None:
            self._narrowing = None
        overall = self._match(overview.image)
        blobs = find_blobs(overview, overall, self._least_area)
        if target is None:
            return Evidence(blobs, None, [Heat(overall, overview.box)])

        reach = target.size + 3 * np.sqrt(np.diag(target.covariance)) + 8
        near = View.between(
            image, target.position - reach, target.position + reach, _CLOSE_UP_PIXELS
        )
        nearby = self._match(near.image)
        blobs = _prefer(find_blobs(near, nearby, self._least_area), blobs, near, overview)
        return Evidence(
            [_allow_for_cover(blob, target.size) for blob in blobs],
            box_likelihood(near, nearby, target.size, _SHARPNESS),
            [Heat(overall, overview.box), Heat(nearby, near.box)],
        )

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Rule out the shades of the colour that belong to ragged clutter and not to the target."""
        # The blob itself: just after a gap, the estimate may still lie beside it.
        seen = [one._detection for one in targets if one._detection and one._detection.score > 0.6]
        if not seen or self._since_learning_s < _RELEARN_S:
            return
        self._since_learning_s = 0.0
        view = View.whole(image, _OVERVIEW_PIXELS // 4)
        clutter = self._colour.match(view.image)
        tidy = [blob for blob in find_blobs(view, clutter, 0) if blob.score > CLEAN_SCORE]
        for thing in (*seen, *tidy):
            clutter[view.region(thing.position, 1.2 * thing.size)] = 0
        pixels = view.image[clutter > 128]
        matters = len(pixels) * view.step.prod() > 0.5 * seen[0].size.prod()
        self._narrowing = LearnedColour.against(image, seen[0]._box, pixels) if matters else None

    def _match(self, image: Image) -> Image:
        match = self._colour.match(image)
        return cv2.min(match, self._narrowing.match(image)) if self._narrowing else match


def _prefer(
    fine: list[Detection], coarse: list[Detection], near: View, overview: View
) -> list[Detection]:
    """Each blob once: from the close-up, unless its edge cuts the blob and the frame's does not."""
    corner, extent = np.reshape(near.box, (2, 2))
    low = np.where(corner > 0, corner + near.step / 2, -np.inf)
    end = corner + extent
    high = np.where(end < np.array(overview.box[2:]) - 0.5, end - near.step / 2, np.inf)

    def whole(blob: Detection) -> bool:
        half = 0.6 * blob.size
        return bool((blob.mean - half > low).all() and (blob.mean + half < high).all())

    kept = [blob for blob in fine if whole(blob)]

    def repeated(blob: Detection) -> bool:
        return any((np.abs(blob.mean - one.mean) < one.size / 2).all() for one in kept)

    return kept + [blob for blob in coarse if not repeated(blob)]


def _allow_for_cover(blob: Detection, expected_size: Array) -> Detection:
    """A blob of another size is partly hidden or merged, and its centroid is off by up to half."""
    doubt = np.diag(((blob.size - expected_size) / 4) ** 2)
    return replace(blob, covariance=blob.covariance + doubt)
