"""Searches for the target, judges what it finds, and learns from what the filter accepts."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from tracker.core.arrays import POSITION, Array, Box, Image
from tracker.core.evidence import Detection, Evidence, Heat, LogLikelihood, States
from tracker.core.odds import score_log_odds
from tracker.core.step import Target
from tracker.detectors.appearance.likeness import Likeness, Look
from tracker.detectors.appearance.peaks import Peak, find_peaks
from tracker.detectors.appearance.search import Scout
from tracker.detectors.appearance.sizing import Sizer
from tracker.detectors.appearance.witness import Knowledge, Witness
from tracker.detectors.base import Detector
from tracker.detectors.likelihood import match_probability
from tracker.detectors.view import frame_size

_FIRST_USUAL = 0.6
"""Later frames reach about this share of the response to the very frame that was learned."""
_USUAL_RATE, _SCOUT_RATE, _BACKGROUND_RATE = 0.05, 0.15, 0.03
_SEARCH_BELOW, _PLAUSIBLE = 0.6, 0.4
_MOST_LOOKS = 4
"""The budget for a frame. It counts work rather than time, so that a run repeats exactly."""
_SHARPNESS = 25.0
_IN_PLACE = 10.0
"""Log odds that a peak gains by lying just where a state does, rather than anywhere."""
_NOISE, _BIAS = 0.12, 0.12
_LEAST_SIDE = 4
_BRIEF_MISS = 2
"""Frames."""
_CALM = 0.88


class AppearanceDetector(Detector):
    def __init__(self, image: Image, box: Box) -> None:
        corner, size = np.reshape(box, (2, 2)).astype(float)
        centre = self._last_place = corner + size / 2
        size = np.maximum(size, _LEAST_SIDE)
        likeness = Likeness(image, centre, size)
        look = likeness.look(image, centre, size, None)
        usual = _FIRST_USUAL * _heights(find_peaks(look)[0])
        self._known = Knowledge(
            likeness, Scout(image, centre, size), Sizer(look, centre, size), size, usual
        )
        self._witness = Witness(self._known)
        self._previous, self._before = image.copy(), look.grey
        self._found: list[tuple[Detection, Peak]] = []
        self._rival: Array | None = None
        self._frames = self._missed = 0
        self._chore = self._last_chore = "size"
        self._rested = False

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        self._frames += 1
        centre = np.clip(predicted[0].position, 0, frame_size(image))
        looks = [self._known.likeness.look(image, centre, self._known.size, self._before)]
        peaks = find_peaks(looks[0])
        if peaks[0].height < _SEARCH_BELOW * self._known.usual[0]:
            for place in self._other_places(image, centre, predicted[0]):
                before = self._known.likeness.grey(self._previous, place, self._known.size)
                looks.append(self._known.likeness.look(image, place, self._known.size, before))
                peaks += find_peaks(looks[-1])
        here = max(peaks, key=lambda peak: self._score(peak, centre)).position
        if objection := self._witness.objection(self._known, image, self._previous, here):
            self._known, peak = objection
            looks, peaks, self._last_place, self._missed = [peak.look], [peak], peak.position, 0
        self._previous, self._before = image, looks[0].grey

        ranked = sorted(((self._score(one, centre), one) for one in peaks), key=lambda one: -one[0])
        self._found = []
        for score, peak in ranked:
            if not any(self._near(peak.position, kept.position, 0.4) for _, kept in self._found):
                self._found.append((self._detection(image, peak, min(score, 1.0)), peak))
        best_score, best = ranked[0]
        self._rival = best.position if best_score > _PLAUSIBLE else None
        return Evidence(
            [replace(one, score=match_probability(one.score)) for one, _ in self._found],
            _likelihood(looks, _heights(best)[0], best_score),
            [self._heat(look) for look in looks],
            _overrules=objection is not None,
        )

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Frames take turns to estimate the size and learn the look, and rest while all is calm."""
        if not self._found:
            return
        seen = targets[0]._detection
        if seen is None:
            self._witness.note(self._known, 0.0)
            self._missed += 1
            # The target may come back against colours that it has not been seen with yet.
            window = self._found[0][1].look.view.image
            self._known.likeness.colours.learn_background(window, _BACKGROUND_RATE)
            return
        detection, peak = min(
            self._found, key=lambda one: np.abs(one[0].mean - seen.position).sum()
        )
        self._witness.note(self._known, detection.score)
        if detection.size is not self._known.size:
            self._known.sizer.learn(detection.size, detection.score)
        self._known.size, self._last_place, self._rival = detection.size, peak.position, None
        self._missed = 0
        self._known.usual += _USUAL_RATE * (_heights(peak) - self._known.usual)
        if self._chore == "learn":
            self._known.likeness.learn(
                peak.look,
                peak.position,
                self._known.size,
                detection.score * (1.5 if self._rested else 1),
            )
        if self._chore == "rest" or detection.score < _CALM:
            self._rested = self._chore == "rest"
            self._last_chore = self._chore = "learn" if self._last_chore == "size" else "size"
        else:
            self._chore = "rest"
        if self._frames % 8 == 1:
            self._known.scout.learn(
                image, peak.position, self._known.size, _SCOUT_RATE * detection.score
            )

    def _other_places(self, image: Image, centre: Array, target: Target) -> list[Array]:
        """Last frame's best hypothesis, where the target last was, and the scout's guesses."""
        reach = 3 * np.sqrt(np.diag(target.covariance)) + 2 * self._known.size
        guesses = self._known.scout.guesses(
            image, centre, reach, self._known.size, self._known.likeness.colours
        )
        places = [centre]
        for place in (self._rival, self._last_place if self._frames % 3 == 0 else None, *guesses):
            if place is not None and not any(self._near(place, old, 0.6) for old in places):
                places.append(place)
        return places[1:_MOST_LOOKS]

    def _score(self, peak: Peak, expected: Array) -> float:
        """Against what the target usually scores.

        A peak far off, or after a gap, needs more: the pattern must agree, and it counts in full
        only when it has been the best hypothesis for two frames running.
        """
        distance = min(np.hypot(*(peak.position - one)) for one in (expected, self._last_place))
        if distance < np.sqrt(self._known.size.prod()) and self._missed <= _BRIEF_MISS:
            return max(peak.height / float(self._known.usual[0]), 0.01)
        repeated = self._rival is not None and self._near(peak.position, self._rival, 1.0)
        return float(self._known.strict_score(peak) ** 1.5 * (1.0 if repeated else 0.8))

    def _detection(self, image: Image, peak: Peak, score: float) -> Detection:
        """A low or broad peak is placed less surely. A learned look also slips on its target."""
        size = self._known.size
        if not self._found and score > _PLAUSIBLE and self._chore == "size":
            size = self._known.sizer.estimate(peak.look, peak.position, size, score)
            size = np.clip(size, _LEAST_SIDE, np.maximum(frame_size(image), _LEAST_SIDE))
        noise = np.diag((_NOISE * peak.width / score) ** 2 + 0.05)
        return Detection(
            peak.position, noise, size, score, bias=np.diag((_BIAS * size) ** 2 / score)
        )

    def _near(self, one: Array, other: Array, sizes: float) -> bool:
        return bool((np.abs(one - other) < sizes * self._known.size).all())

    def _heat(self, look: Look) -> Heat:
        values = cv2.convertScaleAbs(
            np.maximum(look.grid.image, 0), alpha=255 / self._known.usual[0]
        )
        return Heat(values, look.grid.box)


def _heights(peak: Peak) -> Array:
    return np.maximum([peak.height, peak.pattern], 0.05)


def _likelihood(looks: Sequence[Look], tallest: float, score: float) -> LogLikelihood:
    """As high at the tallest peak as the ratio that its detection would have."""
    top = _IN_PLACE + float(score_log_odds(match_probability(score)))

    def log_likelihood(states: States) -> Array:
        points = states(POSITION)
        values = np.max([look.grid.read(look.grid.image, points) for look in looks], axis=0)
        return np.asarray(np.logaddexp(0, top + _SHARPNESS * (values / tallest - 1)))

    return log_likelihood
