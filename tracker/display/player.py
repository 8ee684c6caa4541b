"""What the keys and the mouse do, and the pace at which a file plays."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Protocol

import cv2
import numpy as np

from tracker.core.arrays import Box
from tracker.core.errors import TrackerError
from tracker.display.canvas import Canvas
from tracker.display.overlay import Style
from tracker.display.window import Point, Window
from tracker.outputs.files import unused_name, write_whole

_log = logging.getLogger(__name__)
LAYER_KEYS = {
    "1": "particles",
    "2": "prediction",
    "3": "estimate",
    "4": "detections",
    "5": "flow",
    "6": "likelihood",
    "7": "trail",
    "8": "status",
    "9": "strokes",
}
HELP = [
    "drag\tfollow what is in the box",
    "click\tfollow that colour",
    "with Shift\tadd a target",
    "f\tswitch filter",
    "[ ]\tless, more process noise",
    "- =\tfewer, more particles",
    "w\twrite the settings as YAML",
    "space, n\tpause, next frame",
    "r\treset",
    "m\tmirror",
    "s\tscreenshot",
    "1 2 3 4\tparticles, prediction, estimate, detections",
    "5 6 7 8 9\tflow, likelihood, trail, status, strokes",
    "h\thide this",
    "q, Esc\tquit",
]
_POLL_S = 0.03


class Controls(Protocol):
    def choose(self, chosen: Box | Point, add: bool) -> None: ...

    def press(self, key: str) -> None: ...

    @property
    def notice(self) -> str: ...

    @property
    def marks(self) -> Sequence[Point]:
        """Points clicked so far, of an outline or a chain."""


class Player:
    def __init__(self, window: Window, style: Style, controls: Controls | None, live: bool) -> None:
        self._window, self._style, self._controls, self._live = window, style, controls, live
        self.paused = self.quit = False
        self._helping = self._stepping = False
        self._epoch: float | None = None
        """`time.monotonic()` at which the file's clock read zero."""

    def present(self, draw: Callable[[], Canvas], seconds: float) -> None:
        """Show the frame of time `seconds` when it is due, and stay on it while paused."""
        now = time.monotonic()
        if self._epoch is None or self._live or self.paused or now - self._epoch - seconds > 0.25:
            self._epoch = now - seconds
        while (early := self._epoch + seconds - time.monotonic()) > 0.002 and not self.quit:
            self._handle(self._window.key(min(early, _POLL_S)), draw)
        self._stepping = False
        while not self.quit:
            self._window.show(self._dressed(draw()))
            self._handle(self._window.key(_POLL_S if self.paused else 0), draw)
            if not self.paused or self._stepping:
                return
            self._epoch = time.monotonic() - seconds

    def _dressed(self, canvas: Canvas) -> Canvas:
        if self._helping:
            canvas.text(HELP, (0, 0))
        elif "status" in self._style.layers:
            notice = self._controls.notice if self._controls else ""
            hint = "paused: space resumes" if self.paused else "h: keys"
            canvas.text([f"{hint} | {notice}" if notice else hint], (0, 0))
        for mark in self._controls.marks if self._controls else ():
            canvas.cross(np.array(mark), (0, 255, 255), 2)
        return canvas

    def _handle(self, key: str, draw: Callable[[], Canvas]) -> None:
        chosen, self._window.chosen = self._window.chosen, None
        try:
            if chosen and self._controls:
                self._controls.choose(chosen, self._window.adding)
            self._press(key, draw)
        except (TrackerError, OSError) as error:  # A slip of the mouse must not end the run.
            _log.warning("%s", error)
        self.quit = self.quit or self._window.closed

    def _press(self, key: str, draw: Callable[[], Canvas]) -> None:
        match key:
            case "q" | "\x1b":
                self.quit = True
            case " ":
                self.paused = not self.paused
            case "n":
                self.paused = self._stepping = True
            case "h":
                self._helping = not self._helping
            case "m":
                self._style.mirror = not self._style.mirror
            case "s":
                _screenshot(draw())
            case _ if key in LAYER_KEYS:
                self._style.layers ^= {LAYER_KEYS[key]}
            case _ if self._controls:
                self._controls.press(key)


def _screenshot(canvas: Canvas) -> None:
    path = unused_name(".png")
    write_whole(path, cv2.imencode(".png", canvas.pixels)[1].tobytes())
    _log.info("Saved %s", path)
