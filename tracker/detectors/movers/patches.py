"""Dense flow, for things too plain, blurred or supple for corners to follow.

Each pixel gathers evidence that it moves by itself: how much better its own flow explains the
change than the camera's motion does. The evidence travels with the flow and fades slowly, so it
stays on a thing that turns or hesitates.
"""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.detectors.movers.pieces import Piece, frame_box
from tracker.vision.patches import Region, filled_regions
from tracker.vision.view import View

_WORKING_PIXELS = 224 * 168
"""Pixels worked on: few, since dense flow is costly and corners find the small things."""
_NOISE_LEVELS, _FLOW_ERROR_PX = 1.5, 0.25
"""The error to be expected of a true motion: the sensor's in grey levels, and a slip along the
slope in pixels. Lower values take noise and still edges for movers."""
_MISFIT = 1.5
"""The camera's error counts only beyond this many times the flow's, which has far more freedom."""
_MEMORY_S = 1.6
"""Seconds in which evidence fades on texture. Longer holds a thing that pauses, but leaves
trails."""
_MOST_EVIDENCE = 6.0
"""The cap on evidence, of which a frame gives up to 1, so that it clears soon after a mover
goes."""
_ENOUGH = 1.5
"""The evidence at which a pixel moves. Above 1, so that no single frame decides."""
_SOLID = 5
"""Pixels across the thinnest patch. Thinner ones are usually misaligned edges."""
_GAP = 9
"""Pixels across the widest gap that is closed, since a mover's plain parts give no evidence."""
_EVEN_AREA = 2e-3
"""Share of the frame at which a patch is as likely real as not. Lower admits specks of bad flow."""
_STILL_COST, _STILL_FLOOR = 0.3, 0.3
"""Evidence taken off in every frame, so that noise does not add up, and the most that one frame can
take, so that a brief pause does not erase a mover."""
_TEXTURE_LEVELS, _PLAIN_MEMORY_S = 30, 0.12
"""The local contrast, in grey levels, that counts as half textured, and the memory in seconds where
there is none. That is short, since nothing there could refute a mover's trail."""


class Patches:
    """Accumulates each pixel's evidence of moving by itself, from dense optical flow."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Drops the last frame, so that the evidence starts again from nothing."""
        self._before: Image | None = None

    def find(
        self, grey: View, camera: Warp, dt: float, movers: Sequence[Target]
    ) -> tuple[View, list[Piece]]:
        """Adds a frame, and returns the mask of movers and its solid patches.

        `camera` is the egomotion since the last frame, in frame pixels. Depth is no excuse for
        flow within the predicted `movers`, or a slow one would pass for something near.
        """
        shrink = math.sqrt(grey.image.size / _WORKING_PIXELS)
        size = np.maximum(frame_size(grey.image) / shrink, 32).astype(int)
        now = cv2.resize(
            grey.image,
            size.tolist(),
            interpolation=cv2.INTER_AREA if shrink > 1 else cv2.INTER_LINEAR,
        )
        step = grey.step * frame_size(grey.image) / size
        before, self._before = self._before, now
        if before is None or before.shape != now.shape:
            self._evidence: Array = np.zeros(now.shape, np.float32)
        else:
            known = [View(now, np.zeros(2), step).region(one.position, one.size) for one in movers]
            self._gather(before, now, camera.rescaled(1 / step, np.full(2, -0.5)), dt, known)
        mask = cv2.compare(self._evidence, np.array(float(_ENOUGH)), cv2.CMP_GT)
        for operation, side in ((cv2.MORPH_CLOSE, _GAP), (cv2.MORPH_OPEN, _SOLID)):
            mask = cv2.morphologyEx(mask, operation, np.ones((side, side), np.uint8))
        view, pieces = View(mask, np.zeros(2), step), []
        for _, outline, _ in filled_regions(mask, 0, mask.size):
            if (odds := cv2.contourArea(outline) / mask.size / _EVEN_AREA) > 0.5:
                pieces.append(Piece(frame_box(view, cv2.boundingRect(outline)), odds))
        return view, pieces

    def _gather(
        self, before: Image, now: Image, camera: Warp, dt: float, known: list[Region]
    ) -> None:
        grid = np.indices(now.shape, np.float32)[::-1].transpose(1, 2, 0).copy()
        # Where each pixel was, if it is still. Frames are close, so the motion is its own inverse.
        coarse = cv2.resize(grid, (16, 12), interpolation=cv2.INTER_AREA).reshape(-1, 2)
        back = _spread(coarse - camera.apply(coarse), now)
        aligned = _sampled(before, grid + back, now)
        dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        dis.setFinestScale(1)
        flow = dis.calc(now, aligned, np.empty(0, np.float32))
        still = np.zeros_like(flow)
        if parallax := camera.parallax:
            along = _spread(-parallax.directions(coarse), now)
            depths = (flow * along).sum(axis=2) / ((along * along).sum(axis=2) + 1e-9)
            # What is known to move is not taken for something near when it goes that way.
            for region in known:
                depths[region] = 0
            still = depths.clip(-parallax.deepest, parallax.deepest)[..., None].astype("f4") * along
        by_camera, by_flow = (
            _error(now, _sampled(aligned, grid + one, now)) for one in (still, flow)
        )
        slopes = cv2.blur(
            cv2.morphologyEx(now, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)), (5, 5)
        )
        expected = _NOISE_LEVELS + np.float32(_FLOW_ERROR_PX / 2) * slopes
        textured = slopes / (slopes + np.float32(_TEXTURE_LEVELS))
        news = (by_camera - np.float32(_MISFIT) * by_flow) / expected - _STILL_COST
        flow = np.where((by_flow < by_camera)[..., None], flow, still)
        carried = _sampled(self._evidence, grid + back + flow, np.zeros_like(self._evidence))
        # On plain ground nothing could refute the trail that a mover leaves, so it fades sooner.
        carried *= 1 - min(dt, 0.1) / (_PLAIN_MEMORY_S + _MEMORY_S * textured)
        self._evidence = np.clip(
            carried + np.clip(news, -_STILL_FLOOR * textured, 1), 0, _MOST_EVIDENCE
        )


def _spread(vectors: Array, image: Image) -> Array:
    return cv2.resize(vectors.reshape(12, 16, 2).astype(np.float32), image.shape[::-1])


def _sampled(image: Array, places: Array, fallback: Array) -> Array:
    return cv2.remap(image, places, None, cv2.INTER_LINEAR, fallback.copy(), cv2.BORDER_TRANSPARENT)


def _error(one: Image, other: Image) -> Array:
    return cv2.boxFilter(cv2.absdiff(one, other), cv2.CV_32F, (5, 5))
