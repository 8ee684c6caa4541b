"""Measurements from one track: distance, speed and acceleration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracker.analysis.tracks import Rows
from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.sources.base import CLOCK_SLACK_S

_REACHES = (1, 2, 4)
"""Frames on either side that a parabola may go through. More give less noise, but blur a bounce."""
_AGREEING = 2.5
"""Standard deviations within which a wider parabola's slope must agree with a narrower one's."""
_JITTER = 0.3
"""The least share of a place's stated error that is taken to be new in each frame."""
Estimate = tuple[float, float]
"""A value and its standard error."""


@dataclass(frozen=True)
class Trajectory:
    """One track over time, with a row for each frame, in pixels or metres as `unit` says."""

    times: Array
    seen: Array
    positions: Array
    covariances: Array
    unit: str

    @classmethod
    def of(cls, rows: Rows, in_metres: bool) -> "Trajectory":
        """From one track's rows, sorted by time. Of rows at the same time, the first is kept. Rows
        that state no error are given that of the track's own jitter."""
        rows = rows.where(np.unique(rows["time"], return_index=True)[1])
        prefix = "world_" if in_metres else ""
        places = rows.stacked(f"{prefix}x", f"{prefix}y")
        stated = rows.stacked(*(prefix + one for one in ("var_x", "cov_xy", "cov_xy", "var_y")))
        guessed = np.diag(_jitter(places[rows["seen"]]) ** 2)
        covariances = np.where(np.isfinite(stated), stated, guessed.ravel()).reshape(-1, 2, 2)
        return cls(rows["time"], rows["seen"], places, covariances, "m" if in_metres else "px")

    @cached_property
    def spreads(self) -> Array:
        """The standard deviation of each coordinate."""
        return np.asarray(np.sqrt(self.covariances.diagonal(0, 1, 2).clip(0)))

    @property
    def velocities(self) -> Array:
        """From the positions, so that they follow any that were corrected."""
        return np.asarray(self.derivatives[0][:, 0])

    def summary(self) -> dict[str, float]:
        """Time, distance and speed while the target was seen. Nothing is counted across a gap.

        The distance is the integral of the estimated speed, by the trapezoid rule.
        """
        joined = self.seen[1:] & self.seen[:-1]
        speeds, spans = np.nan_to_num(np.hypot(*self.velocities.T)), np.diff(self.times)[joined]
        # Summing steps instead would count every jitter of a resting target as travel.
        distance = ((speeds[1:] + speeds[:-1])[joined] / 2) @ spans
        return {
            "time_tracked_s": spans.sum(),
            "time_unseen_s": np.ptp(self.times) - spans.sum(),
            f"distance_{self.unit}": distance,
            f"mean_speed_{self.unit}/s": distance / max(spans.sum(), 1e-9),
            f"top_speed_{self.unit}/s": speeds[self.seen].max(initial=0),
        }

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """Velocity and acceleration, and their standard deviations: frames x those two x (x, y).

        They are v and a in p + v t + a t² / 2, fitted to each frame's neighbours. The velocity's
        parabola is the widest that agrees with those narrower, so it keeps a bounce sharp.
        """
        jitter = np.maximum(_jitter(self.positions[self.seen]), _JITTER * self.spreads)
        low, high = np.full((2, len(self.times), 2), [[[-np.inf]], [[np.inf]]])
        values, spreads = np.zeros((2, len(self.times), 2, 2))
        for reach in _REACHES:
            windows, weights, whole = self._parabolas(reach)
            fitted = weights @ np.nan_to_num(self.positions)[windows]
            errors = np.sqrt(weights**2 @ self.spreads[windows] ** 2)
            slack = _AGREEING * np.sqrt(weights[:, :1] ** 2 @ jitter[windows] ** 2)[:, 0]
            low, high = (
                np.maximum(low, fitted[:, 0] - slack),
                np.minimum(high, fitted[:, 0] + slack),
            )
            agrees = np.stack([low <= high, np.ones_like(low, bool)], axis=1)
            values, spreads = np.where(agrees, fitted, values), np.where(agrees, errors, spreads)
        unknown = ~np.isfinite(self.positions).all(axis=1)
        values[unknown] = spreads[unknown] = np.nan
        values[~(whole & self.seen), 1] = spreads[~(whole & self.seen), 1] = np.nan
        return values, spreads

    def _parabolas(self, reach: int) -> tuple[Array, Array, Array]:
        """Each frame's neighbours, short of any gap; their weights in v and a; and whether the
        frame has them all."""
        rows, kinds = np.arange(len(self.times)), self.seen + 2 * np.isnan(self.positions[:, 0])
        runs = np.cumsum(np.diff(kinds, prepend=kinds[:1]) != 0)
        firsts, ends = runs.searchsorted(runs), runs.searchsorted(runs, "right")
        starts = np.maximum(np.minimum(rows - reach, ends - 2 * reach - 1), firsts)
        windows = starts[:, None] + np.arange(2 * reach + 1)
        used, windows = windows < ends[:, None], np.minimum(windows, ends[:, None] - 1)
        lags = self.times[windows] - self.times[:, None]
        spans = np.maximum(abs(lags).max(axis=1, keepdims=True), 1e-12)
        design = used[:, None] * (lags / spans)[:, None] ** np.arange(3)[:, None]
        # So that two frames give a straight line, and one gives rest.
        normal = design @ design.mT + np.diag([0, 1e-12, 0])
        normal[:, 2, 2] += ends - firsts < 3
        weights = np.linalg.solve(normal, design)[:, 1:] / np.stack([spans, spans**2 / 2], axis=1)
        return windows, weights, (starts == rows - reach) & used[:, -1]


def _jitter(places: Array) -> Array:
    """The standard deviation of white noise in each column, from its third differences."""
    if len(places) < 4:
        return np.zeros(2)
    return np.asarray(np.median(abs(np.diff(places, 3, axis=0)), axis=0) / (0.6745 * 20**0.5))


def rows_within(rows: Rows, start: float, duration: float | None, fps: float | None = None) -> Rows:
    """The rows of that time. With `fps`, their times come from their frames."""
    if fps:
        rows = Rows({**rows.columns, "time": rows["frame"] / fps})
    if "time" not in rows:
        raise UsageError("That table has no column 'time'. Add one, or give --fps.")
    end = np.inf if duration is None else start + duration
    return rows.where(
        (rows["time"] >= start - CLOCK_SLACK_S) & (rows["time"] < end - CLOCK_SLACK_S)
    )


def paths_in(rows: Rows, pixels: bool = False) -> dict[int, Trajectory]:
    """The tracks that are seen, the longest first."""
    in_metres = "world_x" in rows and not pixels
    if in_metres:  # A place beyond the calibration's horizon has none.
        known = np.isfinite(rows["world_x"] + rows["world_y"])
        rows = Rows({**rows.columns, "seen": rows["seen"] & known})
    ids, counts = np.unique(rows["id"][rows["seen"]], return_counts=True)
    if not len(ids):
        raise UsageError("No target is seen in those rows. Check --id, --start and --duration.")
    ordered = ids[np.argsort(-counts, kind="stable")]
    order = rows["id"].argsort(kind="stable")
    starts, ends = (rows["id"][order].searchsorted(ordered, side) for side in ("left", "right"))
    return {
        int(one): Trajectory.of(rows.where(order[start:end]), in_metres)
        for one, start, end in zip(ordered, starts, ends, strict=True)
    }
