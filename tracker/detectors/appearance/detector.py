"""Searches for the target, judges what it finds, and learns from what the filter accepts."""

from collections.abc import Sequence
from copy import deepcopy

import cv2
import numpy as np

from tracker.core.arrays import POSITION, Array, Box, Image
from tracker.core.evidence import Detection, Evidence, Heat, LogLikelihood, States
from tracker.core.step import Target
from tracker.detectors.appearance.likeness import Likeness, Look
from tracker.detectors.appearance.peaks import Peak, find_peaks
from tracker.detectors.appearance.search import Scout
from tracker.detectors.appearance.sizing import Sizer
from tracker.detectors.base import Detector
from tracker.detectors.view import frame_size

_USUAL_RATE = 0.03
_FIRST = 0.6
_SEARCH_BELOW = 0.6
_MOST_LOOKS = 3
_SHARPNESS = 25.0
_FAR = 0.8
_FAR_POWER = 1.5
_NOISE, _BIAS = 0.12, 0.11
_POWER = 1.0
_ALWAYS_BELOW = 0.0


class AppearanceDetector(Detector):
    def __init__(self, image: Image, box: Box) -> None:
        corner, size = np.reshape(box, (2, 2)).astype(float)
        centre = self._last_place = corner + size / 2
        self._size = np.maximum(size, 4)
        self._likeness = Likeness(image, centre, self._size)
        self._scout = Scout(image, centre, self._size)
        look = self._likeness.look(image, centre, self._size, None)
        self._sizer = Sizer(look, centre, self._size)
        first = find_peaks(look)[0]
        self._usual = max(_FIRST * first.height, 0.05)
        self._usual_pattern = max(_FIRST * first.pattern, 0.05)
        self._previous, self._before = image, look.grey
        self._found: list[tuple[Detection, Peak]] = []
        self._rival: Array | None = None
        self._frames = 0

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        previous, self._previous = self._previous, image
        self._frames += 1
        target = predicted[0]
        centre = np.clip(target.position, 0, frame_size(image))
        looks = [self._likeness.look(image, centre, self._size, self._before)]
        self._before = looks[0].grey
        peaks = find_peaks(looks[0])
        if peaks[0].height < _SEARCH_BELOW * self._usual:
            for place in self._other_places(image, centre, target):
                before = self._likeness.grey(previous, place, self._size)
                looks.append(self._likeness.look(image, place, self._size, before))
                peaks += find_peaks(looks[-1])

        scored = sorted(
            ((self._score(peak, centre), peak) for peak in peaks), key=lambda one: -one[0]
        )
        self._found = []
        for score, peak in scored:
            if not any(self._near(peak.position, kept.position, 0.4) for _, kept in self._found):
                size = self._size
                if not self._found and score > 0.4 and (self._frames % 2 or score < _ALWAYS_BELOW):
                    size = self._sizer.estimate(
                        peak.look, peak.position, size, min(score, 1), self._likeness.colour_trust
                    )
                    size = np.clip(size, 4, np.maximum(frame_size(image), 4))
                self._found.append((_detection(peak, size, min(score, 1.0)), peak))
        self._rival = scored[0][1].position if scored[0][0] > 0.4 else None
        return Evidence(
            [detection for detection, _ in self._found],
            _likelihood(looks, max(scored[0][1].height, 0.05)),
            [self._heat(look) for look in looks],
        )

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        seen = targets[0]._detection if targets else None
        if seen is None or not self._found:
            return
        detection, peak = min(
            self._found, key=lambda one: np.abs(one[0].mean - seen.position).sum()
        )
        if detection.size is not self._size:
            self._sizer.learn(detection.size, detection.score**_POWER)
        self._size, self._last_place, self._rival = detection.size, peak.position, None
        self._usual = max(self._usual + _USUAL_RATE * (peak.height - self._usual), 0.05)
        self._usual_pattern = max(
            self._usual_pattern + _USUAL_RATE * (peak.pattern - self._usual_pattern), 0.05
        )
        if self._frames % 2 == 0 or detection.score < _ALWAYS_BELOW:
            self._likeness.learn(peak.look, peak.position, self._size, detection.score**_POWER)
        if self._frames % 8 == 1:
            self._scout.learn(image, peak.position, self._size, 0.15 * detection.score)

    def _other_places(self, image: Image, centre: Array, target: Target) -> list[Array]:
        """Last frame's best hypothesis, the scout's guesses, and where the target last was."""
        reach = 3 * np.sqrt(np.diag(target.covariance)) + 2 * self._size
        guesses = self._scout.guesses(image, centre, reach, self._size, self._likeness.colours)
        places = [centre]
        for place in (self._rival, self._last_place if self._frames % 3 == 0 else None, *guesses):
            if place is not None and not any(self._near(place, old, 0.6) for old in places):
                places.append(place)
        return places[1:_MOST_LOOKS]

    def _score(self, peak: Peak, expected: Array) -> float:
        """Against what the target usually scores. The farther off, the more proof is asked."""
        score = max(peak.height / self._usual, 0.01)
        distance = float(np.hypot(*(peak.position - expected)))
        from_last = float(np.hypot(*(peak.position - self._last_place)))
        if min(distance, from_last) < np.sqrt(self._size.prod()):
            return score
        score = (
            max(min(score, (score + peak.pattern / self._usual_pattern) / 2), 0.01) ** _FAR_POWER
        )
        seen_before = self._rival is not None and self._near(peak.position, self._rival, 1.0)
        return float(score if seen_before else _FAR * score)

    def _near(self, one: Array, other: Array, sizes: float) -> bool:
        return bool((np.abs(one - other) < sizes * self._size).all())

    def _heat(self, look: Look) -> Heat:
        values = cv2.convertScaleAbs(np.maximum(look.grid.image, 0), alpha=255 / self._usual)
        return Heat(values, look.grid.box)


def _detection(peak: Peak, size: Array, score: float) -> Detection:
    """A low or broad peak is placed less surely. Besides, a learned look slips on the target."""
    noise = np.diag((_NOISE * peak.width / score) ** 2 + 0.05)
    bias = np.diag((_BIAS * size) ** 2 / score)
    return Detection(peak.position, noise, size, score, bias=bias)


def _likelihood(looks: Sequence[Look], tallest: float) -> LogLikelihood:
    def log_likelihood(states: States) -> Array:
        points = states(POSITION)
        values = np.max([look.grid.read(look.grid.image, points) for look in looks], axis=0)
        return np.asarray(_SHARPNESS / tallest * np.maximum(values, 0))

    return log_likelihood
