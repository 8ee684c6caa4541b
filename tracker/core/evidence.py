"""What a detector says about one frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from tracker.core.arrays import POSITION, Array, Box, Image, Names
from tracker.core.boxes import corner_box
from tracker.core.classes import Label

POINT_SIGMA = 2.0
"""Pixels: the error assumed of a point that states none. Lower follows jitter; higher lags."""
BOX_ERROR = 0.07
"""The standard deviation of a sure box's centre, as a share of its side, since larger boxes err by
more pixels. Lower follows jitter and splits tracks; higher lets neighbours be confused."""
_WEAKNESS = 15
"""How many more times that variance a box of score 0 has. At 0, a weak box of a half-hidden thing
would pull its track as hard as a sure one."""

States = Callable[[Names], Array]
"""Reads named quantities off many states at once: `states(("x", "y"))` has one row per state."""
LogLikelihood = Callable[[States], Array]
"""For each state, the log of how much likelier the frame is with the target there than absent."""


def box_variance(size: Array, score: Array | float) -> Array:
    """The variance of a box's centre, across and down, in square pixels. A detector's weak boxes
    are also its badly placed ones."""
    return np.asarray((BOX_ERROR * size) ** 2 * (1 + _WEAKNESS * np.maximum(1 - score, 0)) + 0.25)


@dataclass(frozen=True, eq=False)
class Detection:
    """A measurement of the quantities in `names`, with its error covariance."""

    mean: Array
    """The measured values, one for each of `names`."""
    covariance: Array
    """Of their error, names x names. The smaller it is, the harder the track is pulled."""
    size: Array = field(default_factory=lambda: np.zeros(2))
    """Width and height in pixels; zero for a point."""
    score: float = 1.0
    """From 0 to 1: the probability that it is a real thing, judged by its looks alone."""
    names: Names = POSITION
    """What was measured, in the model's terms. By default x and y, in pixels."""
    bias: Array | None = field(default=None, kw_only=True)
    """Covariance of a further position error that persists from frame to frame. No filter can
    average it away, so it is added to the reported covariance."""
    label: Label | None = field(default=None, kw_only=True)
    """Its class. A track keeps to one."""

    def __post_init__(self) -> None:
        for name in ("mean", "covariance", "size"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))

    @classmethod
    def from_point(
        cls, x: float, y: float, sigma: float = POINT_SIGMA, score: float = 1.0
    ) -> "Detection":
        """A position whose error has a standard deviation of `sigma` pixels."""
        return cls(np.array([x, y]), np.eye(2) * sigma**2, score=score)

    @classmethod
    def from_box(
        cls, box: Box | ArrayLike, score: float = 1.0, label: Label | None = None
    ) -> "Detection":
        """Left, top, width and height. The centre's error is taken from the size and score."""
        corner, size = np.asarray(box, float).reshape(2, 2)
        noise = np.diag(box_variance(size, score))
        return cls(corner + size / 2, noise, size, score, label=label)

    @classmethod
    def from_corners(
        cls, corners: Box | ArrayLike, score: float = 1.0, label: Label | None = None
    ) -> "Detection":
        """Like `from_box`, for a box given as left, top, right and bottom."""
        low, high = np.asarray(corners, float).reshape(2, 2)
        return cls.from_box([*low, *(high - low)], score, label)

    @property
    def box(self) -> Box:
        """Left, top, width, height."""
        return corner_box(self.position, self.size)

    @property
    def position(self) -> Array:
        """x and y; NaN for either that was not measured."""
        if self.names[:2] == POSITION:
            return self.mean[:2]
        values = dict(zip(self.names, self.mean, strict=True))
        return np.array([values.get(name, np.nan) for name in POSITION])


@dataclass(frozen=True, eq=False, kw_only=True)
class Blob(Detection):
    """A connected patch of the picture, which may be of several things that touch."""

    area: float
    """Square pixels."""
    whole: float = 0.0
    """The probability that no part of its thing lies outside it."""
    axis: float = 0.0
    """Of its length, in radians clockwise on the screen. Either end may be the front."""
    axis_error: float = np.inf
    """The standard deviation of that."""
    taper: float = 0.0
    """The skewness of its pixels along the axis: positive if it is thinner that way."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Turned(Detection):
    """A box around a thing that has turned in the picture's plane."""

    turn: float
    """Radians clockwise on the screen, since it was chosen."""
    sides: Array
    """Its own width and height, before the turn."""


class Continued(Turned):
    """The very thing that was last taken for the target, moved. Nothing else was looked for."""

    @classmethod
    def of(cls, last: Turned, place: Array) -> "Continued":
        """The `last` detection at another place."""
        moved = object.__new__(cls)
        vars(moved).update(vars(last), mean=place)
        return moved


@dataclass(frozen=True)
class Heat:
    """A map from 0 to 255 that covers `box` of the frame."""

    values: Image
    box: Box


@dataclass(frozen=True)
class Flow:
    """Corners followed from the last frame, in frame pixels."""

    origins: Array
    ends: Array
    moving: Array
    """Which of them the camera's own motion does not explain."""


@dataclass(frozen=True)
class Evidence:
    """Detections for Gaussian filters, and a log-likelihood for sample-based ones."""

    detections: Sequence[Detection] = ()
    """Everything that was found in the frame, clutter included."""
    log_likelihood: LogLikelihood | None = None
    """Scores any states against the picture. With None, samples are weighed by the detections."""
    heat: Sequence[Heat] = ()
    """Maps of where the detector responds, for drawing and for fusing detectors."""
    flow: Flow | None = None
    """The optical flow that the detector used, for drawing."""


def combined(parts: Sequence[Evidence]) -> Evidence:
    """Several detectors' evidence as one, for drawing. Their likelihoods are left out."""
    if len(parts) == 1:
        return parts[0]
    return Evidence(
        [detection for part in parts for detection in part.detections],
        None,
        [heat for part in parts for heat in part.heat],
        next((part.flow for part in parts if part.flow), None),
    )
