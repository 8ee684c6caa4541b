"""The flags of `tracker review`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tracker.cli import options as opt
from tracker.core.libraries import limit_heaps, load_opencv


def review(
    video: Annotated[Path, typer.Argument(help="A video, a folder of pictures or a TIFF stack.")],
    marks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where the marks are kept; beside the video if unset."),
    ] = None,
    serve: opt.Serve = None,
    headless: Annotated[bool, typer.Option("--headless", help="Do not open a browser.")] = False,
    box: opt.Box = None,
    colour: opt.Colour = None,
    point: opt.Follow = None,
    line: opt.Lines = None,
    zone: opt.Zones = None,
    detections: opt.Detections = None,
    detector: opt.Network = None,
    classes: opt.Classes = None,
    calibration: opt.Calibration = None,
    field_of_view: opt.FieldOfView = None,
    lead: opt.Lead = None,
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    filter: opt.Filter = None,
    model: opt.Model = None,
    seed: opt.Seed = None,
    fps: opt.Fps = None,
    start: opt.Start = None,
    duration: opt.Duration = None,
    smooth: Annotated[bool, typer.Option("--smooth", hidden=True)] = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Keep a .csv, .jsonl or .txt up to date. Repeatable."),
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="VIDEO", help="Write the overlay when the review ends.")
    ] = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Look through a video in the browser: mark, correct, measure and export."""
    limit_heaps()
    load_opencv()
    from tracker.cli.review import job
    from tracker.cli.session.destinations import Destinations
    from tracker.config.loading import load_config

    flags: dict[str, Any] = {"source": str(video), "fps": fps, "start": start, "duration": duration}
    flags |= {"box": box, "colour": colour, "point": point, "detections": detections}
    flags |= {"detector": detector, "class": classes, "filter": filter, "model": model}
    flags |= {
        "seed": seed,
        "lead": lead,
        "field-of-view": field_of_view,
        "line": line,
        "zone": zone,
    }
    to = Destinations([*map(str, out or ())], record, overwrite, headless, serve=serve or "0")
    job.review(
        video,
        marks,
        lambda saved: load_config(config or saved, settings or (), flags, calibration=calibration),
        to,
    )
