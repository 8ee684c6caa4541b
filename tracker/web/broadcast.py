"""Hands the newest frame from the tracking thread to any number of viewers.

Viewers pull. So nothing is drawn or encoded until one asks, the result serves all who ask for
that frame, and one who is slow to ask again skips what came between.
"""

import asyncio
import json
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import cv2

from tracker.core.evidence import Evidence
from tracker.core.step import Step
from tracker.display.canvas import Canvas
from tracker.outputs.events import event_row, tally_record
from tracker.outputs.rows import frame_record

_KEPT_EVENTS = 16
"""Frames by which a reader of events may fall behind before it skips: half a second at 30 frames a
second. More would ride out longer stalls, with staler rows."""
_SHORTEST_GAP_S = 1 / 40
"""Seconds between pictures: every frame of a usual camera, and no more for a fast one."""
_DRAWING_SHARE = 1 / 3
"""The largest share of the time that goes on pictures. Drawing competes with tracking for Python's
lock, so more would smooth the page and slow the tracker."""
_QUALITY = (cv2.IMWRITE_JPEG_QUALITY, 80)
"""JPEG quality, out of 100. Lower smears thin lines and text; higher needs more bandwidth."""


@dataclass(frozen=True)
class Event:
    """One frame's rows."""

    serial: int
    step: Step

    @cached_property
    def text(self) -> bytes:
        """The frame's number, time and rows as JSON, encoded once for all viewers. With lines or
        zones, also their counts and its events."""
        values, step = frame_record(self.step), self.step
        if step.tallies:
            values["counts"] = [*map(tally_record, step.tallies)]
            values["events"] = [*map(event_row, step.events)]
        return json.dumps(values).encode()


@dataclass(frozen=True)
class Jpeg:
    """The overlay, encoded."""

    serial: int
    jpeg: bytes


class Broadcast:
    """Holds the last few frames' rows and the newest picture, for viewers to fetch.

    The tracking thread calls `publish`, `redraw` and `close`. The server awaits the rest.
    """

    def __init__(self) -> None:
        self.closed = False
        self.newest: Event | None = None
        self._events: deque[Event] = deque(maxlen=_KEPT_EVENTS)
        self._drawing: tuple[int, Callable[[], Canvas] | None] = (0, None)
        self._picture = Jpeg(0, b"")
        self._encoding: asyncio.Task[None] | None = None
        self._next_encoding_at = 0.0
        self._waiters: set[asyncio.Future[None]] = set()

    def publish(self, step: Step, draw: Callable[[], Canvas]) -> None:
        """Offer a new frame. `draw` may be called on any thread."""
        serial = self._drawing[0] + 1
        bare = replace(step, image=None, evidence=Evidence())
        self._events.append(event := Event(serial, bare))
        self._drawing, self.newest = (serial, draw), event
        self._wake()

    def redraw(self) -> None:
        """Tell the viewers that the same frame now looks different."""
        self._drawing = (self._drawing[0] + 1, self._drawing[1])
        self._wake()

    def close(self) -> None:
        """End every wait."""
        self.closed = True
        self._wake()

    async def events_after(self, serial: int, wait_s: float) -> list[Event]:
        """The kept events later than `serial`. Waits up to `wait_s` for one, and may give none."""
        await self._until(lambda: bool(self.newest and self.newest.serial > serial), wait_s)
        return [one for one in self._events.copy() if one.serial > serial]

    async def picture_after(self, serial: int, wait_s: float) -> Jpeg:
        """The newest picture, once its number is no longer `serial` or `wait_s` has passed."""
        await self._until(lambda: self._drawing[0] != serial, wait_s)
        wanted = self._drawing[0]
        while self._picture.serial < wanted:
            if self._encoding is None or self._encoding.done():
                self._encoding = asyncio.create_task(self._encode())
            await asyncio.shield(self._encoding)  # One viewer's leaving must not cancel it.
        return self._picture

    async def _encode(self) -> None:
        await asyncio.sleep(self._next_encoding_at - time.monotonic())
        (serial, draw), began = self._drawing, time.monotonic()
        assert draw is not None
        jpeg = await asyncio.to_thread(lambda: cv2.imencode(".jpg", draw().pixels, _QUALITY)[1])
        self._picture, took = Jpeg(serial, jpeg.tobytes()), time.monotonic() - began
        self._next_encoding_at = began + max(_SHORTEST_GAP_S, took / _DRAWING_SHARE)

    async def _until(self, ready: Callable[[], bool], wait_s: float) -> None:
        # Registered before the check, so that a frame published between the two is not missed.
        self._waiters.add(waiter := asyncio.get_running_loop().create_future())
        try:
            if not (ready() or self.closed):
                await asyncio.wait([waiter], timeout=wait_s)
        finally:
            self._waiters.discard(waiter)

    def _wake(self) -> None:
        if waiters := self._waiters.copy():
            with suppress(RuntimeError):  # The server has gone.
                next(iter(waiters)).get_loop().call_soon_threadsafe(_release, waiters)


def _release(waiters: set[asyncio.Future[None]]) -> None:
    for waiter in waiters:
        if not waiter.done():
            waiter.set_result(None)
