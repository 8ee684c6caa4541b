"""Measures the rows of a track file, and writes and prints what was asked for."""

import io
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np

from tracker.analysis.counting import Counted, counted, track_counts
from tracker.analysis.diffusion import Diffusion, fit_diffusion
from tracker.analysis.laws import LAWS, Fit
from tracker.analysis.motion import Trajectory, paths_in
from tracker.analysis.relations import Relation, relation
from tracker.analysis.tracks import Rows
from tracker.cli.printing import print_table
from tracker.config.schema import Config
from tracker.core.arrays import Array
from tracker.core.errors import UsageError, suggest
from tracker.core.step import Step
from tracker.outputs.events import EVENT_FORMATS
from tracker.outputs.files import PLOT_SUFFIXES, check_output, check_outputs, write_whole
from tracker.outputs.rows import RowWriter

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Measures:
    """What is to be measured, besides each track's distance and speed."""

    law: str | None
    related: Sequence[Sequence[int]]
    config: Config
    """For its lines and zones."""
    pixels: bool

    def __post_init__(self) -> None:
        if self.law not in (None, *(laws := [*LAWS, "diffusion"])):
            raise UsageError(f"--fit: '{self.law}' is not known. {suggest(self.law, laws)}")


@dataclass(frozen=True)
class Outputs:
    """The track file, and the files that were asked for."""

    tracks: Path
    picture: Path | None
    table: Path | None
    events: Path | None
    overwrite: bool

    def checked_picture(self) -> Path | None:
        """Check them all, and give the picture's path. One that was not asked for is left out if
        it would replace a file."""
        picture = self.picture or self.tracks.with_suffix(".png")
        spared = not (self.picture or self.overwrite) and picture.exists()
        if spared:
            _log.info("%s is kept as it is. To draw it again, add --overwrite.", picture)
        each = (
            (None if spared else picture, PLOT_SUFFIXES, "--plot"),
            (self.table, [".csv"], "--out"),
            (self.events, [*EVENT_FORMATS], "--events"),
        )
        for path, suffixes, flag in each:
            check_output(path, suffixes, flag, [self.tracks], self.overwrite)
        check_outputs([path for path, *_ in each if path], [], self.overwrite)
        return each[0][0]


def parse_ids(flag: str, text: str, count: int) -> list[int]:
    """So many ids, from text such as "1,2"."""
    words = text.replace(",", " ").split()
    if len(words) != count or not all(one.isdecimal() for one in words):
        raise UsageError(f"{flag} {text}: give {count} ids, such as {'1,2,3'[: 2 * count - 1]}.")
    return [*map(int, words)]


def measure(rows: Rows, wanted: Measures, to: Outputs) -> None:
    """Nothing is written unless all can be measured."""
    if to.table and bool(wanted.related) == (wanted.law == "diffusion"):
        raise UsageError(
            "--out writes either --distance and --angle, or --fit diffusion. Give one."
        )
    picture, paths, config = to.checked_picture(), paths_in(rows, wanted.pixels), wanted.config
    first = next(iter(paths))
    fitted: Fit | Diffusion | None = None
    if wanted.law:
        fitted = (
            LAWS[wanted.law](paths[first]) if wanted.law in LAWS else fit_diffusion(paths.values())
        )
    relations = [relation(paths, ids) for ids in wanted.related]
    found = Counted([], ())
    if config.lines or config.zones or to.events:
        found = counted(rows, paths, config)
    if picture:
        from tracker.analysis.figures import save
        from tracker.analysis.report import report

        save(report(paths, fitted, found.tallies, relations), picture)
        alone = isinstance(fitted, Fit) or not (fitted or relations)
        _log.info("Wrote %s%s.", picture, f", with track {first} over time" * alone)
    if to.table:
        write_whole(to.table, _table(fitted if isinstance(fitted, Diffusion) else relations))
    if to.events:
        writer = RowWriter(text := io.StringIO(), EVENT_FORMATS[to.events.suffix.lower()](), "")
        writer.write(Step(frame=0, time=0, targets=(), events=(*found.events,)))
        write_whole(to.events, text.getvalue())
    _print(paths, found, relations, fitted)


def _print(
    paths: Mapping[int, Trajectory],
    found: Counted,
    relations: Sequence[Relation],
    fitted: Fit | Diffusion | None,
) -> None:
    tables: dict[str, dict[str, dict[str, float]]] = {}
    if found.tallies or not isinstance(fitted, Diffusion):
        tables["id"] = {
            str(one): path.summary() | track_counts(found, one, path) for one, path in paths.items()
        }
    if relations:
        tables["between"] = {f"{one.name}_{one.unit}": one.summary() for one in relations}
    if fitted:
        tables["fit"] = {
            name: {"value": value, "standard_error": error}
            for name, (value, error) in fitted.estimates.items()
        }
    for index, (corner, table) in enumerate(tables.items()):
        print(end="\n" * bool(index))
        print_table(table, corner)
    for tally in found.tallies:
        _log.info("%s", tally)
        if tally.totals.get("entered") == 0 and next(iter(paths.values())).unit == "m":
            _log.warning("That zone was read in metres. If it is in pixels, add --pixels.")


def _table(measured: Diffusion | Sequence[Relation]) -> str:
    """A cell is empty where one of its targets was not seen."""
    columns: dict[str, Array]
    if isinstance(measured, Diffusion):
        name = f"msd_{measured.unit}2"
        columns = {"lag_s": measured.lags, name: measured.squares, f"sd_{name}": measured.errors}
    else:
        columns = {"time": reduce(np.union1d, (one.times for one in measured))}
        for one in measured:
            for prefix, values in ("", one.values), ("sd_", one.spreads):
                column = columns[f"{prefix}{one.name}_{one.unit}"] = columns["time"] * np.nan
                column[columns["time"].searchsorted(one.times[one.seen])] = values[one.seen]
    cells = (
        [f"{one:.9g}".replace("nan", "") for one in row]
        for row in zip(*columns.values(), strict=True)
    )
    return "".join(",".join(line) + "\n" for line in (columns, *cells))
