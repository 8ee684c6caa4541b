"""Scores one track against ground truth, by the one-pass protocol of Wu, Lim and Yang (2013)."""

from dataclasses import dataclass

import numpy as np

from tracker.analysis.tracks import Rows
from tracker.core.arrays import Array
from tracker.core.boxes import overlap
from tracker.core.errors import UsageError

OVERLAPS, DISTANCES = np.linspace(0, 1, 21), np.arange(51)
_BOX = ("x", "y", "width", "height")


@dataclass(frozen=True)
class Score:
    figures: dict[str, float]
    success: Array | None
    """Share of frames above each of `OVERLAPS`. None if the truth has points only."""
    precision: Array
    """Share of frames within each of `DISTANCES` pixels."""


def score_single(tracks: Rows, truth: Rows) -> Score:
    """A frame of the truth that has no row counts as a miss."""
    # Of several rows in one frame, the last written is the most confident.
    order = (
        np.argsort(tracks["confidence"], kind="stable")
        if "confidence" in tracks
        else range(len(tracks))
    )
    row_of = {tracks["frame"][index]: index for index in order}
    present = np.isin(truth["frame"], tracks["frame"])
    if not present.any():
        raise UsageError("The tracks and the truth share no frame. Are they of the same video?")
    count, truth = len(truth), truth.where(present)
    tracks = tracks.where(np.array([row_of[frame] for frame in truth["frame"]]))

    errors = tracks.stacked("x", "y") - truth.stacked("x", "y")
    distances = np.hypot(*errors.T)
    precision = (distances[:, None] <= DISTANCES).sum(axis=0) / count
    figures, success = {}, None
    if "width" in truth:
        overlaps = overlap(tracks.stacked(*_BOX), truth.stacked(*_BOX))
        success = (overlaps[:, None] > OVERLAPS).sum(axis=0) / count
        figures["auc"] = success.mean()
        figures["silent_miss"] = (tracks["seen"] & (overlaps < 0.1)).sum() / count
    figures["within_20px"] = precision[20]
    figures["rms_px"] = np.sqrt(np.mean(distances**2))
    figures["claimed"] = tracks["seen"].sum() / count
    if "var_x" in tracks:
        (a, b, c), (dx, dy) = tracks.stacked("var_x", "cov_xy", "var_y").T, errors.T
        determinant = np.maximum(a * c - b * b, 1e-300)
        inside = c * dx * dx - 2 * b * dx * dy + a * dy * dy <= 9 * determinant
        figures["in_3sigma"] = inside.sum() / count
        if "width" in truth:
            sides = np.sqrt(truth["width"] * truth["height"])
            figures["radius"] = np.median(3 * determinant**0.25 / sides)
    return Score({name: float(value) for name, value in figures.items()}, success, precision)
