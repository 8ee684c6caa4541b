"""Track files: one row per track per frame."""

import errno
import json
import re
import sys
from collections.abc import Callable, Iterator
from typing import Protocol

from tracker.core.errors import TrackerError
from tracker.core.step import Step, Target

FIELDS = (
    *("frame", "time", "id", "status", "x", "y", "width", "height", "vx", "vy"),
    *("var_x", "cov_xy", "var_y", "confidence"),
)
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
Row = dict[str, int | float | str | None]


def row(step: Step, target: Target) -> Row:
    """One target's output fields, rounded: `FIELDS`, its extras, and any label and detection."""
    (var_x, cov_xy), (_, var_y) = target.covariance.tolist()
    lengths = [*target.position.tolist(), *target.size.tolist(), *target.velocity.tolist()]
    values = [
        *(step.frame, round(step.time, 6), target.id, target.status),
        *(round(length, 3) + 0.0 for length in lengths),
        *map(_significant, (var_x, cov_xy, var_y)),
        round(target.confidence, 3),
    ]
    extras = {name: _significant(value) for name, value in target.extras.items()}
    whole: Row = dict(zip(FIELDS, values, strict=True)) | extras
    if target.from_outside:
        whole["label"], whole["detection"] = target.label, target.detection
    if target.name is not None:
        whole["name"] = target.name
    if target.marked is not None:
        whole["marked"] = int(target.marked)
    return whole


def frame_record(step: Step) -> dict[str, object]:
    """A frame's number, time and rows, as one message."""
    rows = [row(step, target) for target in step.targets]
    return {"frame": step.frame, "time": round(step.time, 6), "targets": rows}


def _significant(value: float) -> float:
    return float(f"{value:.6g}") + 0.0


def cell(value: object) -> str:
    """A value as a CSV cell. Text that a spreadsheet would run as a formula gets a leading '."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


class Format(Protocol):
    """How a track file spells its rows."""

    def lines(self, step: Step) -> Iterator[str]:
        """The lines for one frame, without line ends."""

    def ending(self) -> str:
        """Text to write after the last frame."""
        return ""


class JsonLines(Format):
    """One JSON object a line, with the fields by name."""

    def lines(self, step: Step) -> Iterator[str]:
        """One object for each target."""
        return (json.dumps(row(step, target)) for target in step.targets)


class Csv(Format):
    """Comma-separated values, whose columns are those of the first row."""

    def __init__(self) -> None:
        self._columns: tuple[str, ...] = ()

    def lines(self, step: Step) -> Iterator[str]:
        """One line for each target, after the header if this is the first."""
        for target in step.targets:
            values = row(step, target)
            if not self._columns:
                self._columns = tuple(values)
                yield ",".join(map(cell, self._columns))
            yield ",".join([cell(values.get(column)) for column in self._columns])

    def ending(self) -> str:
        """The header if there was no row, so that the file is still a table."""
        return "" if self._columns else ",".join(FIELDS) + "\n"


class Mot(Format):
    """MOTChallenge: frames from 1, and boxes by their corner."""

    def lines(self, step: Step) -> Iterator[str]:
        """Frame, id, box and confidence for each listed target. The three -1 are unused columns."""
        for target in step.targets:
            if target.listed:
                (x, y), (width, height) = target.position.tolist(), target.size.tolist()
                yield (
                    f"{step.frame + 1},{target.id},{x - width / 2:.2f},{y - height / 2:.2f},"
                    f"{width:.2f},{height:.2f},{target.confidence:.3f},-1,-1,-1"
                )


FORMATS: dict[str, Callable[[], Format]] = {".csv": Csv, ".jsonl": JsonLines, ".txt": Mot}


class Sink(Protocol):
    """The part of a text file that a `RowWriter` needs."""

    def write(self, text: str, /) -> object:
        """Take one frame's rows."""

    def flush(self) -> None:
        """Pass on what has been written."""


class RowWriter:
    """Writes steps, flushing as each frame ends so that a reader or a crash sees whole rows."""

    def __init__(self, file: Sink, style: Format, name: str) -> None:
        self._file, self._format, self._name = file, style, name

    def write(self, step: Step) -> None:
        """Write one frame's rows. Raises BrokenPipeError if the reader has gone."""
        self._emit("".join(line + "\n" for line in self._format.lines(step)))

    def finish(self) -> None:
        """Write the format's ending. The file stays open."""
        self._emit(self._format.ending())

    def _emit(self, text: str) -> None:
        if not text:
            return
        try:
            self._file.write(text)
            self._file.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            if error.errno == errno.EINVAL and sys.platform == "win32":
                raise BrokenPipeError from None  # Its word for a closed pipe (cpython#79935).
            raise write_failure(self._name, error.strerror) from None


def write_failure(name: object, cause: str | None) -> TrackerError:
    """The error to raise when an output cannot be written, with the system's `cause`."""
    return TrackerError(f"Cannot write {name}: {cause}. Free some space or choose another path.")
