"""The figure that `tracker plot` draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tracker.analysis.diffusion import Diffusion
from tracker.analysis.figures import new_figure
from tracker.analysis.laws import Fit
from tracker.analysis.motion import Trajectory
from tracker.analysis.relations import Relation
from tracker.core.events import Tally

_MOST_LABELS = 10
"""Tracks in the legend. Matplotlib has ten colours, so beyond that it could not tell them apart."""


def report(
    paths: Mapping[int, Trajectory],
    fit: Fit | Diffusion | None,
    tallies: Sequence[Tally] = (),
    relations: Sequence[Relation] = (),
) -> Figure:
    """A map and the occupancy of all tracks. Below are their `relations` or their diffusion, or
    else the first one's motion over time."""
    extra = len(relations) + isinstance(fit, Diffusion)
    alone = not extra or isinstance(fit, Fit)
    figure, axes = new_figure(1 + 3 * alone + extra, 2, 6.0, 2.9)
    _map(axes[0, 0], paths)
    _occupancy(figure, axes[0, 1], paths)
    for plan in axes[0]:
        _outline(plan, tallies, next(iter(paths.values())).unit)
    for row, one in zip(axes[1:], relations, strict=False):
        for half in row:
            half.remove()
        chart = figure.add_subplot(row[0].get_gridspec()[row[0].get_subplotspec().rowspan[0], :])
        chart.grid(alpha=0.25)
        _over_time(chart, one, one.values, one.spreads)
        kind, *ids = one.name.split("_")
        chart.set(xlabel="time (s)", ylabel=f"{kind} {'-'.join(ids)} ({one.unit})")
        chart.legend(fontsize="small")
    if isinstance(fit, Diffusion):
        _displacement(axes[-1], fit)
    elif alone:
        _motion(axes[-3:], *next(iter(paths.items())), fit)
    return figure


def _outline(plan: Any, tallies: Sequence[Tally], unit: str) -> None:
    plan.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    plan.ticklabel_format(scilimits=(-2, 5))  # Or a microscope's metres run into each other.
    for one in (one for one in tallies if one.kind == "zone" or unit == "px"):
        plan.fill(*one.corners.T, fill=False, edgecolor="0.3", linestyle="--")
        plan.text(*one.corners.mean(axis=0), one.name, ha="center", color="0.3", parse_math=False)
    if unit == "px":
        plan.invert_yaxis()


def _displacement(row: Any, fit: Diffusion) -> None:
    for chart, scale in zip(row, ("linear", "log"), strict=True):
        low, high = fit.squares - 3 * fit.errors, fit.squares + 3 * fit.errors
        chart.plot(fit.lags, fit.squares, ".", label="measured")
        chart.fill_between(fit.lags, low, high, alpha=0.3, linewidth=0, label="3 sigma")
        chart.plot(fit.lags, fit.fitted, "C3--", linewidth=1, label="fit")
        chart.set(xscale=scale, yscale=scale, xlabel="lag (s)")
        chart.set_ylabel(f"mean square displacement ({fit.unit}²)")
    row[0].legend(fontsize="small")


def _motion(axes: Any, number: int, path: Trajectory, fit: Fit | None) -> None:
    values, spreads = path.derivatives
    series = (
        ("", "", path.positions, path.spreads),
        ("v", "/s", path.velocities, spreads[:, 0]),
        ("a", "/s²", values[:, 1], spreads[:, 1]),
    )
    for row, (stem, per, means, bands) in zip(axes, series, strict=True):
        for column, (chart, axis) in enumerate(zip(row, "xy", strict=True)):
            _over_time(chart, path, means[:, column], bands[:, column])
            chart.set(xlabel="time (s)", ylabel=f"{stem}{axis} ({path.unit}{per})")
            if fit and not stem:
                chart.plot(fit.times, fit.curve[:, column], "C3--", linewidth=1, label="fit")
    axes[0, 0].legend(title=f"track {number}", fontsize="small")


def _map(axes: Any, paths: Mapping[int, Trajectory]) -> None:
    for number, path in paths.items():
        axes.plot(
            *np.where(path.seen[:, None], path.positions, np.nan).T,
            ".-" if len(paths) <= _MOST_LABELS else "-",
            markersize=2,
            linewidth=0.8,
            label=number,
        )
    axes.set_title("path")
    axes.set_aspect("equal", "datalim")
    if 1 < len(paths) <= _MOST_LABELS:
        axes.legend(fontsize="small")


def _occupancy(figure: Figure, axes: Any, paths: Mapping[int, Trajectory]) -> None:
    places = np.vstack([path.positions[path.seen] for path in paths.values()])
    stays = np.concatenate(
        [np.diff(path.times, prepend=path.times[0])[path.seen] for path in paths.values()]
    )
    cell = max(np.ptp(places, axis=0).max(), 1e-6 * (1 + np.abs(places).max())) / 40
    edges = [
        np.arange(low - cell, high + 2 * cell, cell)
        for low, high in zip(places.min(0), places.max(0), strict=True)
    ]
    mesh = axes.hist2d(*places.T, edges, weights=stays, cmap="magma_r", rasterized=True)[3]
    figure.colorbar(mesh, ax=axes, label="seconds")
    axes.set(title="occupancy", aspect="equal")


def _over_time(axes: Any, path: Trajectory | Relation, means: Any, spreads: Any) -> None:
    axes.plot(path.times, means, linewidth=1)
    low, high = means - 3 * spreads, means + 3 * spreads
    axes.fill_between(path.times, low, high, alpha=0.3, linewidth=0, label="3 sigma")
    # A lost target's band spans the frame, and would flatten everything else.
    known = np.concatenate([one[path.seen] for one in (low, high, means)])
    if (known := known[np.isfinite(known)]).size and (margin := 0.1 * np.ptp(known)):
        axes.set_ylim(known.min() - margin, known.max() + margin)
    gaps = np.convolve(~path.seen, np.ones(3))[1:-1] > 0
    across = axes.get_xaxis_transform()
    axes.fill_between(
        path.times,
        0,
        1,
        where=gaps,
        color="grey",
        alpha=0.25,
        linewidth=0,
        transform=across,
        label="unseen",
    )
