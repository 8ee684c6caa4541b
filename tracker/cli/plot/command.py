"""The flags of `tracker plot`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from tracker.cli import options as opt


def plot(
    tracks: Annotated[Path, typer.Argument(help="A track file, or a table of time, x and y.")],
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="A .png (the default), .svg or .pdf.")
    ] = None,
    fit: Annotated[
        str | None, Option(metavar="LAW", help="acceleration, oscillation or diffusion.")
    ] = None,
    distance: Annotated[
        list[str] | None, Option(metavar="ID,ID", help="Between two targets. Repeatable.")
    ] = None,
    angle: Annotated[
        list[str] | None, Option(metavar="ID,ID,ID", help="At the middle target. Repeatable.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the distances, angles or diffusion.")
    ] = None,
    start: opt.Start = None,
    duration: opt.Duration = None,
    fps: Annotated[float | None, Option(min=1e-6, help="Time the rows by their frames.")] = None,
    number: Annotated[int | None, Option("--id", help="Only this track.")] = None,
    pixels: Annotated[bool, Option("--pixels", help="Ignore the calibration.")] = False,
    line: opt.Lines = None,
    zone: Annotated[
        list[str] | None,
        Option(metavar="NAME=NUMBERS", help="Time in X,Y,RADIUS or X1,Y1,X2,Y2, in plot units."),
    ] = None,
    events: Annotated[
        Path | None, Option(metavar="FILE", help="Write the events: .csv or .jsonl.")
    ] = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Plot a track file, print distances, speeds and counts, and fit a law of motion."""
    from tracker.analysis.motion import rows_within
    from tracker.analysis.tracks import read_tracks
    from tracker.cli.plot import job
    from tracker.config.loading import load_config

    related = [job.parse_ids("--distance", one, 2) for one in distance or ()]
    related += [job.parse_ids("--angle", one, 3) for one in angle or ()]
    wanted = job.Measures(fit, related, load_config(None, (), {"line": line, "zone": zone}), pixels)
    rows = rows_within(read_tracks(tracks), start or 0, duration, fps)
    rows = rows if number is None else rows.where(rows["id"] == number)
    job.measure(rows, wanted, job.Outputs(tracks, plot, out, events, overwrite))
