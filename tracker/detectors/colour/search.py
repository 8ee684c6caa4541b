"""Finds what answers to a colour's name, and says which of it is most likely meant."""

import math

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Heat
from tracker.core.step import Target
from tracker.detectors.colour.blobs import ColourDetection, ColourPatch, coincide, find_blobs
from tracker.detectors.colour.lights import with_lights_coloured
from tracker.detectors.colour.priors import Prior, estimate_illuminant
from tracker.vision.palette import as_levels
from tracker.vision.view import View

_REBALANCE_S = 1.0
"""Seconds between estimates of the light. It changes slowly, and each rebuilds the whole table."""
_GAP = 0.025
"""Of the frame's diagonal: stripes, spots and fingers up to this wide do not divide a thing. More
would join separate things."""
_CLEAR = 0.7
"""The purity, from 0 to 1, from which a patch scores fully. Below 1, as real things have
shading."""
_LARGE = 0.15
"""A share of the frame's side, beyond which size adds little, lest a wall beat a ball."""
_SMALL = 0.05
"""The same for white, grey and black, beyond which size counts against: tables and walls are so."""
_CUT = 0.5
"""What is meant is usually in full view: the factor for each edge of the frame that cuts it."""
_MOVING = 3.0
"""How many times as likely to be meant a thing is if it moves. People tend to wave or throw what
they want followed."""
_LATELY_S = 1.0
"""The time constant, in seconds, of where the colour has been. Longer notices slower movement."""
_FLICKER = 0.1
"""The share of a blob's colour that may be new through noise alone, and so is not movement."""
_ALL_NEW = 0.4
"""The share that is new when it surely moves. Well below 1, as a slow thing overlaps its past."""
_GRID = (80, 60)
"""Cells across and down in which movement is judged: coarse, so that a tremor does not count."""
_MOST = 24
"""The most detections returned, which bounds the cost of association in a speckled frame."""


class ColourSearch:
    """Searches whole frames for a prior's colour, and ranks the blobs by prominence."""

    def __init__(self, prior: Prior, least_area: float, alone: bool) -> None:
        self.prior, self._least_area, self._alone = prior, least_area, alone
        self._since_balance_s, self._liveliness = math.inf, 0.0
        self._lately: Array | None = None

    def balance(self, image: Image, dt: float) -> None:
        """Rebuilds the colour table for the frame's light, if that is due. Call it before
        `find`."""
        self._since_balance_s += dt
        if self._since_balance_s > _REBALANCE_S:
            self.table, self._since_balance_s = self.prior.table(estimate_illuminant(image)), 0.0
            self._levels = as_levels(self.table)

    def coloured(self, image: Image) -> Image | None:
        """The frame with each burnt-out light of this colour filled in, if it has any."""
        if self.prior.literal or self.prior.neutral:
            return None
        painted = with_lights_coloured(image, self.table)
        return None if painted is image else painted

    def forget_target(self) -> None:
        """Drops the prominence that the last target earned by moving."""
        self._liveliness = 0.0

    def find(
        self, view: View, codes: Array, dt: float, target: Target | None
    ) -> tuple[list[ColourDetection], Heat]:
        """The detections and the match in a view of the whole frame, given its colour `codes`.

        The most prominent comes first or, when many things are followed, the highest score.
        """
        match, size = self._levels.take(codes), np.array(view.box[2:])
        blobs = find_blobs(view, match, self._least_area)
        if self._alone:
            gap = np.ones((2 * round(_GAP * math.hypot(*match.shape) / 2) + 1,) * 2, np.uint8)
            joined = cv2.morphologyEx(match, cv2.MORPH_CLOSE, gap)
            blobs += find_blobs(view, match, self._least_area, joined)
        now = cv2.resize(match, _GRID, interpolation=cv2.INTER_AREA).astype(np.float32)
        lately = now if self._lately is None else self._lately
        self._lately = lately + min(dt / _LATELY_S, 1) * (now - lately)
        grid, found = View(now, np.zeros(2), size / _GRID), []
        for blob in blobs:
            near = grid.region(blob.centre, blob.size + grid.step)
            new = 1 - float((lately[near].sum() + 1) / (now[near].sum() + 1))
            moving = min(max(new - _FLICKER, 0) / (_ALL_NEW - _FLICKER), 1)
            score = min(blob.purity / _CLEAR, 1) * math.sqrt(blob.compactness)
            if target and coincide(blob.detection(score), target.position, target.size):
                # The target keeps the credit of having moved, so that it may come to rest.
                self._liveliness += min(2 * dt, 1) * max(moving - self._liveliness, 0)
                moving = max(moving, self._liveliness)
            found.append(
                blob.detection(
                    score,
                    _prominence(blob, size, self.prior.neutral) * (1 + (_MOVING - 1) * moving),
                )
            )
        found.sort(key=lambda one: -one.prominence if self._alone else -one.score)
        kept: list[ColourDetection] = []
        for one in found:
            if len(kept) < _MOST and not any(coincide(one, it.mean, it.size) for it in kept):
                kept.append(one)
        return kept, Heat(match, view.box)


def _prominence(blob: ColourPatch, frame: Array, neutral: bool) -> float:
    side = math.sqrt(blob.area / (frame[0] * frame[1])) / (_SMALL if neutral else _LARGE)
    margins = np.array([blob.centre, frame - blob.centre]) - 0.55 * blob.size
    cut = _CUT ** int(np.count_nonzero(margins < 1))
    return (
        blob.purity
        * math.sqrt(blob.purity * blob.contrast)
        * blob.compactness
        * side
        / math.hypot(1, side) ** (1 + neutral)
        * cut
        + 1e-9
    )
