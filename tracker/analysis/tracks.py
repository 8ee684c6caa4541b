"""Track files, as columns."""

import json
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from tracker.core.arrays import Array
from tracker.core.box_tables import BoxColumns
from tracker.core.classes import as_label
from tracker.core.errors import UsageError
from tracker.core.step import Status
from tracker.core.tables import MOST_BYTES, Table, is_comment, read_table
from tracker.core.text import read_text
from tracker.outputs.rows import FIELDS

_NUMBERS = tuple(name for name in FIELDS if name != "status")
_WORLD = tuple(f"world_{name}" for name in ("x", "y", "var_x", "cov_xy", "var_y", "vx", "vy"))
_SPARE = ("vx", "vy", *_WORLD)
"""Columns that a file of ours may have lost."""
_SECONDS = {"": 1.0, "-": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0}
"""Seconds in each unit that a time column's header may name."""


@dataclass(frozen=True)
class Rows:
    """Columns of equal length, named as in our output. `seen` stands for the status."""

    columns: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.columns["frame"])

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def stacked(self, *names: str) -> Array:
        """The named columns side by side: rows x names. One that is absent is NaN."""
        absent = np.full(len(self), np.nan)
        return np.column_stack([self.columns.get(name, absent) for name in names])

    def where(self, chosen: Array) -> "Rows":
        """The rows that a boolean mask or an array of indices picks."""
        return Rows({name: values[chosen] for name, values in self.columns.items()})

    @classmethod
    def of(cls, records: Iterable[Mapping[str, Any]]) -> "Rows":
        """From output rows by name. Raises KeyError, TypeError or ValueError at a broken one."""
        columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
        labels = []
        for record in records:
            if (status := str(record["status"]).strip().lower()) not in get_args(Status):
                raise ValueError
            given = [record[name] for name in _NUMBERS] + [record.get(name) for name in _WORLD]
            for name, value in zip(_NUMBERS + _WORLD, given, strict=True):
                columns[name].append(math.nan if value in (None, "") else float(value))
            columns["seen"].append(status == "tracking")
            labels.append(as_label(record.get("label")))
        whole = {name: np.array(columns[name]) for name in _NUMBERS + _WORLD}
        whole |= {"label": np.array(labels, object)}
        return _placed(whole | {"seen": np.array(columns["seen"], bool)})


def read_tracks(path: Path) -> Rows:
    """Read a track file in any format that --out writes, told by its content."""
    text = read_text(path, MOST_BYTES)
    if is_json(text):
        return tracks_in_json(path, text)
    return tracks_in(read_table(path, text).without_empty_rows())


def is_json(text: str) -> bool:
    """Whether the first line that is not blank or a comment opens a JSON object."""
    lines = (line.strip() for line in text[:4096].split("\n"))
    return next((line for line in lines if line and not is_comment(line)), "").startswith("{")


def tracks_in(table: Table) -> Rows:
    """The rows of a table, which is either our own CSV or plain boxes such as MOTChallenge's."""
    if not {"status", "var_x"} & set(table.header):
        return _plain_rows(table)
    if "status" not in table.header:
        raise UsageError(f"{table.path} has no column 'status'. Restore it.")
    names = [name for name in _NUMBERS + _WORLD if name in table.header or name not in _SPARE]
    columns = dict(zip(names, table.named(*names).T, strict=True))
    states = [str(one).lower() for one in table.cells(table.header.index("status"))]
    if (unknown := ~np.isin(states, get_args(Status))).any():
        raise table.fault(unknown, "the status must be tracking, coasting or lost.")
    if (broken := ~np.isfinite(columns["frame"] + columns["time"] + columns["id"])).any():
        raise table.fault(broken, "the frame, time or id is missing. Restore it or remove the row.")
    seen = np.array([one == "tracking" for one in states], bool)
    if "label" in table.header:
        labels = BoxColumns((), None, label=table.header.index("label")).labels(table)
        columns |= {} if labels is None else {"label": labels}
    return _placed(columns | {"seen": seen, "time": _seconds(table, "time")})


def _plain_rows(table: Table) -> Rows:
    """Another program's table, or one that was typed: places, with frames or times or both."""
    columns = BoxColumns.by_name(table) or BoxColumns.by_order(table)
    clock = next((name for name in ("time", "t", "seconds") if name in table.header), None)
    if clock is None:
        return framed_boxes(table, columns)
    times = _seconds(table, clock)
    if (broken := ~np.isfinite(times)).any():
        raise table.fault(broken, "the time is missing. Restore it or remove the row.")
    return framed_boxes(table, columns, times=times)


def _seconds(table: Table, name: str) -> Array:
    if (unit := table.units[table.header.index(name)]) not in _SECONDS:
        raise UsageError(f"{table.path}: time is in {unit}. Give it in seconds.")
    return np.asarray(table.named(name)[:, 0] * _SECONDS[unit])


def framed_boxes(
    table: Table, columns: BoxColumns, first_frame: int = 1, times: Array | None = None
) -> Rows:
    """Boxes with a frame column, renumbered from 0.

    The table counts from `first_frame`, unless it has a frame 0.
    """
    if columns.frame is not None:
        frames = table.numbers([columns.frame])[:, 0]
    elif times is not None:
        frames = np.unique(times, return_inverse=True)[1]
    else:
        raise UsageError(f"{table.path} has no column 'frame'. Restore it.")
    ones = np.ones(len(table))
    ids = ones if columns.id is None else table.numbers([columns.id])[:, 0]
    if (
        broken := ~((frames >= 0) & (frames < 1e9) & np.isfinite(ids)) | (frames != frames.round())
    ).any():
        raise table.fault(broken, "the frame or id is not a whole number. Correct it.")
    found = {"frame": frames - (0 if 0 in frames else first_frame), "id": ids, "seen": ones > 0}
    if columns.score is not None:
        found["confidence"] = table.numbers([columns.score])[:, 0]
    found |= {} if times is None else {"time": times}
    rows = Rows(found | box_columns(table, columns))
    return rows.where(np.isfinite(rows["x"] + rows["y"]))


def box_columns(table: Table, columns: BoxColumns) -> dict[str, Array]:
    """The centres `x` and `y` in pixels, with `width` and `height` unless the table has points."""
    boxes = columns.boxes(table, "Add a header that names them, such as x1,y1,x2,y2.")
    if len(boxes) and np.abs(np.nan_to_num(boxes)).max() <= 1.5 and np.nan_to_num(boxes).any():
        raise UsageError(
            f"{table.path} holds normalised values. Multiply them by the frame's size."
        )
    centres = boxes[:, :2] + boxes[:, 2:] / 2
    sides = {"width": boxes[:, 2], "height": boxes[:, 3]} if len(columns.box) > 2 else {}
    return {"x": centres[:, 0], "y": centres[:, 1]} | sides


def _placed(columns: dict[str, Array]) -> Rows:
    """A row whose place has been blanked out was not seen. Metres need all their columns."""
    for name in (*_NUMBERS, *_WORLD):
        if name in columns:
            columns[name] = np.where(np.isinf(columns[name]), np.nan, columns[name])
    if not all(np.isfinite(columns.get(name, np.nan)).any() for name in _WORLD[:5]):
        columns = {name: one for name, one in columns.items() if name not in _WORLD}
    return Rows(columns | {"seen": columns["seen"] & np.isfinite(columns["x"] + columns["y"])})


def tracks_in_json(path: Path, text: str) -> Rows:
    """The rows of JSON lines. The error for a broken one gives `path` and the line."""
    number = 0

    def records() -> Iterable[Mapping[str, Any]]:
        nonlocal number
        for number, line in enumerate(text.rstrip("\x1a").split("\n"), 1):  # noqa: B007
            if line.strip() and not is_comment(line):
                record = {name.lower(): value for name, value in json.loads(line).items()}
                if not math.isfinite(sum(float(record[name]) for name in ("frame", "time", "id"))):
                    raise ValueError
                yield record

    try:
        return Rows.of(records())
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise UsageError(
            f"{path}, line {number}: not a whole row of a track file. Correct or remove the line."
        ) from None
