"""How the detector behaves: how often it misses, how much clutter it gives, and what its scores
mean. What the user has not stated is estimated from the stream."""

import math
from dataclasses import replace

import numpy as np

from tracker.core.arrays import Array
from tracker.core.batch import Batch
from tracker.core.odds import probability, score_log_odds

_FIRST_DETECTION_PROBABILITY, _ITS_WEIGHT = 0.9, 10.0
"""Worth this many frames."""
_BANDS, _LOWEST_BAND = 12, -7.0
"""Scores are counted in bands one unit of log odds wide."""
_TRUST_IN_SCORES = 3.0
"""How many detections it takes, in a band, to match the weight of the detector's own word."""
_ALL_BANDS, _IDENTITY = np.arange(_BANDS), np.eye(2)
_MOST_DISCOUNT = 2.0
_MEMORY_FRAMES = 600
_SAME_SIZE = 0.15
"""In log height: how far apart two sizes can be told."""
_USUAL_JITTER = 0.06
"""Mean change in log height between frames, of boxes whose guessed noise is right."""
_LEAST_NOISE, _JITTER_MEMORY = 0.3, 300
"""Share of the guessed variance, and sightings."""
_LEAST_BIAS, _BIAS_PER_JITTER = 0.02, 1.0
"""Of a box's side: how far a detector misplaces one object in frame after frame."""


class Sensor:
    def __init__(
        self,
        area: float,
        detection_probability: float | None = None,
        clutter: float | None = None,
        noise: Array | None = None,
    ) -> None:
        """`clutter` is false detections per frame, over `area`. `noise` replaces the covariance
        of every measured position."""
        self.area = area
        self._stated_probability, self._clutter, self._noise = detection_probability, clutter, noise
        self._hits = self._chances = 0.0
        self._counts = np.full((4, _BANDS), _TRUST_IN_SCORES)
        """Real and false detections in each band: as found, and then as their scores foretold."""
        self._foretold = np.full(2, 1e-9)
        self._heights = np.zeros(3)
        self._jitter, self._jitter_weight = _USUAL_JITTER * _ITS_WEIGHT, _ITS_WEIGHT

    @property
    def detection_probability(self) -> float:
        """Of a target that is not hidden."""
        if self._stated_probability is not None:
            return self._stated_probability
        hits = self._hits + _FIRST_DETECTION_PROBABILITY * _ITS_WEIGHT
        return min(hits / (self._chances + _ITS_WEIGHT), 0.99)

    def with_errors(self, batch: Batch) -> Batch:
        if self._noise is not None:
            return batch.with_noise(self._noise)
        if batch.noise_guessed:
            jitter = self._jitter / self._jitter_weight
            biases = (_LEAST_BIAS + _BIAS_PER_JITTER * jitter) * batch.sizes[:, None] * _IDENTITY
            covariances = max((jitter / _USUAL_JITTER) ** 2, _LEAST_NOISE) * batch.covariances
            return replace(batch, covariances=covariances, biases=biases * biases)
        return batch

    def score_odds(self, scores: Array) -> Array:
        """Log odds that a detection with each score is real, wherever it lies."""
        claimed = score_log_odds(scores)
        real, false, foretold_real, foretold_false = self._counts
        corrections = np.log(real / foretold_real * foretold_false / false)
        return np.asarray(claimed + corrections[_bands(claimed)])

    def lasting_odds(self, scores: Array, score_odds: Array) -> Array:
        """The same for something that lasts. However much clutter comes and goes with its score,
        that says only so much against it."""
        return np.asarray(np.maximum(score_odds, score_log_odds(scores) - _MOST_DISCOUNT))

    def against_clutter(self, scores: Array, score_odds: Array, objects: float) -> Array:
        """Log of p(score | object) / (clutter per frame * p(score | clutter)).

        Real and false detections of one score occur in the ratio of its odds, so with so many
        `objects` in view the amount of clutter follows. If that is stated, scores only share it out.
        """
        if self._clutter is None:
            return score_odds - math.log(objects)
        claimed = score_log_odds(scores)
        real = probability(claimed).sum()
        self._foretold += (real, len(scores) - real)
        return np.asarray(claimed - math.log(self._foretold[0] / self._foretold[1] * self._clutter))

    def log_volume(self, batch: Batch) -> float:
        """Of the space that clutter is spread over: the frame, times how many sizes it comes in."""
        logs = np.log(batch.sizes[:, 1] + 2)
        self._heights = (1 - 1 / _MEMORY_FRAMES) * self._heights + (len(logs), logs.sum(), logs @ logs)
        count, total, squares = self._heights.tolist()
        variance = max(squares / count - (total / count) ** 2, 0) if count else 0
        return math.log(self.area) + math.log1p(variance / _SAME_SIZE**2) / 2

    def learn(self, scores: Array, real: Array, false: Array, hits: float, chances: float) -> None:
        """From how far each detection proved `real` or `false`, and from the `hits` among the
        `chances` to detect a reported target."""
        kept, claimed = 1 - 1 / _MEMORY_FRAMES, score_log_odds(scores)
        self._hits, self._chances = kept * self._hits + hits, kept * self._chances + chances
        foretold = (real + false) * probability(claimed)
        news = np.array([real, false, foretold, real + false - foretold])
        self._counts = kept * self._counts + (1 - kept) * _TRUST_IN_SCORES
        self._counts += news @ (_bands(claimed)[:, None] == _ALL_BANDS)

    def learn_noise(self, heights: Array, before: Array) -> None:
        """From boxes of the same objects in successive frames. A true height changes slowly, even
        if the camera shakes, so its jitter is the detector's own."""
        kept = math.exp(-len(heights) / _JITTER_MEMORY)
        changes = np.minimum(np.abs(np.log((heights + 1) / (before + 1))), 5 * _USUAL_JITTER)
        self._jitter = kept * self._jitter + float(changes.sum())
        self._jitter_weight = kept * self._jitter_weight + len(heights)


def _bands(log_odds: Array) -> Array:
    return np.asarray(np.maximum(log_odds - _LOWEST_BAND, 0).astype(np.intp))
