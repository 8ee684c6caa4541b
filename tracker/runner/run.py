"""One tracking run, from opening the source to closing the last output."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from importlib import import_module
from itertools import chain
from pathlib import Path

from tracker.config.schema import Config
from tracker.config.sources import chosen_frames, open_source
from tracker.core.errors import UsageError
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.display.canvas import Canvas
from tracker.display.overlay import Overlay
from tracker.display.player import Player
from tracker.display.window import Window, why_no_window
from tracker.outputs.files import (
    STANDARD_OUTPUT,
    VIDEO_SUFFIXES,
    check_outputs,
    check_suffix,
    open_rows,
)
from tracker.outputs.recorder import Recorder
from tracker.outputs.rows import FORMATS
from tracker.runner.progress import Meter, status_line, with_progress
from tracker.runner.stopping import on_signal
from tracker.sources.base import Source
from tracker.sources.live import LiveSource

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Destinations:
    rows: Sequence[str] = ()
    video: Path | None = None
    overwrite: bool = False
    headless: bool = False

    def check(self, inputs: Sequence[Path]) -> None:
        paths = [Path(name) for name in self.rows if name != STANDARD_OUTPUT]
        for path in paths:
            check_suffix(path, list(FORMATS), "--out")
        if self.video:
            check_suffix(self.video, VIDEO_SUFFIXES, "--record")
            paths.append(self.video)
        check_outputs(paths, inputs, self.overwrite)

    def open_window(self, stack: ExitStack) -> Window | None:
        if self.headless:
            return None
        if reason := why_no_window():
            _log.warning("%s, so this runs headless.", reason)
            return None
        return stack.enter_context(closing(Window()))


def run(config: Config, to: Destinations) -> None:
    to.check([Path(config.source.location).expanduser()])
    with ExitStack() as stack:
        source = stack.enter_context(open_source(config.source))
        _log.info("Reading %s", source.description)
        window = to.open_window(stack)
        _load_filters(source, window)
        frames = chosen_frames(source, config.source)
        if window is None and not source.live:
            frames = stack.enter_context(closing(with_progress(frames, source.expected_frames)))
        _Run(config, to, frames, window, source.live, stack).play()


def _load_filters(source: Source, window: Window | None) -> None:
    """filterpy takes over a second to import; a camera's picture need not wait for it."""
    loader = threading.Thread(target=import_module, args=["tracker.config.assembly"])
    loader.start()
    while loader.is_alive() and window and isinstance(source, LiveSource):
        if capture := source.take(0.05):
            window.show(Canvas(capture[0]))
            window.key(0)
    loader.join()


class _Run:
    def __init__(
        self,
        config: Config,
        to: Destinations,
        frames: Iterator[Frame],
        window: Window | None,
        live: bool,
        stack: ExitStack,
    ) -> None:
        from tracker.config.assembly import Assembly

        first = next((frame for frame in frames if frame.image is not None), None)
        if first is None or first.image is None:
            raise UsageError("No frame falls in that time. Raise --duration.")
        self._frames = chain([first], frames)
        self._assembly = Assembly(config, first.image)
        # Only now, with the source and the target proven good, is an old output replaced.
        self._writers = [stack.enter_context(open_rows(name)) for name in to.rows]
        self._recorder = stack.enter_context(closing(Recorder(to.video))) if to.video else None
        self._overlay = Overlay(config.overlay.layers, config.overlay.trail, config.overlay.mirror)
        self._player = Player(window, self._overlay, self._assembly, live) if window else None
        self._meter, self._live, self._stopped = Meter(), live, False
        stack.enter_context(on_signal(self._stop))

    def play(self) -> None:
        count, tracked, began = 0, 0, time.monotonic()
        for frame in self._frames:
            arrived = frame.captured or time.monotonic()
            step = self._assembly.step(frame)
            for writer in self._writers:
                writer.write(step)
            self._meter.finished(arrived)
            self._show(step)
            count += 1
            tracked += any(target.status == "tracking" for target in step.targets)
            if self._stopped or (self._player and self._player.quit):
                break
        rate = count / max(time.monotonic() - began, 1e-6)
        _log.info("%d frames at %.0f fps; a target was seen in %d.", count, rate, tracked)

    def _show(self, step: Step) -> None:
        if not (self._recorder or self._player):
            return
        self._overlay.advance(step)
        if self._recorder:
            # Timings would make two recordings of one file differ.
            self._recorder.write(self._draw(step, timed=self._live).pixels, step.time)
        if self._player:
            self._player.present(lambda: self._draw(step, timed=True), step.time)

    def _draw(self, step: Step, timed: bool) -> Canvas:
        name = self._assembly.config.filter.name
        return self._overlay.draw(step, status_line(name, step, self._meter if timed else None))

    def _stop(self) -> None:
        self._stopped = True
        if self._player:
            self._player.quit = True
