"""What is known of every track, one array for each fact."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from tracker.core.arrays import Array
from tracker.core.detection_arrays import DetectionArrays
from tracker.tracks.beliefs import Beliefs
from tracker.tracks.scan import PAD, WORST_SIZE_ERROR, Scan

LONG_AGO_S = 1e6
"""Seconds unseen for a track that has never been seen, or is to count as lost at once."""
_POINT_SIDE = 50.0
"""Pixels. Stands in for the size of a point, since default noise and gates are multiples of a size.
Larger follows faster points, and confuses close ones."""
_TRAIT_DRIFT = np.array([0.35, 0.25, 0.3]) ** 2
"""Variance per second of log width, log height and score. Arms and legs change a width more. Higher
follows changes sooner, but tells neighbours apart less by their size."""
_BLUR = 0.3
"""Motion blur changes a size by about this share of the distance covered in a frame. Without it, a
ball that speeds up would look like another object."""
SCORE_LAG_S = 0.3
"""Seconds over which scores are averaged. A detector errs alike in nearby frames, so they are not
added up. Longer is slow to notice that a track has slipped onto clutter."""


def _column(first: object, *shape: int) -> Any:
    """A field with a row for each track, which begins as `first`."""
    row = np.full((1, *shape), first)
    return field(default_factory=row[:0].copy, metadata={"row": row})


@dataclass
class TrackTable:
    """The tracks as a table: the beliefs and each array have a row for each track."""

    beliefs: Beliefs
    batch: DetectionArrays = field(default_factory=lambda: DetectionArrays.of([]))
    """The detections of the last frame that was observed."""
    born: int = 0
    dt: float = 0.0
    """Seconds since the frame before, at an ordinary scene's pace."""
    memories: dict[str, Array] = field(default_factory=dict)
    """The columns that other parts keep: see `memory`."""
    serials: Array = _column(0)
    """Tell tracks apart even before they have an id."""
    ids: Array = _column(0)
    """0 for a track that is not reported."""
    existence: Array = _column(1.0)
    """The probability that something is there, rather than a run of chance detections."""
    visibility: Array = _column(1.0)
    """The probability, if so, that it is not hidden."""
    score_odds: Array = _column(0.0)
    """Log odds, from its scores, that it is the kind of thing that is wanted."""
    doubts: Array = _column(0.0)
    """Log odds against that, from where and how it appeared."""
    traits: Array = _column(math.log(PAD), 3)
    """Log width, log height and score, each with a Kalman filter of its own."""
    trait_variances: Array = _column(1e12, 3)
    sizes: Array = _column(0.0, 2)
    """The filtered width and height, in pixels."""
    measured: Array = _column(0.0, 4)
    """The centre and size of its last detection."""
    persistence: Array = _column(0.0, 4)
    """The share of that detection's departure from the estimate that is real, in this frame."""
    biases: Array = _column(0.0, 2, 2)
    """The covariance of that detection's lasting error."""
    labels: Array = _column(None)
    first_places: Array = _column(0.0, 2)
    last_places: Array = _column(0.0, 2)
    """Where it was last seen."""
    shifts: Array = _column(0.0, 2)
    """By how much `shift` has moved it in this frame."""
    drifts: Array = _column(0.0, 2)
    """Velocity by differences, for models that hold none."""
    speeds: Array = _column(0.0)
    """The highest of late."""
    ages: Array = _column(0.0)
    """Seconds since it was born."""
    unseen: Array = _column(0.0)
    """Seconds since it was last seen."""
    sightings: Array = _column(0)
    seen: Array = _column(True)
    """Whether it was seen in the last frame that was corrected with."""
    detections: Array = _column(-1)
    """The index of the one that it took in that frame, or -1."""
    certainties: Array = _column(1.0)
    """The probability that this was its own object's, and not a rival's."""
    restarted: Array = _column(True)
    """Whether the belief owes nothing to the frame before."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def boxes(self) -> Array:
        """Each track's centre and size."""
        return np.concatenate([self.beliefs.places()[0], self.sizes], axis=1)

    @property
    def velocities(self) -> Array:
        """Each track's velocity: the filter's, or from differences if the model has none."""
        believed = self.beliefs.velocities()
        return self.drifts if believed is None else believed

    def memory(self, name: str, *shape: int) -> Array:
        """A column for another part to change in place. Each track's row begins as zeros."""
        if name not in self.memories:
            self.memories[name] = np.zeros((len(self), *shape))
        return self.memories[name]

    def pairs(self) -> tuple[Array, Array]:
        """The tracks that took a detection in this frame, and those detections."""
        tracks = (self.detections >= 0).nonzero()[0]
        return tracks, self.detections[tracks]

    def add(self, batch: DetectionArrays, chosen: Array, existence: Array, scales: Array) -> None:
        """Append a tentative track for each `chosen` detection, which `observe` then fills in."""
        count, new = len(chosen), slice(len(self), None)
        self.beliefs.add(batch, chosen, scales)
        for name, row in _FIRST_ROWS.items():
            setattr(self, name, np.concatenate([getattr(self, name), row.repeat(count, 0)]))
        for name, old in self.memories.items():
            self.memories[name] = np.concatenate([old, np.zeros((count, *old.shape[1:]))])
        self.serials[new], self.born = self.born + np.arange(count), self.born + count
        self.existence[new], self.detections[new] = existence, chosen
        self.first_places[new] = self.last_places[new] = batch.positions[chosen]

    def keep(self, kept: Array) -> None:
        """Drop the tracks where the mask `kept` is false."""
        if np.count_nonzero(kept) < len(kept):
            self.beliefs.keep(kept)
            vars(self).update({name: getattr(self, name)[kept] for name in _FIRST_ROWS})
            self.memories = {name: column[kept] for name, column in self.memories.items()}

    def shift(self, offsets: Array) -> None:
        """Move the tracks by so many pixels, which is no motion of their own."""
        self.shifts += offsets
        self.last_places += offsets
        self.beliefs.shift(offsets)

    def age(self, dt: float, scene_dt: float, travels: Array, resizing: Array) -> None:
        """Begin a frame: advance the clocks, widen the traits and forget the last detections.
        `travels` are the squares of how far each track may have gone in this step. `resizing`
        multiplies the usual drift of width and height."""
        self.dt = scene_dt
        self.ages += dt
        self.unseen += dt
        drifts = _TRAIT_DRIFT * min(scene_dt, 1.0)
        drifts[:2] *= resizing
        self.trait_variances += drifts
        blurs = _BLUR**2 * travels * np.exp(-self.traits[:, 0] - self.traits[:, 1])
        self.trait_variances[:, :2] += np.minimum(blurs * self.seen, WORST_SIZE_ERROR**2)[:, None]
        self.restarted[:], self.detections[:], self.persistence[:] = False, -1, 0

    def gains(self, tracks: Array, lag_s: float) -> Array:
        """The weight of a new sighting in each track's running mean over `lag_s` seconds."""
        gaps = self.unseen[tracks]
        running = np.minimum(gaps / (gaps + lag_s), 0.6)
        return np.asarray(np.maximum(running, 1 / (self.sightings[tracks] + 1)))

    def observe(self, scan: Scan) -> None:
        """End a frame: take in all but the position of each detection, and note who was seen."""
        (tracks, found), batch, places = self.pairs(), scan.batch, self.beliefs.places()[0]
        (traits, noises), before = scan.traits.take(found, 1), self.traits.take(tracks, 0)
        variances = self.trait_variances.take(tracks, 0)
        gains = variances / (variances + noises)
        self.traits[tracks] = before + gains * (traits - before)
        self.trait_variances[tracks] = gains * noises
        self.sizes = (np.exp(self.traits[:, :2]) - PAD).round(6)
        self.batch, self.measured[tracks] = batch, scan.boxes.take(found, 0)
        self.biases[tracks] = 0 if batch.biases is None else batch.biases.take(found, 0)
        change = scan.score_odds[found] - self.score_odds[tracks]
        self.score_odds[tracks] += self.gains(tracks, SCORE_LAG_S) * change
        self.sightings[tracks] += 1
        if self.beliefs.velocities() is None:
            moved = self.seen & (self.unseen > 0)
            steps = (places - self.last_places)[moved] / self.unseen[moved, None]
            self.drifts[moved] = (self.drifts[moved] + steps) / 2
        np.copyto(self.last_places, places, where=self.seen[:, None])
        self.unseen[self.seen] = 0


_FIRST_ROWS = {one.name: one.metadata["row"] for one in fields(TrackTable) if one.metadata}


def or_point(sides: Array) -> Array:
    """The sides, with a nominal length in place of each zero."""
    return sides if np.count_nonzero(sides) == sides.size else np.where(sides, sides, _POINT_SIDE)


def mean_sides(sizes: Array) -> Array:
    """The geometric mean of each width and height, or a nominal length for a point."""
    return or_point(np.sqrt(sizes[:, 0] * sizes[:, 1]))
