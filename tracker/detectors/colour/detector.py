"""Finds patches of one colour, and learns the shades of the one that is followed."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.catalogue import part
from tracker.core.arrays import Array, Box, Image, frame_size
from tracker.core.errors import UsageError
from tracker.core.evidence import Evidence, Heat
from tracker.core.sensor import Sensor
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.colour.blobs import ColourDetection, coincide, prominence_of
from tracker.detectors.colour.learned import LearnedTarget
from tracker.detectors.colour.priors import Prior
from tracker.detectors.colour.search import ColourSearch
from tracker.detectors.context import DetectorContext
from tracker.detectors.evidence.likelihood import box_likelihood
from tracker.vision.palette import colour_codes
from tracker.vision.view import View

_SEARCH_PIXELS = 640 * 480
"""Pixels in which the frame is searched with no target held: many, as it may be small."""
_OVERVIEW_PIXELS = 320 * 240
"""Pixels in which the rest of the frame is watched while one is held: fewer, to save time."""
_CLOSE_UP_PIXELS = 200 * 200
"""The most pixels in the window around the prediction, so that a large target costs no more."""
_RELEARN_S, _SEARCH_S = 0.19, 0.19
"""Seconds between updates of a safely held target, and between searches for others of its colour.
Both are too costly for every frame; this is every sixth at 30 frames a second."""
_WORTH_LEARNING = 0.6
"""The least score of a detection that is learned from. Lower learns occluders; higher, too
little."""
_DISTRACTOR_SCORE = 0.2
"""While a distractor scores this much, the whole frame is searched every time. Low, so that the
tracks know of it before it comes near."""
_SHARPNESS = 16.0
"""Log-likelihood of a box that the colour fills, which sets a spread near 6% of the size."""
_MOST = 12
"""The most detections kept of each kind, learned and named, which bounds the cost of
association."""


class ColourDetector(Detector):
    """Looks closely where the target is predicted, and coarsely everywhere else."""

    declared_sensor = Sensor(rigid=False, prominence=prominence_of)

    def __init__(self, prior: Prior | None, least_area: float, alone: bool = True) -> None:
        """With no `prior`, call `choose` first. Only a thing that is followed `alone` is learned,
        since others of its colour may be of any shade."""
        self._search = prior and ColourSearch(prior, least_area, alone)
        self._least_area, self._alone = least_area, alone
        self._learned: LearnedTarget | None = None
        self._chosen, self._followed = False, 0
        self._contested = self._distractors = False
        self._coloured: Image | None = None
        """The last frame with its lights coloured in, if it had any."""
        self._heat = Heat(np.zeros((1, 1), np.uint8), (0, 0, 1, 1))
        self._since_learning_s = self._since_search_s = self._first_prominence = 0.0

    def choose(self, image: Image, box: Box) -> None:
        """Follow the thing in this box, and no other of its colour."""
        if self._search:
            self._search.balance(image, 0)
        self._start_learning(image, box)
        self._chosen = True

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns blobs of the colour, and a log-likelihood once a learned target is predicted."""
        self._since_learning_s += dt
        self._since_search_s += dt
        if self._search:
            self._search.balance(image, dt)
        target = next((one for one in predicted if one.status != "lost" and self._alone), None)
        if self._search and (
            self._coloured is not None or not target or target.status != "tracking"
        ):
            self._coloured = self._search.coloured(image)
            image = image if self._coloured is None else self._coloured
        if target is None or self._learned is None:
            found, named = self._scan_frame(View.whole(image, _SEARCH_PIXELS), target, search=True)
            return Evidence(self._with_named(found, named), None, [self._heat])

        reach = target.size + 3 * np.sqrt(np.diag(target.covariance)) + 8
        near = View.between(
            image, target.position - reach, target.position + reach, _CLOSE_UP_PIXELS
        )
        nearby, named = self._learned.match(near, colour_codes(near.image)), []
        found = _uncut(self._learned.find(near, nearby, self._least_area), near, frame_size(image))
        held = any(one.score > _WORTH_LEARNING for one in found) and target.status == "tracking"
        search = self._contested or not held or self._since_search_s >= _SEARCH_S
        if search or self._distractors:
            coarse, named = self._scan_frame(View.whole(image, _OVERVIEW_PIXELS), target, search)
            others = [it for it in coarse if not any(coincide(it, f.mean, f.size) for f in found)]
            self._distractors = any(one.score > _DISTRACTOR_SCORE for one in others)
            found += others
        return Evidence(
            self._with_named([_allow_for_cover(one, target.size) for one in found], named),
            box_likelihood(near, nearby, target.size, _SHARPNESS),
            [self._heat, Heat(nearby, near.box)],
        )

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Learns the colours of a new target, or adapts them to a good detection of the old one."""
        # From the blob itself: just after a gap, the estimate may still lie beside it.
        target = next((one for one in targets if one.status == "tracking"), None)
        if not (self._alone and target and (seen := target.measurement) and seen.size.all()):
            return
        image = image if self._coloured is None else self._coloured
        if self._learned is None or not (self._chosen or target.id == self._followed):
            self._followed, self._first_prominence = target.id, prominence_of(seen) + 1e-9
            self._start_learning(image, seen.box)
        elif self._since_learning_s >= _RELEARN_S and seen.score > _WORTH_LEARNING:
            self._learned.adapt(image, seen, self._prior_table, self._since_learning_s)
            self._since_learning_s = 0.0

    def _scan_frame(
        self, view: View, target: Target | None, search: bool
    ) -> tuple[list[ColourDetection], list[ColourDetection]]:
        """In the whole frame: what is of the learned colour, and what answers to the name."""
        codes, named = colour_codes(view.image), list[ColourDetection]()
        if search and self._search and not self._chosen:
            named, self._heat = self._search.find(view, codes, self._since_search_s, target)
            self._contested = _contested(named, target)
        self._since_search_s *= not search
        if self._learned is None:
            return [], named
        self._heat = Heat(self._learned.match(view, codes), view.box)
        return self._learned.find(view, self._heat.values, self._least_area), named

    @property
    def _prior_table(self) -> Array | None:
        return self._search.table if self._search else None

    def _start_learning(self, image: Image, box: Box) -> None:
        literal = bool(self._search and self._search.prior.literal)
        self._learned = LearnedTarget(image, box, self._prior_table, literal)
        self._since_learning_s = 0.0
        if self._search:
            self._search.forget_target()

    def _with_named(
        self, found: list[ColourDetection], named: list[ColourDetection]
    ) -> list[ColourDetection]:
        """Adds the blobs that match only the named colour to those of the learned one.

        What answers only to the name may be the target in another light, if it is as good an
        example as that was. So a hand does not inherit the track when the ball has left.
        """
        if self._learned is None:
            return named
        found = sorted(found, key=lambda one: -one.score * math.sqrt(one.size.max()))[:_MOST]
        known = len(found)
        for candidate in named[:_MOST]:
            score = (
                0.9 * candidate.score * min(candidate.prominence / self._first_prominence, 1) ** 2
            )
            for index, one in enumerate(found[:known]):
                if coincide(one, candidate.mean, candidate.size):
                    if self._contested and candidate is named[0] and score > one.score:
                        one = replace(candidate, score=score)
                    found[index] = replace(
                        one, prominence=max(one.prominence, candidate.prominence)
                    )
                    break
            else:
                found.append(replace(candidate, score=score))
        return found


def _contested(named: list[ColourDetection], target: Target | None) -> bool:
    """Whether the most prominent thing is not the target."""
    return bool(named) and not (target and coincide(named[0], target.position, target.size))


def _uncut(found: list[ColourDetection], near: View, frame: Array) -> list[ColourDetection]:
    """Those that the close-up's edge does not cut, unless it is the frame's too."""
    corner, extent = np.reshape(near.box, (2, 2))
    low = np.where(corner > 0, corner + near.step / 2, -np.inf)
    high = np.where(corner + extent < frame - 0.5, corner + extent - near.step / 2, np.inf)
    return [
        one
        for one in found
        if (one.mean - 0.6 * one.size > low).all() and (one.mean + 0.6 * one.size < high).all()
    ]


def _allow_for_cover(blob: ColourDetection, expected_size: Array) -> ColourDetection:
    """A blob of another size is partly hidden or merged, and its centroid is off by up to half."""
    doubt = np.diag(((blob.size - expected_size) / 4) ** 2)
    return replace(blob, covariance=blob.covariance + doubt)


@part()
def colour(context: DetectorContext) -> ColourDetector:
    """Blobs of a named colour, or of the colours in a box."""
    if not (context.colour or context.box):
        raise UsageError("The colour detector needs a target. Give --colour or --box.")
    detector = ColourDetector(context.colour, context.settings.least_area, alone=not context.many)
    if context.box:
        detector.choose(context.image, context.box)
    return detector
