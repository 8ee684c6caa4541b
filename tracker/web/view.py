"""What the tracking thread and the server share: frames going out, and commands coming in."""

import asyncio
import queue
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import asdict
from typing import Any, get_args

from tracker import catalogue
from tracker.config.schema import Layer
from tracker.core.errors import TrackerError
from tracker.display.canvas import Canvas
from tracker.display.overlay import ID_COLOURS
from tracker.engine.commands import Command
from tracker.engine.controller import LIVE_KEYS, MOST_PARTICLES, Controller
from tracker.web.broadcast import Broadcast
from tracker.web.report import Report

MOST_WAITING = 16
"""Commands in the queue before more are refused. At least one is carried out a frame, so a longer
queue would only act on clicks long after they were made."""


class WebView:
    """The page's counterpart of the window."""

    def __init__(self, controller: Controller) -> None:
        self.controller, self.broadcast = controller, Broadcast()
        self._commands: queue.Queue[tuple[Command, Future[None]]] = queue.Queue(MOST_WAITING)
        self._report: Report | None = None
        self._size, self._revision = (0, 0), 0
        self._choices = {
            "filter.name": ["auto", *catalogue.names("filters")],
            "model.name": controller.model_names,
            "overlay.layers": get_args(Layer),
        }

    def publish(self, report: Report, draw: Callable[[], Canvas]) -> None:
        """Offer a frame to the viewers. It never waits for them."""
        if (image := report.step.image) is not None:
            self._size = image.shape[1], image.shape[0]
        self._report, self._revision = report, self.controller.revision
        self.broadcast.publish(report.step, draw)

    def listen(self, wait_s: float) -> None:
        """Carry out one command, if one comes within `wait_s`.

        It takes only one, so that a flood of commands cannot hold up the run.
        """
        with suppress(queue.Empty):
            command, outcome = self._commands.get(timeout=wait_s)
            if outcome.set_running_or_notify_cancel():
                try:
                    self.controller.apply(command)
                except Exception as error:  # No request may end the run.
                    outcome.set_exception(error)
                else:
                    outcome.set_result(None)
        if self.controller.paused and self._report and self._revision != self.controller.revision:
            self._revision = self.controller.revision
            self.broadcast.redraw()

    async def send(self, command: Command) -> None:
        """Queue a command, and wait until the tracking thread has carried it out.

        Raises queue.Full, or the TrackerError with which the command was refused.
        """
        outcome: Future[None] = Future()
        self._commands.put_nowait((command, outcome))
        await asyncio.wrap_future(outcome)

    def refuse_waiting(self) -> None:
        """Refuse the commands that are still in the queue when the run ends."""
        while not self._commands.empty():
            if (outcome := self._commands.get()[1]).set_running_or_notify_cancel():
                outcome.set_exception(TrackerError("The run has ended. Start it again."))

    def state(self) -> dict[str, Any]:
        """All that the page shows besides the picture and the rows."""
        controller, report, source = self.controller, self._report, self.controller.source
        config = controller.config
        return {
            "source": source.description,
            "live": source.live,
            "away": not report or report.step.image is None,
            "size": self._size,
            "paused": controller.paused,
            "notice": controller.notice,
            "colours": ID_COLOURS,
            "boundaries": {"lines": config.lines, "zones": config.zones},
            "marks": len(controller.marks),
            "filter": report and report.filter_name,
            "fps": report and report.fps,
            "latency": report and report.latency_s,
            "settings": {key: config.value(key) for key in LIVE_KEYS},
            "choices": self._choices,
            "most_particles": MOST_PARTICLES,
            "camera": source.controls
            and {name: asdict(one) for name, one in source.controls.outcomes.items()},
        }
