"""The mean square displacement of many tracks, and the diffusion that it shows.

In two dimensions it is 4 D t + b after a lag t, where b comes from the errors of the places and
from blur. See Michalet (2010), "Mean square displacement analysis of single-particle trajectories
with localization error".
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tracker.analysis.motion import Estimate, Trajectory
from tracker.core.arrays import Array
from tracker.core.errors import UsageError

_MOST_LAGS, _FITTED_LAGS = 30, 10
"""Frames of lag that are given, and that are fitted. Longer ones add more noise than they tell."""
_GROUPS = 20
"""The errors come from leaving out each of so many groups of steps in turn: a jackknife."""
_FOR_A_DRIFT = 5
"""Tracks from which their mean step in each frame is the drift. With fewer it is one velocity."""


@dataclass(frozen=True)
class Diffusion:
    """The mean square displacement at each lag in seconds, and what is fitted to it."""

    lags: Array
    squares: Array
    errors: Array
    fitted: Array
    estimates: dict[str, Estimate]
    unit: str


def fit_diffusion(paths: Iterable[Trajectory]) -> Diffusion:
    """Only sightings count, so no prediction smooths a step."""
    every = list(paths)
    clock = np.unique(np.concatenate([one.times for one in every]))
    tracks = np.repeat(np.arange(len(every)), [one.seen.sum() for one in every])
    frames = clock.searchsorted(np.concatenate([one.times[one.seen] for one in every]))
    places = np.concatenate([one.positions[one.seen] for one in every])
    noises = np.concatenate([one.covariances[one.seen].trace(0, 1, 2) for one in every])
    count = min(np.bincount(tracks).max() // 4, _MOST_LAGS)
    if count < 3:
        raise UsageError("This fit needs a track that is seen in 12 frames. Give a longer film.")
    keys = tracks * 2 * len(clock) + frames
    drift, shrinkage = _drift(keys, frames, places, clock)
    places = places - drift[frames]
    # Few tracks are cut into stretches, which are nearly as independent as tracks are.
    stretch = len(clock) if len(every) >= _GROUPS else -(-len(keys) // (2 * _GROUPS))
    groups = np.unique(tracks * len(clock) + frames // stretch, return_inverse=True)[1] % _GROUPS
    sums = np.zeros((4, count, groups.max() + 1))
    for lag in range(1, count + 1):
        first, last = _pairs(keys, lag)
        squares = ((places[last] - places[first]) ** 2).sum(axis=1) / shrinkage[frames[first]]
        spans = clock[frames[last]] - clock[frames[first]]
        for row, values in enumerate((None, squares, spans, noises[first] + noises[last])):
            sums[row, lag - 1] = np.bincount(groups[first], values, sums.shape[2])
    totals = sums.sum(axis=2)
    if not (totals[0, :, None] > sums[0]).all() or not totals[1].all():
        raise UsageError("These tracks are too broken or too still for this fit. Give more.")
    whole, rest = _fit(totals), [_fit(totals - one) for one in sums.transpose(2, 0, 1)]
    errors = np.std(rest, axis=0) * np.sqrt(len(rest) - 1)
    unit, lags = every[0].unit, totals[2] / totals[0]
    names = f"diffusion_{unit}2/s", "exponent_", f"offset_{unit}2"
    estimates = {name.rstrip("_"): (whole[at], errors[at]) for at, name in enumerate(names)}
    return Diffusion(lags, whole[3:], errors[3:], 4 * whole[0] * lags + whole[2], estimates, unit)


def _pairs(keys: Array, lag: int) -> tuple[Array, Array]:
    """The indices of each two sightings of one track that are so many frames apart."""
    later = keys.searchsorted(keys + lag).clip(max=len(keys) - 1)
    first = (keys[later] == keys + lag).nonzero()[0]
    return first, later[first]


def _drift(keys: Array, frames: Array, places: Array, clock: Array) -> tuple[Array, Array]:
    """How far all have gone by each frame, and the share of a step's variance that is left once
    that is taken out, since each track's own step is a part of it."""
    first, last = _pairs(keys, 1)
    steps, counts = places[last] - places[first], np.bincount(frames[last], None, len(clock))
    sums = np.column_stack([np.bincount(frames[last], one, len(clock)) for one in steps.T])
    intervals = np.diff(clock, prepend=clock[0])
    steady = np.outer(intervals, sums.sum(axis=0) / (counts @ intervals + 1e-300))
    many = counts >= _FOR_A_DRIFT
    each = np.where(many[:, None], sums / np.maximum(counts, 1)[:, None], steady)
    return each.cumsum(axis=0), np.roll(1 - many / np.maximum(counts, 1), -1)


def _fit(sums: Array) -> Array:
    """The coefficient, the exponent, the offset, and then the mean squares themselves."""
    squares, lags, noises = sums[1:] / sums[0]
    used, frames = slice(_FITTED_LAGS), np.arange(1, len(lags) + 1)[:_FITTED_LAGS]
    slope, offset = np.polyfit(lags[used], squares[used], 1, w=frames**-1.5)
    # Errors in the places raise every square alike, which would pass for a lower exponent.
    moved = np.maximum(squares - min(max(offset, 0), noises[0]), 1e-3 * squares)
    exponent = np.polyfit(np.log(lags[used]), np.log(moved[used]), 1, w=frames**-0.5)[0]
    return np.array([slope / 4, exponent, offset, *squares])
