"""What is known of each of many tracks besides its belief, one array per fact."""

from dataclasses import dataclass, fields

import numpy as np

from tracker.core.arrays import Array
from tracker.core.batch import Batch
from tracker.tracks.smoothing import SERIALS

_SIZE_LAG_S = 0.1
_APPEARANCE_LAG_S = 1.0


@dataclass
class Roster:
    serials: Array
    ids: Array
    """0 until confirmed."""
    sizes: Array
    measured_sizes: Array
    scores: Array
    last_places: Array
    drifts: Array
    """Velocity by differences, for models that hold none."""
    speeds: Array
    """The highest of late."""
    ages: Array
    unseen: Array
    sightings: Array
    appearances: Array
    """No columns until there are pixels."""

    @classmethod
    def born_of(cls, batch: Batch, chosen: Array) -> "Roster":
        count = len(chosen)
        looks = np.zeros((count, 0)) if batch.appearances is None else batch.appearances[chosen]
        return cls(
            np.fromiter(SERIALS, int, count),
            np.zeros(count, int),
            batch.sizes[chosen],
            batch.sizes[chosen],
            batch.scores[chosen],
            batch.positions[chosen],
            np.zeros((count, 2)),
            np.zeros(count),
            np.zeros(count),
            np.zeros(count),
            np.ones(count),
            looks,
        )

    def __len__(self) -> int:
        return len(self.ids)

    def extend(self, other: "Roster") -> None:
        for one in (self, other):
            one._widen(max(self.appearances.shape[1], other.appearances.shape[1]))
        for name in _NAMES:
            setattr(self, name, np.concatenate([getattr(self, name), getattr(other, name)]))

    def keep(self, kept: Array) -> None:
        for name in _NAMES:
            setattr(self, name, getattr(self, name)[kept])

    def see(self, tracks: Array, batch: Batch, found: Array, with_drift: bool) -> None:
        gaps, scores = self.unseen[tracks][:, None], batch.scores[found]
        places, measured = batch.positions.take(found, 0), batch.sizes.take(found, 0)
        self.sizes, old = self.sizes.copy(), self.sizes.take(tracks, 0)  # Targets hold rows of it.
        self.sizes[tracks] = old + (measured - old) * _pace(gaps, _SIZE_LAG_S)
        if with_drift:
            steps = (places - self.last_places[tracks]) / np.maximum(gaps, 1e-3)
            self.drifts[tracks] = (self.drifts[tracks] + steps) / 2
        if batch.appearances is not None:
            self._widen(batch.appearances.shape[1])
            # A weak detection is often partly hidden, and would teach the wrong colours.
            pace = _pace(gaps, _APPEARANCE_LAG_S) * scores[:, None] ** 3
            looks = self.appearances[tracks] * (1 - pace) + batch.appearances[found] * pace
            self.appearances[tracks] = looks / (np.linalg.norm(looks, axis=1, keepdims=True) + 1e-9)
        self.last_places[tracks], self.scores[tracks] = places, scores
        self.measured_sizes[tracks], self.unseen[tracks] = measured, 0
        self.sightings[tracks] += 1

    def _widen(self, width: int) -> None:
        if self.appearances.shape[1] != width:
            self.appearances = np.zeros((len(self), width))


_NAMES = [field.name for field in fields(Roster)]


def _pace(gaps: Array, lag_s: float) -> Array:
    return np.asarray(np.minimum(gaps / (gaps + lag_s), 0.6))
