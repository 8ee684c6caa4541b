"""Finds the frames that an export at a higher rate has repeated, and times the others evenly.

A copy changes nowhere by more than compression does. So does a real frame at a turning point, or
between two blinks of a light. But copies come in a cadence, and the motion goes on across them,
where a swing or a blink goes back.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.sources.timing import Timed

T = TypeVar("T")
_LONGEST_CYCLE = 12
"""The most frames from one run of copies to the next; 25 a second exported at 30 has 6. Longer
cycles need more frames held before three are seen."""
_NOISE, _MOTION = 20, 15
"""Levels of change in any one block: the most that an encoder gives a copy, and the least that
shows that something moves."""
_COPY = 0.3
"""A copy changes by less than this share of the change before and after."""
_GOES_ON = 0.7
"""Motion goes on if the change across a pause has this share of the energy of the larger step."""
_SUSPICIOUS = 6
"""Pauses in the motion, among the frames in view, from which the user is told of them."""


class _Pause(NamedTuple):
    """Frames without change, amid motion."""

    frames: range
    goes_on: bool


def without_copies(
    frames: Iterable[Timed[T]], thumbnail: Callable[[T], Image], ahead: int
) -> Iterator[Timed[T]]:
    """Marks each copy, and gives it the time of its original. So many frames are held `ahead`."""
    held, window = deque[Timed[T]](), _Window(ahead)
    for frame in frames:
        held.append(frame)
        window.add(frame.time, thumbnail(frame.picture))
        if len(held) > ahead:
            yield window.settle(held.popleft())
    while held:
        yield window.settle(held.popleft())


def _blocks(one: Image, other: Image) -> Image:
    """How much two thumbnails differ, in each block of four by four."""
    change = cv2.absdiff(one, other)
    for _ in range(2):
        change = cv2.resize(change, (change.shape[1] // 2, change.shape[0] // 2))
    return change


class _Window:
    """The times and changes of the frames around the one that is being settled."""

    def __init__(self, ahead: int) -> None:
        self._times = deque[float](maxlen=ahead + 2 * _LONGEST_CYCLE + 3)
        self._pictures = deque[Image](maxlen=_LONGEST_CYCLE + 2)
        self._changes = deque[float](maxlen=_LONGEST_CYCLE + 1)
        self._pauses: list[_Pause] = []
        self._added = self._settled = 0
        self._last = self._offset = 0.0
        self._retimed = False

    def add(self, time: float, picture: Image) -> None:
        before = self._pictures[-1] if self._pictures else None
        self._changes.append(255 if before is None else int(_blocks(picture, before).max()))
        self._pictures.append(picture)
        self._times.append(time)
        self._added += 1
        if pause := self._ended():
            earlier = (one for one in self._pauses if one.frames.start < pause.frames.start)
            self._pauses = [*earlier, pause]  # Any within it ended only at a burst of noise.
        if self._pauses and self._pauses[0].frames.start < self._added - len(self._times):
            del self._pauses[0]

    def _ended(self) -> _Pause | None:
        """The pause that the newest frame has ended, if any."""
        (after, *changes), most, longest = reversed(self._changes), 0.0, None
        for length, (still, before) in enumerate(pairwise(changes), 1):
            if (most := max(most, still)) > min(_NOISE, _COPY * after):
                break
            if most < _COPY * before and min(before, after) > _MOTION and self._on_a_grid():
                longest = length, _COPY * min(before, after)
        if longest is None:
            return None
        return _Pause(range(self._added - 1 - longest[0], self._added - 1), self._goes_on(*longest))

    def _goes_on(self, length: int, noise: float) -> bool:
        if length + 3 > len(self._pictures):
            return False
        first, held, last = (self._pictures[at] for at in (-length - 3, -2, -1))
        before, after, across = (
            cv2.norm(cv2.threshold(_blocks(*two), noise, 0, cv2.THRESH_TOZERO)[1], cv2.NORM_L2SQR)
            for two in ((first, held), (held, last), (first, last))
        )
        return across > _GOES_ON * max(before, after)

    def settle(self, frame: Timed[T]) -> Timed[T]:
        index, self._settled = self._settled, self._settled + 1
        stated = frame.time
        if cadence := self._cadence(index):
            frame.repeats = any(index in one.frames for one in cadence)
            frame.time = self._last if frame.repeats else self._evened(index, cadence)
            if not index:
                self._offset, frame.time = self._times[0] - frame.time, self._times[0]
            elif not frame.repeats:
                frame.time += self._offset
        else:
            frame.stutters = sum(one.goes_on for one in self._pauses) >= _SUSPICIOUS
        if index and not frame.repeats and (cadence or self._retimed):
            frame.time = max(frame.time, self._last + (self._times[-1] - self._times[-2]) / 2)
        self._last, self._retimed = frame.time, frame.time != stated
        return frame

    def _on_a_grid(self) -> bool:
        """An export has a fixed rate. A recording at a varying one has no need of copies."""
        steps = [after - before for before, after in pairwise([*self._times][-6:])]
        return max(steps) - min(steps) < 0.2 * sum(steps) / len(steps)

    def _cadence(self, index: int) -> list[_Pause]:
        """The pauses around this frame, if at least three come steadily and are mostly copies."""
        for first in range(len(self._pauses) - 2):
            run = self._pauses[first : first + 2]
            for pause in self._pauses[first + 2 :]:
                gaps = [b.frames.stop - a.frames.stop for a, b in pairwise([*run, pause])]
                lengths = [len(one.frames) for one in (*run, pause)]
                if max(gaps) > min(min(gaps) + 1, _LONGEST_CYCLE) or np.ptp(lengths) > 1:
                    break
                run.append(pause)
            if (
                len(run) > 2
                and index in self._reach(run)
                and 2 * sum(one.goes_on for one in run) > len(run)
            ):
                return run
        return []

    def _reach(self, cadence: list[_Pause]) -> range:
        """The frames that it holds for. It runs on to either end of those in view, unless a pause
        is missing there."""
        first, second, *_, last = (one.frames for one in cadence)
        cycle, oldest = second.stop - first.stop, self._added - len(self._times)
        low = oldest if first.start - cycle <= oldest + 1 else first.start - 1
        return range(low, self._added if last.stop + cycle + 1 >= self._added else last.stop + 1)

    def _evened(self, index: int, cadence: list[_Pause]) -> float:
        """This frame's time, from a line through the originals' times, weighted toward it."""
        first, second, *_, last = (one.frames for one in cadence)
        oldest, cycle = self._added - len(self._times), second.stop - first.stop
        low, high = max(first.stop - cycle, oldest), min(last.start + cycle, self._added)
        copies = {at for one in cadence for at in one.frames}
        originals = [at for at in range(min(low, index), max(high, index + 1)) if at not in copies]
        times = np.array([self._times[at - oldest] for at in originals])
        steps = np.arange(len(originals)) - originals.index(index)
        weights = np.exp(-((steps / (1.5 * cycle + 1)) ** 2) / 2)
        return float(np.polyfit(steps, times, 1, w=weights)[1])
