"""The events and counts of a track file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tracker.analysis.motion import Trajectory
from tracker.analysis.tracks import Rows
from tracker.config.schema import Config
from tracker.core.events import Event, Tally
from tracker.core.step import Step, Target
from tracker.events.boundaries import Boundary
from tracker.events.watcher import Watcher


@dataclass(frozen=True)
class Counted:
    """Every event, and each line and zone at the end."""

    events: list[Event]
    tallies: tuple[Tally, ...]


def counted(rows: Rows, paths: Mapping[int, Trajectory], config: Config) -> Counted:
    """Lines are in pixels, and zones in the unit of the `paths`."""
    metric = next(iter(paths.values())).unit == "m"
    both = [(config, False)]
    if metric and config.zones:
        both = [(config.model_copy(update={"zones": {}}), False)]
        both += [(config.model_copy(update={"lines": {}}), True)]
    events, tallies = list[Event](), list[Tally]()
    for settings, in_metres in both:
        watcher = Watcher(settings)
        for step in watcher.through(_steps(rows, paths, in_metres)):
            events += (one for one in step.events if one.name is not None or not in_metres)
        tallies += watcher.tallies
    return Counted(sorted(events, key=lambda one: (one.time, one.event == "leave")), (*tallies,))


def track_counts(found: Counted, number: int, path: Trajectory) -> dict[str, float]:
    """One track's crossings, and its seconds in each zone and visits. A gap adds no time."""
    own, figures = [one for one in found.events if one.id == number], dict[str, float]()
    for tally in found.tallies:
        ways: list[str] = [one.direction or one.event for one in own if one.name == tally.name]
        if tally.kind == "line":
            figures |= {f"{tally.name}_{way}": ways.count(way) for way in tally.totals}
            continue
        zone, places = Boundary(tally.name, "zone", tally.corners), np.nan_to_num(path.positions)
        pieces = np.array_split(places, len(places) // 5000 + 1)
        inside = np.concatenate([zone.distances(one)[0] > 0 for one in pieces]) / 2
        spans = np.diff(path.times) * (path.seen[1:] & path.seen[:-1])
        figures[f"time_in_{tally.name}_s"] = float(spans @ (inside[1:] + inside[:-1]))
        figures[f"visits_to_{tally.name}"] = ways.count("enter")
    return figures


def _steps(rows: Rows, paths: Mapping[int, Trajectory], in_metres: bool) -> Iterator[Step]:
    rows = rows.where(np.isin(rows["id"], [*paths]) & np.isfinite(rows["x"] + rows["y"]))
    rows = rows.where(rows["time"].argsort(kind="stable"))
    sizes = np.nan_to_num(rows.stacked("width", "height")) * (not in_metres)
    covariances = np.nan_to_num(rows.stacked("var_x", "cov_xy", "cov_xy", "var_y"))
    confidences = np.nan_to_num(rows.stacked("confidence")[:, 0]).tolist()
    places, labels = rows.stacked("x", "y"), rows.columns.get("label")
    for group in np.split(np.arange(len(rows)), np.diff(rows["time"]).nonzero()[0] + 1):
        time, targets = float(rows["time"][group[0]]), {}
        for row in group[::-1].tolist():
            path = paths[number := int(rows["id"][row])]
            at = min(int(path.times.searchsorted(time)), len(path.times) - 1)
            targets[number] = Target(
                id=number,
                status="tracking" if path.seen[at] else "coasting",
                position=path.positions[at] if in_metres else places[row],
                velocity=path.velocities[at],
                size=sizes[row],
                covariance=path.covariances[at] if in_metres else covariances[row].reshape(2, 2),
                confidence=confidences[row],
                label=None if labels is None else labels[row],
            )
        yield Step(frame=int(rows["frame"][group[0]]), time=time, targets=(*targets.values(),))
