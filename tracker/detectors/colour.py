"""Finds blobs of one colour."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import POSITION, Array, Image
from tracker.core.evidence import Detection, Evidence, Heat, LogLikelihood, States
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.blobs import find_blobs
from tracker.detectors.palette import Colour
from tracker.detectors.view import View, centre_surround

_SEARCH_PIXELS = 640 * 480
_OVERVIEW_PIXELS = 320 * 240
_CLOSE_UP_PIXELS = 200 * 200
_SHARPNESS = 16.0
"""Log-likelihood of a box that the colour fills, which sets a spread near 6% of the size."""


class ColourDetector(Detector):
    """Looks closely where the target is predicted, and coarsely everywhere else."""

    def __init__(self, colour: Colour, least_area: float) -> None:
        self._colour, self._least_area = colour, least_area

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        target = next((one for one in predicted if one.status != "lost"), None)
        overview = View.whole(image, _OVERVIEW_PIXELS if target else _SEARCH_PIXELS)
        overall = self._colour.match(overview.image)
        blobs = find_blobs(overview, overall, self._least_area)
        if target is None:
            return Evidence(blobs, None, [Heat(overall, overview.box)])

        reach = target.size + 3 * np.sqrt(np.diag(target.covariance)) + 8
        near = View.between(
            image, target.position - reach, target.position + reach, _CLOSE_UP_PIXELS
        )
        nearby = self._colour.match(near.image)
        blobs = _prefer(find_blobs(near, nearby, self._least_area), blobs, near, overview)
        return Evidence(
            [_allow_for_cover(blob, target.size) for blob in blobs],
            box_likelihood(near, nearby, target.size, _SHARPNESS),
            [Heat(overall, overview.box), Heat(nearby, near.box)],
        )


def box_likelihood(view: View, match: Image, size: Array, sharpness: float) -> LogLikelihood:
    """Scores a position by how much of `match` a box there holds and how little surrounds it."""

    def log_likelihood(states: States) -> Array:
        response = centre_surround(match, size / view.step)
        # Against the best on offer, so that blur and shadow do not flatten the peak.
        best = max(float(response.max()), 64.0)
        return np.asarray(sharpness * (view.read(response, states(POSITION)) / best).clip(0))

    return log_likelihood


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
