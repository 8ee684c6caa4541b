"""Follows a marked thing that the detector missed, until the detector has it or it is lost."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from tracker.core.boxes import overlap
from tracker.marks.filling import Track
from tracker.marks.legs import Leg
from tracker.marks.passes import BOX, SEEN, Pass, Reading
from tracker.marks.table import Mark

_LOST_FRAMES = 30
"""Frames unseen after which it is given up."""
_SAME = 0.4
"""The overlap at which a track that begins or ends there is the same thing."""
_HANDOVER_FRAMES = 5
"""A track counts as beginning or ending for so many frames."""


@dataclass
class Fragment:
    """The passes from one mark. `limits` are the frames of its id's neighbouring marks, by
    direction."""

    mark: Mark
    limits: dict[int, int | None]
    legs: list[Leg] = field(default_factory=list)
    joins: dict[int, tuple[int, int]] = field(default_factory=dict)
    """By direction: the track that it runs into, and in which frame."""

    def follow(
        self, direction: int, pass_from: Callable[[Mark, int], Pass], tracks: dict[int, Track]
    ) -> Reading:
        """Run its pass in one direction, which ends at its last sighting."""
        run, last, doors = pass_from(self.mark, direction), self.mark.frame, dict[int, list[int]]()
        for key, rows in tracks.items():
            seen = sorted(at for at, one in rows.items() if one.status == "tracking")[::direction]
            fresh = [
                at
                for at, before in zip(seen, [None, *seen], strict=False)
                if before != at - direction
            ]
            for at in fresh:
                for near in range(at, at + _HANDOVER_FRAMES * direction, direction):
                    doors.setdefault(near, []).append(key)
        for frame in count(self.mark.frame, direction):
            if frame == self.limits[direction] or abs(frame - last) > _LOST_FRAMES:
                break
            yield from run.reach(frame)
            if not run.covers(frame):
                break
            row = run.row(frame)
            for key in doors.get(frame, ()) if row[SEEN] and frame != self.mark.frame else ():
                one = tracks[key].get(frame)
                if one and overlap(row[BOX], np.append(one.position, one.size)) > _SAME:
                    self.joins[direction] = key, frame
            if direction in self.joins:
                break
            last = frame if row[SEEN] else last
        run.rest()
        self.legs.append(Leg(run, last))
