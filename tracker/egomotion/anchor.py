"""Tells a camera that shakes from one that travels, and aligns the first with its background."""

import math
from dataclasses import replace

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.warp import Warp
from tracker.egomotion.global_motion import LEAST_CORNERS, pulled_back
from tracker.vision.flow import follow, spread_corners
from tracker.vision.patches import SMALL
from tracker.vision.view import View

_REACH, _MOUNTED_S = (0.012, 0.05), 8.0
"""The share of the frame by which a camera that does not shake may drift from its background: at
first, and after so many seconds. One that has stayed so long is on a mount, and only turns. One
warp aligns a camera in the hand too poorly."""
_SHAKE, _SWING_S, _LEFT = 0.3, 0.3, 0.33
"""A camera shakes if its path is longer than this share of the frame, and smoothing over so many
seconds leaves less than this share of it. One that is held in the hand wanders more slowly."""
_PATH_S = 2.0
"""Seconds over which the path is judged: several swings of a mount, and less than most pans."""
_CORNERS = 80
"""Corners of the background that are sought in each frame of a shaking camera."""
_INLIER_PX, _AGREEING = 1.0, 0.5
"""So many of them must fit one motion within so many pixels, or the view has changed in depth."""
_SLIGHT_PX = 0.3
"""Pixels of motion that may be only the fit's error."""
_PATIENCE_S = 0.7
"""Seconds for which they may fail to, as when a jolt blurs the picture."""
_RENEW_FRAMES = 30
"""Frames for which the background's corners are kept."""


class Anchor:
    """The camera's pose against a background, for as long as it stays near that."""

    def __init__(self) -> None:
        self._smoothed, self._paths = np.zeros((2, 2))
        self._held, self._moving, self._dt = True, False, 0.0
        self.step_px = 0.0
        """How far the picture moved in the last frame."""
        self.at_rest = False
        """Whether the background shows that the camera did not move in the last frame."""
        self.drop()

    def drop(self) -> None:
        """Anchor the camera where it is now, for a new background."""
        self._pose = self._before = np.eye(3)
        self._failed_s, self._frames, self._age_s = 0.0, 0, 0.0

    def holds(self, warp: Warp | None, still: bool, size: Array, dt: float, vacant: bool) -> bool:
        """Notes a frame's egomotion. Gives whether a background can be used for that frame.
        A shaking camera starts one only while the view is `vacant`, lest it take in a target."""
        corners = size * np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
        step = warp.apply(size[None] / 2)[0] - size / 2 if warp else np.zeros(2)
        kept, self._dt, self._moving = math.exp(-dt / _PATH_S), dt, not still
        self.step_px = math.hypot(*step)
        self._smoothed += -math.expm1(-dt / _SWING_S) * (step - self._smoothed)
        self._paths = kept * self._paths + np.array([self.step_px, math.hypot(*self._smoothed)])
        self._before, self._pose = self._pose, warp.matrix @ self._pose if warp else self._pose
        # The background has yet to check this frame's step, which traffic may have misled.
        reach = np.interp(self._age_s, (_PATH_S, _MOUNTED_S), _REACH) * size.max()
        strayed = np.abs(Warp(self._before).apply(corners) - corners).max() > reach
        shaking = bool(self._paths[0] > max(self._paths[1] / _LEFT, _SHAKE * size.max()))
        self._age_s += dt
        settled = self._held and self._age_s > _PATH_S and not strayed
        self._held = (
            still or settled or (shaking and (vacant or self._held))
        ) and self._failed_s < _PATIENCE_S
        if not self._held:
            self.drop()
        return self._held

    def aligned(self, view: View, background: Image) -> View:
        """The view, moved onto the background. Its origin says where that lies in the frame."""
        self.at_rest = False
        if not self._moving and (self._pose == np.eye(3)).all():
            return view
        pose = Warp(self._pose).rescaled(1 / view.step, np.full(2, -0.5))
        before, after = (cv2.cvtColor(one, cv2.COLOR_BGR2GRAY) for one in (background, view.image))
        if self._frames % _RENEW_FRAMES == 0:
            self._corners = spread_corners(before, _CORNERS)
        self._frames += 1
        self._failed_s += self._dt
        # A mover may have misled the step, and then the background is sought afresh.
        if fitted := self._fit(before, after, pose) or self._fit(
            before, after, _best_shift(before, after)
        ):
            pose, self._failed_s = fitted, 0.0
            self._pose = pose.rescaled(view.step, view.step / 2).matrix
        resting = Warp(self._before).rescaled(1 / view.step, np.full(2, -0.5))
        slight = (
            np.abs(pose.apply(self._corners) - resting.apply(self._corners)).max(initial=0)
            < _SLIGHT_PX
        )
        self.at_rest = self._age_s > _PATH_S and (
            slight or _misfit(before, after, resting) < 0.95 * _misfit(before, after, pose)
        )
        if self.at_rest:
            pose, self._pose, self._failed_s = resting, self._before, 0.0
        middle = frame_size(view.image)[None] / 2
        origin = (pose.apply(middle) - middle)[0] * view.step
        return replace(view, image=pulled_back(view.image, pose, background), origin=origin)

    def _fit(self, background: Image, picture: Image, guess: Warp) -> Warp | None:
        ends, good = follow(background, picture, self._corners, 13, guess.apply(self._corners))
        if np.count_nonzero(good) < LEAST_CORNERS:
            return None
        fitted, inliers = cv2.estimateAffine2D(
            self._corners[good], ends[good], ransacReprojThreshold=_INLIER_PX
        )
        agreed = fitted is not None and inliers.mean() > _AGREEING
        return Warp(np.vstack([fitted, (0, 0, 1)])) if agreed else None


def _best_shift(background: Image, picture: Image) -> Warp:
    edges = [
        cv2.morphologyEx(one, cv2.MORPH_GRADIENT, SMALL).astype(np.float32)
        for one in (background, picture)
    ]
    (across, down), _ = cv2.phaseCorrelate(*edges)
    return Warp(np.array([[1, 0, across], [0, 1, down], [0, 0, 1]]))


def _misfit(background: Image, picture: Image, pose: Warp) -> float:
    """The mean difference under a pose, in which light and a mover's pixels count for little."""
    difference = cv2.subtract(background, pulled_back(picture, pose, picture), dtype=cv2.CV_16S)
    errors = cv2.convertScaleAbs(difference - cv2.blur(difference, (15, 15)))
    return float(cv2.mean(cv2.threshold(errors, 15, 0, cv2.THRESH_TRUNC)[1])[0])
