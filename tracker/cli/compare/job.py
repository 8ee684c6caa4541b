"""Several configs on one source, decoded once."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from tracker.analysis.scoring import score_single
from tracker.analysis.tracks import Rows
from tracker.analysis.truth import read_truth
from tracker.cli.session.destinations import Destinations
from tracker.cli.session.opening import open_frames
from tracker.cli.session.progress import status_line
from tracker.cli.session.screen import Screen
from tracker.cli.session.stopping import Stopper
from tracker.config.schema import Config
from tracker.core.errors import UsageError
from tracker.core.frame import Frame
from tracker.display.canvas import Canvas
from tracker.display.overlay import Overlay
from tracker.engine.controller import Controller
from tracker.engine.engine import Engine
from tracker.engine.sources import input_files
from tracker.outputs.rows import Row, row

_MOST_PANES = 16
"""Panes: four by four. Each runs a whole tracker, and more would be too small to read."""


class _Pane:
    def __init__(self, label: str, engine: Engine, overlay: Overlay, keep_rows: bool) -> None:
        self.label, self._engine, self._overlay = label, engine, overlay
        self._rows: list[Row] | None = [] if keep_rows else None
        self._frames = self._seen = 0
        self._seconds = self._radii = 0.0

    def advance(self, frame: Frame) -> None:
        began = time.perf_counter()
        self._step = step = self._engine.step(frame)
        self._seconds += time.perf_counter() - began
        self._overlay.advance(step)
        self._frames += 1
        if seen := [target for target in step.targets if target.status == "tracking"]:
            self._seen += 1
            self._radii += 3 * max(np.linalg.det(seen[0].covariance), 0) ** 0.25
        if self._rows is not None:
            self._rows += [row(step, target) for target in step.targets]

    def draw(self) -> Canvas:
        return self._overlay.draw(self._step, status_line(self.label, self._step))

    def figures(self, truth: Rows | None) -> dict[str, float]:
        figures = {
            "seen": self._seen / self._frames,
            "3sigma_px": self._radii / max(self._seen, 1),
            "ms_per_frame": 1000 * self._seconds / self._frames,
        }
        if truth is not None and self._rows:
            figures |= score_single(Rows.of(self._rows), truth).figures
        return figures


def compare(
    configs: Mapping[str, Config], to: Destinations, truth_file: Path | None
) -> dict[str, dict[str, float]]:
    """Run every config on the same frames, a pane each, and return the figures by label."""
    first = next(iter(configs.values()))
    if len(configs) > _MOST_PANES:
        raise UsageError(f"That makes {len(configs)} panes. Compare at most {_MOST_PANES}.")
    if any(config.source != first.source for config in configs.values()):
        raise UsageError("The configs name different sources. Give one with --source.")
    to.check([*input_files(first.source), *([truth_file] if truth_file else [])])
    truth = read_truth(truth_file) if truth_file else None
    with ExitStack() as stack:
        stopper = stack.enter_context(closing(Stopper()))
        opened = open_frames(stack, first, to)
        engines = {label: Engine(one, opened.first) for label, one in configs.items()}
        controller = Controller(first, opened.source, None)
        screen = Screen(stack, controller, to.video, opened.window)
        stopper.arm(controller.stop)
        panes = [
            _Pane(label, engine, Overlay(lambda: controller.config.overlay), truth is not None)
            for label, engine in engines.items()
        ]
        for frame in opened.frames:
            for pane in panes:
                pane.advance(frame)
            screen.show(partial(_tiled, panes), frame.time)
            if controller.stopped:
                break
    return {pane.label: pane.figures(truth) for pane in panes}


def _tiled(panes: Sequence[_Pane], _timed: bool) -> Canvas:
    columns = int(np.ceil(np.sqrt(len(panes))))
    tiles = [
        cv2.copyMakeBorder(pane.draw().pixels, 1, 1, 1, 1, cv2.BORDER_CONSTANT) for pane in panes
    ]
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % columns)
    return Canvas(
        np.vstack([np.hstack(tiles[at : at + columns]) for at in range(0, len(tiles), columns)])
    )
