"""Events, and the counts that they add up to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from tracker.core.arrays import Array
from tracker.core.classes import Label

Kind = Literal["appear", "leave", "cross", "enter", "exit"]
Direction = Literal["forward", "backward"]


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that a target did. It is reported once it is probable, so a little afterwards."""

    frame: int
    """The first frame at or after it."""
    time: float
    """When it happened, in seconds, which may be between frames."""
    id: int
    """The target's."""
    event: Kind
    """`appear`, `leave`, `cross`, `enter` or `exit`."""
    name: str | None = None
    """That of the line or the zone."""
    direction: Direction | None = None
    """Of a crossing. Across a line drawn from left to right, `forward` is downwards."""
    x: float
    """Where it happened, in pixels."""
    y: float
    """The same, downwards."""
    speed: float
    """Metres a second with a calibration, and otherwise pixels a second."""
    label: Label | None = None
    """The target's class, if it has one."""


@dataclass(frozen=True, eq=False)
class Tally:
    """A line or a zone, and its counts so far."""

    name: str
    kind: Literal["line", "zone"]
    corners: Array
    totals: Mapping[str, int]
    """`forward` and `backward` for a line; `occupancy` and `entered` for a zone."""
    classes: Mapping[Label, Mapping[str, int]] = field(default_factory=dict)
    """The same for each class that has been counted."""

    def __str__(self) -> str:
        each = (f"{label}: {_worded(totals)}" for label, totals in self.classes.items())
        return f"{self.name}: {_worded(self.totals)}" + f" ({'; '.join(each)})" * bool(self.classes)


def _worded(totals: Mapping[str, int]) -> str:
    return ", ".join(
        f"{count} {way.replace('occupancy', 'inside')}" for way, count in totals.items()
    )
