"""The rows of one document, in each form that the page shows or gives away."""

import io
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import numpy as np

from tracker.analysis import motion
from tracker.analysis.diffusion import Diffusion, fit_diffusion
from tracker.analysis.doubts import Doubts
from tracker.analysis.laws import LAWS, Fit
from tracker.analysis.relations import relation
from tracker.analysis.tracks import Rows
from tracker.core.errors import UsageError
from tracker.core.step import Status, Step, Target
from tracker.display.overlay import Overlay
from tracker.outputs.events import tally_record
from tracker.outputs.recorder import Recorder
from tracker.outputs.rows import FORMATS, Format, RowWriter, row
from tracker.sources.recording import Recording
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
    related: Sequence[int] = ()
    """Two ids whose distance is wanted, or three for an angle."""


@dataclass(frozen=True)
class Results:
    """What a document gives: its steps, or else a `problem`."""

    document: Document
    steps: Sequence[Step] = ()
    problem: str = ""

    def table(
        self, suffix: str = ".csv", formats: Mapping[str, Callable[[], Format]] = FORMATS
    ) -> str:
        """The track file, or the event file, that `tracker run` would write."""
        writer = RowWriter(text := io.StringIO(), formats[suffix](), "the table")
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
            "counts": [tally_record(one) for step in self.steps[-1:] for one in step.tallies],
            "doubts": sorted((one.first, one.last, one.id) for one in doubts.worst()),
        }

    def series(self, stretch: Stretch) -> dict[str, Any]:
        """One id's position and velocity over time, with their standard deviations. With `related`
        ids, also their distance or angle."""
        paths = self._paths(stretch, [stretch.id, *stretch.related])
        if (path := paths.get(stretch.id)) is None:
            raise UsageError(f"Target {stretch.id} is not seen. Choose another.")
        columns = {
            "times": path.times,
            "seen": path.seen.astype(float),
            "position": path.positions.T,
            "position_sd": path.spreads.T,
            "velocity": path.velocities.T,
            "velocity_sd": path.derivatives[1][:, 0].T,
        }
        found = {"unit": path.unit} | {name: _listed(one) for name, one in columns.items()}
        if stretch.related:
            one = relation(paths, stretch.related)
            parts = {
                "times": one.times,
                "seen": one.seen * 1.0,
                "values": one.values,
                "sd": one.spreads,
            }
            found["relation"] = {"unit": one.unit} | {key: _listed(at) for key, at in parts.items()}
        return found

    def fit(self, stretch: Stretch) -> dict[str, Any]:
        """The law's parameters with their standard errors, and its curve if it has one in time."""
        fitted = self._measured(stretch)[1]
        assert fitted
        times, curve = (fitted.times, fitted.curve.T) if isinstance(fitted, Fit) else ((), ())
        estimates = {name: _listed(one) for name, one in fitted.estimates.items()}
        return {"estimates": estimates, "times": _listed(times), "curve": _listed(curve)}

    def plot(self, stretch: Stretch) -> bytes:
        """The PNG that `tracker plot` would draw."""
        from tracker.analysis.report import report

        paths, fitted = self._measured(stretch)
        paths |= self._paths(stretch, stretch.related) if stretch.related else {}
        relations = [relation(paths, stretch.related)] if stretch.related else []
        with _DRAWING:
            figure = report(paths, fitted, (), relations)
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

    def _paths(self, stretch: Stretch, ids: Collection[int] | None) -> dict[int, motion.Trajectory]:
        rows = Rows.of(
            row(step, one)
            for step in self.steps
            for one in step.targets
            if ids is None or one.id in ids
        )
        try:
            return motion.paths_in(motion.rows_within(rows, stretch.start, stretch.duration))
        except UsageError:
            raise UsageError(
                f"Target {stretch.id} is not seen then. Choose another stretch."
            ) from None

    def _measured(
        self, stretch: Stretch
    ) -> tuple[dict[int, motion.Trajectory], Fit | Diffusion | None]:
        if stretch.law == "diffusion":
            return (paths := self._paths(stretch, None)), fit_diffusion(paths.values())
        paths = self._paths(stretch, [stretch.id])
        return paths, LAWS[stretch.law](paths[stretch.id]) if stretch.law else None


def _listed(values: Any) -> Any:
    """JSON has no NaN."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
