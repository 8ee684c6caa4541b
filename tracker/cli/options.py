"""Flags that several commands share."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tracker import catalogue


def _option(*names: str, metavar: str, help: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


def _named(flag: str, kind: catalogue.Kind, default: str) -> Any:
    # Looking for plugins takes a while, so only the help does.
    names = catalogue.names(kind) if {"-h", "--help"} & {*sys.argv} else catalogue.BUILT_IN[kind]
    listed = ", ".join(f"{name} (the default)" if name == default else name for name in names)
    return _option(flag, metavar="NAME", help=f"{listed}.")


def several(name: str, metavar: str) -> Any:
    """A repeatable flag of `tracker compare`, whose values are set side by side."""
    return _option(name, metavar=metavar, help="Repeat it: every combination gets a pane.")


Source = Annotated[
    str | None,
    _option(
        "--source",
        metavar="SOURCE",
        help="webcam (the default), a camera index or device, a video, "
        "a folder, a URL, or - for a pipe.",
    ),
]
Box = Annotated[
    list[str] | None,
    _option(
        "--box", metavar="LEFT,TOP,WIDTH,HEIGHT", help="Follow what is in this box. Repeatable."
    ),
]
Colour = Annotated[
    list[str] | None,
    _option("--colour", "--color", metavar="NAME|#RRGGBB", help="Follow this colour. Repeatable."),
]
Detections = Annotated[
    str | None,
    _option("--detections", metavar="FILE", help="Take boxes from a table or YOLO labels."),
]
Network = Annotated[
    str | None, _option("--detector", metavar="FILE.onnx", help="Take boxes from a YOLO network.")
]
Classes = Annotated[
    list[str] | None,
    _option("--class", metavar="NAME|NUMBER", help="Keep only this class. Repeatable."),
]
ConfigFile = Annotated[
    str | None, _option("--config", metavar="FILE|PRESET", help="A YAML file, or a preset's name.")
]
Settings = Annotated[
    list[str] | None, _option("--set", metavar="KEY=VALUE", help="Set a config key. Repeatable.")
]
Filter = Annotated[str | None, _named("--filter", "filters", "kalman")]
Model = Annotated[str | None, _named("--model", "models", "constant-velocity")]
Seed = Annotated[int | None, _option("--seed", metavar="N", help="Seed for random choices.")]
Size = Annotated[
    str | None, _option("--size", metavar="WIDTHxHEIGHT", help="Size to ask a camera for.")
]
Fps = Annotated[
    float | None,
    _option("--fps", metavar="N", help="Rate to ask a camera for, or to time a folder or file by."),
]
Start = Annotated[float | None, _option("--start", metavar="SECONDS", help="Skip this long.")]
Duration = Annotated[
    float | None, _option("--duration", metavar="SECONDS", help="Stop after this long.")
]
Smooth = Annotated[
    bool, Option("--smooth", help="Use later frames too, and bridge gaps. Files only.")
]
Plot = Annotated[Path | None, _option("--plot", metavar="FILE", help="Write a .png, .svg or .pdf.")]
Points = Annotated[
    list[str] | None, _option("--point", metavar="X,Y", help="A point in pixels. Repeatable.")
]
Follow = Annotated[
    list[str] | None,
    _option("--point", metavar="X,Y", help="Follow this very point, or mark a shape. Repeatable."),
]
Lines = Annotated[
    list[str] | None,
    _option("--line", metavar="NAME=X1,Y1,X2,Y2", help="Count what crosses it. Repeatable."),
]
Zones = Annotated[
    list[str] | None,
    _option(
        "--zone",
        metavar="NAME=NUMBERS",
        help="Count what enters X,Y,RADIUS, two opposite corners or a polygon. Repeatable.",
    ),
]
Events = Annotated[
    list[str] | None,
    _option(
        "--events",
        metavar="PATH",
        help="Write events: .csv, .jsonl, - or mqtt://HOST/TOPIC. Repeatable.",
    ),
]
Marks = Annotated[
    Path | None,
    _option(
        "--marks",
        metavar="FILE",
        help="Obey a table of frame,id,x,y. Alone, it chooses the targets.",
    ),
]
Calibration = Annotated[
    Path | None, _option("--calibration", metavar="FILE", help="Adds metres; see 'calibrate'.")
]
Depth = Annotated[
    str | None, _option("--depth", metavar="FOLDER", help="Aligned depth images, for the head.")
]
Lead = Annotated[
    float | None, _option("--lead", metavar="SECONDS", help="Also give the position this far on.")
]
SaveRaw = Annotated[
    Path | None, _option("--save-raw", metavar="VIDEO", help="Keep the frames and their times.")
]
Serve = Annotated[
    str | None,
    _option("--serve", metavar="[HOST:]PORT", help="Watch and steer it from a browser."),
]
FieldOfView = Annotated[
    float | None,
    _option("--field-of-view", metavar="DEGREES", help="Across the frame. Adds yaw and pitch."),
]
Headless = Annotated[
    bool, Option("--headless", help="No window; a file runs flat out unless served.")
]
Out = Annotated[
    list[str] | None,
    _option(
        "--out",
        metavar="PATH",
        help="Write tracks: .csv, .jsonl, .txt (MOT), - for standard output, "
        "osc://HOST:PORT or mqtt://HOST/TOPIC. Repeatable.",
    ),
]
Record = Annotated[
    Path | None, _option("--record", metavar="VIDEO", help="Write the overlay as H.264 (.mp4).")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing output files.")]
