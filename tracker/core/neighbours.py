"""Pairs of points that are near each other, without trying every pair."""

import numpy as np

from tracker.core.arrays import Array

ALL_PAIRS_UP_TO = 600
"""Pairs. So few cost less to try than to rule out by sorting."""
_TABLE_UP_TO = 8000
"""Pairs. So few cost less to rule out one by one than by sorting."""


def all_pairs(places: int, points: int) -> tuple[Array, Array]:
    """The two indices of every pair of so many places and points."""
    rows, columns = np.divmod(np.arange(places * points), points or 1)
    return rows, columns


def nearby(places: Array, points: Array, reaches: Array) -> tuple[Array, Array]:
    """Indices of each place with each point that is within its reach on both axes, and perhaps
    others. The points are sorted along their longer extent, and each place takes a run of them."""
    if len(places) * len(points) <= ALL_PAIRS_UP_TO:
        return all_pairs(len(places), len(points))
    if len(places) * len(points) <= _TABLE_UP_TO:
        return _within(places, points, reaches[:, None], reaches[:, None])
    axis = int((points.max(axis=0) - points.min(axis=0)).argmax())
    order, along = points[:, axis].argsort(), places[:, axis]
    keys, others = points[order, axis], points[order, 1 - axis]
    starts = keys.searchsorted(along - reaches)
    counts = keys.searchsorted(along + reaches, "right") - starts
    rows = np.arange(len(places)).repeat(counts)
    columns = np.arange(len(rows)) + (starts + counts - counts.cumsum()).repeat(counts)
    near = (np.abs(others[columns] - places[:, 1 - axis].repeat(counts)) <= reaches[rows]).nonzero()
    return rows[near], order[columns[near]]


def _within(places: Array, points: Array, across: Array, down: Array) -> tuple[Array, Array]:
    near = abs(places[:, :1] - points[:, 0]) <= across
    near &= abs(places[:, 1:2] - points[:, 1]) <= down
    rows, columns = np.divmod(near.ravel().nonzero()[0], len(points) or 1)
    return rows, columns


def touching(boxes: Array, others: Array) -> tuple[Array, Array]:
    """Indices of each box with each of the others that it overlaps, and perhaps more."""
    if len(boxes) * len(others) <= _TABLE_UP_TO:
        across, down = ((boxes[:, at, None] + others[:, at]) / 2 for at in (2, 3))
        return _within(boxes, others, across, down)
    reaches = (boxes[:, 2:].max(axis=1) + others[:, 2:].max(initial=0)) / 2
    return nearby(boxes[:, :2], others[:, :2], reaches)


def nearest(places: Array, points: Array, reach: float, apart: bool = False) -> Array:
    """For each place, the index of the nearest point within `reach`, or -1. If they are the same
    array, `apart` keeps each from finding itself."""
    rows, columns = nearby(places, points, np.full(len(places), reach))
    distances = np.hypot(*(places[rows] - points[columns]).T)
    kept = ((distances < reach) & ((rows != columns) | (not apart))).nonzero()[0]
    found, order = np.full(len(places), -1), kept[np.argsort(-distances[kept])]
    found[rows[order]] = columns[order]
    return found


def components(count: int, one: Array, other: Array) -> Array:
    """For each of so many points, the lowest index among those that the links join it to."""
    labels = np.arange(count)
    while len(apart := (labels[one] != labels[other]).nonzero()[0]):
        one, other = labels[one[apart]], labels[other[apart]]
        labels[np.maximum(one, other)] = np.minimum(one, other)
        while ((roots := labels[labels]) != labels).any():
            labels = roots
    return labels
