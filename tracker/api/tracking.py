"""`track`, which reads a source, and `Tracker`, which is handed one frame at a time."""

import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from time import monotonic
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from tracker.api.inputs import NOMINAL_SIZE, DetectionReader, as_bgr
from tracker.config.loading import load_config
from tracker.core.arrays import Box, Image
from tracker.core.errors import UsageError
from tracker.core.events import Event
from tracker.core.evidence import Detection
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.detectors.base import Detector
from tracker.engine.engine import Engine
from tracker.engine.own_parts import FilterFactory, OwnParts
from tracker.engine.sources import chosen_frames, first_picture, open_recorded, open_source
from tracker.events.boundaries import Numbers
from tracker.events.watcher import Watcher, with_last
from tracker.marks.table import Mark, marks_from, read_marks
from tracker.models.base import Model


class Boxes(Protocol):
    """Another library's detections, such as supervision's `Detections`."""

    @property
    def xyxy(self) -> Any:
        """A row for each box: left, top, right and bottom, in pixels."""


class Tracker:
    """Tracks through frames or detections that you supply: one `update` per frame.

    `config` is a YAML file or a preset. `settings` maps dotted config keys to values and beats it;
    the other arguments beat both. `model` and `detector` may be objects of your own, and `filter` a
    class or function that takes a model and a random generator. `lines` and `zones` map names to
    pixels, as the config keys do.
    """

    def __init__(
        self,
        *,
        colour: str | Sequence[str] | None = None,
        box: Sequence[float] | Sequence[Sequence[float]] | None = None,
        filter: str | FilterFactory | None = None,
        model: str | Model | None = None,
        detector: Detector | None = None,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int | None = None,
        point: Sequence[float] | Sequence[Sequence[float]] | None = None,
        lines: Numbers | None = None,
        zones: Numbers | None = None,
    ) -> None:
        flags: dict[str, Any] = {"colour": colour, "box": box, "point": point, "seed": seed}
        flags |= {"line": lines, "zone": zones}
        self._run = _Run(flags, filter, model, detector, config, settings, from_source=False)
        self._count, self._started, self._reader = 0, 0.0, DetectionReader()

    def update(
        self,
        image: Image | None = None,
        time: float | None = None,
        *,
        detections: Sequence[Detection] | ArrayLike | Boxes | None = None,
        corners: bool | None = None,
    ) -> Step:
        """Advance by one frame, a BGR or grey uint8 array, taken at `time` seconds.

        Without `time`, frames are 1 / `source.fps` apart if that is set, or else timed by the
        clock. `detections` stand in for the built-in detector: `Detection`s, an object with `xyxy`,
        `confidence` and `class_id`, or rows of x, y or of left, top, width, height. A score may
        follow, and then a box's class. With `corners`, boxes are left, top, right, bottom.
        With no image and no detections, tracks coast.
        """
        if self._count == 0:
            self._started = monotonic()
        if time is None:
            fps = self._run.config.source.fps
            time = self._count / fps if fps else monotonic() - self._started
        if not math.isfinite(time):
            raise UsageError(f"time must be a finite number of seconds, not {time}.")
        picture, given, source = (
            None if image is None else as_bgr(image),
            None,
            self._run.config.source,
        )
        if detections is not None:
            form = source.boxes if corners is None else "corners" if corners else "sizes"
            size = source.size if picture is None else picture.shape[1::-1]
            given = self._reader.read(detections, form, size)
        step = self._run.step(Frame(self._count, float(time), picture, detections=given))
        self._count += 1
        return self._run.watcher.watch(step)

    def finish(self) -> tuple[Event, ...]:
        """The events of the end: each target exits its zones, and leaves."""
        return self._run.watcher.finish()

    def add(self, box: Sequence[float]) -> int:
        """Also follow what is in this box of the last frame, and give its id."""
        return self._run.engine.add(self._box(box))

    def move(self, id: int, box: Sequence[float]) -> None:
        """Say that a target is in this box of the last frame. It keeps its id."""
        self._run.engine.move(id, self._box(box))

    def remove(self, id: int) -> None:
        """Stop following a target. A detector that still finds the thing gives it a new id."""
        self._run.engine.remove(id)

    @staticmethod
    def _box(box: Sequence[float]) -> Box:
        boxes = load_config(None, (), {"box": box}, "").target.box
        if len(boxes) != 1:
            raise UsageError("box: give one box, as left, top, width and height.")
        return boxes[0]

    def __getstate__(self) -> dict[str, Any]:
        """The clock stands still while a tracker is stored."""
        return self.__dict__ | {"_started": self._started - monotonic()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _started=state["_started"] + monotonic())


def track(
    source: str | int | os.PathLike[str] | None = None,
    *,
    colour: str | Sequence[str] | None = None,
    box: Sequence[float] | Sequence[Sequence[float]] | None = None,
    filter: str | FilterFactory | None = None,
    model: str | Model | None = None,
    detector: Detector | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    point: Sequence[float] | Sequence[Sequence[float]] | None = None,
    lines: Numbers | None = None,
    zones: Numbers | None = None,
    marks: str | os.PathLike[str] | Iterable[Sequence[float | None]] | None = None,
    smooth: bool = False,
) -> Iterator[Step]:
    """One `Step` for each frame of a camera, video, folder or URL. Most arguments are `Tracker`'s.

    `marks` are a file, or rows of frame, id, x, y and perhaps width and height. With those or with
    `smooth`, the whole recording is read before the first step, and steps have no pictures.
    """
    if source is not None:
        location = str(source) if isinstance(source, int) else os.fspath(source)
        settings = {**(settings or {}), "source.location": location}
    flags: dict[str, Any] = {"colour": colour, "box": box, "point": point, "seed": seed}
    flags |= {"line": lines, "zone": zones}
    run = _Run(flags, filter, model, detector, config, settings, from_source=True)
    if marks is None:
        return run.watcher.through(run.smoothed()) if smooth else run.filtered()
    named = isinstance(marks, str | os.PathLike)
    given = read_marks(Path(marks)) if named else marks_from(marks)  # type: ignore[arg-type]
    return run.watcher.through(run.marked(given))


class _Run:
    """The settings of a call, and the engine that its first frame builds."""

    def __init__(
        self,
        flags: dict[str, Any],
        filter: str | FilterFactory | None,
        model: str | Model | None,
        detector: Detector | None,
        config: str | os.PathLike[str] | None,
        settings: Mapping[str, Any] | None,
        from_source: bool,
    ) -> None:
        self._own = OwnParts(
            None if isinstance(model, str) else model,
            None if isinstance(filter, str) else filter,
            detector,
            from_source,
        )
        flags["filter"] = None if self._own.filter else filter
        flags["model"] = None if self._own.model else model
        self.config = load_config(os.fspath(config) if config else None, settings or {}, flags, "")
        self._engine: Engine | None = None
        self.watcher = Watcher(self.config)

    @property
    def engine(self) -> Engine:
        if self._engine is None:
            raise UsageError("Targets are placed in the last frame. Call update first.")
        return self._engine

    def filtered(self) -> Iterator[Step]:
        with open_source(self.config) as opened:
            frames = chosen_frames(opened, self.config.source)
            # Only the reading looks ahead. A caller's own detector must keep step with its loop.
            for frame, last in zip(frames, repeat(False)) if opened.live else with_last(frames):
                yield self.watcher.watch(self.step(frame), last)

    def smoothed(self) -> Iterator[Step]:
        with open_source(self.config) as opened:
            if opened.live:
                raise UsageError("smooth needs the whole recording. Give a video file or a folder.")
            first, frames = first_picture(chosen_frames(opened, self.config.source))
            engine = Engine(self.config, first, self._own, smoothing=True)
            engine.require_target()
            yield from engine.smoothed(map(engine.step, frames))

    def marked(self, marks: Sequence[Mark]) -> Iterator[Step]:
        from tracker.marks.solver import Solver
        from tracker.sources.recording import Recording

        with open_recorded(self.config, marks[0].origin if marks else "") as opened:
            recording = Recording(opened, chosen_frames(opened, self.config.source))
            solver = Solver(self.config, recording, self._own)
            solver.require_targets(marks, "marks")
            deque(solver.solve(marks), maxlen=0)
        yield from solver.steps()
        if recording.failure:
            raise recording.failure

    def step(self, frame: Frame) -> Step:
        if self._engine is None:
            image = frame.image
            if image is None and frame.detections is None:
                return Step(frame=frame.index, time=frame.time, targets=())
            if blank := image is None or frame.blank:
                width, height = self.config.source.size or NOMINAL_SIZE
                image = np.zeros((height, width, 3), np.uint8) if image is None else image
            self._engine = Engine(self.config, replace(frame, image=image, blank=blank), self._own)
            self._engine.require_target()
        return self._engine.step(frame)
