"""tracker run, tracker demo and tracker cameras."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from tracker.cli import options as opt
from tracker.core.libraries import load_opencv


def run(
    source: opt.Source = None,
    box: opt.Box = None,
    colour: opt.Colour = None,
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    filter: opt.Filter = None,
    model: opt.Model = None,
    seed: opt.Seed = None,
    size: opt.Size = None,
    fps: opt.Fps = None,
    start: opt.Start = None,
    duration: opt.Duration = None,
    headless: opt.Headless = False,
    out: opt.Out = None,
    record: opt.Record = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Track a box, a colour, or whatever moves."""
    flags = {"source": source, "size": size, "fps": fps, "start": start, "duration": duration}
    flags |= {"box": box, "colour": colour, "filter": filter, "model": model, "seed": seed}
    _run(config, settings, flags, out, record, overwrite, headless)


def demo(
    scene: Annotated[str, typer.Argument(help="occlusion, bounce or pan.")] = "occlusion",
    settings: opt.Settings = None,
    filter: opt.Filter = None,
    model: opt.Model = None,
    seed: opt.Seed = None,
    duration: opt.Duration = None,
    headless: opt.Headless = False,
    out: opt.Out = None,
    record: opt.Record = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Track a ball in a rendered scene. Needs no camera and no files."""
    flags = {"source": f"demo:{scene}", "filter": filter, "model": model, "seed": seed}
    _run("demo", settings, flags | {"duration": duration}, out, record, overwrite, headless)


def _run(
    file: str | None,
    settings: list[str] | None,
    flags: dict[str, Any],
    out: list[str] | None,
    record: Path | None,
    overwrite: bool,
    headless: bool,
) -> None:
    from tracker.config.loading import load_config

    config = load_config(file, settings or (), flags)
    load_opencv()
    from tracker.runner import run as runner

    try:
        runner.run(config, runner.Destinations(out or (), record, overwrite, headless))
    except BrokenPipeError:
        # The reader has had enough. Python would try to flush to it once more on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        pass


def cameras() -> None:
    """List the cameras, with the index to give to --source."""
    load_opencv()
    from tracker.sources.camera import list_cameras

    found = list_cameras()
    for index, name, mode in found:
        print(f"{index}\t{name}\t{mode}")
    if not found:
        print("No cameras found. Plug one in, or try 'tracker demo'.", file=sys.stderr)
