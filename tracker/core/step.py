"""What the tracker reports for one frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from tracker.core.arrays import Array, Box, Image
from tracker.core.belief import Gaussian
from tracker.core.boxes import corner_box
from tracker.core.classes import Label
from tracker.core.evidence import Detection, Evidence, Heat
from tracker.core.warp import Warp

Status = Literal["tracking", "coasting", "lost"]


@dataclass(frozen=True)
class Cloud:
    """A sample-based belief, seen as positions."""

    points: Array
    weights: Array
    mean: Array
    sketches: Array | None = None
    """Of some of the states, when they are shapes; `weights` are then theirs alone."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    """One track in one frame. Lengths are pixels and times are seconds."""

    id: int
    status: Status
    position: Array
    velocity: Array
    size: Array
    covariance: Array
    """Of the position, 2 x 2."""
    confidence: float
    extras: Mapping[str, float] = field(default_factory=dict)
    """Further output fields, which depend on the model and filter."""
    label: Label | None = None
    """Its class, if the detections have classes."""
    detection: int | None = None
    """The index, among the frame's detections, of the one that it took. None while unseen."""
    _from_outside: bool = field(default=False, repr=False)
    """Whether the detections were someone else's, so that those two belong in its rows."""
    _predicted: Gaussian | None = field(default=None, repr=False)
    _samples: Cloud | Heat | None = field(default=None, repr=False)
    _detection: Detection | None = field(default=None, repr=False)
    _sketch: Array | None = field(default=None, repr=False)
    _bias: Array | float = field(default=0.0, repr=False)
    _moment: Any = field(default=None, repr=False)
    _listed: bool = field(default=True, repr=False)
    """Whether it belongs in formats that cannot tell a sighting from a guess."""

    @property
    def box(self) -> Box:
        """Left, top, width, height."""
        return corner_box(self.position, self.size)


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    frame: int
    time: float
    targets: tuple[Target, ...]
    image: Image | None = field(default=None, repr=False)
    """The frame in BGR; None while a live source is away."""
    _evidence: Evidence = field(default_factory=Evidence, repr=False)
    _camera: Warp | None = field(default=None, repr=False)
    """How the picture moved since the last frame, if it did."""
    _repeats: bool = field(default=False, repr=False)
    """Whether the frame was a copy of the last, whose targets these are."""
    _camera_failed: bool = field(default=False, repr=False)
