"""The rows of one document, in each form that the page shows or gives away."""

import io
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np

from tracker.analysis import motion
from tracker.analysis.doubts import Doubts
from tracker.analysis.tracks import Rows
from tracker.core.arrays import VELOCITY, Array
from tracker.core.errors import UsageError
from tracker.core.step import Status, Step, Target
from tracker.display.overlay import Overlay
from tracker.models.base import project
from tracker.outputs.recorder import Recorder
from tracker.outputs.rows import FORMATS, RowWriter, row
from tracker.sources.recording import Recording
from tracker.tracks.report import state_of
from tracker.web.review.document import Document

_MOST_DOUBTS = 500
_DRAWING = threading.Lock()
"""Matplotlib is not safe on two threads."""


def brief(frame: int, target: Target) -> list[float]:
    """What the page draws of a row: frame, id, status, box, covariance and confidence."""
    (var_x, cov_xy), (_, var_y) = target.covariance.tolist()
    lengths = *target.position.tolist(), *target.size.tolist(), var_x, cov_xy, var_y
    status = get_args(Status).index(target.status)
    return [frame, target.id, status, *(round(one, 3) for one in (*lengths, target.confidence))]


@dataclass(frozen=True)
class Stretch:
    """One id's rows between two times, and the law to fit to them, if any."""

    id: int
    start: float = 0.0
    duration: float | None = None
    law: str | None = None


@dataclass(frozen=True)
class Results:
    """What a document gives: its steps, or else a `problem`."""

    document: Document
    steps: Sequence[Step] = ()
    problem: str = ""

    def table(self, suffix: str = ".csv") -> str:
        """The track file that `tracker run` would write."""
        writer = RowWriter(text := io.StringIO(), FORMATS[suffix](), "the table")
        for step in self.steps:
            writer.write(step)
        writer.finish()
        return text.getvalue()

    @cached_property
    def overview(self) -> dict[str, Any]:
        """Every row in brief, and the doubtful stretches in order of frame."""
        doubts = Doubts(_MOST_DOUBTS)
        for step in self.steps:
            doubts.add(step)
        return {
            "revision": self.document.revision,
            "rows": [brief(step.frame, one) for step in self.steps for one in step.targets],
            "doubts": sorted((one.first, one.last, one.id) for one in doubts.worst()),
        }

    def series(self, number: int) -> dict[str, Any]:
        """One id's position and velocity over time, with their standard deviations."""
        path = self._path(Stretch(number))
        columns = {
            "times": path.times,
            "seen": path.seen.astype(float),
            "position": path.positions.T,
            "position_sd": path.spreads.T,
            "velocity": path.velocities.T,
            "velocity_sd": self._velocity_spreads(number, path).T,
        }
        return {"unit": path.unit} | {name: _listed(one) for name, one in columns.items()}

    def fit(self, stretch: Stretch) -> dict[str, Any]:
        """The law's parameters with their standard errors, and its curve."""
        fitted = motion.LAWS[stretch.law or ""](self._path(stretch))
        return {
            "estimates": {name: _listed(one) for name, one in fitted.estimates.items()},
            "times": _listed(fitted.times),
            "curve": _listed(fitted.curve.T),
        }

    def plot(self, stretch: Stretch) -> bytes:
        """The PNG that `tracker plot` would draw."""
        from tracker.analysis.report import report

        path = self._path(stretch)
        with _DRAWING:
            figure = report(
                {stretch.id: path}, motion.LAWS[stretch.law](path) if stretch.law else None
            )
            figure.savefig(drawn := io.BytesIO(), format="png", dpi=120)
        return drawn.getvalue()

    def record(self, recording: Recording, path: Path, stopped: Callable[[], bool]) -> None:
        """Write the overlay as a video."""
        overlay = Overlay(lambda: self.document.config.overlay)
        with (
            closing(Recorder(path)) as video,
            closing(recording.forwards(recording.span.start)) as frames,
        ):
            for step, frame in zip(self.steps, frames, strict=False):
                if stopped():
                    return
                overlay.advance(step := replace(step, image=frame.image))
                video.write(
                    overlay.draw(step, f"frame {step.frame} | {step.time:.2f} s").pixels, step.time
                )

    def _velocity_spreads(self, number: int, path: motion.Trajectory) -> Array:
        """As `tracker plot` has them, and near a gap the smoother's, at the scale of the path."""
        spreads: dict[float, Array] = {}
        for step in self.steps:
            for one in (one for one in step.targets if one.id == number):
                state = state_of(one)
                known = set(VELOCITY) <= set((model := state.estimator.model).observable)
                variances = (
                    project(model, state.belief, VELOCITY).covariance.diagonal()
                    if known
                    else np.nan
                )
                spreads.setdefault(
                    round(step.time, 6), np.sqrt(variances / one.covariance.diagonal())
                )
        fitted = path.derivatives()[1][:, 0]
        smoothed = path.spreads * [spreads[time] for time in path.times.tolist()]
        return np.where(np.isfinite(fitted), fitted, smoothed)

    def _path(self, stretch: Stretch) -> motion.Trajectory:
        rows = Rows.of(
            row(step, one) for step in self.steps for one in step.targets if one.id == stretch.id
        )
        try:
            return motion.paths_in(rows, stretch.start, stretch.duration, None, False)[stretch.id]
        except UsageError:
            raise UsageError(
                f"Target {stretch.id} is not seen then. Choose another stretch."
            ) from None


def _listed(values: Any) -> Any:
    """JSON has no NaN."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
