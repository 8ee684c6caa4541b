"""Where a run's rows and pictures go."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from tracker.config.schema import OverlaySettings
from tracker.display.canvas import Canvas
from tracker.display.overlay import Style
from tracker.display.player import Controls, Player
from tracker.display.window import Window, why_no_window
from tracker.outputs.files import (
    STANDARD_OUTPUT,
    VIDEO_SUFFIXES,
    check_outputs,
    check_suffix,
    is_osc,
)
from tracker.outputs.recorder import Recorder
from tracker.outputs.rows import FORMATS
from tracker.runner.stopping import on_signal

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Destinations:
    rows: Sequence[str] = ()
    video: Path | None = None
    overwrite: bool = False
    headless: bool = False
    raw: Path | None = None

    def check(self, inputs: Sequence[Path]) -> None:
        paths = [Path(name) for name in self.rows if name != STANDARD_OUTPUT and not is_osc(name)]
        for path in paths:
            check_suffix(path, list(FORMATS), "--out")
        if self.video:
            check_suffix(self.video, VIDEO_SUFFIXES, "--record")
            paths.append(self.video)
        if self.raw:
            check_suffix(self.raw, (".mp4", ".mov"), "--save-raw")  # Matroska rounds times.
            paths.append(self.raw)
        check_outputs(paths, inputs, self.overwrite)

    def open_window(self, stack: ExitStack) -> Window | None:
        if self.headless:
            return None
        if reason := why_no_window():
            _log.warning("%s, so this runs headless.", reason)
            return None
        return stack.enter_context(closing(Window()))


class Screen:
    """The window and the recording, either of which may be absent, and whether to stop."""

    def __init__(
        self,
        stack: ExitStack,
        settings: OverlaySettings,
        video: Path | None,
        window: Window | None,
        controls: Controls | None,
        live: bool,
    ) -> None:
        self.style = Style(set(settings.layers), settings.trail, settings.mirror)
        self.watched = bool(video or window)
        self._recorder = stack.enter_context(closing(Recorder(video))) if video else None
        self._player = Player(window, self.style, controls, live) if window else None
        self.live, self._signalled = live, False
        stack.enter_context(on_signal(self._stop))

    @property
    def stopped(self) -> bool:
        return self._signalled or bool(self._player and self._player.quit)

    def show(self, draw: Callable[[bool], Canvas], seconds: float) -> None:
        """`draw` is told whether to show timings, which would make recordings of a file differ."""
        if self._recorder:
            self._recorder.write(draw(self.live).pixels, seconds)
        if self._player:
            self._player.present(lambda: draw(True), seconds)

    def _stop(self) -> None:
        self._signalled = True
        if self._player:
            self._player.quit = True
