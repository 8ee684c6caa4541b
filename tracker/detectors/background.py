"""Background subtraction, for a still camera."""

from collections.abc import Sequence

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Evidence, Heat
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.grouping import group_blobs
from tracker.detectors.likelihood import box_likelihood, typical_size
from tracker.detectors.view import View

_WORKING_PIXELS = 440 * 330
_MEMORY_S = 3.0
_ABSORB_S = 8.0
"""For foreground that no track claims."""
_LEAST_LEVELS, _NOISE_FACTOR = 20, 3.0
_DARKEST_SHADOW = 0.55
_SHADOW_TINT = 8
_GHOST_EDGES = 0.6
_CRISP_LEVELS, _STARK_LEVELS = 20, 28
_CLOSE = 5
_SHARPNESS = 8.0
_RELIT_SHARE = 0.6


class BackgroundDetector(Detector):
    """A running mean that learns nothing under a tracked target, so one that stops is kept.

    OpenCV's subtractors cannot be told where not to learn.
    """

    def __init__(self, least_area: float) -> None:
        self._least_area = least_area
        self._origins: dict[int, Array] = {}
        self.forget()

    def forget(self) -> None:
        self._mean: Array = np.zeros(0, np.float32)

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        view = self._view = View.whole(image, _WORKING_PIXELS)
        picture, self._dt = view.image, dt
        if self._mean.shape != picture.shape:
            self._begin(picture)
        background = self._matched_background(picture)
        self._difference = _largest_channel(cv2.absdiff(picture, background))
        least = cv2.max(
            cv2.convertScaleAbs(self._noise, alpha=_NOISE_FACTOR),
            np.full_like(self._difference, _LEAST_LEVELS),
        )
        changed = cv2.compare(self._difference, least, cv2.CMP_GT)
        if cv2.countNonZero(changed) > _RELIT_SHARE * changed.size:
            self._begin(picture)
            changed[:] = 0
        mask = cv2.subtract(changed, _shadows(picture, background))
        mask = cv2.morphologyEx(
            cv2.medianBlur(mask, 3), cv2.MORPH_CLOSE, np.ones((_CLOSE, _CLOSE), np.uint8)
        )
        self._changed = changed
        boxes = self._solid_boxes(mask, background)
        return Evidence(
            group_blobs(view, mask, boxes, predicted),
            box_likelihood(view, mask, typical_size(predicted), _SHARPNESS),
            [Heat(mask, view.box)],
        )

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        claimed = np.zeros_like(self._changed)
        self._origins = {one.id: self._origins.get(one.id, one.position) for one in targets}
        for target in targets:
            # What has never gone anywhere is more likely a change of light than an animal.
            if np.hypot(*(target.position - self._origins[target.id])) > target.size.min() / 2:
                self._origins[target.id] = np.full(2, np.inf)
            if target.status == "tracking" and np.isinf(self._origins[target.id][0]):
                claimed[self._view.region(target.position, 1.3 * target.size)] = 255
        busy = cv2.dilate(self._changed, np.ones((3, 3), np.uint8))
        quiet, unclaimed = cv2.bitwise_not(busy), cv2.subtract(busy, claimed)
        rate = min(self._dt / _MEMORY_S, 1)
        cv2.accumulateWeighted(self._view.image, self._mean, rate, quiet)
        cv2.accumulateWeighted(
            self._view.image, self._mean, min(self._dt / _ABSORB_S, 1), unclaimed
        )
        capped = np.minimum(self._difference, 2 * _LEAST_LEVELS)
        cv2.accumulateWeighted(capped, self._noise, rate, cv2.bitwise_not(claimed))

    def _begin(self, picture: Image) -> None:
        self._mean = picture.astype(np.float32)
        self._noise: Array = np.full(picture.shape[:2], 2, np.float32)

    def _matched_background(self, picture: Image) -> Image:
        """Scaled to the picture's exposure, which a webcam changes as things come and go."""
        background = cv2.convertScaleAbs(self._mean)
        then, now = (one[::8, ::8, 1].ravel().astype(float) for one in (background, picture))
        levels, gain = np.arange(256.0), np.median((now + 8) / (then + 8))
        # Tone curves bend, so each band of brightness may stray a little from the common gain.
        bands = [band for band in ((then // 32 == k) for k in range(8)) if band.sum() > 20]
        strays = [np.median(now[band] - gain * then[band]) for band in bands]
        bend = np.interp(levels, [np.median(then[band]) for band in bands], strays) if bands else 0
        allowed = 6 + 100 * abs(gain - 1)
        curve = gain * levels + np.clip(bend, -allowed, allowed)
        return cv2.LUT(background, curve.round().clip(0, 255).astype(np.uint8))

    def _solid_boxes(self, mask: Image, background: Image) -> list[Array]:
        """Blobs as left, top, right, bottom, area and crispness. Ghosts are erased for good.

        A ghost is where something stood when the background was learned: its outline is an edge
        in the background but not in the picture.
        """
        least = max(self._least_area / self._view.step.prod(), 2e-4 * mask.size)
        edges, old_edges = (
            _largest_channel(cv2.morphologyEx(one, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)))
            for one in (self._view.image, background)
        )
        boxes = []
        for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
            left, top, width, height = cv2.boundingRect(outline)
            if width * height < least:
                continue
            columns, rows = outline[:, 0].T
            now, then = (one[rows, columns].astype(float) for one in (edges, old_edges))
            if now.mean() < _GHOST_EDGES * then.mean() and then.mean() > _CRISP_LEVELS / 2:
                ghost = np.zeros_like(mask)
                cv2.drawContours(ghost, [outline], 0, 255, cv2.FILLED)
                cv2.accumulateWeighted(
                    self._view.image, self._mean, 1, cv2.dilate(ghost, np.ones((3, 3), np.uint8))
                )
                mask[ghost > 0] = 0
            elif (area := cv2.contourArea(outline) + len(outline) / 2) >= least:
                # Light falls off softly; an object has an outline of its own.
                # Motion blur softens it too, but leaves a contrast that light seldom makes.
                window = np.s_[top : top + height, left : left + width]
                contrast = cv2.mean(self._difference[window], mask[window])[0]
                crispness = max(
                    (now - then).clip(0).mean() / _CRISP_LEVELS, contrast / _STARK_LEVELS - 1
                )
                boxes.append(np.array([left, top, left + width, top + height, area, crispness]))
        return boxes


def _largest_channel(image: Image) -> Image:
    blue, green, red = cv2.split(image)
    return cv2.max(cv2.max(blue, green), red)


def _shadows(picture: Image, background: Image) -> Image:
    """Somewhat darker than the background, and of the same colour."""
    grey, grey_background = (cv2.cvtColor(one, cv2.COLOR_BGR2GRAY) for one in (picture, background))
    ratio = cv2.divide(grey, grey_background, scale=128)
    dimmed = cv2.multiply(background, cv2.cvtColor(ratio, cv2.COLOR_GRAY2BGR), scale=1 / 128)
    tint = _largest_channel(cv2.absdiff(picture, dimmed))
    darker = cv2.inRange(ratio, np.array(128 * _DARKEST_SHADOW), np.array(127.0))
    return cv2.subtract(darker, cv2.threshold(tint, _SHADOW_TINT, 255, cv2.THRESH_BINARY)[1])
