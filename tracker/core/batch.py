"""Many detections as arrays, for when there are too many to handle one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.errors import UsageError
from tracker.core.evidence import POINT_SIGMA, Detection, box_variance

_IDENTITY = np.eye(2)


@dataclass(frozen=True)
class Batch(Sequence[Detection]):
    positions: Array
    covariances: Array
    sizes: Array
    scores: Array
    velocities: Array | None = None
    """NaN where unknown."""
    appearances: Array | None = None

    @classmethod
    def of(cls, detections: Sequence[Detection]) -> "Batch":
        if isinstance(detections, Batch):
            return detections
        if any(one.names[:2] != POSITION for one in detections):
            raise UsageError(
                "With many targets, detections must begin with x and y. Or set tracks.count=1."
            )
        count = len(detections)
        moving = [one.names == POSITION + VELOCITY for one in detections]
        velocities = [
            one.mean[2:] if known else (np.nan, np.nan)
            for one, known in zip(detections, moving, strict=True)
        ]
        return cls(
            np.array([one.mean[:2] for one in detections]).reshape(count, 2),
            np.array([one.covariance[:2, :2] for one in detections]).reshape(count, 2, 2),
            np.array([one.size for one in detections]).reshape(count, 2),
            np.array([one.score for one in detections], float),
            np.array(velocities) if any(moving) else None,
        )

    @classmethod
    def from_rows(cls, rows: Array) -> "Batch":
        """Rows of x, y or of left, top, width, height, each optionally followed by a score."""
        is_box = rows.shape[1] >= 4
        sizes = rows[:, 2:4] if is_box else np.zeros((len(rows), 2))
        scores = rows[:, -1] if rows.shape[1] % 2 else np.ones(len(rows))
        variances = box_variance(sizes, scores[:, None]) if is_box else sizes + POINT_SIGMA**2
        return cls(rows[:, :2] + sizes / 2, variances[:, None] * _IDENTITY, sizes, scores)

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[one] for one in range(len(self))[index]]
        return Detection(
            self.positions[index],
            self.covariances[index],
            self.sizes[index],
            float(self.scores[index]),
        )
