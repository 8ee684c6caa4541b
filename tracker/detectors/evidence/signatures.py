"""Gives each detection a signature of its colours, by which it can be known again."""

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.detection_arrays import DetectionArrays

_GRID = np.stack(np.meshgrid(np.linspace(-0.3, 0.3, 8), np.linspace(-0.42, 0.42, 16)), -1).reshape(
    -1, 2
)
"""Where a box is sampled, in shares of its size from its centre. The rim is mostly background."""
_BINS = (5, 3, 3)
"""Bins of lightness and of two tints: few, since each half of a box has only 64 samples."""
_TINT_EDGES = (-6, 6)
"""Levels of Cr or Cb from neutral that count as grey. Narrow, since most things are dull."""


def signatures(image: Image, batch: DetectionArrays) -> Array:
    """Root histograms of the upper and lower half: unit vectors whose product is a similarity."""
    points = batch.positions[:, None] + batch.sizes[:, None] * _GRID
    columns, rows = np.clip(points, 0, frame_size(image) - 1).astype(int).transpose(2, 0, 1)
    light, red, blue = cv2.cvtColor(image[rows, columns], cv2.COLOR_BGR2YCrCb).transpose(2, 0, 1)
    tints = [np.digitize(one.astype(int) - 128, _TINT_EDGES) for one in (red, blue)]
    bins = np.ravel_multi_index((light.astype(int) * _BINS[0] // 256, *tints), _BINS)
    length = 2 * int(np.prod(_BINS))
    bins += (_GRID[:, 1] > 0) * (length // 2) + np.arange(len(batch))[:, None] * length
    counts = np.bincount(bins.ravel(), minlength=len(batch) * length).reshape(-1, length)
    return np.asarray(np.sqrt(counts / len(_GRID)))
