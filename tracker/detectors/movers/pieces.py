"""A piece of movement: a blob, a patch of flow or a cluster of corners."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array
from tracker.core.step import Target
from tracker.vision.view import View


@dataclass(frozen=True)
class Piece:
    """Something that moves, before grouping: a whole object, a part of one, or several."""

    box: Array
    """Centre and size, in the frame."""
    odds: float
    """That it is real."""
    velocity: Array | None = None
    stirring: bool = True
    """Whether it has changed from frame to frame of late."""
    crispness: float = 1.0
    """From 1 up if it has an outline of its own, and less the more it looks like light."""
    filled: float = 0.0
    """The share of its box that is known to be its own."""
    whole: float = 0.0
    """The probability that it is all of a thing, and not a part whose rest is like the ground."""
    bulk: float = 0.0
    """Its area over that of the things that are usually seen there, or 0 if there are too few."""


def frame_box(view: View, rectangle: Sequence[float] | Array) -> Array:
    """Centre and size in the frame, from left, top, width and height in pixels of the view."""
    left, top, width, height = rectangle
    (x, y), (across, down) = view.origin.tolist(), view.step.tolist()
    middle = x + (left + width / 2) * across, y + (top + height / 2) * down
    return np.array([*middle, width * across, height * down])


def boxes_of(targets: Sequence[Target]) -> Array:
    """The targets as rows of centre and size: N x 4, even when there are none."""
    return np.array([[*one.position, *one.size] for one in targets]).reshape(-1, 4)


def hull(boxes: Array) -> Array:
    """The centre and size of the smallest box that holds all of these."""
    low = (boxes[:, :2] - boxes[:, 2:] / 2).min(axis=0)
    high = (boxes[:, :2] + boxes[:, 2:] / 2).max(axis=0)
    return np.concatenate([(low + high) / 2, high - low])
