"""One picture from a source."""

from dataclasses import dataclass

from tracker.core.arrays import Image


@dataclass(frozen=True)
class Frame:
    index: int
    time: float
    """Seconds since the source's first frame."""
    image: Image | None
    """None while a live source is away, so that tracks coast."""
    captured: float | None = None
    """`time.monotonic()` at capture, for live sources."""
