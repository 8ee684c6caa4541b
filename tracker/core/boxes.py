"""Geometry of boxes held as centre x, centre y, width, height."""

import numpy as np

from tracker.core.arrays import Array, Box


def intersection(one: Array, other: Array) -> Array:
    """Shared area. Leading axes broadcast."""
    # A column at a time, since NumPy is slow over a last axis of two.
    across, down = (
        np.minimum((a + b) / 2 - abs(one[..., at] - other[..., at]), np.minimum(a, b))
        for at, a, b in ((0, one[..., 2], other[..., 2]), (1, one[..., 3], other[..., 3]))
    )
    return np.asarray(np.maximum(across, 0) * np.maximum(down, 0))


def overlap(one: Array, other: Array) -> Array:
    """Intersection over union. Leading axes broadcast."""
    shared = intersection(one, other)
    areas = one[..., 2] * one[..., 3] + other[..., 2] * other[..., 3]
    return np.asarray(shared / (areas - shared + 1e-9))


def gaps(boxes: Array) -> Array:
    """The N x N gaps in pixels between boxes, on the axis that parts them most; negative in
    overlap."""
    apart = np.abs(boxes[:, None, :2] - boxes[:, :2]) - (boxes[:, None, 2:] + boxes[:, 2:]) / 2
    return np.asarray(np.maximum(apart[..., 0], apart[..., 1]))


def corner_box(centre: Array, size: Array) -> Box:
    """The box of this centre and size, as left, top, width, height."""
    (left, top), (width, height) = centre - size / 2, size
    return float(left), float(top), float(width), float(height)
