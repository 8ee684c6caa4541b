"""A frame's detections as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.evidence import POINT_SIGMA, Detection, box_variance

_IDENTITY = np.eye(2)
"""Made once, since it is used in every frame."""


@dataclass(frozen=True)
class DetectionArrays(Sequence[Detection]):
    """The fields of `Detection` as arrays with a row each. An index gives a `Detection` back."""

    positions: Array
    """NaN for a detection that does not measure both x and y."""
    covariances: Array
    sizes: Array
    scores: Array
    velocities: Array | None = None
    """NaN where unknown."""
    appearances: Array | None = None
    biases: Array | None = None
    labels: Array | None = None
    """Objects: a class or None for each."""
    indices: Array | None = None
    """Where each stood among the frame's detections as they were given, if not where it is."""
    originals: Sequence[Detection] | None = None
    """The detections as they were given, which may measure more than the position."""

    @classmethod
    def of(cls, detections: Sequence[Detection]) -> "DetectionArrays":
        """Gather detections into arrays, unless they already are."""
        if isinstance(detections, DetectionArrays):
            return detections
        count, places = len(detections), [_place(one) for one in detections]
        velocities, biases, labels = None, None, [one.label for one in detections]
        if any(moving := [one.names == POSITION + VELOCITY for one in detections]):
            velocities = np.full((count, 2), np.nan)
            velocities[moving] = [one.mean[2:] for one in compress(detections, moving)]
        if any(one.bias is not None for one in detections):
            none = np.zeros((2, 2))
            biases = np.array([none if one.bias is None else none + one.bias for one in detections])
        return cls(
            np.array([mean for mean, _ in places]).reshape(count, 2),
            np.array([covariance for _, covariance in places]).reshape(count, 2, 2),
            np.array([one.size for one in detections]).reshape(count, 2),
            np.array([one.score for one in detections], float),
            velocities,
            biases=biases,
            labels=None if labels.count(None) == count else np.array(labels, object),
            originals=detections,
        )

    @classmethod
    def from_rows(
        cls, rows: Array, labels: Array | None = None, indices: Array | None = None
    ) -> "DetectionArrays":
        """Rows of x, y or of left, top, width, height, each optionally followed by a score."""
        is_box = rows.shape[1] >= 4
        sizes = rows[:, 2:4] if is_box else np.zeros((len(rows), 2))
        scores = rows[:, -1] if rows.shape[1] % 2 else np.ones(len(rows))
        variances = box_variance(sizes, scores[:, None]) if is_box else sizes + POINT_SIGMA**2
        covariances = variances[:, None] * _IDENTITY
        return cls(
            rows[:, :2] + sizes / 2,
            covariances,
            sizes,
            scores,
            labels=labels,
            indices=indices,
        )

    def with_errors(self, covariances: Array, biases: Array | None = None) -> "DetectionArrays":
        """A copy with other covariances of the positions, and with `biases` if they are given."""
        # `dataclasses.replace` costs ten times as much, which tells in every frame.
        batch = object.__new__(DetectionArrays)
        vars(batch).update(
            vars(self),
            covariances=covariances,
            biases=self.biases if biases is None else biases,
            originals=self.originals and [*map(_with_noise, self.originals, covariances)],
        )
        return batch

    def run(self, first: int, last: int) -> "DetectionArrays":
        """The detections from `first` up to `last`. Keeps only the fields that `from_rows` sets."""
        return DetectionArrays(
            self.positions[first:last],
            self.covariances[first:last],
            self.sizes[first:last],
            self.scores[first:last],
            labels=None if self.labels is None else self.labels[first:last],
            indices=None if self.indices is None else self.indices[first:last],
        )

    def where(self, kept: Array) -> "DetectionArrays":
        """The detections where the mask `kept` is true, with their former places in `indices`."""
        changes: dict[str, Any] = {
            name: value[kept] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        changes.setdefault("indices", kept.nonzero()[0])
        return replace(
            self, originals=self.originals and [*compress(self.originals, kept)], **changes
        )

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[one] for one in range(len(self))[index]]
        if self.originals is not None:
            return self.originals[index]
        return Detection(
            self.positions[index],
            self.covariances[index],
            self.sizes[index],
            float(self.scores[index]),
            label=None if self.labels is None else self.labels[index],
        )


def _place(detection: Detection) -> tuple[Array, Array]:
    if detection.names[:2] == POSITION:
        return detection.mean[:2], detection.covariance[:2, :2]
    if not set(POSITION) <= set(detection.names):
        return np.full(2, np.nan), _IDENTITY
    rows = [detection.names.index(name) for name in POSITION]
    return detection.mean[rows], detection.covariance[np.ix_(rows, rows)]


def _with_noise(detection: Detection, noise: Array) -> Detection:
    if (_place(detection)[1] == noise).all():
        return detection
    axes = np.equal.outer(detection.names, POSITION)
    others = ~axes.any(axis=1)
    covariance = detection.covariance * np.outer(others, others) + axes @ noise @ axes.T
    return replace(detection, covariance=covariance)
