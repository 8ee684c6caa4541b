"""Shows each frame in the window, on the page and in the recording, at the source's own pace."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tracker.display.canvas import MARK, Canvas
from tracker.display.keys import WindowView
from tracker.display.window import Window
from tracker.engine.controller import Controller
from tracker.outputs.recorder import Recorder
from tracker.web.report import Report

if TYPE_CHECKING:
    from tracker.web.view import WebView

_POLL_S = 0.03
"""The most seconds between looks at the keys and the stop signal: about a frame. Longer feels
sluggish, and shorter redraws a paused window more often."""
_CATCH_UP_S = 0.25
"""Seconds. A file that has fallen further behind goes on from there, rather than be seen to hurry.
With less, every slow frame would lengthen the playback."""


class Screen:
    """The window, the page and the recording, any of which may be absent."""

    def __init__(
        self,
        stack: ExitStack,
        controller: Controller,
        video: Path | None,
        window: Window | None,
        page: "WebView | None" = None,
    ) -> None:
        self._controller, self._page = controller, page
        self._recorder = stack.enter_context(closing(Recorder(video))) if video else None
        self._window = WindowView(window, controller) if window else None
        self._last: Callable[[], Canvas] | None = None
        self._shown_s, self._epoch = math.inf, 0.0
        """The last frame's time, and `time.monotonic()` at which the file's clock read zero."""

    def show(
        self,
        draw: Callable[[bool], Canvas],
        seconds: float,
        report: Report | None = None,
        amended: Callable[[], Report | None] = lambda: None,
    ) -> None:
        """Show the frame of time `seconds` when it is due, and stay on it while paused.

        `draw` is told whether to show timings, which would make recordings of a file differ.
        While paused, `amended` gives the report again whenever a command has changed the targets.
        """
        controller = self._controller
        if self._recorder:
            self._recorder.write(draw(controller.source.live).pixels, seconds)
        if not (self._window or self._page):
            return

        def marked() -> Canvas:
            canvas = draw(True)
            for mark in controller.marks:
                canvas.cross(np.array(mark), MARK, 2)
            return canvas

        controller.stepping, self._last = False, marked
        if self._page and report:
            # Before the wait, so that no frame from before a command follows its answer.
            self._page.publish(report, marked)
        self._wait_until_due(seconds)
        while not controller.stopped:
            if self._window:
                self._window.show(marked)
            self._listen(_POLL_S if controller.paused else 0)
            if not controller.paused or controller.stepping:
                return
            if (report := amended()) and self._page:
                self._page.publish(report, marked)
            self._epoch = time.monotonic() - seconds

    def hold(self) -> None:
        """Keep the last frame in the window, if there is one, until the user quits."""
        self._controller.ended = True
        while self._window and self._last and not self._controller.stopped:
            self._window.show(self._last)
            self._listen(_POLL_S)

    def _wait_until_due(self, seconds: float) -> None:
        controller, now = self._controller, time.monotonic()
        unpaced = controller.source.live or controller.paused or seconds < self._shown_s
        self._shown_s = seconds
        if unpaced or now - seconds - self._epoch > _CATCH_UP_S:
            self._epoch = now - seconds
        while (
            early := self._epoch + seconds - time.monotonic()
        ) > 0.002 and not controller.stopped:
            self._listen(min(early, _POLL_S))

    def _listen(self, wait_s: float) -> None:
        if self._window:
            self._window.listen(wait_s)
        if self._page:
            self._page.listen(0 if self._window else wait_s)
