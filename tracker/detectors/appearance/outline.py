"""The box around the patch of the target's colours, for targets that change their shape."""

from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.appearance.window import resample
from tracker.vision.colour_model import ColourModel
from tracker.vision.view import View

_REACH, _LONG_REACH = 1.6, 2.0
"""The side of what is searched: its own plus so many mean sides, or so many of its longer one. That
leaves room for a long thing to turn; more would take in its neighbours."""
_SIDE = 80
"""Pixels along the side of what is searched, at the most."""
_TRIM = 0.02
"""The share of the patch's area left outside the box at each side, so that wisps do not count."""
_OWN = 0.25
"""A separate patch is part of the target if this much of it lies in the middle of its box. Lower
joins neighbours of its colour; higher drops its limbs."""
_FILL = 1.2
"""People draw a box this much larger than the trimmed patch."""
_PLIANT, _RIGID = 0.42, 0.63
"""The usual pattern response of a thing that changes shape, and of one that does not. Between them
the outline's weight falls, as a good pattern places the box better."""
_MURKY, _CLEAR = 0.21, 0.75
"""The clarity, from 0 to 1, at which an outline has no weight, and full weight. Lower values let a
background of the target's colours pull the box."""
_LEAST_WEIGHT = 0.19
"""The share of its weight that the outline keeps for a rigid target, which may still turn."""
_MOST_WEIGHT = 0.81
"""The outline's greatest weight against the pattern's box. Below 1, as colour alone can be
wrong."""
_RATE = 0.76
"""How far the box goes to its new fit in one update. Higher jitters; lower lags a change of
shape."""
_CENTRE_SHARE = 0.84
"""The outline's weight on the centre, over that on the size. Higher lets a limb move the centre."""
_DISAGREEMENT = 1.6
"""Log weight lost per squared log ratio between the first box and the first outline. An outline
that disagrees with the user's own box is a poor guide later too."""


@dataclass(frozen=True)
class ColourExtent:
    """The box around a patch of the target's colours, in frame pixels."""

    centre: Array
    size: Array
    clarity: float
    """From 0 to 1: how well it stands out, and how much of the colour around here is in it."""


def find_outline(
    image: Image, colours: ColourModel, centre: Array, size: Array, turn: float = 0.0
) -> ColourExtent | None:
    """The extent of the target's colours around a box, or None if its middle holds none."""
    reach = np.maximum(size + _REACH * np.sqrt(size.prod()), _LONG_REACH * size.max()) / 2
    if turn:
        step = np.full(2, max(np.sqrt(reach.prod()) / _SIDE * 2, 1))
        view = resample(image, centre, step, np.ceil(2 * reach / step).astype(int), turn)
    else:
        view = View.between(image, centre - reach, centre + reach, _SIDE**2)
    smooth, core = (
        cv2.blur(colours.probability(view.image), (3, 3)),
        view.region(centre, 0.8 * size),
    )
    if not smooth[core].size:
        return None
    mean, high = cv2.mean(smooth)[0], cv2.minMaxLoc(smooth[core])[1]
    count, found = cv2.connectedComponents((smooth > (mean + high) / 2).view(np.uint8))
    labels = np.asarray(found, np.intp)
    areas, inside = np.bincount(labels.ravel()), np.bincount(labels[core].ravel(), minlength=count)
    inside[0] = 0
    if not inside.any():
        return None
    own = (inside > _OWN * areas) | (inside == inside.max())
    body, area = own.take(labels), float(areas[own].sum())
    (left, right), (top, bottom) = (
        body.sum(axis=axis).cumsum().searchsorted([_TRIM * area, (1 - _TRIM) * area])
        for axis in (0, 1)
    )
    within = float(smooth[body].sum()) / area
    around = (mean * smooth.size - within * area) / max(smooth.size - area, 1)
    clarity = max(within - around, 0) / (within + around + 0.05) * area / float(areas[1:].sum())
    cut = min(left, top) == 0 or right >= body.shape[1] - 1 or bottom >= body.shape[0] - 1
    return ColourExtent(
        view.to_frame(np.array([left + right, top + bottom]) / 2),
        (np.array([right - left, bottom - top]) + 1) * view.step,
        clarity / (1 + cut),
    )


class OutlineFit:
    """Moves the reported box toward the outline. The box that the pattern is learned in is left
    alone, since a colour model that learns from its own outline feeds on its mistakes."""

    def __init__(self, image: Image, colours: ColourModel, centre: Array, size: Array) -> None:
        first = find_outline(image, colours, centre, size)
        misfit = np.log(_FILL * first.size / size) if first else np.full(2, 9.0)
        self._weight = _MOST_WEIGHT * float(np.exp(-_DISAGREEMENT * misfit @ misfit))
        self.stretch, self.shift = np.ones(2), np.zeros(2)
        """Factors on the size, and pixels added to the centre."""

    def update(
        self, image: Image, colours: ColourModel, centre: Array, size: Array, pattern: float
    ) -> None:
        """Moves `stretch` and `shift` toward the outline in this frame, as far as it is clear.

        `pattern` is the usual response of the correlation filter.
        """
        weight = self._weight * max(_ramp(pattern, _RIGID, _PLIANT), _LEAST_WEIGHT)
        stretch, shift = np.ones(2), np.zeros(2)
        if weight > 0.1 and (found := find_outline(image, colours, centre, size)):
            weight *= _ramp(found.clarity, _MURKY, _CLEAR)
            stretch = (_FILL * found.size / size).clip(0.3, 3.3) ** weight
            shift = _CENTRE_SHARE * weight * (found.centre - centre)
        self.stretch = self.stretch * (stretch / self.stretch) ** _RATE
        self.shift = self.shift + _RATE * (shift - self.shift)


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)
