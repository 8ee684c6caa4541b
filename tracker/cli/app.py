"""The `tracker` command: its subcommands, and how it ends."""

import atexit
import gc
import logging
import os
import signal
import sys
from pkgutil import resolve_name
from typing import Annotated

import typer

import tracker
from tracker.cli.session.stopping import stop_signals
from tracker.core.errors import TrackerError

_COMMANDS = {
    **{name: f"run.command:{name}" for name in ("run", "demo")},
    **{
        name: f"{name}.command:{name}"
        for name in ("review", "calibrate", "plot", "tune", "batch", "compare")
    },
    "simulate": "simulate:simulate",
    "eval": "evaluate:evaluate",
    "cameras": "cameras:cameras",
    "config": "config:app",
}
"""Where each is, within `tracker.cli`."""


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tracker {tracker.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def build_app(wanted: str = "") -> typer.Typer:
    """With every command, or with only the one that is `wanted`, which starts sooner."""
    app = typer.Typer(
        help="Follow objects in a webcam or a video, and say how sure that is.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in [wanted] if wanted in _COMMANDS else _COMMANDS:
        if isinstance(command := resolve_name(f"tracker.cli.{_COMMANDS[name]}"), typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    """Run the command line. A TrackerError ends it with a message and its own exit code."""
    log = logging.getLogger("tracker")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    # Our matrices are tiny: BLAS threads would only spin on the cores that decoding needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # It would read every package.
    # Start-up and tables make many objects and no cycles; collecting at 700 costs a fifth of it.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # Or the last collection delays Ctrl-C by a third of a second.
    for number in stop_signals()[1:]:
        signal.signal(number, signal.default_int_handler)
    try:
        build_app("".join(sys.argv[1:2]))(prog_name="tracker")
    except TrackerError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        print("Error: Out of memory. Use smaller frames, or a shorter file.", file=sys.stderr)
        sys.exit(1)
