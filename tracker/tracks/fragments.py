"""The lifecycle of blobs, which fall apart: an id stays with the bulk of the thing."""

from collections.abc import Sequence

import numpy as np

from tracker.core.arrays import Array
from tracker.core.boxes import intersection
from tracker.tracks.lifecycle import Lifecycle
from tracker.tracks.scan import Scan
from tracker.tracks.terms import Term

_BULK = 3.0
"""How many times the area of what its parent now follows a piece must have, to be the thing itself.
Near 1, two things that part would trade ids."""


class Fragmenting(Lifecycle):
    """In the frame in which a blob breaks, nothing shows which piece is a shadow that will fade.
    So each piece remembers the track that it came out of, and may take its id later."""

    def admit(self, scan: Scan) -> None:
        """Notes where the reported tracks are expected."""
        super().admit(scan)
        reported = (self._table.ids > 0) & self._table.seen
        self._expected, self._owners = self._table.boxes[reported], self._table.ids[reported]

    def start(self, scan: Scan, chances: Array) -> None:
        """A tentative track that is mostly within one of those has it for a parent."""
        super().start(scan, chances)
        tracks, found = self._table.pairs()
        if len(self._owners) and (pieces := self._table.ids[tracks] == 0).any():
            boxes = scan.boxes[found[pieces]]
            shared = intersection(boxes[:, None], self._expected)
            within = shared.max(axis=1) > boxes[:, 2] * boxes[:, 3] / 2
            parents = self._owners[shared.argmax(axis=1)]
            self._table.memory("parent")[tracks[pieces][within]] = parents[within]

    def _predecessor(
        self, row: int, real: float, terms: Sequence[Term], area: float
    ) -> tuple[int, float]:
        table = self._table
        areas, parent = table.sizes.prod(axis=1), table.memory("parent")[row]
        withered = np.flatnonzero((table.ids == parent) & (_BULK * areas < areas[row]))
        if parent and len(withered):
            return int(withered[0]), real
        return super()._predecessor(row, real, terms, area)
