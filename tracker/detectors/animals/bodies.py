"""An animal's body as an ellipse, in frame pixels."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array
from tracker.core.evidence import Blob
from tracker.vision.patches import axes

_CENTROID_ERROR = 0.12
"""A centroid's error as a share of the body's standard deviation: limbs and posture shift it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Body(Blob):
    """One animal as it was measured, or several that touch."""

    patch: int
    """The index of its patch among the frame's."""
    shape: tuple[float, float] | None
    """The standard deviations of its pixels along and across, if it has the patch to itself."""


def body(
    patch: int, place: Array, spread: Array, area: float, score: float, shared: float, pixel: float
) -> Body:
    """The body whose pixels have this mean and covariance. The share `shared` may be another's."""
    length, width, axis = axes(spread[0, 0], spread[0, 1], spread[1, 1])
    # A round body has no axis: then any angle within a half turn is as likely.
    doubt = min((0.04 + shared / 2) * length * width / (length**2 - width**2 + 1e-9), 0.9)
    return Body(
        place,
        spread * (_CENTROID_ERROR**2 + shared) + np.eye(2) * (pixel / 6) ** 2,
        4 * np.sqrt(spread.diagonal()),
        score,
        area=area,
        axis=axis,
        axis_error=math.hypot(doubt, 0.03),
        patch=patch,
        shape=None if shared else (length, width),
    )


def spread_of(length: float, width: float, degrees: float) -> Array:
    """The 2 x 2 covariance of a body's pixels, at this heading."""
    along = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    return np.asarray(width**2 * np.eye(2) + (length**2 - width**2) * np.outer(along, along))
