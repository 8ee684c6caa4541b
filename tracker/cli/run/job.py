"""One tracking run, from opening the source to closing the last output."""

import logging
import os
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from tracker.cli.run.session import Session
from tracker.cli.session.destinations import Destinations
from tracker.cli.session.opening import open_frames, open_recording
from tracker.cli.session.progress import with_progress
from tracker.cli.session.stopping import Stopper
from tracker.config.schema import Config
from tracker.core.step import Step
from tracker.engine.controller import Controller
from tracker.engine.sources import chosen_frames, input_files
from tracker.sources.base import Source

if TYPE_CHECKING:
    from tracker.display.window import Window
    from tracker.engine.engine import Engine
    from tracker.sources.recording import Recording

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

        def begin(source: Source, window: "Window | None", engine: "Engine | None") -> Session:
            controller, page = Controller(config, source, engine), None
            if listener:
                from tracker.web.server import serving

                page = stack.enter_context(serving(listener, controller))
            stopper.arm(controller.stop)
            stopper.at_stake = "the rows" * bool(to.rows and (smooth or marks))
            # Only now, with the source and the target proven good, is an old output replaced.
            screen = None
            if to.video or window or page:
                from tracker.cli.session.screen import Screen

                screen = Screen(stack, controller, to.video, window, page)
            return Session(controller, screen, to, stack, stopper)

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
            if (config.target.box or config.target.points) and not opened.first.blank:
                # Search windows are too small to share out, and decoding needs the other core.
                import cv2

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


def _solved(stack: ExitStack, config: Config, path: Path) -> "tuple[Recording, Iterator[Step]]":
    from tracker.marks.table import read_marks

    marks = read_marks(path)
    recording = open_recording(stack, config, marks)
    from tracker.marks.solver import Solver

    solver = Solver(config, recording)
    solver.require_targets(marks, str(path))
    if not solver.detected:
        import cv2

        cv2.setNumThreads(1)
    with closing(solver.solve(marks)) as work:
        deque(with_progress(work, solver.expected_work(marks)), maxlen=0)
    _log.info("%d frames, with %d marks.", len(recording.known), len(marks))
    return recording, solver.steps()
