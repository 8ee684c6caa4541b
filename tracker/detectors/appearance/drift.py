"""Detects drift, with a snapshot of the model from before the response last fell.

A model that is updated all the time can slide onto an occluder, and then be sure of it.
"""

from copy import deepcopy

import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.detectors.appearance.memory import TemplateMemory
from tracker.detectors.appearance.model import NO_MATCH, AppearanceModel
from tracker.detectors.appearance.peaks import Peak
from tracker.vision.colour_model import separation

_DIP_BELOW = 0.7
"""The share of the usual response below which drift may have begun. Higher checks more often, and
leaves fewer frames in which to take a snapshot."""
_DIP_FRAMES = 60
"""Frames of checking after a dip: long enough for an occluder and the target to part."""
_GAP_FRAMES = 200
"""Frames of checking after a long miss. Longer, since what was found again may be a distractor."""
_COPY_EVERY = 15
"""Frames between snapshots. Fewer keep it fresher, but each copies the whole model."""
_TRIAL_FRAMES = 8
"""Frames without a dip before a copy becomes the snapshot. The response falls only once a target is
mostly hidden, so a copy from just before is of a part of it."""
_CHECK_EVERY = 4
"""Frames between checks, each of which costs up to two more search windows."""
_FRESH_FRAMES = 60
"""The age, in frames, from which a snapshot is too unlike the target to be restored unchecked."""
_CLEARED = 2.5
"""Log odds (92%) from which the snapshot recognises what is followed, so that it has not
drifted."""
_CLEARING = 10
"""Frames taken off the checking by each recognition, so that one alone does not end it."""
_MARGIN = 4.0
"""Log odds by which another place must be better. Lower jumps to distractors; higher stays
adrift."""
_MOVING_MARGIN = 1.5
"""Log odds added to that if what is followed moves, as an occluder seldom does."""
_STOPPED = 0.5
"""The share of the target's old movement against the background, below which it has stopped. To
stop is the sign of having slid onto scenery."""


class DriftMonitor:
    """Keeps a snapshot of the model while matches are good, and checks against it after a dip."""

    def __init__(self, model: AppearanceModel, memory: TemplateMemory) -> None:
        self._snapshot = self._on_trial = deepcopy(model)
        self._memory = memory
        self._frames = self._frames_to_check = self._frames_stable = self._copied = (
            self._checked
        ) = 0
        self._alternative: Array | None = None
        self._after_gap = False

    @property
    def stable(self) -> bool:
        """Whether there has been no recent dip, so that the present model can be trusted."""
        return self._frames_to_check <= 0

    def record(self, model: AppearanceModel, share: float, gap: bool) -> None:
        """Records one frame's match, and takes a snapshot if one is due.

        `share` is of the usual response. `gap` says that the target has long been missing.
        """
        self._frames += 1
        self._frames_to_check -= 1
        if share < _DIP_BELOW:
            self._frames_to_check = max(self._frames_to_check, _GAP_FRAMES if gap else _DIP_FRAMES)
        self._after_gap = (self._after_gap or gap) and not self.stable
        self._frames_stable = (self._frames_stable + 1) * self.stable
        if self._frames_stable % _COPY_EVERY == 1:
            self._on_trial = deepcopy(model)
        elif self._frames_stable % _COPY_EVERY == 1 + _TRIAL_FRAMES:
            self._snapshot, self._copied = self._on_trial, self._frames

    def recent_snapshot(self) -> AppearanceModel | None:
        """A copy of the snapshot, or None if it is too old to be of the target as it is now."""
        return deepcopy(self._snapshot) if self._frames - self._copied < _FRESH_FRAMES else None

    def check(
        self, model: AppearanceModel, image: Image, previous: Image, followed: Peak
    ) -> tuple[AppearanceModel, Peak] | None:
        """Returns the snapshot and its peak if the model has drifted, and otherwise None.

        It has drifted if the snapshot finds the target clearly elsewhere, in two frames running.
        """
        turn = self._frames // _CHECK_EVERY
        if self.stable or (turn == self._checked and self._alternative is None):
            return None
        self._checked = turn
        snapshot, alternative, place, window = (
            self._snapshot,
            self._alternative,
            followed.position,
            followed.window,
        )
        self._alternative, moving = None, model.response.movement_trust
        if window.moving is not None:
            moving = min(moving, separation(window.moving, window.grid, place, model.size))
        # What was never lost and still moves has just changed, and a distractor would pass for it.
        moves = moving > _STOPPED * snapshot.response.movement_trust
        if moves and not self._after_gap:
            return None

        def apart(peak: Peak) -> bool:
            return bool((np.abs(peak.position - place) > 0.7 * snapshot.size).any())

        def odds(peak: Peak) -> float:
            return snapshot.odds(image, peak, self._memory)

        peaks = snapshot.peaks_at(image, previous, place, model.size)
        here = max((odds(one) for one in peaks if not apart(one)), default=NO_MATCH)
        if here > _CLEARED:
            self._frames_to_check -= _CLEARING
            return None
        if (guess := alternative) is None:
            near = np.full(2, 4 * np.sqrt(snapshot.size.prod()))
            reach = near if turn % 3 else frame_size(image)
            guess = snapshot.guesses(image, place, reach, snapshot.size, place)[0]
        peaks += snapshot.peaks_at(image, previous, guess, snapshot.size)
        rated = [(odds(one), one) for one in peaks if apart(one)]
        best, peak = max(rated, key=lambda one: one[0], default=(NO_MATCH, peaks[0]))
        if best < max(here + _MARGIN, 0) + _MOVING_MARGIN * moves:
            return None
        if alternative is None:
            self._alternative = peak.position
            return None
        return deepcopy(snapshot), peak
