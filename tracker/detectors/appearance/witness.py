"""A second opinion, from before the trouble began.

A look that is learned all the time can slide onto an occluder, and then be sure of it.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.appearance.likeness import Likeness
from tracker.detectors.appearance.peaks import Peak, find_peaks
from tracker.detectors.appearance.search import Scout
from tracker.detectors.appearance.sizing import Sizer

_DOUBT_BELOW = 0.7
_SUSPECT_FRAMES, _COPY_EVERY, _ASK_EVERY = 60, 15, 4
_SURE, _MARGIN = 0.8, 0.3
_STOPPED = 0.5
"""What is followed must have ceased to move against the background by this much."""


@dataclass
class Knowledge:
    """All that has been learned of the target."""

    likeness: Likeness
    scout: Scout
    sizer: Sizer
    size: Array
    usual: Array
    """The heights of its fused response and of its pattern's."""

    def strict_score(self, peak: Peak) -> float:
        """Against what the target usually scores, if the pattern agrees."""
        fused, pattern = np.maximum([peak.height, peak.pattern] / self.usual, 0.01).tolist()
        return float(min(fused, (fused + pattern) / 2))


class Witness:
    """Keeps a copy of what was known while all was well, and consults it for a while after not."""

    def __init__(self, known: Knowledge) -> None:
        self._kept = deepcopy(known)
        self._frames, self._since_doubt = 0, _SUSPECT_FRAMES

    def note(self, known: Knowledge, score: float) -> None:
        self._frames += 1
        self._since_doubt = 0 if score < _DOUBT_BELOW else self._since_doubt + 1
        if self._since_doubt >= _SUSPECT_FRAMES and self._frames % _COPY_EVERY == 0:
            self._kept = deepcopy(known)

    def objection(
        self, known: Knowledge, image: Image, previous: Image, place: Array
    ) -> tuple[Knowledge, Peak] | None:
        """If the target as it was is clearly elsewhere than `place`: that knowledge, and where."""
        if self._since_doubt >= _SUSPECT_FRAMES or self._frames % _ASK_EVERY:
            return None
        kept = self._kept
        # Otherwise the target has more likely just changed, and a look-alike would pass for it.
        if known.likeness.movement_trust > _STOPPED * kept.likeness.movement_trust:
            return None

        def peaks_around(centre: Array) -> list[Peak]:
            before = kept.likeness.grey(previous, centre, kept.size)
            return find_peaks(kept.likeness.look(image, centre, kept.size, before))

        def apart(peak: Peak) -> bool:
            return bool((np.abs(peak.position - place) > 0.7 * kept.size).any())

        peaks = peaks_around(place)
        here = max((kept.strict_score(one) for one in peaks if not apart(one)), default=0.0)
        if here > _DOUBT_BELOW:
            return None
        reach = np.full(2, 4 * np.sqrt(kept.size.prod()))
        peaks += peaks_around(
            kept.scout.guesses(image, place, reach, kept.size, kept.likeness.colours)[0]
        )
        best = max(filter(apart, peaks), key=kept.strict_score, default=None)
        if best is None or kept.strict_score(best) < max(_SURE, here + _MARGIN):
            return None
        return deepcopy(kept), best
