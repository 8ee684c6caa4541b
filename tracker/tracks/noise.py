"""The error of a detection: as the detector gives it, as the user states it, or as it is learned.

The constants that are marked as fitted come from benchmarks/fit_boxes.py.
"""

import math

import numpy as np

from tracker.core.arrays import Array
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import BOX_ERROR, box_variance
from tracker.tracks.association import Association
from tracker.tracks.crowd import OUTLIER
from tracker.tracks.table import TrackTable

SWAY = 0.022
"""A share of a box's side, by which limbs move its centre about the body's path even if the
detector is exact. Lower shuts the gates on a steady box. Fitted."""
_LASTING = 0.4
"""The variance by which a detector misplaces a thing in frame after frame, over that of one box. It
widens the reported covariance, which would else be too sure of a steady box."""
USUAL_INNOVATION = 0.4
"""The squared innovation to aim for, over its variance. Under 1, as much of a detector's error
lasts from frame to frame, and so never shows as an innovation. Fitted."""
_FIRST_JITTER, _MOST_JITTER = 0.06, 0.3
"""Shares of a box's height: a middling detector's jitter, and the most that one sighting counts
for, since a larger change is an occlusion."""
_PRIOR_SIGHTINGS, _MEMORY = 10.0, 300.0
"""Sightings that a first guess is worth, and those over which an estimate is averaged: enough that
one half-hidden thing does not move it."""
_FIRST_NOISES = np.array([0.15, 0.05, 0.3, 0.15])
"""Where the learning starts, in times the default variance: of the motion across and down, and of
width and height. Things move and change more across the picture than up it."""
_NOISE_LIMITS = (0.02, 30.0)
"""The least and most times the default variance, so that a still scene cannot shut the gates, nor a
run of wrong matches open them to everything."""
_RATE = 0.015
"""The change in log noise, per frame and unit of excess innovation. Higher suits a new scene
sooner, but lets the noise swing with each swerve."""
_IDENTITY = np.eye(2)
"""Made once, since it is used in every frame."""


class Noise:
    """Takes each detection's own covariance, and learns nothing."""

    motion: Array | None = None
    """Factors on the default process noise across and down."""
    resizing = np.ones(2)
    """Factors on the drift of log width and log height."""
    jitter: float | None = None
    """How much bare boxes change between frames, as a share of their height, if any were seen."""

    jerk = 400.0
    """A manoeuvre has this many times the variance of the process noise, so that a thing at rest
    can dart off. Higher lets clutter pass for a manoeuvre."""

    def foresee(self, table: TrackTable, dt: float) -> Array | None:
        """The lengths that process noise is a multiple of, if those have been learned."""
        return None

    def with_errors(self, batch: DetectionArrays) -> DetectionArrays:
        """The detections, with the errors that they are believed to have."""
        return batch

    def learn(self, table: TrackTable, association: Association) -> None:
        """Learn from the innovations, before the tracks are corrected."""


class StatedNoise(Noise):
    """One covariance, which the user gave, for every measured position."""

    def __init__(self, covariance: Array) -> None:
        self._covariance = covariance

    def with_errors(self, batch: DetectionArrays) -> DetectionArrays:
        """The detections with that covariance."""
        return batch.with_errors(np.tile(self._covariance, (len(batch), 1, 1)))


class BoxNoise(Noise):
    """Learns the error of bare boxes, whose covariance is only a guess from their size and score.

    A true height changes slowly, and a thing goes on as it was going, so what is left of the change
    in height and in y between frames is the detector's jitter.
    """

    _sightings = _PRIOR_SIGHTINGS

    def with_errors(self, batch: DetectionArrays) -> DetectionArrays:
        """Any covariance that is the guess is rescaled, and the others are left as given."""
        guesses = box_variance(batch.sizes, batch.scores[:, None])
        bare = np.abs(batch.covariances.diagonal(0, 1, 2) / guesses - 1).max(axis=1) < 1e-9
        if not np.count_nonzero(bare):
            return batch
        self.jitter = _FIRST_JITTER if self.jitter is None else self.jitter
        guesses *= bare[:, None] * (SWAY**2 + self.jitter**2) / BOX_ERROR**2
        learned = np.sqrt(guesses.prod(axis=1))[:, None, None] * _IDENTITY
        biases = _LASTING * guesses[:, None] * _IDENTITY
        biases += 0 if batch.biases is None else batch.biases
        return batch.with_errors(learned + batch.covariances * ~bare[:, None, None], biases)

    def learn(self, table: TrackTable, association: Association) -> None:
        """Learn from the reported tracks that are seen twice running."""
        if self.jitter is not None:
            self._learn(table, self.jitter, *association.innovations)

    def _learn(
        self, table: TrackTable, jitter: float, tracks: Array, errors: Array, variances: Array
    ) -> None:
        before, steady = table.memory("innovation", 4), table.seen[tracks]
        heights = table.sizes[tracks, 1]
        changes = errors - before[tracks]
        steps = np.minimum(np.hypot(changes[:, 1] / heights, changes[:, 3]), _MOST_JITTER)[steady]
        self._sightings = self._sightings * math.exp(-len(steps) / _MEMORY) + len(steps)
        self.jitter = jitter + float((steps - jitter).sum()) / self._sightings
        # What the filters will leave unexplained: the detection's share of the variance.
        own = np.concatenate(
            [table.beliefs.places()[1].diagonal(0, 1, 2), table.trait_variances[:, :2]], axis=1
        )
        before[tracks] = errors * (1 - own[tracks] / variances)


class CrowdNoise(BoxNoise):
    """Also learns how many things move, which one alone would not show.

    Walkers, dancers and cars differ a hundredfold in how they swerve and change shape, so each
    noise is scaled until its innovations are as large as they should be. The filter is kept smooth,
    to carry a track through a meeting. What it leaves unexplained is real as far as it is still
    there in the next frame, and that share is added to what is reported.
    """

    def __init__(self, adapts_motion: bool) -> None:
        """Unless it `adapts_motion`, the process noise stays as the user set it."""
        self._adapts_motion, self._noises = adapts_motion, _FIRST_NOISES
        self._lagged, self._squared = np.zeros(4), np.full(4, 0.01)

    def _learn(
        self, table: TrackTable, jitter: float, tracks: Array, errors: Array, variances: Array
    ) -> None:
        steady = table.seen[tracks] & (table.sightings[tracks] > 3)
        excess = steady @ (np.minimum(errors * errors / variances, OUTLIER) - USUAL_INNOVATION)
        growth = np.exp(_RATE * excess / math.sqrt(np.count_nonzero(steady) + 1))
        self._noises = np.minimum(
            np.maximum(self._noises * growth, _NOISE_LIMITS[0]), _NOISE_LIMITS[1]
        )
        self.motion = self._noises[:2] if self._adapts_motion else None
        self.resizing, units = self._noises[2:], np.ones_like(errors)
        units[:, :2] = table.sizes[tracks]
        now, left = errors / units, table.memory("innovation", 4)[tracks] / units
        weights = left / (1 + (now * now + left * left) / _MOST_JITTER**2)
        kept = math.exp(-np.count_nonzero(steady) / _MEMORY)
        self._lagged = kept * self._lagged + steady @ (weights * now)
        self._squared = kept * self._squared + steady @ (weights * left) + 1e-12
        table.persistence[tracks] = np.minimum(np.maximum(self._lagged / self._squared, 0), 1)
        super()._learn(table, jitter, tracks, errors, variances)
