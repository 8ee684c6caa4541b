"""How the detector behaves: how often it misses, how much clutter it gives and what its scores
mean. What the user has not stated is estimated from the stream."""

import math

import numpy as np

from tracker.core.arrays import Array
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Evidence
from tracker.core.odds import probability, score_log_odds
from tracker.tracks.noise import Noise
from tracker.tracks.scan import Scan
from tracker.tracks.table import TrackTable

_FIRST_DETECTION_PROBABILITY = 0.9
"""The guess until the stream says otherwise. Higher ends young tracks at their first miss; lower
lets clutter linger."""
_PRIOR_SIGHTINGS = 10.0
"""How many sightings a first guess at the detection probability is worth: enough that an early
miss does not swing it, and outweighed within a second."""
_BANDS = np.arange(12)
"""Scores are counted in bands one unit of log odds wide. Twelve reach the highest score, 0.99."""
_LOWEST_BAND = -7.0
"""The log odds at which the bands begin: a score of about 0.001, below which all are alike."""
_TRUST_IN_SCORES = 6.0
"""How many detections it takes, in a band, to match the weight of the detector's own word. Fewer
lets a run of luck recalibrate the scores; more is slow to learn that they mislead."""
_MOST_DISCOUNT = 2.0
"""The most log odds that a lasting thing loses for its score's band. Clutter that comes and goes
says only so much against it, and with no limit a real thing in heavy clutter is never reported."""
_TRIAL_ODDS = -5.0
"""Log odds of a birth that is only a trial: just enough to be kept for a frame."""
_KEPT = 1 - 1 / 600
"""The share of every count that is kept from one frame to the next. The memory is 20 seconds at 30
frames a second: long enough to fill the bands, and short enough to follow a change of scene."""
_STAY_S = 5.0
"""Mean seconds that an object stays in view, which sets how often new ones come. Shorter starts
tracks sooner, on clutter too."""


class SensorModel:
    """Running estimates of one detector's detection probability, clutter, noise and scores."""

    def __init__(
        self,
        area: float,
        noise: Noise,
        unborn: float,
        detection_probability: float | None = None,
        clutter: float | None = None,
    ) -> None:
        """What is None is estimated. `clutter` is false detections per frame, over `area`."""
        self.area, self.noise = area, noise
        self._stated_probability, self._clutter = detection_probability, clutter
        self._unborn = unborn
        """Objects in view that have no track yet, for each one that has."""
        self._hits = self._chances = 0.0
        self._counts = np.full((4, len(_BANDS)), _TRUST_IN_SCORES)
        """Real and false detections in each band: as found, and then as their scores foretold."""
        self._foretold = np.full(2, 1e-9)

    @property
    def detection_probability(self) -> float:
        """The probability of detecting a target that is not hidden: as stated, or as counted."""
        hits = self._hits + _FIRST_DETECTION_PROBABILITY * _PRIOR_SIGHTINGS
        return self._stated_probability or min(hits / (self._chances + _PRIOR_SIGHTINGS), 0.99)

    def predict(self, dt: float) -> None:
        """Add the new objects that are expected to arrive in `dt` seconds."""
        self._unborn += dt / _STAY_S

    def assess(self, evidence: Evidence, table: TrackTable) -> Scan:
        """Weigh each detection as a tracked object, a new object or clutter.

        Real and false detections of one score occur in the ratio of its odds, so the amount of
        clutter follows from the number of objects. If it is stated, scores only share it out.
        """
        batch = self.noise.with_errors(DetectionArrays.of(evidence.detections))
        objects = int(np.count_nonzero(table.ids)) or 1
        located, claimed = np.isfinite(batch.positions[:, 0]), score_log_odds(batch.scores)
        real, false, foretold_real, foretold_false = self._counts
        odds = claimed + np.log(real / foretold_real * foretold_false / false)[_bands(claimed)]
        ratios = odds - math.log(objects)
        if self._clutter is not None:
            self._foretold += (expected := probability(claimed).sum(), len(batch) - expected)
            ratios = claimed - math.log(self._foretold[0] / self._foretold[1] * self._clutter)
        new = np.where(located, ratios + math.log(objects * self._unborn + 1e-300), -np.inf)
        ratios += located * math.log(self.area) - np.logaddexp(0, new)
        lasting = np.maximum(odds, claimed - _MOST_DISCOUNT)
        # A fair score always gets a trial. Else a band once taken for clutter would stay so.
        trial = np.minimum(new + lasting - odds, _TRIAL_ODDS)
        births = probability(np.maximum(new, trial))
        return Scan(batch, lasting, ratios, births, evidence.log_likelihood)

    def learn(
        self, scan: Scan, table: TrackTable, detected: Array, births: Array, accounted_for: bool
    ) -> None:
        """Update the estimates from what became of each detection. A tentative track's counts as
        real as far as its score says. Unless every object is `accounted_for`, any of the rest may
        be one, and so is not counted as clutter."""
        self._unborn *= 1 - self.detection_probability
        batch, reported, (tracks, found) = scan.batch, table.ids > 0, table.pairs()
        self._hits = _KEPT * self._hits + float(detected @ reported)
        self._chances = _KEPT * self._chances + float(table.existence * table.visibility @ reported)
        real, false = np.zeros(len(batch)), 1 - births
        real[found] = (detected * reported)[tracks]
        false[found] = 1 - detected[tracks] / table.existence[tracks]
        false *= accounted_for
        claimed = score_log_odds(batch.scores)
        chances, undecided = probability(claimed), found[~reported[tracks]]
        rest = 1 - false[undecided]
        real[undecided] = rest * chances[undecided]
        false[undecided] += rest * (1 - chances[undecided])
        foretold = (real + false) * chances
        news = np.array([real, false, foretold, real + false - foretold])
        self._counts = _KEPT * self._counts + (1 - _KEPT) * _TRUST_IN_SCORES
        self._counts += news @ (_bands(claimed)[:, None] == _BANDS)


def _bands(log_odds: Array) -> Array:
    return np.asarray(np.maximum(log_odds - _LOWEST_BAND, 0).astype(np.intp))
