"""Watches the camera's own motion."""

import logging
from collections.abc import Sequence

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.egomotion.global_motion import LEAST_CORNERS, fit_brightness, fit_corners, pulled_back
from tracker.egomotion.parallax import fit_parallax
from tracker.vision.flow import follow, lucas_kanade, spread_corners
from tracker.vision.view import View

_log = logging.getLogger(__name__)
WORKING_PIXELS = 480 * 290
"""The most pixels worked on, here and in the background model. More find smaller things, and cost
time in proportion."""
_ENOUGH, _OWN_PIXELS = 0.7, 480 * 270
"""If shrinking by a whole factor leaves under this share of those, parallax is lost, and the fit
takes a picture of its own with so many."""
_CORNERS = 250
"""Corners followed while the camera moves: enough to outvote movers, and to show parallax."""
_STILL_CORNERS = 120
"""Corners followed while it is still: fewer, since they need only confirm that."""
_DRIFT_PX = 0.7
"""Pixels, at the working size, by which the picture may wander before the camera counts as moving.
Lower takes noise for motion; higher smears the background."""
_LARGE_SHARE = 0.05
"""A share of the frame's area: a mover this large has corners enough to upset the fit."""
_DEPTH_S = 2.0
"""Seconds for which parallax is trusted once seen, since depth stays when the camera slows."""
_TRAFFIC = 8
"""The number of movers from which parallax is not sought, since traffic could pass for it."""
_STILL_SHARE = 0.4
"""The share of corners at rest that shows a still camera. Under a half, as a mover may hold
most."""
_SETTLE_S = 1.0
"""Seconds without drift before the camera is still again. Shorter takes a pause in a pan for
rest."""
_KEYFRAME_S = 2.0
"""Seconds for which a keyframe is kept. Longer notices a slower drift, but the scene changes."""
_CHECK_S, _FIRST_CHECKS, _JOLT = 0.11, 10, 1.5
"""A camera that was still in so many checks is checked only every so many seconds, or when the
picture changes this many times as much as in the frame before."""
_RENEW_S = 0.055
"""Seconds for which a moving camera's corners are followed on, if plenty last."""
_COARSEST = 0.25
"""The least share of the working pixels, for a computer that cannot keep up."""
_DIRECT_BELOW = 2 * LEAST_CORNERS
"""With fewer corners, brightness is fitted instead: too few would be left after the outliers."""
_TILES, _LEAST_VOTES, _MAJORITY = (6, 5), 0.35, 2.0
"""To leave rest, this share of the tiles must be better aligned by the motion, and this many times
as many as are better aligned without it. That keeps one large mover from passing for a pan."""


class EgomotionEstimator:
    """Estimates the warp from each frame to the next, and whether the camera is still.

    It is taken to be still until the whole picture says otherwise. While it is, frames are compared
    with a keyframe, so that a slow drift adds up.
    """

    def __init__(self, model: str, method: str = "auto") -> None:
        self._parallax, self._wary = model in ("parallax", "auto"), model == "auto"
        self._model, self._method = "homography" if self._parallax else model, method
        self.warp: Warp | None = None
        """From the last frame to this one, in frame pixels. None if still, or if unknown."""
        self.failed = False
        self.still = True
        self.view: View | None = None
        """The last frame, reduced for the background model too."""
        self.fineness = 1.0
        """The share of the usual pixels that are worked on, here and by the detectors of movers."""
        self._unchecked_s = self._renewed_s = self._change = 0.0
        self._reference: Image | None = None
        self._reference_detail: Image = np.zeros((0, 0), np.uint8)
        self._means: Array = np.zeros(0, np.float32)
        self._corners = self._followed = self._probes = self._drifted = np.zeros((0, 2))
        self._held_s, self._doubted_s, self._averaged = 0.0, 0.0, 0
        self._flat_s, self._crowded, self._warned = np.inf, False, False

    def update(self, image: Image, dt: float, movers: Sequence[Target] = ()) -> None:
        """Sets `warp`, `still` and `failed` for a frame taken `dt` seconds after the last.

        `movers` are from the last frame, and are left out of the fit.
        """
        pixels, last = int(WORKING_PIXELS * self.fineness), self.view
        self.view = view = View.reduced(image, pixels)
        self._unchecked_s += dt
        if last and self._rests(last.image, view.image):
            return
        if view.step[0] > 1 and frame_size(view.image).prod() < _ENOUGH * pixels:
            view = View.whole(image, int(_OWN_PIXELS * self.fineness))
        dt, self._unchecked_s = self._unchecked_s, 0.0
        grey = cv2.cvtColor(view.image, cv2.COLOR_BGR2GRAY)
        detail = _detail(grey)
        self.warp, self.failed = None, False
        self._held_s += dt
        self._flat_s, self._crowded = self._flat_s + dt, len(movers) >= _TRAFFIC
        if self._reference is None or self._reference.shape != grey.shape:
            self._probes = frame_size(grey) * np.array([[1, 1], [3, 1], [1, 3], [3, 3]]) / 4
            self._drifted = self._probes
        elif (
            fitted := self._fit(self._reference, grey, detail, self._clear_of(movers, view))
        ) is None:
            self._doubted_s += dt
            # Traffic can hide the keyframe's corners for a moment.
            if min(self._averaged * dt, _SETTLE_S / 2) > self._doubted_s:
                return
            self._report_failure()
        else:
            self._doubted_s *= not self.still
            self._judge(fitted, detail, dt)
            if not self.still:
                self.warp = fitted.rescaled(view.step, view.step / 2)
            elif self._averaged:
                self._average(grey, detail, dt)
                return
        self._reference, self._reference_detail = grey, detail
        self._averaged, self._renewed_s = int(self.still), self._renewed_s + dt
        if self.still:
            self._means, self._held_s = np.array([grey, detail], np.float32), 0.0
        if self.warp and self._renewed_s < _RENEW_S and len(self._followed) > _DIRECT_BELOW * 4:
            self._corners = self._followed
        elif self._method != "direct":
            self._renewed_s = 0.0
            self._corners = spread_corners(grey, _STILL_CORNERS if self.still else _CORNERS)

    def coarsen(self) -> bool:
        """Works on half as many pixels from now on. False if there are too few for that."""
        if not self.view or self.view.step[0] == 1 or self.fineness <= _COARSEST:
            return False
        self.fineness /= 2
        return True

    def _rests(self, before: Image, after: Image) -> bool:
        """Whether a still camera needs no check, since the picture changes no more than it did."""
        if not self.still or self._doubted_s or before.shape != after.shape:
            return False
        change = cv2.norm(before, after, cv2.NORM_L1)
        usual, self._change = self._change, change
        settled = self._averaged > _FIRST_CHECKS and not (self.warp or self.failed)
        return settled and self._unchecked_s < _CHECK_S and change < _JOLT * usual

    def doubt(self) -> None:
        """Notes that the background shows no such motion as was fitted, so movers gave it."""
        self.still, self._doubted_s, self._averaged = True, 0.0, 1
        self._means = np.array([self._reference, self._reference_detail], np.float32)

    def _average(self, grey: Image, detail: Image, dt: float) -> None:
        """A still camera's keyframe is the mean of its frames. Water and traffic fade from that,
        and their corners with them."""
        self._averaged += 1
        for mean, picture in zip(self._means, (grey, detail), strict=True):
            cv2.accumulateWeighted(picture, mean, max(min(dt / _KEYFRAME_S, 1), 1 / self._averaged))
        if self._held_s > min(_KEYFRAME_S, self._averaged * dt) / 2:
            self._reference, self._reference_detail = map(cv2.convertScaleAbs, self._means)
            self._held_s = 0.0
            if self._method != "direct":
                self._corners = spread_corners(self._reference, _STILL_CORNERS)

    def _clear_of(self, movers: Sequence[Target], view: View) -> Array:
        """The corners that lie on no mover. A large one is often misjudged, and may even be the
        background; the sides and the top are then the best guess, as a subject is in the middle."""
        places, clear = view.to_frame(self._corners), np.ones(len(self._corners), bool)
        for one in movers:
            clear &= (np.abs(places - one.position) > one.size / 2).any(axis=1)
        if any(one.size.prod() > _LARGE_SHARE * view.box[2] * view.box[3] for one in movers):
            across, down = (places / view.box[2:]).T
            clear = (np.abs(across - 0.5) > 0.28) | (down < 0.15)
        return self._corners[clear] if clear.sum() >= _DIRECT_BELOW else self._corners

    def _fit(self, before: Image, after: Image, detail: Image, corners: Array) -> Warp | None:
        if self.still and len(corners) > LEAST_CORNERS:
            ends, good = lucas_kanade(self._reference_detail, detail, corners, corners, 13)
            # Nearly always so, which saves following them back.
            if (good & (np.hypot(*(ends - corners).T) < _DRIFT_PX / 2)).mean() > _STILL_SHARE:
                return Warp(np.eye(3))
        ends, good = follow(self._reference_detail, detail, corners, 13)
        origins, ends = corners[good], ends[good]
        self._followed = ends
        # Enough corners at rest mean a still camera, even if something large fills the view.
        at_rest = np.linalg.norm(ends - origins, axis=1) < _DRIFT_PX / 2
        if self.still and at_rest.sum() > max(_STILL_SHARE * len(origins), LEAST_CORNERS / 2):
            return Warp(np.eye(3))
        if self._method == "corners" or len(origins) >= _DIRECT_BELOW:
            fitted = fit_corners(self._model, origins, ends)
            if fitted and self._parallax:
                return self._with_parallax(fitted, origins, ends)
            if fitted or self._method == "corners":
                return fitted
        return fit_brightness(self._model, before, after)

    def _with_parallax(self, plane: Warp, origins: Array, ends: Array) -> Warp:
        """Depth that has lately been plain to see is still there when it is less so."""
        if self._wary and self._crowded:
            return plane
        if self._wary and (clear := fit_parallax(plane, origins, ends, wary=True)).parallax:
            self._flat_s = 0.0
            return clear
        if self._wary and self._flat_s > _DEPTH_S:
            return plane
        return fit_parallax(plane, origins, ends, wary=False)

    def _judge(self, warp: Warp, detail: Image, dt: float) -> None:
        self._drifted = warp.apply(self._probes if self.still else self._drifted)
        if np.linalg.norm(self._drifted - self._probes, axis=1).max() > _DRIFT_PX:
            moving, resting = _votes(self._reference_detail, detail, warp)
            if self.still and moving >= max(_LEAST_VOTES, _MAJORITY * resting):
                self.still, self._doubted_s = False, 0.0
            if not self.still:
                self._drifted, self._held_s = self._probes, 0.0
                self._doubted_s = self._doubted_s + dt if resting > moving else 0.0
        if not self.still and (self._held_s > _SETTLE_S or self._doubted_s > _SETTLE_S / 4):
            self.still = True

    def _report_failure(self) -> None:
        if not self._warned:
            _log.warning("The camera's motion could not be fitted; carrying on without it.")
        self.failed = self._warned = True


def _votes(before: Image, after: Image, warp: Warp) -> tuple[float, float]:
    """The shares of the tiles that are clearly better aligned with the warp, and without it."""
    before, after = (cv2.blur(one, (3, 3)) for one in (before, after))
    resting, moving, unrelated = (
        _tiled(cv2.absdiff(before, one))
        for one in (after, pulled_back(after, warp, after), np.full_like(after, 128))
    )
    # It must match the texture too, and not only carry a mover out of the tile.
    better = (resting > 1.2 * moving + 0.1) & (moving < unrelated)
    # One near thing can fill many tiles, but seldom from side to side.
    across = better.any(axis=0).sum() >= _TILES[0] - 1
    return float(better.mean() * across), float((moving > 1.2 * resting + 0.1).mean())


def _tiled(values: Image) -> Array:
    """The mean in each tile."""
    width, height = np.maximum(frame_size(values) // _TILES, 1).tolist()
    sums = cv2.integral(values)[::height, ::width][: _TILES[1] + 1, : _TILES[0] + 1]
    return np.asarray(np.diff(np.diff(sums, axis=0)) / (width * height))


def _detail(grey: Image) -> Image:
    """Local contrast, so that a change of exposure is not taken for motion."""
    gain = min(200 / (cv2.mean(grey)[0] + 1), 8)
    return cv2.addWeighted(grey, gain, cv2.blur(grey, (15, 15)), -gain, 128)
