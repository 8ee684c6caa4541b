"""What a user can ask of a running tracker. The window and the page both send these."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tracker.core.arrays import Box, Point


@dataclass(frozen=True)
class Choose:
    """Follow what is in a box, or the colour at a point. For an outline or a chain, a point is
    one of its marks."""

    place: Box | Point
    add: bool = False
    """Whether to keep the other targets."""


@dataclass(frozen=True)
class Move:
    """Put one target in a box. With no id, it is the nearest."""

    id: int | None
    box: Box


@dataclass(frozen=True)
class Remove:
    """Stop following one target: that of an id, or the one at a point."""

    target: int | Point


@dataclass(frozen=True)
class FollowColour:
    """Follow a colour by name or as #RRGGBB."""

    colour: str
    add: bool = False


@dataclass(frozen=True)
class FollowPoint:
    """Follow this very point."""

    point: Point
    add: bool = False


@dataclass(frozen=True)
class FollowMovers:
    """Drop the targets, and follow whatever moves."""


@dataclass(frozen=True)
class FinishMarks:
    """Follow the outline or chain through the points marked so far."""


@dataclass(frozen=True)
class Reset:
    """Go back to the first target."""


@dataclass(frozen=True)
class Configure:
    """Change config keys, keeping the beliefs."""

    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Draw:
    """Count at these `lines` and `zones`, in place of those so far."""

    boundaries: Mapping[str, Any]


@dataclass(frozen=True)
class NextFilter:
    """Go on to the next filter that suits the model."""


@dataclass(frozen=True)
class Pause:
    """Stay on this frame, or go on."""

    paused: bool = True


@dataclass(frozen=True)
class NextFrame:
    """Go on by one frame, and pause there."""


Command = (
    Choose
    | Move
    | Remove
    | FollowColour
    | FollowPoint
    | FollowMovers
    | FinishMarks
    | Reset
    | Configure
    | Draw
    | NextFilter
    | Pause
    | NextFrame
)
