"""The separate places that animals are kept in: the connected regions of the mask."""

from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array

_SPECK = 0.02
"""A share of the largest region's area: anything so much smaller is a flaw in the mask."""


@dataclass(frozen=True)
class Arenas:
    """The numbered regions of a mask, such as the wells of a plate, and their centres in pixels."""

    labels: Array
    """Of each pixel: 0 outside, and else the arena's number, from 1 in reading order."""
    centres: Array

    @classmethod
    def of(cls, mask: Array) -> "Arenas":
        """Numbers the connected regions of a mask in reading order, leaving out specks."""
        found = cv2.connectedComponentsWithStats(mask.astype(np.uint8), connectivity=4)
        labels, stats, centres = found[1], found[2][1:], found[3][1:] + 0.5
        areas, heights = stats[:, cv2.CC_STAT_AREA], stats[:, cv2.CC_STAT_HEIGHT]
        kept = [one for one in centres[:, 1].argsort() if areas[one] > _SPECK * areas.max()]
        # A plate is never quite level, so a row is whatever lies within half a well's height.
        rows = (np.diff(centres[kept, 1], prepend=0) > np.median(heights[kept]) / 2).cumsum()
        order = np.array(kept)[np.lexsort((centres[kept, 0], rows))]
        numbers = np.zeros(len(areas) + 1, np.uint16)
        numbers[order + 1] = np.arange(1, len(order) + 1)
        return cls(numbers.take(np.asarray(labels, np.intp)), centres[order])

    def __len__(self) -> int:
        return len(self.centres)

    def homes(self, count: int) -> Array:
        """Each animal's arena if they share them out evenly, and else 0 for unknown."""
        each, left = divmod(count, len(self))
        return np.zeros(count, int) if left else np.arange(count) // each + 1

    def capacity(self, count: int) -> int:
        """The most animals that one arena can hold."""
        return max(count // len(self), 1) if count < len(self) or not count % len(self) else count

    def at(self, places: Array) -> Array:
        """The number of the arena at each frame position, or 0 if it is in none."""
        last = np.subtract(self.labels.shape[::-1], 1)
        columns, rows = np.minimum(np.maximum(places, 0), last).astype(int).T
        return np.asarray(self.labels[rows, columns])
