"""Takes the steps of a run to its outputs, and tells the user how it goes."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING

from tracker.analysis.doubts import Doubts
from tracker.cli.run.pace import Pace
from tracker.cli.session.destinations import Destinations
from tracker.cli.session.progress import Meter
from tracker.cli.session.stopping import Stopper
from tracker.core.errors import TrackerError
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.engine.controller import Controller
from tracker.engine.sources import chosen_frames, input_files, open_source
from tracker.events.watcher import Watcher

if TYPE_CHECKING:
    from tracker.cli.session.screen import Screen
    from tracker.engine.engine import Engine

_log = logging.getLogger(__name__)


class Session:
    """One run's outputs, which `stack` will close."""

    def __init__(
        self,
        controller: Controller,
        screen: "Screen | None",
        to: Destinations,
        stack: ExitStack,
        stopper: Stopper,
    ) -> None:
        self._controller, self._stopper, self._video = controller, stopper, to.video
        self._writers, self._listeners = to.open_writers(stack, controller.source.live)
        self._watcher = Watcher(controller.config)
        stack.callback(self._finish_events)
        self._raw = self._showing = None
        if to.raw:
            from tracker.outputs.recorder import LOSSLESS, Recorder

            self._raw = stack.enter_context(closing(Recorder(to.raw, LOSSLESS)))
        if screen:
            from tracker.cli.run.showing import Showing

            self._showing = Showing(screen, controller, self._watcher)
        self._meter, self._pace = Meter(), Pace()
        self._checked = self._coarsened = False
        # A script that asks for an output, or for so many seconds, expects the run to end.
        source = controller.config.source
        ends = to.rows or to.events or to.video or to.raw or source.duration
        self._only_watching = not ends and any(one.exists() for one in input_files(source))
        self._doubts = None if controller.source.live else Doubts()

    @property
    def stopped(self) -> bool:
        """Whether the user has ended the run."""
        return self._controller.stopped

    def follow(self, engine: "Engine", frames: Iterable[Frame]) -> None:
        """Track, write and show each frame."""
        for step in self.steps(engine, frames):
            step = self._write(step)
            if self._showing:
                self._showing.show(step, engine.filter_name, self._meter, engine)
        self._say_doubts()
        self._hold()

    def replay(self, finished: Iterable[Step], name: str) -> None:
        """Write steps that have no pictures, and then show them on those of the source."""
        steps, config = [], self._controller.config
        for step in finished:
            step = self._write(step)
            steps += [step] * bool(self._showing)
        self._say_doubts()
        self._stopper.at_stake, video, cut = "", self._video, self.stopped
        if not (self._showing and steps) or (cut and not video):
            return
        if cut:
            _log.info(
                "Writing those %d frames to %s. Ctrl-C again abandons that.", len(steps), video
            )
        self._controller.stopped = False
        with open_source(config) as source:
            frames = zip(steps, chosen_frames(source, config.source), strict=False)
            for count, (step, frame) in enumerate(frames, 1):
                self._showing.show(replace(step, image=frame.image), name, self._meter)
                if self.stopped and video and count < len(steps):
                    raise TrackerError(
                        f"{video} was stopped after {count} of {len(steps)} frames, though the "
                        "rows are whole. Run it again for the whole video."
                    )
                if self.stopped:
                    break
        self._hold()

    def _hold(self) -> None:
        if self._showing and self._only_watching:
            self._showing.screen.hold()

    def steps(self, engine: "Engine", frames: Iterable[Frame]) -> Iterator[Step]:
        """Track each frame, with hints along the way and a summary at the end."""
        count, seen, began, unprompted = 0, 0, time.monotonic(), self._controller.source.live
        for frame in frames:
            started = time.monotonic()
            step = engine.step(frame)
            self._meter.finished(frame.captured or started)
            if frame.captured and not self._raw:  # A raw recording must replay to the same rows.
                self._keep_up(engine, frame.time, time.monotonic() - started)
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

    def _keep_up(self, engine: "Engine", now: float, took: float) -> None:
        if self._pace.behind(now, took, self._controller.source.interval) and engine.coarsen():
            if not self._coarsened:
                _log.warning(
                    "This computer cannot keep up with the camera, so tracking goes on at a lower "
                    "resolution. Positions stay in the frame's pixels; small things may be missed."
                )
            self._coarsened = True

    def _check_colours(self, engine: "Engine") -> None:
        if not self._checked and (message := engine.unmatched()):
            _log.warning("%s", message)
        self._checked = True

    def _say_doubts(self) -> None:
        if self._doubts:
            _log.info("%s", self._doubts)
        self._doubts = None

    def _write(self, step: Step) -> Step:
        if self._listeners or self._showing or self._watcher.tallies:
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
