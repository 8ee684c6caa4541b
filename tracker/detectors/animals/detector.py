"""A detection for each patch that may be an animal, or several that touch."""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Blob, Evidence, Heat
from tracker.core.odds import probability
from tracker.core.sensor import Sensor
from tracker.core.step import Target
from tracker.detectors.animals.arenas import Arenas
from tracker.detectors.animals.background import Background
from tracker.detectors.animals.bodies import Body, body, spread_of
from tracker.detectors.animals.survey import Survey, survey
from tracker.detectors.base import Detector
from tracker.vision.patches import Patch
from tracker.vision.splitting import first_split, split

_log = logging.getLogger(__name__)
_FIRST_SURVEY_S, _LAST_SURVEY_S = 0.25, 30.0
"""Seconds. If the video cannot be read ahead, the survey is repeated at doubling intervals between
these times: soon, to mend a poor start, and late, when most animals have moved."""
_SCRAP = 0.15
"""The least area of a patch, as a share of the smallest animal's. Higher loses a half-hidden
animal; lower lets in droppings."""
_TOUCHING = 0.9
"""The probability that animals which touch, but hardly overlap, are each still themselves. Below 1,
so that every contact shows in the score."""
_WHOLE_ODDS, _AREA_SPREAD = 4.6, 0.3
"""The log odds that a patch as large as the smallest animal is one, and the standard deviation in
log area with which they fall for a smaller patch."""
_PASSED_OVER = 0.3
"""The most that a patch scores in the surveyed picture, if the survey did not take it for one."""
_SHAPE_LAG_S = 1.0
"""The time constant of a body's size, in seconds. Shorter follows posture; longer resists noise."""


class AnimalDetector(Detector):
    """Finds `count` animals by background subtraction."""

    def __init__(
        self, count: int, arenas: Arenas, samples: Sequence[Image], live: bool, marked: Array
    ) -> None:
        """`samples` are grey frames from across the recording, if it can be read ahead. If frames
        are `live`, as a live camera's are, later surveys run in a thread beside the tracking.
        `marked` are places in the first frame that the user says are animals."""
        self._marked = marked
        self._live, self._last_survey = live, False
        self._pending: Future[Survey | None] | None = None
        self._count, self._arenas, self._samples = count, arenas, list(samples)
        self._read_ahead = len(samples) > 1
        self._ground: Background | None = None
        self._shapes = np.ones((count, 3))
        """Each animal's area, and the standard deviations along and across it, in order of id."""
        self._sightings, self._patches = np.zeros(count), list[Patch]()
        self.declared_sensor = Sensor(rigid=False, divide=self._divide)
        self._clock = self._next_survey = self._dt = 0.0
        self._rng = np.random.default_rng(0)

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns a body for each patch. One that no track explains may give several."""
        grey, self._dt, self._patches = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), dt, []
        if grey.shape != self._arenas.labels.shape:
            return Evidence()
        self._clock += dt
        starts = np.zeros((0, 2))
        if self._clock >= self._next_survey:
            starts = self._start_survey(grey)
        elif self._pending and self._pending.done():
            self._adopt(self._pending.result())
        if not (ground := self._ground):
            return Evidence()
        least = _SCRAP * self._shapes[:, 0].min() / ground.scale**2
        self._patches = ground.patches(grey, least, 2 * self._count + 20)
        held = self._surveyed(starts) or self._held(predicted)
        found = [
            one if many else replace(one, score=min(one.score, _PASSED_OVER))
            for at, many in enumerate(held)
            for one in self._bodies(at, many)
        ]
        height, width = ground.mask.shape
        return Evidence(
            found, None, [Heat(ground.mask, (0, 0, self._scale * width, self._scale * height))]
        )

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Learns the shape of each animal that is alone, and the background where none is."""
        taken = []
        for index, target in enumerate(targets):
            if isinstance(seen := target.measurement, Body):
                taken.append(self._patches[seen.patch])
                if seen.shape:
                    self._sightings[index] += 1
                    gain = max(min(self._dt / _SHAPE_LAG_S, 0.2), 1 / self._sightings[index])
                    # One frame may be of a hand or a shadow, and must not make the animal a giant.
                    change = np.divide((seen.area, *seen.shape), self._shapes[index])
                    self._shapes[index] *= np.minimum(np.maximum(change, 0.6), 1.6) ** gain
        if self._ground and self._patches:
            self._ground.learn(taken, len(taken) == self._count, self._dt)

    def _start_survey(self, grey: Image) -> Array:
        """Gives where the animals are in this picture, if this is the first that is known."""
        samples, first = [grey, *self._samples], self._ground is None
        marked, self._marked = self._marked, self._marked[:0]
        self._last_survey = self._read_ahead or len(marked) > 0 or self._clock > _LAST_SURVEY_S
        self._samples, self._read_ahead, self._next_survey = samples[:8], False, math.inf
        if self._live and self._ground:
            pool = ThreadPoolExecutor(1, "survey")
            self._pending = pool.submit(survey, samples, self._count, self._arenas, marked)
            pool.shutdown(wait=False)
        else:
            self._adopt(found := survey(samples, self._count, self._arenas, marked))
            if found and first:
                return found.places
        return np.zeros((0, 2))

    def _adopt(self, found: Survey | None) -> None:
        self._pending = None
        if found and self._last_survey:
            self._samples = []
        else:
            self._next_survey = self._clock + min(max(self._clock, _FIRST_SURVEY_S), _LAST_SURVEY_S)
        if found is None:
            return
        if found.doubtful and self._last_survey:
            _log.warning(
                "More than %d things look like the animals, so the wrong ones may be followed. "
                "Check the count, or mark the animals in the first frame.",
                self._count,
            )
        self._ground = Background(found, self._arenas)
        self._scale = self._ground.scale
        area = found.area * self._scale**2
        unlike = np.log(self._shapes[:, 0] / area) < -0.5
        radius = math.sqrt(area / (4 * math.pi))
        self._shapes[unlike], self._sightings[unlike] = (area, radius, radius), 0

    def _surveyed(self, places: Array) -> list[int]:
        """Which patches hold the animals at these places. Empty unless each has its own."""
        held = [0] * len(self._patches)
        for place in (places / self._scale - 0.5).tolist():
            depths = [cv2.pointPolygonTest(one.outline, place, True) for one in self._patches]
            if max(depths, default=-9) > -2:
                held[int(np.argmax(depths))] += 1
        return held if held.count(1) == self._count else []

    def _held(self, predicted: Sequence[Target]) -> list[int]:
        """How many bodies to make of each patch. Where no animal is expected, those that are lost
        go to the patches that have most room. The tracks' own patches are left to the manager."""
        held, usual = [1] * len(self._patches), self._shapes[:, 0].mean() / self._scale**2
        if lost := sum(one.status == "lost" for one in predicted):
            known = [tuple(one.position / self._scale) for one in predicted if one.status != "lost"]
            slots = [
                (min(patch.area / usual - taken, 1 - taken / 50), at, taken + 1)
                for at, patch in enumerate(self._patches)
                if all(cv2.pointPolygonTest(patch.outline, one, True) < -2 for one in known)
                for taken in range(
                    min(int(patch.area / usual + 0.75), self._arenas.capacity(self._count))
                )
            ]
            for _, at, many in sorted(slots, reverse=True)[:lost]:
                held[at] = many
        return held

    def _bodies(self, at: int, many: int) -> list[Body]:
        patch, scale = self._patches[at], self._scale
        if many > 1:
            return self._parts(
                at,
                *first_split(patch.weights, patch.corner, many, self._rng),
                np.full(many, 1 / many),
            )
        (across, skew, down), area = patch.spread, patch.area * scale**2
        shortfall = min(math.log(area / self._shapes[:, 0].min()) / _AREA_SPREAD, 0)
        score = float(probability(_WHOLE_ODDS - shortfall**2 / 2))
        spread = np.array([[across, skew], [skew, down]]) * scale**2
        whole = body(at, (np.array(patch.centre) + 0.5) * scale, spread, area, score, 0, scale)
        return [replace(whole, taper=patch.skewness(whole.axis))]

    def _divide(self, blob: Blob, targets: Sequence[Target]) -> list[Body]:
        assert isinstance(blob, Body)
        shapes = self._shapes[[one.id - 1 for one in targets]]
        places = np.array([one.position for one in targets]) / self._scale - 0.5
        spreads = np.array(
            [
                spread_of(length, width, one.extras["orientation"]) / self._scale**2
                for one, (_, length, width) in zip(targets, shapes, strict=True)
            ]
        )
        shares = shapes[:, 0] / shapes[:, 0].sum()
        patch = self._patches[blob.patch]
        parts = split(patch.weights, patch.corner, places, spreads, shares)
        return self._parts(blob.patch, *parts, shares)

    def _parts(
        self, at: int, centres: Array, spreads: Array, doubts: Array, shares: Array
    ) -> list[Body]:
        scale, areas = self._scale, shares * self._patches[at].area * self._scale**2
        scores = _TOUCHING * (1 - np.minimum(1.5 * doubts, 0.45))
        return [
            body(at, (centre + 0.5) * scale, spread * scale**2, area, score, doubt + 1e-9, scale)
            for centre, spread, area, score, doubt in zip(
                centres, spreads, areas, scores, doubts, strict=True
            )
        ]
