"""Which detection belongs to which of many tracks."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from tracker.core.arrays import Array

_ALL_PAIRS_UP_TO, _DIRECT_UP_TO = 600, 40


def nearby_pairs(
    centres: Array, reaches: Callable[[], Array], points: Array
) -> tuple[Array, Array]:
    """Indices of each centre with each point within its reach, and perhaps with others."""
    if len(centres) * len(points) <= _ALL_PAIRS_UP_TO:
        return _all_pairs(len(centres), len(points))
    if len(centres) * len(points) <= 40 * _ALL_PAIRS_UP_TO:
        across, down = (np.subtract.outer(centres[:, axis], points[:, axis]) for axis in (0, 1))
        rows, columns = np.nonzero(across**2 + down**2 < reaches()[:, None] ** 2)
        return rows, columns
    found = KDTree(points).query_ball_point(centres, reaches())
    rows = np.repeat(np.arange(len(centres)), [len(near) for near in found])
    return rows, np.array([index for near in found for index in near], np.intp)


@lru_cache(maxsize=256)
def _all_pairs(rows: int, columns: int) -> tuple[Array, Array]:
    return np.divmod(np.arange(rows * columns), max(columns, 1))


def best_assignment(rows: Array, columns: Array, gains: Array) -> Array:
    """Which pairs to take for the greatest total gain, each row and column at most once."""
    if len(rows) <= _DIRECT_UP_TO:
        unrivalled = len(set(rows.tolist())) == len(set(columns.tolist())) == len(rows)
        return gains > 0 if unrivalled else _solved(rows, columns, gains)
    # Most pairs have no rival, and leaving those out keeps the table small.
    contested = (np.bincount(rows)[rows] > 1) | (np.bincount(columns)[columns] > 1)
    taken = ~contested & (gains > 0)
    if (pairs := np.flatnonzero(contested)).size:
        taken[pairs] = _solved(_renumbered(rows[pairs]), _renumbered(columns[pairs]), gains[pairs])
    return np.asarray(taken)


def _solved(rows: Array, columns: Array, gains: Array) -> Array:
    table = np.zeros((max(rows.tolist()) + 1, max(columns.tolist()) + 1))
    table[rows, columns] = np.minimum(-gains, 0)
    chosen = np.zeros(table.shape, bool)
    chosen[linear_sum_assignment(table)] = True
    return np.asarray(chosen[rows, columns] & (gains > 0))


def _renumbered(indices: Array) -> Array:
    return np.asarray((np.bincount(indices) > 0).cumsum()[indices] - 1)


def joint_probabilities(rows: Array, columns: Array, log_odds: Array) -> Array:
    """The chance of each pair, over all joint assignments: JPDA, by belief propagation
    (Williams and Lau, 2014). `log_odds` are against the row and column both staying unmatched."""
    odds, from_columns = np.exp(np.minimum(log_odds, 25)), np.ones(len(rows))
    for _ in range(30):
        offers = odds * from_columns
        from_rows = odds / (1 + np.bincount(rows, offers)[rows] - offers)
        from_columns = 1 / (1 + np.bincount(columns, from_rows)[columns] - from_rows)
    offers = odds * from_columns
    return np.asarray(offers / (1 + np.bincount(rows, offers)[rows]))
