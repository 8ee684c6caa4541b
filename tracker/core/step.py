"""What the tracker reports for one frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from tracker.core.arrays import Array, Box, Image
from tracker.core.belief import Gaussian
from tracker.core.boxes import corner_box
from tracker.core.classes import Label
from tracker.core.events import Event, Tally
from tracker.core.evidence import Detection, Evidence
from tracker.core.warp import Warp

Status = Literal["tracking", "coasting", "lost"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    """One track in one frame. Lengths are pixels and times are seconds."""

    id: int
    """The track's number, from 1, which it keeps from frame to frame."""
    status: Status
    """`tracking` if seen in this frame, `coasting` on prediction alone, `lost` after too long."""
    position: Array
    """The centre's x and y, from the top left corner, with y downward."""
    velocity: Array
    """Pixels a second, across and down, less any fitted motion of the camera. Zero while lost."""
    size: Array
    """Width and height; zero for a point."""
    covariance: Array
    """Of the position's error, 2 x 2, in square pixels."""
    confidence: float
    """From 0 to 1: the probability that the track is real and its box is on the object."""
    extras: Mapping[str, float] = field(default_factory=dict)
    """Further output fields, which depend on the model and filter."""
    label: Label | None = None
    """Its class, if the detections have classes."""
    detection: int | None = None
    """The index, among the frame's detections, of the one that it took. None while unseen."""
    name: str | None = None
    """In a run with `names`: its own, which is empty if it has none."""
    marked: bool | None = None
    """In a run with marks: whether it has one in this frame."""
    measurement: Detection | None = field(default=None, repr=False)
    """That detection itself. Among many targets that were given as rows, it is left out."""
    prediction: Gaussian | None = field(default=None, repr=False)
    """Of a lone target: where it was expected, before this frame was looked at."""
    from_outside: bool = field(default=False, repr=False)
    """Whether the detections were someone else's, so that its rows have `label` and `detection`."""
    listed: bool = field(default=True, repr=False)
    """Whether it belongs in formats that cannot tell a sighting from a guess."""
    filter_state: object = field(default=None, repr=False)
    """The track manager's own, for smoothing and drawing. Not part of the public API."""

    @property
    def box(self) -> Box:
        """Left, top, width, height."""
        return corner_box(self.position, self.size)


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    """The result of one frame: every reported target, and what they were found from."""

    frame: int
    """The frame's index in its source."""
    time: float
    """The frame's time in seconds."""
    targets: tuple[Target, ...]
    """Every track that is reported, whether or not it was seen in this frame."""
    events: tuple[Event, ...] = ()
    """What has become probable in this frame: who appeared, left, crossed, entered or exited."""
    tallies: tuple[Tally, ...] = field(default=(), repr=False)
    """The lines and zones, with their counts. Not part of the public API: see `counts`."""
    origins: Mapping[int, tuple[float, Array]] = field(default_factory=dict, repr=False)
    """For each new id, how many seconds ago it was first seen, and where. Not public."""
    image: Image | None = field(default=None, repr=False)
    """The frame in BGR; None while a live source is away."""
    evidence: Evidence = field(default_factory=Evidence, repr=False)
    """What the detectors said of it."""
    egomotion: Warp | None = field(default=None, repr=False)
    """How the picture moved since the last frame, if it did. Not part of the public API."""
    repeats: bool = field(default=False, repr=False)
    """Whether the frame was a copy of the last, whose targets these are."""
    egomotion_failed: bool = field(default=False, repr=False)
    """Whether the camera's motion was wanted, and could not be fitted."""

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """By name: a line's `forward` and `backward`, and a zone's `occupancy` and `entered`."""
        found: dict[str, dict[str, int]] = {}
        for one in self.tallies:
            found.setdefault(one.name, {}).update(one.totals)
        return found
