"""The flags of `tracker tune`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tracker.cli import options as opt
from tracker.cli.printing import print_table
from tracker.core.libraries import load_opencv


def tune(
    out: Annotated[Path, Option(metavar="FILE", help="The YAML file to write.")],
    source: opt.Source = None,
    box: opt.Box = None,
    colour: opt.Colour = None,
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    fps: opt.Fps = None,
    start: opt.Start = None,
    duration: opt.Duration = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Fit the noise to a clip, and rank the motion models."""
    from tracker.config.documents import find_config
    from tracker.config.loading import load_config
    from tracker.outputs.files import YAML_SUFFIXES, check_output

    flags: dict[str, Any] = {"source": source, "fps": fps, "start": start, "duration": duration}
    loaded = load_config(config, settings or (), flags | {"box": box, "colour": colour})
    check_output(out, YAML_SUFFIXES, "--out", [find_config(config)] if config else [], overwrite)
    load_opencv()
    from tracker.cli.tune import job

    ranked = job.tune(loaded, out)
    names = ("measurement_noise", "nis", "inside_95", "correlation")
    rows = {
        one.model["name"]: {"bic_behind": one.bic - ranked[0].bic, "noise": one.model["noise"]}
        | {name: getattr(one, name) for name in names}
        for one in ranked
    }
    print_table(rows, "model")
    print(f"{job.verdict(ranked[0])} Wrote {out}", file=sys.stderr)
