"""`tracker plot`."""

import sys
from itertools import product
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from tracker.cli import options as opt
from tracker.cli.printing import print_table
from tracker.core.errors import UsageError, suggest


def plot(
    tracks: Annotated[Path, typer.Argument(help="A .csv or .jsonl file written by --out.")],
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="A .png (the default), .svg or .pdf.")
    ] = None,
    fit: Annotated[str | None, Option(metavar="LAW", help="acceleration or oscillation.")] = None,
    start: opt.Start = None,
    duration: opt.Duration = None,
    number: Annotated[int | None, Option("--id", help="Only this track.")] = None,
    pixels: Annotated[bool, Option("--pixels", help="Ignore the calibration.")] = False,
    zone: Annotated[
        list[str] | None,
        Option(metavar="NAME=NUMBERS", help="Time in X,Y,RADIUS or X1,Y1,X2,Y2, in plot units."),
    ] = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Plot a track file, print distances and speeds, and fit a law of motion."""
    from tracker.analysis import motion
    from tracker.analysis.figures import save
    from tracker.analysis.report import report
    from tracker.analysis.tracks import read_tracks
    from tracker.analysis.zones import Zone
    from tracker.outputs.files import PLOT_SUFFIXES, check_output

    laws = motion.LAWS
    if fit is not None and fit not in laws:
        raise UsageError(f"--fit: '{fit}' is not known. {suggest(fit, laws)}")
    zones = [Zone.parse(one) for one in zone or ()]
    if len({one.name for one in zones}) < len(zones):
        raise UsageError("--zone: two zones have the same name. Give each its own.")
    rows, plot = read_tracks(tracks), plot or tracks.with_suffix(".png")
    check_output(plot, PLOT_SUFFIXES, "--plot", [tracks], overwrite)
    paths = motion.paths_in(rows, start or 0, duration, number, pixels)
    first = next(iter(paths))
    fitted = laws[fit](paths[first]) if fit else None
    save(report(paths, fitted, zones), plot)
    print(f"Wrote {plot}, with track {first} over time.", file=sys.stderr)
    table = {str(one): path.summary() for one, path in paths.items()}
    for (one, path), area in product(paths.items(), zones):
        table[str(one)] |= area.summary(path)
    print_table(table, "id")
    if fitted:
        print()
        print_table(
            {
                name: {"value": one[0], "standard_error": one[1]}
                for name, one in fitted.estimates.items()
            },
            "fit",
        )
