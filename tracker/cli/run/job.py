"""One tracking run, from opening the source to closing the last output."""

import logging
import os
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import cv2

from tracker.analysis.doubts import Doubts
from tracker.cli.session.destinations import Destinations
from tracker.cli.session.opening import open_frames, open_recording
from tracker.cli.session.progress import Meter, status_line, with_progress
from tracker.cli.session.screen import Screen
from tracker.cli.session.stopping import Stopper
from tracker.config.schema import Config
from tracker.core.errors import TrackerError
from tracker.core.evidence import Evidence
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.display.canvas import Canvas
from tracker.display.overlay import Overlay
from tracker.display.window import Window
from tracker.engine.controller import Controller
from tracker.engine.sources import chosen_frames, input_files, open_source
from tracker.events.watcher import Watcher
from tracker.marks.table import read_marks
from tracker.outputs.recorder import LOSSLESS, Recorder
from tracker.sources.base import Source
from tracker.sources.recording import Recording
from tracker.web.report import Report

if TYPE_CHECKING:
    from tracker.engine.engine import Engine

_log = logging.getLogger(__name__)


def run(
    config: Config,
    to: Destinations,
    smooth: bool = False,
    repeat: bool = False,
    marks: Path | None = None,
) -> None:
    """Track the source until it ends or is stopped, writing and showing each step.

    With `smooth` or `marks`, it is all read before any row is written. With `repeat`, a recording
    starts again at its end.
    """
    to.check([*input_files(config.source), *([marks] if marks else [])])
    with ExitStack() as stack:
        listener, stopper = None, stack.enter_context(closing(Stopper()))
        if to.serve is not None:
            from tracker.web.address import listen

            listener = stack.enter_context(closing(listen(to.serve)))

        def begin(source: Source, window: Window | None, engine: "Engine | None") -> _Session:
            controller, page = Controller(config, source, engine), None
            if listener:
                from tracker.web.server import serving

                page = stack.enter_context(serving(listener, controller))
            stopper.arm(controller.stop)
            stopper.at_stake = "the rows" * bool(to.rows and (smooth or marks))
            # Only now, with the source and the target proven good, is an old output replaced.
            return _Session(
                controller, Screen(stack, controller, to.video, window, page), to, stack, stopper
            )

        try:
            if marks:
                recording, steps = _solved(stack, config, marks)
                begin(recording.source, to.open_window(stack), None).replay(steps, "marked")
                if recording.failure:
                    raise recording.failure
                return
            opened = open_frames(stack, config, to, smooth)
            from tracker.engine.engine import Engine  # Loaded by now, behind the first pictures.

            engine = Engine(config, opened.first, smoothing=smooth)
            if config.target.box or config.target.points:
                # Search windows are too small to share out, and decoding needs the other core.
                cv2.setNumThreads(1)
            if smooth or not (opened.window or listener):
                engine.require_target()
            session = begin(opened.source, opened.window, None if smooth else engine)
            if smooth:
                steps = engine.smoothed(session.steps(engine, opened.frames))
                session.replay(steps, f"{engine.filter_name}, smoothed")
                return
            session.follow(engine, opened.frames)
            while repeat and not session.stopped:
                engine.rewind(opened.first)
                session.follow(engine, chosen_frames(opened.source, config.source))
        except BrokenPipeError:
            # The reader has had enough. Python would try to flush to it once more on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _solved(stack: ExitStack, config: Config, path: Path) -> tuple[Recording, Iterator[Step]]:
    marks = read_marks(path)
    recording = open_recording(stack, config, marks)
    from tracker.marks.solver import Solver

    solver = Solver(config, recording)
    solver.require_targets(marks, str(path))
    cv2.setNumThreads(cv2.getNumThreads() if solver.detected else 1)
    with closing(solver.solve(marks)) as work:
        deque(with_progress(work, solver.expected_work(marks)), maxlen=0)
    _log.info("%d frames, with %d marks.", len(recording.known), len(marks))
    return recording, solver.steps()


class _Session:
    def __init__(
        self,
        controller: Controller,
        screen: Screen,
        to: Destinations,
        stack: ExitStack,
        stopper: Stopper,
    ) -> None:
        self._controller, self._screen, self._stopper = controller, screen, stopper
        self._writers, self._listeners = to.open_writers(stack, controller.source.live)
        self._watcher = Watcher(controller.config)
        stack.callback(self._finish_events)
        self._raw = stack.enter_context(closing(Recorder(to.raw, LOSSLESS))) if to.raw else None
        self._overlay = Overlay(lambda: controller.config.overlay)
        self._meter, self._checked = Meter(), False
        # A script that asks for an output, or for so many seconds, expects the run to end.
        source = controller.config.source
        ends = to.rows or to.events or to.video or to.raw or source.duration
        self._only_watching = not ends and any(one.exists() for one in input_files(source))
        self._doubts = None if controller.source.live else Doubts()

    @property
    def stopped(self) -> bool:
        return self._controller.stopped

    def follow(self, engine: "Engine", frames: Iterable[Frame]) -> None:
        for step in self.steps(engine, frames):
            self._show(self._write(step), engine.filter_name, engine)
        self._say_doubts()
        self._hold()

    def replay(self, finished: Iterable[Step], name: str) -> None:
        """Write steps that have no pictures, and then show them on those of the source."""
        steps, config = [], self._controller.config
        for step in finished:
            step = self._write(step)
            steps += [step] * self._screen.watched
        self._say_doubts()
        self._stopper.at_stake, video, cut = "", self._screen.recording, self.stopped
        if not steps or (cut and not video):
            return
        if cut:
            _log.info(
                "Writing those %d frames to %s. Ctrl-C again abandons that.", len(steps), video
            )
        self._controller.stopped = False
        with open_source(config) as source:
            frames = zip(steps, chosen_frames(source, config.source), strict=False)
            for count, (step, frame) in enumerate(frames, 1):
                self._show(replace(step, image=frame.image), name)
                if self.stopped and video and count < len(steps):
                    raise TrackerError(
                        f"{video} was stopped after {count} of {len(steps)} frames, though the "
                        "rows are whole. Run it again for the whole video."
                    )
                if self.stopped:
                    break
        self._hold()

    def _hold(self) -> None:
        if self._only_watching:
            self._screen.hold()

    def steps(self, engine: "Engine", frames: Iterable[Frame]) -> Iterator[Step]:
        count, seen, began, unprompted = 0, 0, time.monotonic(), self._controller.source.live
        for frame in frames:
            arrived = frame.captured or time.monotonic()
            step = engine.step(frame)
            self._meter.finished(arrived)
            yield step
            if self._raw and frame.image is not None:
                self._raw.write(frame.image, frame.time)
            count += 1
            if unprompted and not seen and engine.idle:
                _log.info("Nothing moves yet. To follow something still, give --colour or --box.")
                unprompted = False
            if engine.overdue:
                self._check_colours(engine)
            seen += any(target.status == "tracking" for target in step.targets)
            if self._controller.stopped:
                break
        self._check_colours(engine)
        rate = count / max(time.monotonic() - began, 1e-6)
        _log.info("%d frames at %.0f fps; a target was seen in %d.", count, rate, seen)

    def _check_colours(self, engine: "Engine") -> None:
        if not self._checked and (message := engine.unmatched()):
            _log.warning("%s", message)
        self._checked = True

    def _say_doubts(self) -> None:
        if self._doubts:
            _log.info("%s", self._doubts)
        self._doubts = None

    def _write(self, step: Step) -> Step:
        self._watcher.configure(self._controller.config)
        step = self._watcher.watch(step)
        if self._doubts:
            self._doubts.add(step)
        for write in (*self._writers, *self._listeners):
            write(step)
        return step

    def _finish_events(self) -> None:
        events = self._watcher.finish()
        for tally in self._watcher.tallies:
            _log.info("%s", tally)
        for write in self._listeners:
            write(Step(frame=0, time=0, targets=(), events=events, tallies=self._watcher.tallies))

    def _show(self, step: Step, name: str, engine: "Engine | None" = None) -> None:
        """`engine` is given if it has just made the step, and may yet change its targets."""
        if not self._screen.watched:
            return
        self._overlay.advance(step)
        overlay, movers = self._overlay.snapshot(), bool(engine and engine.follows_movers)
        timings, revision = str(self._meter) if engine else "", engine and engine.revision

        def draw(timed: bool) -> Canvas:
            return overlay.draw(step, status_line(name, step, timings * timed), movers)

        def amended() -> Report | None:
            nonlocal step, movers, revision
            if not engine or engine.revision == revision:
                return None
            self._watcher.configure(engine.config)
            step = replace(step, targets=engine.targets, evidence=Evidence(), events=())
            step = replace(step, tallies=self._watcher.tallies)
            movers, revision = engine.follows_movers, engine.revision
            return replace(report, step=step)

        report = Report(step, name, *(self._meter.fps, self._meter.latency_s) if engine else ())
        self._screen.show(draw, step.time, report, amended)
