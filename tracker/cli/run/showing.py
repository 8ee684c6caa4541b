"""Draws the steps of a run for its window, page and recording."""

from dataclasses import replace
from typing import TYPE_CHECKING

from tracker.cli.session.progress import Meter, status_line
from tracker.cli.session.screen import Screen
from tracker.core.evidence import Evidence
from tracker.core.step import Step
from tracker.display.canvas import Canvas
from tracker.display.overlay import Overlay
from tracker.engine.controller import Controller
from tracker.events.watcher import Watcher
from tracker.web.report import Report

if TYPE_CHECKING:
    from tracker.engine.engine import Engine


class Showing:
    """The overlay of a run that someone or something watches."""

    def __init__(self, screen: Screen, controller: Controller, watcher: Watcher) -> None:
        self.screen, self._watcher = screen, watcher
        self._overlay = Overlay(lambda: controller.config.overlay)

    def show(self, step: Step, name: str, meter: Meter, engine: "Engine | None" = None) -> None:
        """`engine` is given if it has just made the step, and may yet change its targets."""
        self._overlay.advance(step)
        overlay, movers = self._overlay.snapshot(), bool(engine and engine.follows_movers)
        timings, revision = str(meter) if engine else "", engine and engine.revision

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

        report = Report(step, name, *(meter.fps, meter.latency_s) if engine else ())
        self.screen.show(draw, step.time, report, amended)
