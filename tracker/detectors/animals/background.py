"""The arena without its animals, and what stands out from it."""

import math

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.detectors.animals.arenas import Arenas
from tracker.detectors.animals.survey import Survey, exposure
from tracker.vision.background import BackgroundModel
from tracker.vision.patches import Patch, find_patches, halved

_RENEW_S = 1.0
"""Seconds between updates of the background, which changes too slowly to need every frame."""
_LAG_S = 15.0
"""The background's time constant in seconds. It must follow drifting light and droppings, but a
shorter one would soon absorb the parts of an animal that were missed."""
_SIGMAS = 2.0
"""An animal also differs by so many of the ground's own standard deviations, as at a rim that
trembles."""
_LIMB = 0.4
"""A share of a body's width. Legs, tails and whiskers are thinner, and are removed so that they
neither move the centroid nor join two animals."""


class Background:
    """The empty arena, at a resolution `scale` times coarser than the frame."""

    def __init__(self, found: Survey, arenas: Arenas) -> None:
        self._survey, self.scale, self.width = found, 2**found.halvings, found.width
        self._model, self._since_s = BackgroundModel(found.ground, [0]), 0.0
        height, width = found.ground.shape
        self._allowed = arenas.labels[:: self.scale, :: self.scale][:height, :width] > 0
        side = 2 * round(_LIMB * found.width / 2 - 0.3) + 1
        self._limb = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
        self._refresh()

    def patches(self, grey: Image, least_area: float, most: int) -> list[Patch]:
        """Up to `most` patches that differ from the background, after undoing a change of
        exposure."""
        picture, light = halved(grey, self._survey.halvings), self._survey.light
        if abs((gain := exposure(picture, self._as_filmed)) - 1) > 0.01:
            picture = cv2.convertScaleAbs(picture, alpha=1 / gain)
        self._picture = picture = cv2.blur(~picture if light else picture, (3, 3))
        darkness = cv2.subtract(self._limit, picture)
        self.mask = mask = cv2.threshold(darkness, 0, 255, cv2.THRESH_BINARY)[1]
        if len(self._limb) > 1:
            mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, self._limb)
        return find_patches(mask, darkness, least_area, most)

    def learn(self, animals: list[Patch], all_found: bool, dt: float) -> None:
        """Blends the last picture into the background, except at animals or what may be one."""
        self._since_s += dt
        if self._since_s < _RENEW_S:
            return
        covered: Image = np.zeros_like(self.mask) if all_found else self.mask.copy()
        for patch in animals:
            covered[patch.region] |= patch.inside
        side = 2 * math.ceil(self.width) + 1
        bare = cv2.bitwise_not(cv2.dilate(covered, np.ones((side, side), np.uint8)))
        model, rate = self._model, min(self._since_s / _LAG_S, 0.2)
        model.learn_spread(self._picture - cv2.blur(model.mean, (3, 3)), rate, bare, bare)
        model.learn_mean(self._picture, rate, bare)
        self._since_s = 0.0
        self._refresh()

    def _refresh(self) -> None:
        ground, found = cv2.convertScaleAbs(self._model.mean), self._survey
        self._as_filmed = cv2.bitwise_not(ground) if found.light else ground
        # A share of the ground's brightness, so that an animal in shade keeps its outline.
        levels = np.arange(256)
        limits = (levels - np.maximum(found.edge * levels, found.faintest)).clip(0).astype(np.uint8)
        smooth = cv2.blur(ground, (3, 3))
        usual = cv2.subtract(smooth, cv2.convertScaleAbs(self._model.sigmas, alpha=_SIGMAS))
        self._limit = cv2.min(cv2.LUT(smooth, limits), usual) * self._allowed
