"""When each picture of a video was taken.

An AVI stores no times for display, so frames that were reordered for coding get each other's.
"""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")
_MOST_REORDERED = 17
"""Frames that are held to sort their times: H.264 encoders allow 16 B-frames in a row."""
_FIRST_DEPTH = 5
"""Frames that are held while a file is only being watched: enough for the usual few B-frames. Each
costs a picture's memory."""
_WATCHED = 60
"""Frames in order after which a file is trusted and none is held. Later disorder is missed."""
_NEW_CLOCK_S = 1.0
"""Seconds. A longer step back is a cut, not a reordering, which spans 16 frames at most."""


@dataclass(slots=True)
class Timed(Generic[T]):
    """A picture, its time in seconds, and whether it repeats the one before."""

    picture: T
    time: float
    repeats: bool = False
    stutters: bool = False
    """Whether frames near it seem to repeat, but in no cadence."""


def in_order(frames: Iterable[Timed[T]], suspect: bool) -> Iterator[Timed[T]]:
    """Keep the pictures in their order, and deal their times out again, sorted.

    A decoder gives pictures in display order, so their times belong to them in rising order. Unless
    the file is `suspect`, the watch ends if its first frames are in order.
    """
    depth, held = _MOST_REORDERED if suspect else _FIRST_DEPTH, deque[Timed[T]]()
    times: list[float] = []

    def release(kept: int) -> Iterator[Timed[T]]:
        while len(held) > kept:
            held[0].time = heapq.heappop(times)
            yield held.popleft()

    for count, frame in enumerate(frames):
        if held and frame.time < max(times) - _NEW_CLOCK_S:
            yield from release(0)
        elif held and frame.time < max(times):
            depth = _MOST_REORDERED
        elif count == _WATCHED and depth == _FIRST_DEPTH:
            depth = 0
        held.append(frame)
        heapq.heappush(times, frame.time)
        yield from release(depth)
    yield from release(0)
