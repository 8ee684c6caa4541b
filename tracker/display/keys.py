"""Turns the window's keys, clicks and drags into commands."""

import logging
from collections.abc import Callable

import cv2

from tracker.core.errors import TrackerError
from tracker.display.canvas import Canvas
from tracker.display.window import Window
from tracker.engine import commands
from tracker.engine.controller import MOST_PARTICLES, Controller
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
    "click with Ctrl\tfollow that very point",
    "with Shift\tadd a target",
    "drag with Ctrl\tmove the nearest target there",
    "right click\tremove the nearest target",
    "f\tswitch filter",
    "[ ]\tless, more process noise",
    "- =\tfewer, more particles",
    "w\twrite the settings as YAML",
    "space, n or right\tpause, next frame",
    "r\treset",
    "m\tmirror",
    "s\tscreenshot",
    "1 2 3 4\tparticles, prediction, estimate, detections",
    "5 6 7 8 9\tflow, likelihood, trail, status, strokes",
    "h\thide this",
    "q, Esc\tquit",
]
_COMMANDS: dict[str, commands.Command] = {
    "\r": commands.FinishMarks(),
    "\n": commands.FinishMarks(),
    "f": commands.NextFilter(),
    "n": commands.NextFrame(),
    "r": commands.Reset(),
}


class WindowView:
    """The overlay in the window, with a line of help."""

    def __init__(self, window: Window, controller: Controller) -> None:
        self._window, self._controller = window, controller
        self._draw: Callable[[], Canvas] | None = None
        self._helping, self._last_change = False, ""

    def show(self, draw: Callable[[], Canvas]) -> None:
        """Draw the frame and put it on the screen."""
        self._draw, canvas, controller = draw, draw(), self._controller
        if self._helping:
            canvas.text(HELP, (0, 0))
        elif "status" in controller.config.overlay.layers:
            hint = "paused: space resumes" if controller.paused else "h: keys"
            notice = self._last_change or controller.notice
            if controller.ended:
                hint, notice = (
                    "The end. q: quit",
                    "to step back and correct it, run 'tracker review'",
                )
            canvas.text([f"{hint} | {notice}" if notice else hint], (0, 0))
        self._window.show(canvas)

    def listen(self, wait_s: float) -> None:
        """Act on what the user does in the next `wait_s`."""
        key = self._window.key(wait_s)
        chosen, self._window.chosen = self._window.chosen, None
        try:
            if chosen and len(chosen) == 2 and self._window.removing:
                self._controller.apply(commands.Remove(chosen))
            elif chosen and len(chosen) == 4 and self._window.moving:
                self._controller.apply(commands.Move(None, chosen))
            elif chosen and len(chosen) == 2 and self._window.moving:
                self._controller.apply(commands.FollowPoint(chosen, self._window.adding))
            elif chosen:
                self._controller.apply(commands.Choose(chosen, self._window.adding))
            self.press(key)
        except (TrackerError, OSError) as error:  # A slip of the mouse must not end the run.
            _log.warning("%s", error)
        if self._window.closed:
            self._controller.stopped = True

    def press(self, key: str) -> None:
        """Act on one key."""
        controller, config = self._controller, self._controller.config
        match key:
            case "q" | "\x1b":
                controller.stopped = True
            case "h":
                self._helping = not self._helping
            case " ":
                controller.apply(commands.Pause(not controller.paused))
            case "m":
                controller.apply(commands.Configure({"overlay.mirror": not config.overlay.mirror}))
            case "[" | "]":
                scale = config.model.noise_scale * (2 if key == "]" else 0.5)
                controller.apply(commands.Configure({"model.noise_scale": scale}))
                self._last_change = f"process noise x {scale:g}"
            case "-" | "=" | "+":
                count = int(config.filter.particles * (0.5 if key == "-" else 2))
                count = min(max(count, 10), MOST_PARTICLES)
                controller.apply(commands.Configure({"filter.particles": count}))
                self._last_change = f"{count} particles"
            case "s" if self._draw:
                _save(".png", cv2.imencode(".png", self._draw().pixels)[1].tobytes())
            case "w":
                self._last_change = f"saved {_save('.yaml', controller.settings_text())}"
            case _ if key in LAYER_KEYS:
                layers = sorted({*config.overlay.layers} ^ {LAYER_KEYS[key]})
                controller.apply(commands.Configure({"overlay.layers": layers}))
            case _ if key in _COMMANDS:
                controller.apply(_COMMANDS[key])


def _save(suffix: str, content: str | bytes) -> str:
    write_whole(path := unused_name(suffix), content)
    _log.info("Saved %s", path)
    return str(path)
