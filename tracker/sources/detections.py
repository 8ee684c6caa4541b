"""Someone else's detections, from a MOTChallenge file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from tracker.core.arrays import Array
from tracker.core.batch import Batch
from tracker.core.errors import UsageError
from tracker.core.frame import Frame
from tracker.core.tables import read_table
from tracker.sources.base import Source, is_before

_MOST_FRAMES = 10_000_000
_LARGEST_SIDE = 4096


class DetectionsSource(Source):
    """Rows are frame (from 1), id, left, top, width, height and score, in any order."""

    def __init__(
        self, path: Path, fps: float, pictures: Source | None, size: tuple[int, int] | None
    ) -> None:
        self._fps, self._pictures, self._size = fps, pictures, size
        self._frames, self._rows = _read(path)
        self.description = f"{path} ({len(self._rows)} detections)"
        self.expected_frames = int(self._frames.max(initial=0)) + 1
        if pictures:
            self.description += f" with {pictures.description}"
            self.expected_frames, self.live = pictures.expected_frames, pictures.live

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        for frame in self._pictures.frames(start) if self._pictures else self._blanks(start):
            first, last = np.searchsorted(self._frames, [frame.index, frame.index + 1])
            yield replace(frame, detections=Batch.from_rows(self._rows[first:last]))

    def close(self) -> None:
        if self._pictures:
            self._pictures.close()

    def _blanks(self, start: float) -> Iterator[Frame]:
        """A plain backdrop of the stated size, or else one that holds every box."""
        extent = (self._rows[:, :2] + self._rows[:, 2:4]).max(axis=0, initial=64)
        width, height = self._size or np.minimum(extent, _LARGEST_SIDE).astype(int)
        backdrop = np.full((height, width, 3), 40, np.uint8)
        for index in range(self.expected_frames or 0):
            if not is_before(index / self._fps, start):
                yield Frame(index, index / self._fps, backdrop, blank=True)


def _read(path: Path) -> tuple[Array, Array]:
    table = read_table(path)
    has_scores = bool(table.rows) and len(table.rows[0]) > 6
    values = table.numbers([0, 2, 3, 4, 5, *([6] if has_scores else [])])
    frames = values[:, 0]
    faults = {
        "a value is missing or not finite": ~(np.abs(values) < 1e9).all(axis=1),
        f"frames are whole numbers from 1 to {_MOST_FRAMES:,}": (frames < 1)
        | (frames > _MOST_FRAMES)
        | (frames != frames.round()),
        "a width or height is negative": (values[:, 3:5] < 0).any(axis=1),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise UsageError(
                f"{path}, line {table.lines[rows.argmax()]}: {fault}. "
                "Rows are frame, id, left, top, width, height, score."
            )
    scores = _as_probabilities(values[:, 5]) if has_scores else np.ones(len(values))
    # By frame, then by place, so that the file's order changes nothing.
    order = np.lexsort((values[:, 2], values[:, 1], frames))
    return frames[order] - 1, np.column_stack([values[:, 1:5], scores])[order]


def _as_probabilities(scores: Array) -> Array:
    """Detectors also give percentages, margins about zero, or one placeholder for every box."""
    low, high = scores.min(), scores.max()
    if low == high:
        return np.ones(len(scores))
    if low >= 0 and high <= 1:
        return scores
    if low >= 0 and 10 < high <= 100:
        return scores / 100
    return np.asarray(0.5 + 0.5 * np.tanh(1.5 * scores / scores.std()))
