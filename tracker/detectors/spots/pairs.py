"""Spots that touch. Each pulls the other's peak toward it, and two that are close have but one.

So the two are fitted together, as the sum of two Gaussians.
"""

import math

import numpy as np

from tracker.core.arrays import Array
from tracker.core.neighbours import nearest
from tracker.detectors.spots.peaks import LONGEST, Peaks

_TOUCHING = 5.5
"""Standard deviations of a spot, beyond which another moves its peak by under a hundredth."""
_MERGING, _FLOWING = 3.0, 5.0
"""The same, from a peak: within which a spot of the last frame may be in it now, once it has
been moved with the flow, and before."""
_OF_BOTH = 0.75
"""The share of two spots' light that a peak must have, to be both. One that is blurred has more
length, but no more light."""
_NEW_PAIR = 1.5, 1.25
"""A peak with no such past is two if it has so many times the usual light, and its two variances
have this ratio."""
_STEPS = 3
_HEIGHT_ERROR, _PLACE_ERROR = 0.15, 0.6
"""How far the fit may stray from its start, as a share of the height and of a spot's standard
deviation. Two that coincide would else be placed anywhere."""
_MOST_SAMPLES = 6
"""From the middle of the window to its edge. Larger spots are sampled more coarsely."""


def separated(
    peaks: Peaks, last: Peaks, levels: Array, sigma: float, noise: float, usual: float
) -> Peaks:
    """The spots that these peaks are of. `last` are the spots of the frame before, `levels` is the
    picture less its background, `noise` is the response's standard deviation, and `usual` is the
    usual spot's height."""
    if not len(peaks.heights):
        return peaks
    count, others = len(peaks.heights), nearest(peaks.places, peaks.places, _TOUCHING * sigma, True)
    (a, b), (_, c) = peaks.shapes.T
    longer, shorter = (a + c + np.hypot(a - c, 2 * b) * [[1], [-1]]) / 2
    # Two spots are longer than one, but no wider. What is wider is out of focus.
    light = peaks.heights * np.sqrt(longer / np.maximum(shorter, 2 * sigma**2))
    double, known, places, heights = _inherited(peaks, light, others, last, sigma)
    ridge = longer > 0.99 * LONGEST * shorter
    new = (light > _NEW_PAIR[0] * usual) & (longer > _NEW_PAIR[1] * shorter) & (others < 0)
    new &= ~(double | ridge)
    heights[new], double = np.minimum(light / 2, peaks.heights)[new, None], double | new
    # Two spots a distance d apart add d² / 4 to the variance along their line.
    turns = np.arctan2(2 * b, a - c) / 2
    arms = np.array([np.cos(turns), np.sin(turns)]) * np.sqrt(longer - shorter).clip(
        0.1, 1.4 * sigma
    )
    arms = (
        arms.T * np.where((arms.T * (places[:, 0] - places[:, 1])).sum(axis=1) < 0, -1, 1)[:, None]
    )
    places[~ridge] = (peaks.places[:, None] + arms[:, None] * [[1], [-1]])[~ridge]
    first = ((others > np.arange(count)) & (others[others] == np.arange(count))).nonzero()[0]
    both = np.column_stack([first, others[first]])
    both = both[~(double | (ridge & ~known))[both].any(axis=1)]
    single = ~(double | ridge)
    single[both] = False
    if not (len(both) or double.any()):
        return peaks.where(single)
    places = np.concatenate([peaks.places[both], places[double]])
    heights = np.concatenate([peaks.heights[both], heights[double]])
    return peaks.where(single).joined(_fitted(places, heights, levels, sigma, noise))


def _inherited(
    peaks: Peaks, light: Array, others: Array, last: Peaks, sigma: float
) -> tuple[Array, Array, Array, Array]:
    """For each peak: whether two of the last frame's spots are in it, whether any is, and the
    places and heights of the two, the brighter first."""
    count, before = len(light), last.places
    heirs = nearest(before, peaks.places, _FLOWING * sigma)
    if len(steps := (peaks.places[heirs] - before)[heirs >= 0]):
        before = before + np.sort(steps, axis=0)[len(steps) // 2]
    heirs[np.hypot(*(peaks.places[heirs] - before).T) > _MERGING * sigma] = -1
    known, order = (
        np.bincount(heirs + 1, None, count + 1)[1:] > 0,
        np.lexsort((-last.heights, heirs)),
    )
    shared = ((heirs[order[1:]] == heirs[order[:-1]]) & (heirs[order[1:]] >= 0)).nonzero()[0][::-1]
    two = order[shared[:, None] + [0, 1]]
    at, (brighter, fainter) = heirs[two[:, 0]], last.heights[two].T
    kept = light[at] > np.maximum(_OF_BOTH * (brighter + fainter), 1.2 * brighter)
    kept &= known[others[at]] | (others[at] < 0)  # Or one of the two has gone to that neighbour.
    double, places, heights = np.zeros(count, bool), np.zeros((count, 2, 2)), np.zeros((count, 2))
    at, two = at[kept], two[kept]
    double[at], places[at], heights[at] = True, before[two], last.heights[two]
    return double, known, places, heights


def _fitted(places: Array, heights: Array, levels: Array, sigma: float, noise: float) -> Peaks:
    """Gauss-Newton for each pair at once. `places` is pairs x 2 x 2, and `heights` pairs x 2."""
    stride, count = math.ceil(3.3 * sigma / _MOST_SAMPLES), len(places)
    offsets = stride * np.arange(-_MOST_SAMPLES, _MOST_SAMPLES + 1)
    pixels = places.mean(axis=1).astype(int)[..., None] + offsets
    inside = (pixels >= 0) & (pixels < np.array(levels.shape[::-1])[:, None])
    columns, rows = (pixels * inside).transpose(1, 0, 2)
    window = levels[rows[:, :, None], columns[:, None]].astype(float)
    start = np.concatenate([places, 2 * heights[..., None]], axis=2)
    errors = start * [0, 0, _HEIGHT_ERROR] + [_PLACE_ERROR * sigma, _PLACE_ERROR * sigma, 0]
    variance, state = 4 * math.pi * (sigma * noise) ** 2, start
    prior = variance / errors.reshape(count, 6) ** 2
    for _ in range(_STEPS):
        # A Gaussian is a product of one across and one down, and so is each of its derivatives.
        gaps = pixels[:, None] + 0.5 - state[..., :2, None]
        bells = np.exp(gaps * gaps / (-2 * sigma**2)) * inside[:, None]
        slopes = bells * gaps * (state[..., 2:, None] / sigma**2)
        across = np.stack([slopes[:, :, 0], bells[:, :, 0], bells[:, :, 0]], 2).reshape(
            count, 6, -1
        )
        down = np.stack([bells[:, :, 1], slopes[:, :, 1], bells[:, :, 1]], 2).reshape(count, 6, -1)
        information = (across @ across.mT) * (down @ down.mT)
        pulls = (down @ window * across).sum(axis=2) + prior * (start - state).reshape(count, 6)
        pulls -= (information[:, :, 2::3] @ state[..., 2:])[..., 0]
        inverse = np.linalg.inv(information + prior[:, None] * np.eye(6))
        state = state + (inverse @ pulls[..., None]).reshape(count, 2, 3).clip(
            -2 * errors, errors * 2
        )
    covariances = variance * np.stack([inverse[:, :2, :2], inverse[:, 3:5, 3:5]], 1).reshape(
        -1, 2, 2
    )
    shapes = np.tile(2 * sigma**2 * np.eye(2), (2 * count, 1, 1))
    return Peaks(state[..., :2].reshape(-1, 2), state[..., 2].ravel() / 2, shapes, covariances)
