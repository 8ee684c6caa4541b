"""Background subtraction, for a still camera."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Evidence
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.detectors.base import Detector
from tracker.detectors.global_motion import pulled_back
from tracker.detectors.movers.grouping import LONGEST_STEP_S, Grouping
from tracker.detectors.movers.lighting import Lighting, exposed
from tracker.detectors.movers.pieces import Piece, frame_box
from tracker.detectors.view import View

_WORKING_PIXELS = 480 * 290
_MEMORY_S = 3.0
_ABSORB_S = 8.0
"""For foreground that no track claims."""
_LEAST_LEVELS, _NOISE_FACTOR = 19, 3.0
"""A pixel has changed if it differs by both this many levels and this many times its own noise."""
_TREMOR_PX = 0.5
_TREMOR, _KNOCK = 0.012, 0.03
"""Of the frame: the most that the camera may have moved for its background to serve again."""
_DETAIL_SHARE = 0.55
"""Of that change. Relighting takes about half of an edge's contrast away."""
_DARKEST_SHADOW, _SHADOW_TINT = 0.55, 8
_CASTER_SHARE = 0.3
"""A shadow needs something to cast it: this share of its blob that looks like no shadow."""
_GHOST_EDGES, _HEAL_EDGES = 0.8, 0.6
_HEAL_S = 0.01
_CALM_S, _IDLE_S = 0.5, 0.7
_CRISP_LEVELS, _STARK_LEVELS = 20, 28
_LEAST_CRISPNESS = 0.7
_EVEN_MASS = 4.0
"""Pixels, each weighed by its contrast over the least, of a blob as likely real as not."""
_RELIT_SHARE = 0.6
_SMALL, _WIDE = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)


class BackgroundDetector(Detector):
    """A running mean that learns nothing under a tracked target, so one that stops is kept.

    OpenCV's subtractors cannot be told where not to learn.
    """

    def __init__(self, least_area: float, grouping: Grouping) -> None:
        self._least_area, self._grouping = least_area, grouping
        self._previous_s, self._age_s, self._trembling = 0.0, 0.0, False
        self.forget()

    def forget(self) -> None:
        self._mean: Array = np.zeros(0, np.float32)
        self._age_s = 0.0
        self._moved = np.eye(3)

    def carry(self, camera: Warp | None) -> bool:
        """Notes that the camera has moved. Gives whether that is a tremor, which can be undone."""
        self._moved = (camera.matrix if camera else np.eye(3)) @ self._moved
        if self._mean.size and self._displacement() > _KNOCK:
            self.forget()
        self._trembling = (
            bool(self._mean.size) and self._age_s > _MEMORY_S and self._displacement() < _TREMOR
        )
        return self._trembling

    def _displacement(self) -> float:
        size = np.array(self._view.box[2:])
        corners = size * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        return float(np.abs(Warp(self._moved).apply(corners) - corners).max() / size.max())

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        view = self._view = self._steadied(View.reduced(image, _WORKING_PIXELS))
        picture, self._dt = view.image, min(dt, LONGEST_STEP_S)
        least = cv2.max(cv2.convertScaleAbs(self._noise, alpha=_NOISE_FACTOR), self._floor)
        # A tremor of the camera shows at every edge.
        edges = cv2.morphologyEx(
            cv2.cvtColor(self._background, cv2.COLOR_BGR2GRAY), cv2.MORPH_GRADIENT, _SMALL
        )
        least = cv2.max(least, cv2.convertScaleAbs(edges, alpha=_TREMOR_PX / 2))
        self._background = self._relit(picture, least, predicted)
        self._difference = largest_channel(cv2.absdiff(picture, self._background))
        self._changed = cv2.compare(self._difference, least, cv2.CMP_GT)
        if cv2.countNonZero(self._changed) > _RELIT_SHARE * least.size:
            self._begin(picture)
        self._note_stirring(picture, least)
        mask = cv2.morphologyEx(_without_specks(self._changed), cv2.MORPH_CLOSE, _SMALL)
        self._heal(mask, picture)
        pieces = self._pieces(mask, least)
        return self._grouping.evidence(view, mask, pieces, predicted, dt)

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        claimed = np.zeros_like(self._changed)
        for target in self._grouping.learn(targets):
            claimed[self._view.region(target.position, 1.3 * target.size)] = 255
        busy = cv2.dilate(self._changed, _SMALL)
        rate, picture = self._dt / _MEMORY_S, self._view.image
        idle = np.zeros_like(busy)
        for piece in self._grouping.idle:
            idle[self._view.region(piece.box[:2], piece.box[2:])] = 255
        idle = cv2.bitwise_and(cv2.subtract(idle, self._stirring), busy)
        cv2.accumulateWeighted(picture, self._mean, self._dt / _IDLE_S, idle)
        # Under an object, the background can only follow the light.
        lesson = cv2.copyTo(self._background, busy, picture.copy())
        cv2.accumulateWeighted(lesson, self._mean, rate)
        cv2.accumulateWeighted(
            picture, self._mean, self._dt / _ABSORB_S, cv2.subtract(busy, claimed)
        )
        capped = np.minimum(self._difference, 2 * _LEAST_LEVELS)
        cv2.accumulateWeighted(capped, self._noise, rate, cv2.bitwise_not(claimed))

    def _begin(self, picture: Image) -> None:
        self._mean, self._background = picture.astype(np.float32), picture
        self._moved = np.eye(3)
        self._noise: Array = np.full(picture.shape[:2], 2, np.float32)
        self._floor = np.full(picture.shape[:2], _LEAST_LEVELS, np.uint8)
        self._changed = self._difference = np.zeros_like(self._floor)
        self._previous, self._calm_s = picture, np.zeros(picture.shape[:2], np.float32)

    def _steadied(self, view: View) -> View:
        """While the camera trembles the picture is moved onto the background, and once it has
        settled, the background onto the picture."""
        trembling, self._trembling = self._trembling, False
        if self._mean.shape != view.image.shape:
            self._begin(view.image)
        elif (self._moved != np.eye(3)).any():
            moved, mean = Warp(self._moved).rescaled(1 / view.step, np.full(2, -0.5)), self._mean
            if trembling:
                return replace(view, image=pulled_back(view.image, moved, self._background))
            self._begin(view.image)
            self._mean = pulled_back(mean, Warp(np.linalg.inv(moved.matrix)), self._mean)
        return view

    def _note_stirring(self, picture: Image, least: Image) -> None:
        """Where the picture has lately changed, against one from long enough ago to show a crawl."""
        moved = cv2.compare(
            largest_channel(cv2.absdiff(picture, self._previous)), least, cv2.CMP_GT
        )
        self._calm_s += self._dt
        self._age_s += self._dt
        self._calm_s[cv2.dilate(_without_specks(moved), _WIDE) > 0] = 0
        self._stirring = cv2.compare(self._calm_s, np.array(_CALM_S), cv2.CMP_LT)
        self._previous_s += self._dt
        if self._previous_s > _CALM_S / 2:
            self._previous, self._previous_s = picture, 0.0

    def _heal(self, mask: Image, picture: Image) -> None:
        """Wears away, from the outside in, a ghost that is still joined to the thing that left it."""
        rim = cv2.subtract(
            cv2.subtract(mask, cv2.erode(mask, _WIDE)),
            cv2.compare(self._calm_s, np.array(_HEAL_S), cv2.CMP_LT),
        )
        left, top, width, height = cv2.boundingRect(rim)
        if width:
            window = np.s_[max(top - 4, 0) : top + height + 4, max(left - 4, 0) : left + width + 4]
            now, then = (
                cv2.blur(
                    largest_channel(cv2.morphologyEx(one[window], cv2.MORPH_GRADIENT, _SMALL)),
                    (7, 7),
                )
                for one in (picture, self._background)
            )
            ghostly = cv2.compare(now, cv2.convertScaleAbs(then, alpha=_HEAL_EDGES), cv2.CMP_LT)
            cv2.accumulateWeighted(picture[window], self._mean[window], 1, ghostly & rim[window])

    def _relit(self, picture: Image, least: Image, predicted: Sequence[Target]) -> Image:
        bare = cv2.bitwise_not(self._changed)
        lighting = Lighting(picture, exposed(cv2.convertScaleAbs(self._mean), picture, bare))
        detail = largest_channel(cv2.absdiff(picture, lighting.everywhere()))
        objects = cv2.compare(detail, cv2.convertScaleAbs(least, alpha=_DETAIL_SHARE), cv2.CMP_GT)
        objects = cv2.dilate(_without_specks(objects), _WIDE)
        # The inside of a plain thing has no detail, but it lies within the outline.
        for outline in cv2.findContours(objects, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
            cv2.fillConvexPoly(objects, cv2.convexHull(outline), 255)
        for target in predicted:
            region = self._view.region(target.position, target.size)
            objects[region] |= self._changed[region]
        return lighting.around(objects)

    def _pieces(self, mask: Image, least: Image) -> list[Piece]:
        """The blobs of `mask`, which loses its shadows and ghosts."""
        pieces, smallest = [], self._least_area / self._view.step.prod()
        for outline in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
            left, top, width, height = cv2.boundingRect(outline)
            if width * height < max(smallest, 4):
                continue
            window = np.s_[max(top - 2, 0) : top + height + 2, max(left - 2, 0) : left + width + 2]
            corner = np.array([window[1].start, window[0].start])
            picture, background = self._view.image[window], self._background[window]
            inside = np.zeros(picture.shape[:2], np.uint8)
            cv2.drawContours(inside, [outline - corner], 0, 255, cv2.FILLED)
            now, then = _outline_edges(picture, background, outline[:, 0] - corner)
            # A ghost is where something stood: its outline is in the background only.
            if now.mean() < _GHOST_EDGES * then.mean():
                cv2.accumulateWeighted(picture, self._mean[window], 1, cv2.dilate(inside, _SMALL))
                mask[window][inside > 0] = 0
                continue
            blob = cv2.bitwise_and(inside, mask[window])
            solid, shady = _without_shadow(blob, picture, background)
            mask[window][blob > solid] = 0
            left, top, width, height = cv2.boundingRect(solid)
            contrast = (
                cv2.mean(self._difference[window], solid)[0] / cv2.mean(least[window], solid)[0]
            )
            mass = cv2.countNonZero(solid) * min(max(contrast - 1, 0.1) ** 2, 6.0)
            levels = 0 if shady else cv2.mean(self._difference[window], solid)[0]
            crispness = max(
                (now - then / (_DARKEST_SHADOW if shady else 1)).clip(0).mean() / _CRISP_LEVELS,
                levels / _STARK_LEVELS - 1,
            )
            if shady and crispness < _LEAST_CRISPNESS:
                mask[window][inside > 0] = 0
                continue
            colour = np.array(cv2.mean(picture, solid)[:3])
            box = frame_box(self._view, [*(corner + np.array([left, top])), width, height])
            stirring = cv2.mean(self._stirring[window], solid)[0] > 12
            filled = cv2.countNonZero(solid) / (width * height)
            pieces.append(Piece(box, mass / _EVEN_MASS, None, stirring, crispness, filled, colour))
        return pieces


def largest_channel(image: Image) -> Image:
    blue, green, red = cv2.split(image)
    return cv2.max(cv2.max(blue, green), red)


def _without_specks(mask: Image) -> Image:
    """Keeps pixels with at least three neighbours."""
    return cv2.bitwise_and(
        mask, cv2.threshold(cv2.blur(mask, (3, 3)), 100, 255, cv2.THRESH_BINARY)[1]
    )


def _outline_edges(picture: Image, background: Image, outline: Array) -> list[Array]:
    """How strong an edge each has at every point of an outline."""
    columns, rows = outline.T
    return [
        cv2.morphologyEx(one, cv2.MORPH_GRADIENT, _SMALL)[rows, columns].max(axis=1).astype(float)
        for one in (picture, background)
    ]


def _without_shadow(blob: Image, picture: Image, background: Image) -> tuple[Image, bool]:
    """And whether the whole blob may be shade or light: the background's colour, dimmer or brighter.

    A shadow needs something to cast it, so a grey animal on a white floor is left whole.
    """
    grey, grey_background = (cv2.cvtColor(one, cv2.COLOR_BGR2GRAY) for one in (picture, background))
    ratio = cv2.divide(grey, grey_background, scale=128)
    dimmed = cv2.multiply(background, cv2.cvtColor(ratio, cv2.COLOR_GRAY2BGR), scale=1 / 128)
    tinted = cv2.threshold(
        largest_channel(cv2.absdiff(picture, dimmed)), _SHADOW_TINT, 255, cv2.THRESH_BINARY
    )[1]
    darker, lit = (
        cv2.subtract(cv2.inRange(ratio, np.array(128 * _DARKEST_SHADOW), np.array(most)), tinted)
        for most in (127.0, 128 / _DARKEST_SHADOW)
    )
    caster, least = (
        cv2.medianBlur(cv2.subtract(blob, darker), 3),
        _CASTER_SHARE * cv2.countNonZero(blob),
    )
    shady = cv2.countNonZero(cv2.subtract(blob, lit)) <= least
    return caster if cv2.countNonZero(caster) > least else blob, shady
