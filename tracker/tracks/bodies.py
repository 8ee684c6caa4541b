"""The cues of an animal: the arena that it cannot leave, its area, and which way it faces."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array
from tracker.core.evidence import Blob
from tracker.tracks.scan import Scan
from tracker.tracks.table import TrackTable, mean_sides
from tracker.tracks.terms import Odds, Term

_AREA_SPREAD = 0.3
"""The standard deviation of a lone animal's log area: it stretches, curls and rears."""
_HEADING_PROOF = 1.0
"""The most forward travel that is remembered, in body lengths. It must back up about this far for
head and tail to swap: more resists a retreat, and less mends a wrong heading sooner."""
_CLEAR_TAPER, _SHAPE_WORTH = 0.15, 0.1
"""A skewness that plainly shows the thick end, and the lengths of travel that one sight of it is
worth if that end always leads."""
_THICK_LEADS, _PRIOR_TRAVEL = 0.3, 2.0
"""The first guess, from -1 to 1, that it does, and the lengths of travel that it is worth."""
_ANY_ANGLE = math.pi / math.sqrt(3)
"""Radians: the standard deviation of an angle that is not known at all."""


@dataclass
class Arena(Term):
    """An animal stays in the arena where it was first seen or expected. 0 stands for any."""

    at: Callable[[Array], Array]
    """The arena at each of some positions."""
    capacity: int
    """The most animals in one."""
    homes: Array
    """Those of the first tracks."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """Forbids the other arenas."""
        return self._odds(table, tracks, self.at(scan.batch.positions)[found])

    def return_odds(self, table: TrackTable, missing: Array, newcomer: int) -> Odds:
        """Likewise."""
        return self._odds(table, missing, self._homes(table)[[newcomer]])

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """Notes the arena of each track that had none."""
        homes = self._homes(table)
        homes[tracks] += self.at(scan.batch.positions)[found] * (homes[tracks] == 0)

    def _homes(self, table: TrackTable) -> Array:
        return table.memories.setdefault("arena", self.homes * 1.0)

    def _odds(self, table: TrackTable, tracks: Array, arenas: Array) -> Array:
        homes, arenas = self._homes(table).astype(int), arenas.astype(int)
        taken = np.bincount(homes[table.ids > 0], minlength=arenas.max(initial=0) + 1)
        free = (homes[tracks] == 0) & ((taken[arenas] < self.capacity) | (table.ids[tracks] == 0))
        return np.where((homes[tracks] == arenas) | (arenas == 0) | free, 0, -np.inf)


class Area(Term):
    """An animal's area does not change as it turns, as its box does."""

    def log_ratios(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> Odds:
        """A Cauchy likelihood of the log area."""
        return self._fit(table.memory("area")[tracks], scan.blobs[0, found])

    def return_odds(self, table: TrackTable, missing: Array, newcomer: int) -> Odds:
        """Likewise."""
        found = table.batch[table.detections[newcomer]]
        return self._fit(table.memory("area")[missing], np.array(getattr(found, "area", 0.0)))

    def _fit(self, known: Array, areas: Array) -> Array:
        misfits = np.log((areas + 1) / (known + 1)) * (known * areas > 0)
        return np.asarray(-np.log1p((misfits / _AREA_SPREAD) ** 2))


class Heading(Term):
    """Of a body's two ends the head is the nearer to the last, until its motion or its taper says
    otherwise. Whether the thick end leads, as a fish's does, is learned from all the animals."""

    _thick_leads, _travel = _THICK_LEADS * _PRIOR_TRAVEL, _PRIOR_TRAVEL

    def observe(self, table: TrackTable, scan: Scan, tracks: Array, found: Array) -> None:
        """Keeps the heading, its error, and how many lengths the body has gone head first."""
        known, lengths = table.memory("heading", 3), mean_sides(scan.batch.sizes)
        steps = (table.beliefs.places()[0] - table.last_places) * (table.sightings > 0)[:, None]
        for row, at in zip(tracks.tolist(), found.tolist(), strict=True):
            if isinstance(blob := scan.batch[at], Blob):
                heading, _, forward = known[row].tolist()
                heading += math.remainder(blob.axis - heading, math.pi)
                dx, dy = (steps[row] / lengths[at]).tolist()
                gone = min(max(dx * math.cos(heading) + dy * math.sin(heading), -0.3), 0.3)
                thick = -math.tanh(blob.taper * math.cos(blob.axis - heading) / _CLEAR_TAPER)
                self._thick_leads += gone * thick
                self._travel += abs(gone)
                shape = thick * self._thick_leads / self._travel
                forward = min(forward + gone + _SHAPE_WORTH * shape, _HEADING_PROOF)
                if forward < -0.15 * min(table.sightings[row], 1):
                    heading, forward = heading + math.pi, -forward
                known[row] = math.remainder(heading, 2 * math.pi), blob.axis_error, forward

    def fields(self, table: TrackTable, row: int) -> dict[str, float]:
        """`orientation` and its standard deviation, in degrees."""
        heading, error, _ = table.memory("heading", 3)[row].tolist()
        error = min(error or _ANY_ANGLE, _ANY_ANGLE)
        return {"orientation": math.degrees(heading), "sd_orientation": math.degrees(error)}
