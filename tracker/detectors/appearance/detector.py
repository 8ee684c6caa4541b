"""Searches for the target, judges what it finds, and learns from what the filter accepts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from tracker.catalogue import part
from tracker.core.arrays import POSITION, Array, Box, Image, frame_size
from tracker.core.errors import UsageError
from tracker.core.evidence import Continued, Evidence, Heat, LogLikelihood, States, Turned
from tracker.core.odds import probability
from tracker.core.sensor import Sensor
from tracker.core.step import Target
from tracker.detectors.appearance.drift import DriftMonitor
from tracker.detectors.appearance.glance import Glance
from tracker.detectors.appearance.memory import TemplateMemory, describe
from tracker.detectors.appearance.model import AppearanceModel
from tracker.detectors.appearance.outline import OutlineFit, find_outline
from tracker.detectors.appearance.peaks import Peak, find_peaks
from tracker.detectors.appearance.redetection import Redetector
from tracker.detectors.appearance.response import ResponseModel, SearchWindow
from tracker.detectors.appearance.scale import ScaleEstimator
from tracker.detectors.appearance.search import BRIEF_MISS, LONG_MISS, Search, near
from tracker.detectors.appearance.turning import TurnEstimator, enclosing
from tracker.detectors.base import Detector
from tracker.detectors.context import DetectorContext
from tracker.vision.view import turned

_FIRST_USUAL = 0.6
"""Later frames reach about this share of the response to the very frame that was learned."""
_USUAL_RATE = 0.05
"""The usual response's learning rate, per frame. Faster would soon take an occlusion as usual."""
_REDETECTOR_RATE = 0.15
"""The thumbnail's learning rate, per update. Slow, so that it outlasts a spell of poor frames."""
_BACKGROUND_RATE = 0.03
"""The background colours' learning rate, per missed frame. Slow, as the target may be in view."""
_CLEAR_MATCH = 0.85
"""The share of the usual response from which the next frames may need only a glance."""
_UPRIGHT_ABOVE, _TURN_EVERY = 0.85, 3
"""From this share an upright target is checked for a turn only in one search of so many."""
_RESHAPE_BELOW = 0.8
"""The share below which another shape is tried. Higher costs time, and risks a false outline."""
_SEARCH_BELOW = 0.6
"""The share below which other places are searched: a little above where a match is rejected."""
_PLAUSIBLE = 0.4
"""The share below which the size is not measured, since it would be an occluder's."""
_NO_PATTERN = 0.33
"""A correlation response, out of about 1, at which the target's shape is no longer what was
learned. Higher lets colour overrule a pattern that is still good."""
_CLEAR = 0.55
"""The clarity, from 0 to 1, of an outline that is worth testing. Lower tests the background's."""
_PLAIN = 0.7
"""The clarity from which an outline overrules a poor pattern: stricter, as little else checks
it."""
_CUT_FRAMES, _CUT_SHARE = 15, 0.7
"""A target that the frame's edge cuts for this many frames, and that keeps this share of the usual
response, is learned there. Sooner, the model would learn one that is only leaving."""
_REMEMBER_EVERY = 8
"""Frames between updates of the long-term memory. Neighbouring frames would add little."""
_SCAN_EVERY = 16
"""Frames between scans for distractors. Each costs extra search windows, so they are rare."""
_FIRST_SCANS = 3
"""Scans for distractors in the first frame, the only one in which the target's place is certain."""
_SHARPNESS = 25.0
"""Log-likelihood lost from the best peak down to no response. Higher gathers the samples more
tightly on the peak, and leaves fewer of them with any weight."""
_IN_PLACE = 7.0
"""Log odds that a peak gains by lying just where a state does, rather than anywhere. That is about
1,000 to 1, for the many places that a search covers."""
_SURE = 4.6
"""The log odds of 99%, where the likelihood is capped so that no one frame is taken as certain."""
_LIKELIEST = 20.0
"""The most log odds of a peak. Only the drift check, which has more to go by, is certain."""
_NOISE = 0.12
"""A position's standard deviation over its peak's width. Higher smooths the track, but lags."""
_SLIP, _SLIP_PER_SIMILARITY, _SLIP_POWER = 0.172, -1.5, -0.7
"""A learned appearance slips on its target by this share of the size. It slips less while it is
like the first template, and where the usual response is high. A log-linear fit to the errors on
real footage."""
_FIRST_SIMILARITY_RATE = 0.55
"""The learning rate of the similarity to the first template. High, as comparisons are rare."""
_HALF_HIDDEN = 0.25
"""The share of the usual response below which the slip grows no further, to keep it bounded."""
_LEAST_SIDE = 4
"""The shortest side of a box, in pixels. A smaller one has no pattern to learn."""
_UNLEARN_AT = 4
"""Frames missed, at which what was learned as the target vanished, half hidden, is dropped. Fewer
would discard good updates at every flicker."""


@dataclass(frozen=True)
class _Candidate:
    detection: Turned
    peak: Peak
    size: Array
    """Of the box that the pattern is learned in."""
    share: float
    measured: bool


class AppearanceDetector(Detector):
    """Follows the one thing in a box of the first frame, and keeps learning its appearance."""

    declared_sensor = Sensor(rigid=False, certain_score=1.0, turns=True)

    def __init__(self, image: Image, box: Box) -> None:
        corner, size = np.reshape(box, (2, 2)).astype(float)
        centre, size = corner + size / 2, np.maximum(size, _LEAST_SIDE)
        response = ResponseModel(image, centre, size)
        window = response.evaluate(image, centre, size, None)
        usual = _FIRST_USUAL * _heights(find_peaks(window)[0])
        self._model = AppearanceModel(
            response,
            Redetector(image, centre, size),
            ScaleEstimator(window, centre, size),
            size,
            usual,
            TurnEstimator(window, centre, size),
        )
        self._memory = TemplateMemory(describe(image, centre, size))
        self._drift = DriftMonitor(self._model, self._memory)
        self._search = Search(image, centre, size, self._memory)
        self._fit = OutlineFit(image, response.colours, centre, size)
        self._previous, self._before = image.copy(), window.grey
        self._found: list[_Candidate] = []
        self._frames = self._searches = self._frames_cut = self._glances = 0
        self._remember_at, self._scan_at = 1, 5
        self._task = "size"
        self._glance: Glance | None = None
        self._heats: list[Heat] = []
        self._first_similarity = 1.0
        for _ in range(_FIRST_SCANS):
            self._search.collect_distractors(self._model, image, centre)

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns the peaks near the prediction, and elsewhere if those are poor, likeliest
        first."""
        model, search, expected = self._model, self._search, predicted[0].position - self._fit.shift
        self._frames += 1
        if self._glance and (match := self._glance.find(image, expected)):
            if not match.relit:
                return self._glanced(match.place)
            model.response.relight(image, match.place, model.size, model.turn, match.relit)
        self._searches, self._glance = self._searches + 1, None
        centre = np.clip(expected, 0, frame_size(image))
        search.begin(image, expected, model.upright_size)
        turn = model.turn_estimator.expected
        peaks = find_peaks(model.response.evaluate(image, centre, model.size, self._before, turn))
        doubted = (
            model.turn
            or model.share(peaks[0]) < _UPRIGHT_ABOVE
            or self._searches % _TURN_EVERY == 0
        )
        if doubted and (model.turn or not search.at_edge) and search.missed <= LONG_MISS:
            again = partial(model.peaks_at, image, self._previous, peaks[0].position, model.size)
            peaks = model.turn_estimator.improved(peaks[0], again) or peaks
        others = []
        if model.share(peaks[0]) < _SEARCH_BELOW or search.missed > BRIEF_MISS:
            # What has long been away may well come back upright.
            turn = model.turn * (search.missed <= LONG_MISS or self._frames % 8 < 4)
            for place, size in search.places(model, image, centre, predicted[0]):
                others += model.peaks_at(image, self._previous, place, size, turn)
        peaks = self._with_reshaped(image, peaks + others)
        ranked = [(min(search.odds(model, image, one, centre), _LIKELIEST), one) for one in peaks]
        ranked.sort(key=lambda one: -one[0])
        correction = None
        if search.missed <= BRIEF_MISS:
            correction = self._drift.check(model, image, self._previous, ranked[0][1])
        if correction:
            self._model, peak = correction
            ranked, peaks = [(math.inf, peak)], [peak]
            search.found(peak.position)
        search.conclude(image, ranked, self._model)
        self._previous, self._before, self._found = image, peaks[0].window.grey, []
        for odds, peak in ranked:
            if not any(near(peak.position, it.peak.position, 0.4 * it.size) for it in self._found):
                self._found.append(self._candidate(image, peak, odds))
        windows = list({id(one.window): one.window for one in peaks}.values())
        self._heats = [self._heat(window) for window in windows]
        likelihood = _likelihood(windows, *ranked[0], self._fit.shift)
        return Evidence([one.detection for one in self._found], likelihood, self._heats)

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Updates the model from the peak that the filter accepted, or records a miss."""
        if not self._found:
            return
        seen, model, search = targets[0].measurement, self._model, self._search
        if seen is None:
            search.not_found()
            self._glances = 0
            model.turn_estimator.learn(None)
            self._drift.record(model, 0.0, gap=search.missed > LONG_MISS)
            # The target may come back against colours that it has not been seen with yet.
            pixels = self._found[0].peak.window.view.image
            model.response.colours.learn_background(pixels, _BACKGROUND_RATE)
            if search.missed == _UNLEARN_AT:
                self._model = self._drift.recent_snapshot() or model
            return
        taken = min(self._found, key=lambda one: np.abs(one.detection.mean - seen.position).sum())
        cut = search.cuts(image, taken.peak.position, model.upright_size)
        model.turn_estimator.learn(taken.peak, taken.share * (not cut))
        search.found(taken.peak.position)
        self._drift.record(model, taken.share * (not cut), gap=False)
        model.size, self._frames_cut = taken.size, (self._frames_cut + 1) * cut
        if cut and (self._frames_cut < _CUT_FRAMES or taken.share < _CUT_SHARE):
            self._task = "neither"
            return
        self._update_model(image, taken)
        self._remember(image, taken.peak.position, taken.share)
        clear = taken.share > _CLEAR_MATCH and not (cut or model.turn_estimator.spinning)
        self._glance, self._taken = Glance(image, taken.peak, clear), taken.detection

    def _glanced(self, place: Array) -> Evidence:
        self._found, self._glances, self._search.last_place = [], self._glances + 1, place
        self._drift.record(self._model, _CLEAR_MATCH, gap=False)
        return Evidence([Continued.of(self._taken, place + self._fit.shift)], None, self._heats)

    def _update_model(self, image: Image, taken: _Candidate) -> None:
        """Searches take turns to estimate the size and to learn. After glances, one does both."""
        model, peak, share = self._model, taken.peak, taken.share
        if taken.measured:
            model.scale_estimator.learn(taken.size, share)
        model.usual += _USUAL_RATE * (1 + self._glances) * (_heights(peak) - model.usual)
        if self._task == "learn" or self._glances > 1:
            model.response.learn(
                peak.window, peak.position, model.size, share * (1 + self._glances / 6)
            )
        self._task, self._glances = "learn" if self._task == "size" else "size", 0

    def _remember(self, image: Image, place: Array, share: float) -> None:
        model, trusted = self._model, self._drift.stable
        if self._frames >= self._remember_at:
            self._remember_at = self._frames + _REMEMBER_EVERY
            model.redetector.learn(image, place, model.upright_size, _REDETECTOR_RATE * share)
            template = model.describe(image, place)
            change = self._memory.similarity_to_first(template) - self._first_similarity
            self._first_similarity += _FIRST_SIMILARITY_RATE * change
            if trusted:
                self._memory.add_template(template)
        if self._frames >= self._scan_at and trusted:
            self._scan_at = self._frames + _SCAN_EVERY
            self._search.collect_distractors(model, image, place)
            for other in self._found:
                if not near(other.peak.position, place, 0.8 * model.size):
                    self._memory.add_distractor(model.describe(image, other.peak.position))

    def _with_reshaped(self, image: Image, peaks: list[Peak]) -> list[Peak]:
        """A poor first peak may mean that the target has turned or opened. Its outline is tried."""
        model, search, first = self._model, self._search, peaks[0]
        poor = model.share(first) < _RESHAPE_BELOW or first.pattern < _NO_PATTERN
        if not poor or search.at_edge or search.missed > LONG_MISS or not model.response.colourful:
            return peaks
        found = find_outline(image, model.response.colours, first.position, model.size, first.turn)
        if found is None or found.clarity < _CLEAR:
            return peaks
        # Its shape may change at once, but not its area.
        change = np.log(1.1 * found.size / model.size)
        change += np.clip(change.mean(), -0.3, 0.3) - change.mean()
        if np.abs(change).max() < 0.25:
            return peaks
        size = np.maximum(model.size * np.exp(change), _LEAST_SIDE)
        peak = model.peaks_at(image, self._previous, found.centre, size, first.turn)[0]
        if (
            found.clarity > _PLAIN
            and first.pattern < _NO_PATTERN
            and peak.height > 0.8 * first.height
        ):
            return [replace(peak, position=found.centre, height=max(peak.height, first.height))]
        return [*peaks, peak] if peak.height > 1.15 * max(one.height for one in peaks) else peaks

    def _candidate(self, image: Image, peak: Peak, odds: float) -> _Candidate:
        """Makes a detection of a peak. A low or broad one is placed less surely."""
        model, size, fit = self._model, peak.window.size, self._fit
        share = min(max(model.share(peak), 0.01), 1.0)
        followed = not self._found and share > _PLAUSIBLE and self._search.missed <= BRIEF_MISS
        if measured := followed and (self._task == "size" or self._glances > 0):
            size = model.scale_estimator.estimate(
                peak.window, peak.position, size, share, model.usual[1]
            )
            size = np.clip(size, _LEAST_SIDE, np.maximum(frame_size(image), _LEAST_SIDE))
        upright = enclosing(size, peak.turn)
        if followed and (self._frames % 2 or self._glances) and not self._search.at_edge:
            fit.update(image, model.response.colours, peak.position, upright, model.usual[1])
        shown, axes = upright * fit.stretch, turned(np.eye(2), peak.turn)
        slip = (
            _SLIP
            * np.exp(_SLIP_PER_SIMILARITY * self._first_similarity)
            * model.usual[0] ** _SLIP_POWER
        )
        detection = Turned(
            peak.position + fit.shift,
            axes.T * ((_NOISE * peak.width / share) ** 2 + 0.05) @ axes,
            shown,
            float(probability(odds)),
            bias=np.diag((slip * shown / max(share, _HALF_HIDDEN)) ** 2),
            turn=peak.turn + model.turn_estimator.rest,
            sides=size,
        )
        return _Candidate(detection, peak, size, share, measured)

    def _heat(self, window: SearchWindow) -> Heat:
        values = cv2.convertScaleAbs(
            np.maximum(window.grid.image, 0), alpha=255 / self._model.usual[0]
        )
        view = replace(window.grid, image=values).upright()
        return Heat(view.image, view.box)


def _heights(peak: Peak) -> Array:
    return np.maximum([peak.height, peak.pattern], 0.05)


def _likelihood(
    windows: Sequence[SearchWindow], odds: float, best: Peak, shift: Array
) -> LogLikelihood:
    """The response as a log-likelihood, as high at the best peak as its detection's would be."""
    top, tallest = _IN_PLACE + min(max(odds, -25), _SURE), max(best.height, 0.05)

    def log_likelihood(states: States) -> Array:
        points = states(POSITION) - shift
        values = np.max([window.grid.read(window.grid.image, points) for window in windows], axis=0)
        return np.asarray(np.logaddexp(0, top + _SHARPNESS * np.minimum(values / tallest - 1, 0)))

    return log_likelihood


@part()
def appearance(context: DetectorContext) -> AppearanceDetector:
    """Whatever is in a box, by its pattern, colours and movement."""
    if context.box is None:
        raise UsageError("The appearance detector needs a box to learn from. Give --box.")
    return AppearanceDetector(context.image, context.box)
