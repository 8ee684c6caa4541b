"""The `tracker` command: its subcommands, and how it ends."""

import atexit
import gc
import logging
import os
import signal
import sys
from typing import Annotated

import typer

import tracker
from tracker.cli import config
from tracker.cli.batch.command import batch
from tracker.cli.calibrate.command import calibrate
from tracker.cli.cameras import cameras
from tracker.cli.compare.command import compare
from tracker.cli.evaluate import evaluate
from tracker.cli.plot.command import plot
from tracker.cli.review.command import review
from tracker.cli.run.command import demo, run
from tracker.cli.session.stopping import stop_signals
from tracker.cli.simulate import simulate
from tracker.cli.tune.command import tune
from tracker.core.errors import TrackerError

app = typer.Typer(
    help="Follow objects in a webcam or a video, and say how sure that is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run)
app.command()(review)
app.command()(demo)
app.command()(calibrate)
app.command()(plot)
app.command()(tune)
app.command()(batch)
app.command()(compare)
app.command()(simulate)
app.command("eval")(evaluate)
app.command()(cameras)
app.add_typer(config.app, name="config")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tracker {tracker.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. A TrackerError ends it with a message and its own exit code."""
    log = logging.getLogger("tracker")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    # Our matrices are tiny: BLAS threads would only spin on the cores that decoding needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Start-up and tables make many objects and no cycles; collecting at 700 costs a fifth of it.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # Or the last collection delays Ctrl-C by a third of a second.
    for number in stop_signals()[1:]:
        signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="tracker")
    except TrackerError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        print("Error: Out of memory. Use smaller frames, or a shorter file.", file=sys.stderr)
        sys.exit(1)
