"""One run of the ordinary tracker from a mark, forwards or backwards, and what it saw.

A pass depends on its own mark alone, so it outlasts any change to the others.
"""

import math
from array import array
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tracker.core.arrays import Array, Box, Point
from tracker.core.boxes import corner_box
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.frame import Frame
from tracker.core.step import Target
from tracker.detectors.appearance.memory import describe
from tracker.detectors.points.follower import BlankPointError
from tracker.engine.engine import Engine
from tracker.marks.table import Mark
from tracker.vision.palette import box_around

Reading = Generator[int, Frame | None, None]
"""Work that yields the index of each frame that it needs, and is sent that frame, if any."""
EngineFactory = Callable[[Box | Point, Frame], Engine]

BOX, SEEN, SCORE, CONFIDENCE, NOISE, BIAS = slice(4), 4, 5, 6, slice(7, 9), slice(9, 11)
"""The columns of a pass's rows. The variances of the centre are of the error that is new in each
frame, and of that which lasts."""
TURN, _COLUMNS = 11, 12
"""The column of its degrees since the mark, which is NaN if they are not measured."""
LOOK_EVERY = 4
"""Frames between the templates that a pass keeps. Each is a kilobyte."""
_VOUCHED = 0.9
"""The least score of a detection, once the user has said that a weak thing is real."""
_AROUND_A_POINT = (0.025, 0.1)
"""The least and greatest side of the box that is followed for a point, in times the frame's."""


class Pass:
    """What the tracker makes of the frames on one side of a mark, as far as it has been asked."""

    def __init__(
        self, mark: Mark, direction: int, build: EngineFactory, news: dict[int, Target], exact: bool
    ) -> None:
        """Each new row is also put in `news`, under the mark's id, for whoever is watching. If
        it is to be `exact`, a mark with no size means that very point."""
        self._news, self._exact, self._size = news, exact and not mark.size, np.zeros(2)
        self.mark, self.direction, self._build = mark, direction, build
        self._rows, self._looks = array("d"), array("b")
        self._engine: Engine | None = None
        self._done, self._time = 0, 0.0
        self.ended = False
        """Whether it has met the end of the recording."""

    def __len__(self) -> int:
        return len(self._rows) // _COLUMNS

    def covers(self, frame: int) -> bool:
        """Whether it has a row for that frame."""
        return 0 <= (frame - self.mark.frame) * self.direction < len(self)

    def row(self, frame: int) -> Array:
        """That of one frame."""
        at = abs(frame - self.mark.frame) * _COLUMNS
        return np.array(self._rows[at : at + _COLUMNS])

    def rows(self, count: int) -> Array:
        """The first rows, from its mark outwards."""
        return np.array(self._rows[: count * _COLUMNS]).reshape(-1, _COLUMNS)

    def looks(self, count: int) -> Array:
        """The templates of every `LOOK_EVERY`-th of those. None is kept of a blank frame."""
        kept = np.array(self._looks, np.int8).reshape(math.ceil(len(self) / LOOK_EVERY), -1)
        return np.asarray(kept[: math.ceil(count / LOOK_EVERY)] / np.float32(127))

    def reach(self, frame: int) -> Reading:
        """Go on as far as that frame. After a `rest`, that means starting again."""
        while not (self.covers(frame) or self.ended):
            if (given := (yield self.mark.frame + self._done * self.direction)) is None:
                self.ended = True
            else:
                self._step(given)

    def rest(self) -> None:
        """Drop the tracker, which holds pictures, and keep the rows."""
        self._engine, self._done = None, 0

    def _step(self, frame: Frame) -> None:
        time = frame.time * self.direction
        frame = replace(frame, time=time, repeats=bool(self._done) and time == self._time)
        # Beside detections, a pass is asked for only where they were missing or too weak.
        if not frame.blank:
            frame = replace(frame, detections=None)
        elif isinstance(given := frame.detections, DetectionArrays):
            frame = replace(frame, detections=replace(given, scores=given.scores.clip(_VOUCHED)))
        if self._engine is None:
            self._engine = self._started(frame)
        step = self._engine.step(frame)
        self._time, self._done, target = time, self._done + 1, step.targets[0]
        if self._done <= len(self):
            return
        self._news[self.mark.id], seen = (
            replace(target, id=self.mark.id),
            target.status == "tracking",
        )
        # A peak that the tracker refused is still a candidate, since a later mark may bear it out.
        found = target.measurement if seen else next(iter(step.evidence.detections), None)
        if frame.repeats or self._done == 1 or found is None:
            box, score = np.append(target.position, target.size), float(seen)
            noise = target.covariance.diagonal() * (not seen) + 0.25
        else:
            box = np.append(found.position, target.size if seen else found.size)
            score, noise = found.score, found.covariance.diagonal()[:2]
        box[2:] = np.maximum(box[2:] if box[2:].any() else self._size, 1)
        bias = np.maximum(target.covariance.diagonal() - noise, 0)
        row = [*box, seen, score, target.confidence, *noise, *np.minimum(bias, box[2:] ** 2)]
        row.append(target.extras.get("orientation", math.nan))
        if len(self) % LOOK_EVERY == 0 and frame.image is not None and not frame.blank:
            look = describe(frame.image, box[:2], box[2:])
            self._looks.frombytes((127 * look).round().astype(np.int8).tobytes())
        self._rows.extend(self._rows[-_COLUMNS:] if frame.repeats else row)

    def _started(self, frame: Frame) -> Engine:
        box = self._first_box(frame)
        if self._exact and self.mark.place:
            with suppress(BlankPointError):  # The middle of a plain thing is followed by its box.
                self._size = np.array(box[2:])
                return self._build(self.mark.place, frame)
        return self._build(box, frame)

    def _first_box(self, frame: Frame) -> Box:
        centre, size = self.mark.box.reshape(2, 2)
        if not self.mark.size:
            assert frame.image is not None and self.mark.place
            least, most = np.multiply(_AROUND_A_POINT, max(frame.image.shape))
            size = np.clip(
                box_around(frame.image, self.mark.place)[2:], max(least, 16), max(most, 16)
            )
        return corner_box(centre, size)
