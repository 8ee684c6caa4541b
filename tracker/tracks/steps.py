"""Learns how things step that look alike, and so can be told apart by nothing else.

A step is the flow that all share, a part of the thing's own last step, and a random rest. That part
is near 0 for what diffuses, and near 1 for what swims or flies.
"""

import math

import numpy as np

from tracker.core.arrays import Array
from tracker.tracks.association import Association
from tracker.tracks.noise import Noise
from tracker.tracks.table import TrackTable, mean_sides

_FIRST_STEP = 0.15
"""The standard deviation of a step, before any is seen, as a share of the space between things."""
_OWN_RATE, _MEMORY = 0.1, 100.0
"""The least weight of a step in its own track's variance, and the steps over which what all have in
common is averaged."""
_OUTLIER = 8.0
"""Times its variance, beyond which a step counts for no more: it is likely a wrong match."""
_LEAST_STEP = 0.04
"""Of a thing's size. Even what has been stuck is allowed so much."""
_NOISY_FLOW = 5.0
"""Steps of no flow that each frame's are averaged with, so that a few things make no flow."""


class StepNoise(Noise):
    """Sets each track's process noise from the steps that it and the others have taken."""

    jerk = 9.0

    def __init__(self, area: float, adapts_motion: bool) -> None:
        """Unless it `adapts_motion`, the process noise stays as the user set it."""
        self._area, self._adapts_motion = area, adapts_motion
        self._flow, self._variance, self._steps = np.zeros(2), 0.0, 0.0
        self._lagged = self._squared = 0.0

    def foresee(self, table: TrackTable, dt: float) -> Array | None:
        """Move each track by the step that is expected, and give the scale of the rest."""
        if not (self._adapts_motion and len(table) and dt):
            return None
        own, sides = table.memory("step variance"), mean_sides(table.sizes)
        usual = self._variance if self._steps else _FIRST_STEP**2 * self._area / len(table)
        if table.beliefs.velocities() is None:
            kept = min(max(self._lagged / (self._squared + 1e-9), 0), 1)
            expected = self._flow + kept * table.memory("step", 2)
            table.beliefs.shift(expected)
            table.shifts += expected
        # What is new has a step of its own to foresee, and may be the one that moves among many.
        mean_square = self._squared / (2 * self._steps + 1e-9)
        first = np.maximum(2 * max(usual, mean_square), (sides / 2) ** 2)
        variances = np.where(own > 0, (own + usual) / 2, first) + (_LEAST_STEP * sides) ** 2
        table.memory("step expected")[:] = variances
        return np.asarray(np.sqrt(variances / table.beliefs.stack.unit.transition(dt).noise[0, 0]))

    def learn(self, table: TrackTable, association: Association) -> None:
        """Learn from the tracks that are seen twice running."""
        pairs, expected = association.hypotheses, table.memory("step expected")
        used = association.taken & (table.seen & (expected > 0))[pairs.tracks]
        tracks, places = pairs.tracks[used], pairs.scan.batch.positions[pairs.detections[used]]
        if not (count := len(tracks)):
            return
        own, last = table.memory("step variance"), table.memory("step", 2)
        errors, steps = (
            places - table.beliefs.places()[0][tracks],
            places - table.last_places[tracks],
        )
        squares = np.minimum((errors**2).sum(axis=1) / 2, _OUTLIER * expected[tracks]) + 1e-9
        known, fading = own[tracks] > 0, math.exp(-max(count / _MEMORY, 0.1))
        rates = np.maximum(1 / table.sightings[tracks], _OWN_RATE)
        own[tracks] += np.where(known, rates, 1) * (squares - own[tracks])
        # The median, which wrong matches do not move, is ln 2 of the mean.
        typical = float(np.sort(squares)[count // 2]) / math.log(2) if count > 9 else squares.mean()
        self._steps = fading * self._steps + count
        self._variance += count / self._steps * (typical - self._variance)
        flow = steps.sum(axis=0) / (count + _NOISY_FLOW)
        steps -= flow
        self._flow += min(count / _MEMORY, 1) * (flow - self._flow)
        steps += flow - self._flow
        self._lagged = fading * self._lagged + float(np.vdot(steps[known], last[tracks[known]]))
        self._squared = fading * self._squared + float(np.vdot(steps[known], steps[known]))
        last[tracks] = steps
