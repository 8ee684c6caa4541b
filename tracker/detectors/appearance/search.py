"""Where else to look for the target, and how much a peak's place speaks for it."""

import math

import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.step import Target
from tracker.detectors.appearance.memory import TemplateMemory
from tracker.detectors.appearance.model import AppearanceModel
from tracker.detectors.appearance.peaks import Peak, find_peaks
from tracker.detectors.evidence.likelihood import match_odds

BRIEF_MISS = 2
"""Missed frames after which the target must be re-detected. Up to this, a miss is only a
flicker."""
LONG_MISS = 8
"""Missed frames after which its size may have changed, so that other scales are worth the cost."""
_EVEN_SHARE = 0.51
"""The share of the usual response at which a peak near the prediction is as likely the target as
not. Higher loses a target that changes; lower follows an occluder."""
_MOST_WINDOWS = 4
"""Search windows in a frame. It counts work rather than time, so that a run repeats exactly."""
_SCALES = (1.0, 1.3, 1.0, 0.77)
"""Factors on the size, tried in turn. The old size is the likeliest, so it has every other turn."""
_WHOLE = 0.9
"""The edge cuts the target once less than this share of what first showed is within the frame.
Below 1, so that a box which only brushes the edge is still learned."""
_AT_EDGE = -1.5
"""Log odds added at the frame's edge, where what a leaving target uncovers could take its place."""
_ANYWHERE = -1.5
"""Log odds added after a gap or far from the prediction, where there are more chances to be
wrong."""
_LEFT = -0.8
"""Log odds added once the target has left the frame, since it is probably still outside."""
_ONCE = -1.0
"""Log odds added if a peak was not the best in the last frame too, as chance matches do not
last."""
_CLOSE = 1.0
"""Log odds added near where the target vanished or is predicted, as most occlusions are short."""
_LASTING, _LASTING_FRAMES = 2.2, 10
"""Log odds that a peak gains by staying the best for so many frames. They let a changed target back
in; more would let in any steady distractor."""
_DISTRACTOR = -4.0
"""Log odds added instead for a peak that matches a known distractor, lest it win by lasting."""
_UNMISTAKABLE = 2.5
"""Log odds (92%) from appearance, above which a distant peak more likely means the camera
jumped."""
_AGAINST = 3.0
"""Odds against count this many times, as the best of a whole search is always somewhat alike."""
_RECHECK_ABOVE = -14.0
"""Log odds from which the best peak gets a window in the next frame. Very low, since odds against
are multiplied, and the target may be only partly back in view."""
_JUST_LEFT, _EXIT_SIZES, _EXIT_SIZES_A_FRAME = 20, 2.0, 0.1
"""For so many frames after it leaves, the target can only be within so many of its sizes from
there, and so many more each frame. It cannot cross the frame unseen, so the rest are
distractors."""


class Search:
    """The state of re-detection: where the target was last, and for how long it has been missed."""

    def __init__(self, image: Image, centre: Array, size: Array, memory: TemplateMemory) -> None:
        self._memory, self._whole = memory, _WHOLE * _inside(image, centre, size)
        self.last_place, self.missed = centre, 0
        self._last_best: Peak | None = None
        self._turn = self._streak = 0
        self.at_edge = self._left = False

    def begin(self, image: Image, predicted: Array, size: Array) -> None:
        """Starts a frame, and notes whether the target is at the frame's edge."""
        self._turn += 1
        self.at_edge = self.cuts(image, predicted, size) or self.cuts(image, self.last_place, size)

    def cuts(self, image: Image, centre: Array, size: Array) -> bool:
        """Whether the frame's edge cuts off clearly more of this box than of the first one."""
        return _inside(image, centre, size) < self._whole

    def places(
        self, model: AppearanceModel, image: Image, centre: Array, target: Target
    ) -> list[tuple[Array, Array]]:
        """The centres and sizes of the further windows to search in this frame.

        They are the last frame's best peak, where the target last was, and the re-detector's
        guesses. Every second frame those are near where it left. Scales take turns.
        """
        size, turn, scales = model.size, self._turn, _SCALES if self.missed > LONG_MISS else (1.0,)
        around, reach = centre, 3 * np.sqrt(np.diag(target.covariance)) + 2 * size
        if self._left and turn % 2:
            around, reach = self.last_place, np.minimum(reach, 4 * size)
        wanted, scaled = [], scales[turn // 2 % len(scales)] * size
        if self._last_best:
            sides = self._last_best.window.size * scales[turn % len(scales)] ** 0.6
            wanted.append((self._last_best.position, sides.clip(size / 1.8, size * 1.8)))
        wanted += [(self.last_place, size)] * (turn % 3 == 0)
        wanted += [(one, scaled) for one in model.guesses(image, around, reach, scaled)]
        places = [(centre, size)]
        for place, sides in wanted:
            if not any(
                near(place, old, 0.6 * size) and (sides == was).all() for old, was in places
            ):
                places.append((place, sides))
        return places[1:_MOST_WINDOWS]

    def odds(self, model: AppearanceModel, image: Image, peak: Peak, expected: Array) -> float:
        """Log odds that a peak is the target."""
        distance = min(math.dist(peak.position, one) for one in (expected, self.last_place))
        sizes = distance / math.sqrt(model.size.prod())
        if sizes < 1 and self.missed <= BRIEF_MISS:
            odds = match_odds(model.share(peak), _EVEN_SHARE)
            if self.at_edge and odds > -3:
                return min(odds, model.odds(image, peak, self._memory) + _AT_EDGE)
            return odds
        odds = model.odds(image, peak, self._memory) + _ANYWHERE
        odds += _LEFT if self._left else _CLOSE * (sizes < 2)
        if self._last_best and near(peak.position, self._last_best.position, model.size):
            lasting = _LASTING * min(self._streak / _LASTING_FRAMES, 1)
        else:
            lasting = _ONCE
        if odds + lasting > _RECHECK_ABOVE / _AGAINST:
            # At the size that distractors are stored at: at another, one would not be recognised.
            known = self._memory.distractor_probability(model.describe(image, peak.position))
            lasting += known * (_DISTRACTOR - lasting)
        odds += lasting
        return odds * (_AGAINST if odds < 0 else 1)

    def conclude(
        self, image: Image, ranked: list[tuple[float, Peak]], model: AppearanceModel
    ) -> None:
        """Remembers the best of this frame's `ranked` peaks, and any that cannot be the target."""
        (odds, best), size = ranked[0], model.size
        again = self._last_best is not None and near(best.position, self._last_best.position, size)
        self._streak = self._streak + 1 if again else 0
        self._last_best = best if odds > _RECHECK_ABOVE else None
        if self._left and BRIEF_MISS < self.missed < _JUST_LEFT:
            reach = (_EXIT_SIZES + _EXIT_SIZES_A_FRAME * self.missed) * size
            for _, one in ranked[:2]:
                if (
                    not near(one.position, self.last_place, reach)
                    and model.odds(image, one, self._memory) < _UNMISTAKABLE
                ):
                    self._memory.add_distractor(model.describe(image, one.position))

    def found(self, place: Array) -> None:
        """Ends any re-detection: the target is at `place`."""
        self.last_place, self.missed, self._last_best, self._left = place, 0, None, False

    def not_found(self) -> None:
        """Counts a miss. A first miss at the frame's edge means that the target has left."""
        self.missed += 1
        self._left |= self.at_edge and self.missed == 1

    def collect_distractors(self, model: AppearanceModel, image: Image, place: Array) -> None:
        """Remembers what else in the frame would pass for the target, which is at `place`."""
        for guess in model.guesses(image, place, frame_size(image), model.size, place):
            window = model.response.evaluate(image, guess, model.size, None, model.turn)
            other = find_peaks(window)[0].position
            if not near(other, place, model.size):
                self._memory.add_distractor(model.describe(image, other))


def near(one: Array, other: Array, reach: Array) -> bool:
    """Whether two points are closer than `reach`, both across and down."""
    (x, y), (across, down) = (one - other).tolist(), reach.tolist()
    return bool(abs(x) < across and abs(y) < down)


def _inside(image: Image, centre: Array, size: Array) -> float:
    """The share of a box that lies within the frame."""
    share = 1.0
    for middle, side, end in zip(centre.tolist(), size.tolist(), image.shape[1::-1], strict=True):
        share *= max(min(middle + side / 2, end) - max(middle - side / 2, 0), 0) / side
    return share
