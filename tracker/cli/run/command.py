"""The flags of `tracker run` and `tracker demo`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tracker.cli import options as opt
from tracker.core.libraries import load_opencv


def run(
    source: opt.Source = None,
    box: opt.Box = None,
    colour: opt.Colour = None,
    point: opt.Follow = None,
    marks: opt.Marks = None,
    line: opt.Lines = None,
    zone: opt.Zones = None,
    events: opt.Events = None,
    detections: opt.Detections = None,
    detector: opt.Network = None,
    classes: opt.Classes = None,
    depth: opt.Depth = None,
    calibration: opt.Calibration = None,
    field_of_view: opt.FieldOfView = None,
    lead: opt.Lead = None,
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    filter: opt.Filter = None,
    model: opt.Model = None,
    seed: opt.Seed = None,
    size: opt.Size = None,
    fps: opt.Fps = None,
    start: opt.Start = None,
    duration: opt.Duration = None,
    smooth: opt.Smooth = False,
    headless: opt.Headless = False,
    serve: opt.Serve = None,
    out: opt.Out = None,
    record: opt.Record = None,
    save_raw: opt.SaveRaw = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Track a box, a colour, or whatever moves."""
    flags: dict[str, Any] = {
        "source": source,
        "size": size,
        "fps": fps,
        "start": start,
        "duration": duration,
    }
    flags |= {
        "detections": detections,
        "box": box,
        "colour": colour,
        "filter": filter,
        "model": model,
        "seed": seed,
    }
    flags |= {"point": point, "depth": depth, "lead": lead, "detector": detector, "class": classes}
    flags |= {"field-of-view": field_of_view, "line": line, "zone": zone}
    from tracker.config.loading import load_config

    loaded = load_config(config, settings or (), flags, calibration=calibration)
    _run(
        loaded,
        smooth,
        out,
        serve,
        marks=marks,
        events=events or (),
        video=record,
        raw=save_raw,
        overwrite=overwrite,
        headless=headless,
    )


def demo(
    scene: Annotated[
        str,
        typer.Argument(
            help="occlusion, bounce, pan, arena, contour, articulated, head, drawing, animals, "
            "leg or beads."
        ),
    ] = "occlusion",
    settings: opt.Settings = None,
    filter: opt.Filter = None,
    model: opt.Model = None,
    seed: opt.Seed = None,
    field_of_view: opt.FieldOfView = None,
    duration: opt.Duration = None,
    smooth: opt.Smooth = False,
    headless: opt.Headless = False,
    serve: opt.Serve = None,
    out: opt.Out = None,
    record: opt.Record = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Track a rendered scene. Needs no camera and no files."""
    load_opencv()
    from tracker.engine.demos import demo_config

    flags = {"filter": filter, "model": model, "seed": seed, "duration": duration}
    loaded = demo_config(scene, settings or (), flags | {"field-of-view": field_of_view})
    # A scene would be over before its page was open.
    repeat = serve is not None and not (out or record or smooth or loaded.source.duration)
    _run(loaded, smooth, out, serve, repeat, video=record, overwrite=overwrite, headless=headless)


def _run(
    config: Any,
    smooth: bool,
    rows: list[str] | None,
    serve: str | None,
    repeat: bool = False,
    marks: Path | None = None,
    **to: Any,
) -> None:
    if (
        not config.source.detections
        or config.source.location
        or serve
        or to.get("video")
        or not to["headless"]
    ):
        load_opencv()
    from tracker.cli.run import job
    from tracker.cli.session.destinations import Destinations

    job.run(
        config, Destinations(rows or (), serve=serve, can_serve=True, **to), smooth, repeat, marks
    )
