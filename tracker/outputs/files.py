"""Checks and opens output paths, so that nothing is replaced by accident."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tracker.core.errors import UsageError
from tracker.outputs.rows import FORMATS, JsonLines, RowWriter, write_failure

STANDARD_OUTPUT = "-"
VIDEO_SUFFIXES = (".mp4", ".mov", ".mkv")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_suffix(path: Path, suffixes: Sequence[str], flag: str) -> None:
    if path.suffix.lower() not in suffixes:
        raise UsageError(f"{flag} {path}: end the name in one of {', '.join(suffixes)}.")


def check_outputs(paths: Sequence[Path], inputs: Sequence[Path], overwrite: bool) -> None:
    """Refuse every doomed or destructive path before any of them is touched."""
    for index, path in enumerate(paths):
        if any(_same(path, other) for other in inputs):
            raise UsageError(f"{path} is an input of this run. Choose another name for the output.")
        if any(_same(path, other) for other in paths[:index]):
            raise UsageError(f"{path} is named twice. Give each output its own name.")
        if path.is_dir():
            raise UsageError(f"{path} is a folder. Name a file.")
        if path.is_file() and not overwrite:
            raise UsageError(f"{path} exists. Add --overwrite to replace it, or name a new file.")
        if not path.parent.is_dir():
            raise UsageError(f"Cannot write {path}: there is no folder {path.parent}. Create it.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise UsageError(f"Cannot write {path}: no permission. Choose another path.")


def check_output(
    path: Path | None, suffixes: Sequence[str], flag: str, inputs: Sequence[Path], overwrite: bool
) -> None:
    if path is not None:
        check_suffix(path, suffixes, flag)
        check_outputs([path], inputs, overwrite)


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


@contextmanager
def open_rows(name: str) -> Iterator[RowWriter]:
    if name == STANDARD_OUTPUT:
        yield RowWriter(sys.stdout, JsonLines(), "standard output")
        return
    try:
        file = Path(name).open("w", encoding="utf-8", newline="")  # noqa: SIM115
    except OSError as error:
        raise write_failure(name, error.strerror) from None
    writer = RowWriter(file, FORMATS[Path(name).suffix.lower()](), name)
    try:
        yield writer
        writer.finish()
    finally:
        with suppress(OSError):  # Every row was flushed, so a failure has been reported already.
            file.close()
