"""Watches the camera's own motion."""

import logging

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.core.warp import Warp
from tracker.detectors.flow import follow, harris_corners
from tracker.detectors.global_motion import LEAST_CORNERS, fit_brightness, fit_corners
from tracker.detectors.view import View, frame_size

_log = logging.getLogger(__name__)
_WORKING_PIXELS = 480 * 270
_CORNERS, _STILL_CORNERS = 250, 120
_DRIFT_PX = 0.7
"""How far the picture may wander, at the working size, before the camera counts as moving."""
_STILL_SHARE = 0.4
_SETTLE_S, _KEYFRAME_S = 1.0, 2.0
_DIRECT_BELOW = 2 * LEAST_CORNERS


class Camera:
    """While it is still, frames are compared with a keyframe, so that a slow drift adds up."""

    def __init__(self, model: str, method: str = "auto") -> None:
        self._model, self._method = model, method
        self.warp: Warp | None = None
        """From the last frame to this one, in frame pixels. None if still, or if unknown."""
        self.failed = False
        self.still = True
        self._reference: Image | None = None
        self._corners = self._probes = self._drifted = np.zeros((0, 2))
        self._held_s = 0.0
        self._warned = False

    def update(self, image: Image, dt: float) -> None:
        view = View.whole(image, _WORKING_PIXELS)
        grey = cv2.cvtColor(view.image, cv2.COLOR_BGR2GRAY)
        self.warp, self.failed = None, False
        self._held_s += dt
        if self._reference is None or self._reference.shape != grey.shape:
            self._probes = frame_size(grey) * np.array([[1, 1], [3, 1], [1, 3], [3, 3]]) / 4
            self._drifted = self._probes
        elif (fitted := self._fit(self._reference, grey)) is None:
            self._report_failure()
        else:
            self._judge(fitted)
            if not self.still:
                self.warp = fitted.rescaled(view.step, view.step / 2)
            elif self._held_s < _KEYFRAME_S:
                return
        self._reference = grey
        if self.still:
            self._held_s = 0.0
        if self._method != "direct":
            count = _STILL_CORNERS if self.still else _CORNERS
            self._corners = harris_corners(grey, count, 0.7 * np.sqrt(grey.size / count))

    def _fit(self, before: Image, after: Image) -> Warp | None:
        ends, good = follow(_detail(before), _detail(after), self._corners, 13)
        origins, ends = self._corners[good], ends[good]
        # Enough corners at rest mean a still camera, even if something large fills the view.
        at_rest = np.linalg.norm(ends - origins, axis=1) < _DRIFT_PX / 2
        if self.still and at_rest.sum() > max(_STILL_SHARE * len(origins), LEAST_CORNERS / 2):
            return Warp(np.eye(3))
        if self._method == "corners" or len(origins) >= _DIRECT_BELOW:
            fitted = fit_corners(self._model, origins, ends)
            if fitted or self._method == "corners":
                return fitted
        return fit_brightness(self._model, before, after)

    def _judge(self, warp: Warp) -> None:
        self._drifted = warp.apply(self._probes if self.still else self._drifted)
        if np.linalg.norm(self._drifted - self._probes, axis=1).max() > _DRIFT_PX:
            self.still, self._drifted, self._held_s = False, self._probes, 0.0
        elif not self.still and self._held_s > _SETTLE_S:
            self.still, self._held_s = True, _KEYFRAME_S

    def _report_failure(self) -> None:
        if not self._warned:
            _log.warning("The camera's motion could not be fitted; carrying on without it.")
        self.failed = self._warned = True


def _detail(grey: Image) -> Image:
    """Local contrast, so that a change of exposure is not taken for motion."""
    gain = min(200 / (cv2.mean(grey)[0] + 1), 8)
    return cv2.addWeighted(grey, gain, cv2.blur(grey, (15, 15)), -gain, 128)
