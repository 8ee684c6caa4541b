"""The size and shade of the spots in a picture, from the peaks of its scale space.

Lindeberg (1998), "Feature detection with automatic scale selection".
"""

from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array
from tracker.detectors.spots.peaks import local_maxima, matched, robust_spread
from tracker.vision.view import vertex

_RATIO, _LEVELS = 2**0.5, 10
"""Between neighbouring blurs, and their number. They cover spots from 2 to 25 pixels across."""
_FIRST_BLUR = 0.5
_SIGNIFICANT = 6.0
"""Standard deviations of its level, which noise alone hardly reaches anywhere in a picture."""
_EMPHASIS = 4
"""The power of its height by which a peak counts, so that a few clear things outvote much texture.
A halo, which has the other shade, is then outvoted too."""


@dataclass(frozen=True)
class Kind:
    """What the spots look like."""

    sigma: float
    """Pixels: the standard deviation of a Gaussian that is like them."""
    sign: int
    """1 if they are bright, and -1 if dark."""


def survey(grey: Array, signs: tuple[int, ...]) -> Kind | None:
    """The kind of spot that stands out most, or None if none does."""
    blurs = _FIRST_BLUR * _RATIO ** np.arange(_LEVELS + 1)
    levels, finer = np.empty((_LEVELS, *grey.shape), np.float32), matched(grey, blurs[0])
    for level, blur in zip(levels, blurs[1:], strict=True):
        np.subtract(finer, finer := matched(grey, blur), out=level)
    floors = [_SIGNIFICANT * max(robust_spread(level), 0.05) for level in levels]
    best, kind = 0.0, None
    for sign in signs:
        heights, places = [], []
        for at in range(1, _LEVELS - 1):
            rows, columns = local_maxima(sign * levels[at], floors[at])
            three = sign * levels[at - 1 : at + 2, rows, columns]
            # The finest level is mostly noise, and the coarsest may be of things larger still.
            kept = (three.argmax(axis=0) == 1) & _is_round(levels[at], rows, columns)
            for one in three.T[kept].tolist():
                heights.append(one[1])
                places.append(at + vertex(*one)[0])
        order = np.argsort(places)
        votes = np.cumsum(np.array(heights)[order] ** _EMPHASIS)
        if len(votes) and votes[-1] > best:
            place = places[order[votes.searchsorted(votes[-1] / 2)]]
            best, kind = votes[-1], Kind(_FIRST_BLUR * _RATIO ** (place + 0.5), sign)
    return kind


def _is_round(level: Array, rows: Array, columns: Array) -> Array:
    """Whether each peak curves alike in all directions, as one along an edge does not."""
    near = level[rows + np.arange(-1, 2)[:, None, None], columns + np.arange(-1, 2)[:, None]]
    across, down = (near[1, 0] + near[1, 2], near[0, 1] + near[2, 1]) - 2 * near[1, 1]
    skew = (near[0, 0] + near[2, 2] - near[0, 2] - near[2, 0]) / 4
    return np.asarray(across * down - skew**2 > 0.19 * (across + down) ** 2)
