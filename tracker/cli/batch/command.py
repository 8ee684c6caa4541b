"""The flags of `tracker batch`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from tracker.cli import options as opt
from tracker.core.errors import UsageError


def batch(
    videos: Annotated[list[str], typer.Argument(help="Folders, files or patterns.")],
    out: Annotated[Path, Option(metavar="FOLDER", help="For the track files and summary.csv.")],
    style: Annotated[str, Option("--format", metavar="NAME", help="csv, jsonl or txt.")] = "csv",
    box: opt.Box = None,
    colour: opt.Colour = None,
    point: opt.Follow = None,
    line: opt.Lines = None,
    zone: opt.Zones = None,
    config: opt.ConfigFile = None,
    calibration: opt.Calibration = None,
    settings: opt.Settings = None,
    filter: opt.Filter = None,
    model: opt.Model = None,
    seed: opt.Seed = None,
    fps: opt.Fps = None,
    start: opt.Start = None,
    duration: opt.Duration = None,
    smooth: opt.Smooth = False,
    jobs: Annotated[int | None, Option(min=1, help="Processes. [default: one a core]")] = None,
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or 'local'.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Redo finished videos too.")] = False,
) -> None:
    """Track many videos on every core. Run it again to resume."""
    from tracker.config.loading import load_config
    from tracker.outputs.rows import FORMATS

    if (suffix := f".{style.lower()}") not in FORMATS:
        raise UsageError(f"--format: '{style}' is not known. Choose from: csv, jsonl, txt.")
    flags: dict[str, Any] = {"box": box, "colour": colour, "filter": filter, "model": model}
    flags |= {"seed": seed, "fps": fps, "start": start, "duration": duration}
    flags |= {"point": point, "line": line, "zone": zone}
    loaded = load_config(config, settings or (), flags, calibration=calibration)
    from tracker.cli.batch.job import BatchRun

    BatchRun(loaded, out, suffix, smooth, overwrite).run(videos, jobs, dask)
