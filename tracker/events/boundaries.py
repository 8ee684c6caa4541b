"""Lines and zones: how far a place is from one, and where a step crosses it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tracker.core.arrays import Array
from tracker.core.errors import UsageError

Numbers = Mapping[str, Sequence[float]]
_TURNS = np.linspace(0, 2 * np.pi, 120, endpoint=False)
"""A circle's corners. The polygon through them has 0.05% less area."""


@dataclass(frozen=True, eq=False)
class Boundary:
    """A line, or a zone's outline. Its positive side is forward of a line, and inside a zone."""

    name: str
    kind: Literal["line", "zone"]
    corners: Array

    @cached_property
    def _edges(self) -> tuple[Array, Array, Array]:
        """Their starts, their extents, and their unit normals toward the positive side."""
        starts = self.corners[:1] if self.kind == "line" else self.corners
        extents = np.roll(self.corners, -1, axis=0)[: len(starts)] - starts
        starts, extents = starts[extents.any(axis=1)], extents[extents.any(axis=1)]
        normals = extents[:, ::-1] * (-1, 1) / np.hypot(*extents.T)[:, None]
        return starts, extents, normals * (-1 if self._area < 0 else 1)

    @cached_property
    def _area(self) -> float:
        (x, y), (next_x, next_y) = self.corners.T, np.roll(self.corners, -1, axis=0).T
        return float(x @ next_y - y @ next_x) / 2 if self.kind == "zone" else 0.0

    @cached_property
    def depth(self) -> float:
        """How far inside it a thing can get, or somewhat less."""
        return abs(self._area) / np.hypot(*self._edges[1].T).sum() or np.inf

    def distances(self, places: Array) -> tuple[Array, Array]:
        """The signed distance of each place, and the direction in which that grows."""
        starts, extents, normals = self._edges
        offsets = places[:, None] - starts
        if self.kind == "line":
            return offsets[:, 0] @ normals[0], np.broadcast_to(normals, places.shape)
        along = ((offsets * extents).sum(axis=2) / (extents**2).sum(axis=1)).clip(0, 1)
        gaps = np.hypot(*(offsets - along[..., None] * extents).T).T
        # A ray to the left from inside meets an odd number of edges.
        spanned = (offsets[..., 1] < 0) != (offsets[..., 1] < extents[:, 1])
        leftward = (offsets * normals).sum(axis=2) * normals[:, 0] > 0
        inside = (spanned & leftward).sum(axis=1) % 2
        return gaps.min(axis=1) * (2 * inside - 1), normals[gaps.argmin(axis=1)]

    def crossings(self, start: Array, end: Array) -> list[tuple[float, int]]:
        """For each edge that a step passes, in order: the share of the step that is done by then,
        and 1 if that is toward the positive side or else -1."""
        starts, extents, normals = self._edges
        before, after = (((place - starts) * normals).sum(axis=1) for place in (start, end))
        passed = ((before > 0) != (after > 0)).nonzero()[0]
        shares = before[passed] / (before - after)[passed]
        offsets, extents = start + shares[:, None] * (end - start) - starts[passed], extents[passed]
        along = (offsets * extents).sum(axis=1) / (extents**2).sum(axis=1)
        hit = (along >= 0) & (along <= 1)
        signs = np.where(after[passed] > 0, 1, -1)
        return sorted(zip(shares[hit].tolist(), signs[hit].tolist(), strict=True))

    def meets(self, size: Array) -> bool:
        """Whether any of it lies in a frame of this size."""
        frame = Boundary("", "zone", _corners([0, 0, *size]))
        starts, extents, _ = self._edges
        return bool(
            (frame.distances(self.corners)[0] >= 0).any()
            or any(map(frame.crossings, starts, starts + extents))
            or (self.kind == "zone" and self.distances(size[None] / 2)[0][0] > 0)
        )


def boundaries(lines: Numbers, zones: Numbers) -> list[Boundary]:
    """From the numbers of the settings."""
    return [
        *(Boundary(name, "line", np.reshape(ends, (2, 2))) for name, ends in lines.items()),
        *(Boundary(name, "zone", _corners(numbers)) for name, numbers in zones.items()),
    ]


def check_boundaries(lines: Numbers, zones: Numbers, size: Array) -> None:
    """Raise UsageError for one that lies wholly outside a frame of this size."""
    for one in boundaries(lines, zones):
        if not one.meets(size):
            raise UsageError(
                f"The {one.kind} '{one.name}' lies outside the {size[0]}x{size[1]} frame. "
                "Give pixels from its top left corner."
            )


def _corners(numbers: Sequence[float]) -> Array:
    given = np.array(numbers, float)
    if len(given) == 3:
        return np.asarray(given[:2] + given[2] * np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]))
    return given[[[0, 1], [2, 1], [2, 3], [0, 3]]] if len(given) == 4 else given.reshape(-1, 2)
