"""What is learned of the thing that is followed: its colours, its size, and where it is not."""

import math

import cv2
import numpy as np

from tracker.core.arrays import Array, Box, Image
from tracker.core.evidence import Detection
from tracker.core.odds import probability
from tracker.detectors.colour.blobs import ColourDetection, ColourPatch, find_blobs
from tracker.detectors.colour.histograms import ColourHistograms, pace
from tracker.vision.palette import as_levels, colour_codes
from tracker.vision.view import View

_GRAIN = 0.25
"""A share of the target's size: spots, stripes and highlights up to this wide do not divide it.
More would join it to its neighbours."""
_EVEN_CONTRAST = 0.5
"""The share of its usual contrast at which a patch is as likely the target as not. Higher loses it
in blur and shade; lower accepts clutter."""
_CONTRAST_ODDS = 8.0
"""Log odds per unit of that share, which make the usual contrast score 98%."""
_SIZE_SPREAD = 0.8
"""In log size: the change that halves a score. Cover and blur change a patch this much."""
_LARGEST = 1.4
"""Times its usual size. A ragged patch that is larger has joined something else."""
_LAG_S = 0.8
"""The time constant of the usual size, contrast and clutter, in seconds. Shorter learns a cover."""
_FIRST_SIZE_S = 4.0
"""The time constant of the pull toward the first size, in seconds, which keeps it from
wandering."""
_CLUTTER_DISCOUNT = 0.6
"""How much less a match counts where there was one while the target was elsewhere. Below 1, so that
the target is still seen when it goes there."""


class LearnedTarget:
    """The followed thing's colour table, its usual size and contrast, and a map of clutter."""

    def __init__(self, image: Image, box: Box, prior: Array | None, literal: bool) -> None:
        """With a `literal` prior, no colour matches better than that says."""
        self._histograms, self._literal = ColourHistograms(image, box, prior), literal
        self._size = self._first_size = np.array(box[2:], float)
        self._clutter: Array | None = None
        self._usual_contrast = 0.5
        self._refresh(image, box, prior, 1.0)

    def match(self, view: View, codes: Array) -> Image:
        """How well each pixel of a view matches, from 0 to 255, discounted on known clutter."""
        match = self._levels.take(codes)
        if self._clutter is None:
            return np.asarray(match)
        free = self._free.resampled(view)
        return cv2.multiply(match, free, scale=1 / 255)

    def find(self, view: View, match: Image, least_area: float) -> list[ColourDetection]:
        """The blobs of a match, scored by how like the target's their contrast and size are."""
        found, usual = [], math.sqrt(self._size.prod())
        for blob in self._blobs(view, match, max(least_area, (usual / 8) ** 2)):
            share = min(blob.contrast / self._usual_contrast, 1.1)
            fit = float(probability(_CONTRAST_ODDS * (share - _EVEN_CONTRAST)))
            misfit = math.log(math.sqrt(blob.size.prod()) / usual) / _SIZE_SPREAD
            found.append(blob.detection(fit * math.sqrt(blob.compactness) / (1 + misfit**4)))
        return found

    def adapt(self, image: Image, seen: Detection, prior: Array | None, dt: float) -> None:
        """Updates colours, size and clutter from a detection, `dt` seconds after the last
        update."""
        gain = pace(dt, _LAG_S)
        self._histograms.adapt(image, seen.box, prior, dt)
        anchor = (self._first_size / self._size) ** pace(dt, _FIRST_SIZE_S)
        self._size = self._size * (seen.size / self._size) ** gain * anchor
        view = View.whole(image, 160 * 120)
        match = self._levels.take(colour_codes(view.image)).astype(np.float32)
        if self._clutter is None or self._clutter.shape != match.shape:
            self._clutter = np.zeros_like(match)
        own = view.region(seen.position, 1.4 * np.maximum(seen.size, self._size) + 2 * view.step)
        match[own] = np.minimum(self._clutter[own], match[own])
        self._clutter += gain * (match - self._clutter)
        wider = cv2.dilate(self._clutter, np.ones((3, 3), np.uint8))
        free = 255 - cv2.convertScaleAbs(wider, alpha=_CLUTTER_DISCOUNT)
        self._free = View(free, view.origin, view.step)
        self._refresh(image, seen.box, prior, gain)

    def _refresh(self, image: Image, box: Box, prior: Array | None, gain: float) -> None:
        table = self._histograms.posterior(prior)
        if self._literal and prior is not None:
            table = np.minimum(table, prior)
        self._levels, (corner, size) = as_levels(table), np.reshape(box, (2, 2))
        view = View.between(image, corner - size / 2, corner + 1.5 * size, 64 * 64)
        blobs = self._blobs(view, self._levels.take(colour_codes(view.image)), 0)
        if own := max(blobs, key=lambda one: one.area, default=None):
            self._usual_contrast += gain * (max(own.contrast, 0.1) - self._usual_contrast)

    def _blobs(self, view: View, match: Image, least_area: float) -> list[ColourPatch]:
        side = 2 * round(_GRAIN * math.sqrt(self._size.prod()) / view.step[0] / 2) + 1
        joined = cv2.blur(match, (side, side))
        return find_blobs(view, match, least_area, joined, _LARGEST * self._size)
