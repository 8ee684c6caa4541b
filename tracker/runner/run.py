"""One tracking run, from opening the source to closing the last output."""

import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import cv2

from tracker.config.schema import Config
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.display.canvas import Canvas
from tracker.display.overlay import Overlay
from tracker.engine.sources import chosen_frames, input_files, open_source
from tracker.outputs.files import is_osc, open_rows
from tracker.outputs.osc import OscWriter
from tracker.outputs.recorder import LOSSLESS, Recorder
from tracker.outputs.rows import RowWriter
from tracker.runner.dashboard import Dashboard
from tracker.runner.destinations import Destinations, Screen
from tracker.runner.opening import open_frames
from tracker.runner.progress import Meter, status_line

if TYPE_CHECKING:
    from tracker.engine.assembly import Assembly

_log = logging.getLogger(__name__)


def run(config: Config, to: Destinations, smooth: bool = False) -> None:
    to.check(input_files(config.source))
    with ExitStack() as stack:
        opened = open_frames(stack, config.source, to, smooth, config.detector.classes)
        from tracker.engine.assembly import Assembly  # Loaded by now, behind the first pictures.

        assembly = Assembly(config, opened.first, smoothing=smooth)
        if config.target.box:
            # Search windows are too small to share out, and decoding needs the other core.
            cv2.setNumThreads(1)
        if smooth or not opened.window:
            assembly.require_target()
        controls = None if smooth else Dashboard(assembly)
        # Only now, with the source and the target proven good, is an old output replaced.
        screen = Screen(stack, config.overlay, to.video, opened.window, controls, opened.live)
        session = _Session(assembly, screen, to, stack)
        try:
            (session.smooth if smooth else session.follow)(opened.frames)
        except BrokenPipeError:
            # The reader has had enough. Python would try to flush to it once more on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Session:
    def __init__(
        self, assembly: "Assembly", screen: Screen, to: Destinations, stack: ExitStack
    ) -> None:
        self._assembly, self._screen = assembly, screen
        self._writers: list[OscWriter | RowWriter] = [
            *(stack.enter_context(closing(OscWriter(name))) for name in to.rows if is_osc(name)),
            *(
                stack.enter_context(open_rows(name, screen.live))
                for name in to.rows
                if not is_osc(name)
            ),
        ]
        self._raw = stack.enter_context(closing(Recorder(to.raw, LOSSLESS))) if to.raw else None
        self._overlay, self._meter, self._checked = Overlay(screen.style), Meter(), False

    def follow(self, frames: Iterable[Frame]) -> None:
        for step in self._steps(frames):
            self._write(step)
            self._show(step, self._assembly.filter_name, self._meter)

    def smooth(self, frames: Iterable[Frame]) -> None:
        steps = []
        for step in self._assembly.smoothed(self._steps(frames)):
            self._write(step)
            steps.append(step)
        if not self._screen.watched:
            return
        settings = self._assembly.config.source
        with open_source(settings) as source:
            for step, frame in zip(steps, chosen_frames(source, settings), strict=False):
                self._show(
                    replace(step, image=frame.image), f"{self._assembly.filter_name}, smoothed"
                )
                if self._screen.stopped:
                    break

    def _steps(self, frames: Iterable[Frame]) -> Iterator[Step]:
        count, seen, began, unprompted = 0, 0, time.monotonic(), self._screen.live
        for frame in frames:
            arrived = frame.captured or time.monotonic()
            step = self._assembly.step(frame)
            self._meter.finished(arrived)
            yield step
            if self._raw and frame.image is not None:
                self._raw.write(frame.image, frame.time)
            count += 1
            if unprompted and not seen and self._assembly.idle:
                _log.info("Nothing moves yet. To follow something still, give --colour or --box.")
                unprompted = False
            if self._assembly.overdue:
                self._check_colours()
            seen += any(target.status == "tracking" for target in step.targets)
            if self._screen.stopped:
                break
        self._check_colours()
        rate = count / max(time.monotonic() - began, 1e-6)
        _log.info("%d frames at %.0f fps; a target was seen in %d.", count, rate, seen)

    def _check_colours(self) -> None:
        if not self._checked and (message := self._assembly.unmatched()):
            _log.warning("%s", message)
        self._checked = True

    def _write(self, step: Step) -> None:
        for writer in self._writers:
            writer.write(step)

    def _show(self, step: Step, name: str, meter: Meter | None = None) -> None:
        if self._screen.watched:
            self._overlay.advance(step)
            self._screen.show(partial(self._draw, step, name, meter), step.time)

    def _draw(self, step: Step, name: str, meter: Meter | None, timed: bool) -> Canvas:
        status = status_line(name, step, meter if timed else None)
        return self._overlay.draw(step, status, self._assembly.follows_movers)
