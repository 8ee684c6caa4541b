"""Checks and opens output paths, so that nothing is replaced by accident."""

import os
import re
import shutil
import stat
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TextIO

from tracker.core.errors import UsageError
from tracker.outputs.pipe import NonBlockingPipe
from tracker.outputs.rows import FORMATS, Format, RowWriter, Sink, write_failure

STANDARD_OUTPUT = "-"
VIDEO_SUFFIXES = (".mp4", ".mov", ".mkv")
YAML_SUFFIXES = (".yaml", ".yml")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_suffix(path: Path, suffixes: Sequence[str], flag: str) -> None:
    """Raise UsageError, naming `flag`, unless the path ends in one of `suffixes`."""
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
        if not path.exists() and shutil.disk_usage(path.parent).free == 0:
            raise write_failure(path, "the disk is full")


def check_output(
    path: Path | None, suffixes: Sequence[str], flag: str, inputs: Sequence[Path], overwrite: bool
) -> None:
    """Check the suffix and the path of one output, if it was asked for."""
    if path is not None:
        check_suffix(path, suffixes, flag)
        check_outputs([path], inputs, overwrite)


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


def scheme_of(name: str) -> str:
    """`osc` or `mqtt` for such an address, and nothing for a file."""
    return next((one for one in ("osc", "mqtt") if re.match(f"(?i){one}s?:", name)), "")


@contextmanager
def open_rows(
    name: str, live: bool, formats: Mapping[str, Callable[[], Format]] = FORMATS
) -> Iterator[RowWriter]:
    """A writer for a track file in the format of its suffix, or for JSON lines on "-".

    With a `live` source, a pipe whose reader is slow drops rows rather than stall the run.
    """
    with ExitStack() as stack:
        file, style = (
            sys.stdout,
            formats[".jsonl" if name == STANDARD_OUTPUT else Path(name).suffix.lower()](),
        )
        if name != STANDARD_OUTPUT:
            try:
                file = Path(name).open("w", encoding="utf-8", newline="")  # noqa: SIM115
            except OSError as error:
                raise write_failure(name, error.strerror) from None
            stack.callback(_close_quietly, file)
        sink: Sink = file
        if live and _is_on_disk(file) is False:
            sink = stack.enter_context(closing(NonBlockingPipe(file.fileno())))
        elif _is_on_disk(file):
            sink = _WholeRows(file.fileno())
        writer = RowWriter(sink, style, "standard output" if name == STANDARD_OUTPUT else name)
        yield writer
        writer.finish()


class _WholeRows:
    """Writes to a file on disk, and takes back what did not fit in full."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def write(self, text: str, /) -> None:
        data, done = text.encode(errors="replace"), 0
        try:
            while done < len(data):
                done += os.write(self._descriptor, data[done:])
        except OSError:
            with suppress(OSError):
                os.ftruncate(self._descriptor, os.lseek(self._descriptor, -done, os.SEEK_CUR))
            raise

    def flush(self) -> None:
        """Nothing is held back."""


def _is_on_disk(file: TextIO) -> bool | None:
    """False for a pipe or a terminal, and None for what only stands in for a file. On Windows, a
    pipe is `seekable` (cpython#86768)."""
    try:
        return stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    except (OSError, ValueError):
        return None


def _close_quietly(file: TextIO) -> None:
    with suppress(OSError):  # Every row was flushed, so a failure has been reported already.
        file.close()


def write_whole(path: Path, content: str | bytes, durable: bool = False) -> None:
    """Write through a temporary file, so that `path` appears complete or not at all. If it is to
    be `durable`, wait until it is on the disk."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise write_failure(path, error.strerror) from None


def unused_name(suffix: str) -> Path:
    """The first of tracker-001, tracker-002 and so on that is free in the current folder."""
    return next(path for n in count(1) if not (path := Path(f"tracker-{n:03}{suffix}")).exists())
