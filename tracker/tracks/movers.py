"""The cues of whatever moves: what tells a thing from a flicker, a leaf, the rain or a limb."""

import math

import numpy as np

from tracker.core.arrays import Array
from tracker.core.boxes import gaps, intersection
from tracker.tracks.scan import Scan
from tracker.tracks.table import TrackTable, mean_sides
from tracker.tracks.terms import Odds, Term

_CELLS = np.array([2, 4, 7, 7])
"""Parts of the frame each way, for each class of size: over a ninth of its diagonal, and then each
a third of the last. A part is a few sizes across, so that it soon has a count."""
_MEMORY_S = 10.0
"""Seconds for which a false start is remembered: from one gust to the next."""
_USUAL_STARTS = 2.0
"""How many tracks start in one part and size within that time, where all are real things."""
_TRIAL_ODDS = -5.0
"""Log odds of a birth that is only a trial: just enough to be kept for a frame."""
_FLICKER_ODDS = 6.0
"""Log odds against a track that has only just appeared: more than any score gives."""
_FAR, _LEAST_SIDE = 1.5, 0.03
"""What has gone so many sizes in a line, over three sightings or more, is a thing. A size counts as
at least this share of the diagonal, since a leaf swings further than its own."""
_NEAR, _SHED = 0.1, 0.5
"""A mover that fills this share of the frame is near enough to be seen in parts, which lie up to
about so many of its sizes away."""
_SCRAPS = (0.01, 0.04)
"""Shares of the frame between which a thing becomes too large to be a part that lies apart."""
_PART_ODDS, _PART_S = 12.0, 2.0
"""Log odds that something new there is such a part, and the seconds over which they fade if it is
as large. A smaller one must last longer."""
_PER_ARRIVAL = 3.0
"""How many more start there for each thing that goes on to travel: it may come in pieces."""
_LINGER_ODDS = 1.25
"""Log odds against what lasts without travelling, as a leaf does. They undo what lasting earns."""
_MISS_S = 0.5
"""Seconds for which a miss counts against a track that is not yet reported."""
_WHOLE_S = 0.5
"""Seconds over which a track's wholeness is averaged."""
_CONTINUITY = 10.0
"""Log odds that a blob is a track's if the two boxes coincide. They are high, so that when a blob
falls apart its track goes with the largest part, and not with the one nearest its middle."""


class Continuity(Term):
    """A thing that bends has no steady centre or size, but it covers the pixels that it did."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """By their shared area, over the geometric mean of their own."""
        ours, theirs = table.boxes[tracks], scan.boxes[found]
        usual = np.sqrt(ours[:, 2] * ours[:, 3] * theirs[:, 2] * theirs[:, 3]) + 1
        shares = intersection(ours, theirs) / usual
        return np.asarray(
            _CONTINUITY * shares * np.maximum(table.ids > 0, table.memory("whole"))[tracks]
        )


class LocalClutter(Term):
    """Clutter is counted for each part of the frame and each size. Where tracks keep starting,
    another is probably false, and any may be a flicker until it has lasted. Travel answers both."""

    def __init__(self, frame_size: Array, flicker_s: float) -> None:
        self._size, self._diagonal, self._flicker_s = frame_size, math.hypot(*frame_size), flicker_s
        self._starts, self._frames = np.zeros((len(_CELLS), _CELLS.max(), _CELLS.max())), 1e-9
        self._arrivals = np.zeros_like(self._starts)

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """Against the clutter that has been counted there, besides what the score implies."""
        cells = self._cells(scan.boxes)
        # Where several start in every frame, as in rain, a part with none has only been lucky.
        counts = np.maximum(
            self._starts[cells] * _CELLS[cells[0]] ** 2,
            self._starts.sum(axis=(1, 2))[cells[0]] - self._frames,
        )
        density = counts / (self._frames * self._size.prod())
        return np.asarray(-np.log1p(density * np.exp(scan.log_ratios))[found])

    def birth_odds(self, scan: Scan, found: Array) -> Odds:
        """Real things start no oftener there than elsewhere, and seldom many at once. But any fair
        detection has a trial."""
        odds = -np.log(1 / scan.births[found] - 1 + 1e-9)
        sizes = self._cells(scan.boxes[found])[0]
        at_once = np.log(np.bincount(sizes)[sizes])
        rarer = np.minimum(odds, 0) - self._excess(scan.boxes[found]) - 2 * at_once
        return np.asarray(np.maximum(rarer, np.minimum(odds, _TRIAL_ODDS)) - odds)

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """Counts the detections that continue no likely track, and sets each track's doubt."""
        boxes, starts = scan.boxes[found], np.minimum(2 * scan.batch.scores, 1)
        sightings, ages = table.sightings[tracks], table.ages[tracks]
        starts[found] *= 1 - table.existence[tracks] * (sightings > 0)
        kept = math.exp(-table.dt / _MEMORY_S)
        self._starts, self._arrivals = kept * self._starts, kept * self._arrivals
        self._frames = kept * self._frames + 1
        np.add.at(self._starts, self._cells(scan.boxes), starts)
        # The more that start in every frame, the more of them line up by chance.
        chance = np.log2(1 + self._starts.sum(axis=(1, 2))[self._cells(boxes)[0]] / self._frames)
        travel = self._travel(table, tracks, boxes, sightings > 1 + chance)

        whole, misses, (areas, news) = table.memory("whole"), table.memory("misses"), scan.blobs
        whole[tracks] += (
            table.gains(tracks, _WHOLE_S) * (news[found] - whole[tracks]) * (areas > 0)[found]
        )
        # What has run into a whole thing was not missed.
        shared = intersection(table.boxes[:, None], scan.boxes[news > 0.5]).max(axis=1, initial=0)
        covered = shared > 0.5 * table.sizes.prod(axis=1)
        misses[:] = misses * math.exp(-table.dt / _MISS_S) + (~table.seen & ~covered)
        waited = np.minimum(ages / self._flicker_s, sightings / 3) if self._flicker_s else 1
        flicker = (waited + travel < 1 - 1e-6) * (1 - whole[tracks] * (sightings > 0))
        lingers = (travel < 1) & (scan.batch.velocities is None)  # Flow has measured its motion.
        table.doubts[tracks] = (
            _FLICKER_ODDS * flicker
            + 2 * self._excess(boxes) * (1 - travel)
            + _LINGER_ODDS * np.minimum(ages, 1) * lingers
            + (self._as_parts(table)[tracks] + (1 + chance) * misses[tracks])
            * (table.ids[tracks] == 0)
        )

    def _travel(self, table: TrackTable, tracks: Array, boxes: Array, enough: Array) -> Array:
        """How much of `_FAR` each has gone without a turn or a miss, if it was seen often `enough`.
        One that arrives was no false start."""
        origins, travel = table.memory("origin", 4), table.memory("travel")
        sightings = table.sightings[tracks]
        turned = (sightings == 0) | (sightings > 1) & table.restarted[tracks]
        turned |= table.unseen[tracks] > 1.5 * table.dt
        origins[tracks[turned]] = boxes[turned]
        sides = np.maximum(mean_sides(boxes[:, 2:]), _LEAST_SIDE * self._diagonal)
        gone = np.hypot(*(boxes[:, :2] - origins[tracks, :2]).T) / (_FAR * sides) * enough
        if (arrived := (travel[tracks] < 1) & (gone >= 1)).any():
            cells = self._cells(origins[tracks[arrived]])
            np.add.at(self._arrivals, cells, 1)
            self._starts[cells] = np.maximum(self._starts[cells] - _USUAL_STARTS, 0)
        travel[tracks] = np.maximum(travel[tracks], np.minimum(gone, 1))
        return np.asarray(travel[tracks])

    def _as_parts(self, table: TrackTable) -> Array:
        """The log odds that each track is a limb, shadow or reflection of a larger one, which
        touches it or has stayed in view. Whole things neither have such parts nor are one."""
        boxes, peaks = table.boxes, table.memory("largest")
        areas = boxes[:, 2] * boxes[:, 3] + 1
        peaks[:] = np.maximum(peaks * math.exp(-table.dt / _PART_S), areas)
        near = np.minimum(peaks / (_NEAR * self._size.prod()), 1) ** 3 * table.seen
        touching = np.exp(-np.maximum(gaps(boxes), 0) / (_SHED * np.sqrt(areas)))
        small = np.interp(areas / self._size.prod(), _SCRAPS, (1, 0))[:, None]
        near = near * np.maximum(touching, small * np.minimum(table.ages / _PART_S, 1) ** 2)
        larger = np.sqrt(peaks / peaks[:, None])
        young = np.maximum(1 - table.ages[:, None] / (_PART_S * larger), 0)
        ragged = 1 - table.memory("whole")
        shed = (near * ragged * young * (larger > 1.1)).max(axis=1, initial=0)
        return np.asarray(_PART_ODDS * ragged * shed)

    def _cells(self, boxes: Array) -> tuple[Array, ...]:
        ranks = np.log(self._diagonal / mean_sides(boxes[:, 2:])) / math.log(3) - 1
        sizes = ranks.clip(0, len(_CELLS) - 1).astype(int)
        across, down = (boxes[:, :2] / self._size).clip(0, 0.999).T * _CELLS[sizes]
        return sizes, across.astype(int), down.astype(int)

    def _excess(self, boxes: Array) -> Array:
        cells = self._cells(boxes)
        usual = _USUAL_STARTS + _PER_ARRIVAL * self._arrivals[cells]
        return np.asarray(np.log(np.maximum(self._starts[cells] / usual, 1)))
