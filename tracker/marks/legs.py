"""Which passes are run for one id, and how far.

Between two marks, one pass goes back from the later. One goes forward too: the *leader*, which
carries what has been learned of the look since the first mark. It is replaced only when a mark
proves it wrong, so a mark on a half-hidden target loses nothing. Each mark also starts a fresh pass
forward, which runs until it has fallen in with the leader.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise

import numpy as np

from tracker.core.arrays import Array
from tracker.core.boxes import intersection, overlap
from tracker.marks.passes import BOX, CONFIDENCE, SEEN, Pass, Reading
from tracker.marks.table import Mark

_TOGETHER, _TOGETHER_FRAMES = 0.7, 15
"""Two passes that overlap so much for so many frames have become one."""
_LOST_FRAMES = 90
"""Frames unseen after which a leader gives way at a mark. Searching is its costliest work."""


@dataclass(frozen=True)
class Leg:
    """A pass, as far as it is used."""

    run: Pass
    end: int

    @property
    def frames(self) -> Array:
        """From its mark outwards."""
        return np.arange(self.run.mark.frame, self.end + self.run.direction, self.run.direction)


@dataclass
class Spell:
    """A stretch in which one id is not said to be out of view, and its marks there."""

    marks: list[Mark]
    start: int
    end: int | None
    """The last frame. None for the recording's own."""
    legs: list[Leg] = field(default_factory=list)

    def forwards(self, pass_from: Callable[[Mark, int], Pass]) -> Reading:
        """Run the passes that go forward."""
        leader, frame = pass_from(self.marks[0], 1), self.marks[0].frame
        ends = [*(one.frame for one in self.marks[1:]), self.end]
        yield from leader.reach(frame)
        for mark, end in zip(self.marks, ends, strict=True):
            fresh: Pass | None = None
            if mark != leader.mark and leader.covers(mark.frame) and end != mark.frame + 1:
                fresh = pass_from(mark, 1)
                if _is_wrong(leader, mark):
                    self._end(leader, mark.frame)
                    leader, fresh = fresh, None
            together = 0
            for frame in count(mark.frame) if end is None else range(mark.frame, end + 1):
                yield from leader.reach(frame)
                if not leader.covers(frame):
                    frame -= 1
                    break
                if fresh is not None:
                    yield from fresh.reach(frame)
                    ours, theirs = leader.row(frame), fresh.row(frame)
                    alike = ours[SEEN] and overlap(ours[BOX], theirs[BOX]) > _TOGETHER
                    if (together := (together + 1) * bool(alike)) == _TOGETHER_FRAMES:
                        self._end(fresh, frame)
                        fresh = None
            if fresh is not None:
                self._end(fresh, frame)
        self._end(leader, frame)

    def backwards(self, pass_from: Callable[[Mark, int], Pass]) -> Reading:
        """Run the passes that go back."""
        ends = [self.start, *(one.frame for one in self.marks)]
        for index, mark in reversed([*enumerate(self.marks)]):
            if mark.frame - ends[index] > bool(index):
                yield from (run := pass_from(mark, -1)).reach(ends[index])
                self._end(run, ends[index])

    def _end(self, run: Pass, frame: int) -> None:
        run.rest()
        self.legs.append(Leg(run, frame))


def spells(marks: Sequence[Mark], first: int) -> Iterator[Spell]:
    """Divide one id's marks, which are in order. The recording begins at frame `first`."""
    current: Spell | None = None
    for index, mark in enumerate(_sized(marks)):
        if mark.place:
            current = current or Spell([], mark.frame if index else first, None)
            current.marks.append(mark)
        elif current:
            yield replace(current, end=mark.frame - 1)
            current = None
    if current:
        yield current


def _sized(marks: Sequence[Mark]) -> list[Mark]:
    """Each point takes the size of the nearest box, if the id has any."""
    boxes = [one for one in marks if one.size]
    middles = [(one.frame + other.frame) / 2 for one, other in pairwise(boxes)]
    return [
        replace(one, size=boxes[np.searchsorted(middles, one.frame)].size)
        if boxes and one.place and not one.size
        else one
        for one in marks
    ]


def as_box(mark: Mark, like: Array) -> Array:
    """A mark's centre and size. A point has the size of the box that it is compared with."""
    return mark.box if mark.size else np.append(mark.box[:2], like[2:4])


def apart(one: Array, other: Array) -> bool:
    """Whether boxes are on different things. A mark may be careless, or of another size."""
    return bool(intersection(one, other) == 0)


def _is_wrong(leader: Pass, mark: Mark) -> bool:
    row = leader.row(mark.frame)
    if row[CONFIDENCE] > 0.5:
        return apart(row[BOX], as_box(mark, row))
    since = range(max(mark.frame - _LOST_FRAMES, leader.mark.frame), mark.frame + 1)
    return not any(leader.row(frame)[SEEN] for frame in reversed(since))
