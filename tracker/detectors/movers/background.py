"""Background subtraction, for a camera that stays in one place."""

from collections.abc import Callable, Sequence
from functools import partial

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Evidence
from tracker.core.step import Target
from tracker.core.threads import side_by_side
from tracker.detectors.base import Detector
from tracker.detectors.movers.foreground import Foreground
from tracker.detectors.movers.grouping import Grouping
from tracker.detectors.movers.lighting import relit
from tracker.detectors.movers.outlines import Outlines
from tracker.detectors.movers.shadows import Shadows
from tracker.egomotion.anchor import Anchor
from tracker.egomotion.estimator import WORKING_PIXELS
from tracker.vision.background import EVEN, BackgroundModel
from tracker.vision.patches import SMALL, largest_channel
from tracker.vision.view import View

_LONGEST_STEP_S = 0.2
"""The most seconds that one frame counts for, lest a time-lapse replace all that was learned."""
_LEARN_S, _EAGER_S = 0.11, 0.7
"""Seconds between updates of the model, which changes slowly, once it is so many seconds old."""
_MEMORY_S = 3.0
"""The time constant of the background and its spread, in seconds. Shorter absorbs slow things."""
_ABSORB_S, _IDLE_S = 8.0, 0.7
"""The time constants, in seconds, of foreground that no target claims: slow while it stirs, so that
a real thing has time to gain a track, and quick once it is at rest."""
_LEAST_SIGMAS = (4.0, 2.0, 2.0)
"""Levels of Y, Cr and Cb. Lower finds fainter things, and flicker."""
_BLUR, _MOST_BLUR = 0.04, 0.25
"""A share of an edge's contrast for each pixel that the camera moves in a frame, and the most."""
_SURE = 0.65
"""The score from which a target claims its pixels. Leaves score less, and so are learned even if
they have gained a track."""
_CALM_S = 0.5
"""Seconds without change after which a pixel is at rest. Shorter takes a pause for a stop."""
_LIVELY_S = 1.5
"""Seconds of movement after which a target is kept when it stops. Less would keep a chair that was
nudged. It is also the longest that a ghost waits to be tested."""
_PASSING = 0.3
"""Sizes a second, after its first, that a target goes if it is passing through. One that goes less
may be a branch, and its changes are then the background's own."""
_RELIT_SHARE = 0.6
"""If this much of the frame has changed, the scene is learned afresh. So much is more likely a
light or a cut than an object."""


class BackgroundDetector(Detector):
    """Finds what the background's distribution does not explain. Nothing is learned under a sure
    target, so one that stops is kept for as long as its outline is in the picture."""

    def __init__(self, least_area: float, grouping: Grouping) -> None:
        self._least_area, self._grouping = least_area, grouping
        self.declared_sensor, self.anchor = grouping.sensor, Anchor()
        self._histories: dict[int, tuple[Array, float]] = {}
        """Where each target began, and for how many seconds it has stirred."""
        self.forget()

    def forget(self) -> None:
        """Drops the background, so that the next frame starts a new one."""
        self._shape: tuple[int, ...] = ()

    def _begin(self, picture: Image) -> None:
        self._model, self._shape = BackgroundModel(picture, _LEAST_SIGMAS), picture.shape
        self._shadows, self._outlines = Shadows(), Outlines(picture.shape)
        self._expected = self._previous = picture
        self._changed: Image = np.zeros(picture.shape[:2], np.uint8)
        self._claimed = self._ghosts = self._stirring = self._changed
        self._difference: Array = np.zeros(picture.shape, np.float32)
        self._calm_s, self._support_s = np.zeros((2, *picture.shape[:2]), np.float32)
        """For how long each pixel has not changed, and for how long it has shown the background."""
        self._previous_s = self._age_s = self._due_s = 0.0
        self._lesson: Callable[[], None] | None = None
        """What the spread has yet to learn. It waits for work to run beside."""
        self.anchor.drop()

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns the objects that differ from the relit background, without shadows and ghosts."""
        return self.detect_in(View.reduced(image, WORKING_PIXELS), dt, predicted)

    def detect_in(self, view: View, dt: float, predicted: Sequence[Target]) -> Evidence:
        """The same, for a frame that is already reduced."""
        self._dt = min(dt, _LONGEST_STEP_S)
        if self._shape != view.image.shape:
            self._begin(view.image)
        mean = cv2.convertScaleAbs(self._model.mean)
        self._view = view = self.anchor.aligned(view, mean)
        picture, regions = view.image, [view.region(one.position, one.size) for one in predicted]
        relight = partial(relit, picture, mean, self._changed, regions)
        lesson, self._lesson = self._lesson, None
        self._expected = side_by_side(relight, lesson)[0] if lesson else relight()
        now, then = (cv2.cvtColor(one, cv2.COLOR_BGR2YCrCb) for one in (picture, self._expected))
        self._difference = cv2.subtract(now, then, dtype=cv2.CV_32F)
        surprise = self._model.surprise(self._difference, self._blur(then))
        self._changed = cv2.threshold(surprise, EVEN, 255, cv2.THRESH_BINARY)[1]
        if cv2.countNonZero(self._changed) > _RELIT_SHARE * surprise.size:
            self._begin(picture)
        self._age_s, self._due_s = self._age_s + self._dt, self._due_s + self._dt
        noise = cv2.convertScaleAbs(cv2.extractChannel(self._model.sigmas, 0), alpha=4)
        moving, mask = self._moving(picture, noise), self._changed.copy()
        self._stirring = cv2.compare(self._calm_s, np.array(_CALM_S), cv2.CMP_LT)
        cv2.morphologyEx(mask, cv2.MORPH_CLOSE, SMALL, mask)
        self._outlines.age()
        self._shadows.age()
        layers = self._expected, mask, surprise, self._stirring, noise
        found = Foreground(view, *layers, self._shadows, self._outlines)
        if self._learning:
            outlasting = cv2.compare(self._calm_s, self._support_s, cv2.CMP_GT)
            self._ghosts = found.ghosts(outlasting, moving, self._claimed)
            self._model.learn_mean(picture, 1.0, self._ghosts)
        return self._grouping.evidence(view, mask, found.pieces(self._least_area), predicted)

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Blends the frame into the background, except under the targets that claim it."""
        self._claim(targets)
        if not self._learning:
            return
        model, picture, dt, self._due_s = self._model, self._view.image, self._due_s, 0.0
        busy: Image = cv2.dilate(self._changed, SMALL)
        free = ~self._claimed
        # Under an object, the background can only follow the light.
        model.learn_mean(cv2.copyTo(self._expected, busy, picture.copy()), dt / _MEMORY_S)
        model.learn_mean(picture, dt / _ABSORB_S, busy & free)
        model.learn_mean(picture, dt / _IDLE_S, busy & free & ~self._stirring)
        unexplained = (free | self._stirring) & ~self._ghosts & ~self._passing
        self._lesson = partial(
            model.learn_spread, self._difference, dt / _MEMORY_S, unexplained, ~busy
        )
        cv2.add(self._support_s, np.array(dt), self._support_s, ~self._changed)
        np.minimum(self._support_s, _LIVELY_S, out=self._support_s)

    @property
    def _learning(self) -> bool:
        """Whether the model, and with it the ghosts, are to be updated in this frame."""
        return self._due_s >= _LEARN_S or self._age_s <= _EAGER_S

    def _blur(self, background: Image) -> Array | None:
        """The error at each edge that a shaking camera leaves, after alignment."""
        if not (step := self.anchor.step_px / self._view.step[0]):
            return None
        edges = cv2.morphologyEx(background, cv2.MORPH_GRADIENT, SMALL, iterations=2)
        return np.asarray(edges * np.float32(min(_BLUR * (1 + step), _MOST_BLUR)))

    def _moving(self, picture: Image, noise: Image) -> Image:
        """Where the picture is changing, against one that is old enough to show a crawl."""
        steps = cv2.blur(largest_channel(cv2.absdiff(picture, self._previous)), (3, 3))
        moving = cv2.dilate(cv2.compare(steps, noise, cv2.CMP_GT), SMALL, iterations=2)
        self._calm_s = (self._calm_s + self._dt) * (moving == 0)
        self._previous_s += self._dt
        if self._previous_s > _CALM_S / 4:
            self._previous, self._previous_s = picture, 0.0
        return moving

    def _claim(self, targets: Sequence[Target]) -> None:
        """Marks where the sure targets are, and those of them that are passing through."""
        before, self._histories = self._histories, {}
        self._claimed, self._passing = np.zeros((2, *self._changed.shape), np.uint8)
        for one in targets:
            sure = one.measurement is not None and one.measurement.score > _SURE
            stirs = sure and self._stirring[self._view.region(one.position, one.size)].any()
            origin, stirred_s = before.get(one.id, (one.position, 0.0))
            self._histories[one.id] = origin, (stirred_s := stirred_s + self._dt * stirs)
            around = self._view.region(one.position, 1.3 * one.size)
            if stirs or (sure and stirred_s > _LIVELY_S):
                self._claimed[around] = 255
            gone = np.hypot(*(one.position - origin)) / np.sqrt(one.size.prod() + 1)
            if stirs and gone > _PASSING * (stirred_s - 1):
                self._passing[around] = 255
