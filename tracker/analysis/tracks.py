"""Track files and ground truth, as columns."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.core.step import Status
from tracker.core.tables import MOST_BYTES, Table, read_table
from tracker.core.text import read_text
from tracker.outputs.rows import FIELDS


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
        return np.column_stack([self.columns[name] for name in names])

    def where(self, chosen: Array) -> "Rows":
        return Rows({name: values[chosen] for name, values in self.columns.items()})

    @classmethod
    def of(cls, records: Iterable[Mapping[str, Any]]) -> "Rows":
        listed = list(records)
        names = [name for name in (listed[0] if listed else FIELDS) if name != "status"]
        columns = {name: np.array([one.get(name) for one in listed], float) for name in names}
        return cls(
            columns | {"seen": np.array([one["status"] == "tracking" for one in listed], bool)}
        )


def read_tracks(path: Path) -> Rows:
    """Any format that --out writes."""
    text = read_text(path, MOST_BYTES)
    if text.lstrip().startswith("{"):
        return _from_json(path, text)
    table = read_table(path, text)
    if not {"status", "time", "var_x"} & set(table.header):
        return _mot(table)
    if "status" not in table.header:
        raise UsageError(f"{path} has no column 'status'. Restore it.")
    table.named(*(name for name in FIELDS if name != "status"))
    names = [name for name in table.header if name in FIELDS or name.startswith("world_")]
    names.remove("status")
    columns = dict(zip(names, table.named(*names).T, strict=True))
    status = table.header.index("status")
    for line, row in zip(table.lines, table.rows, strict=True):
        if len(row) <= status or row[status].lower() not in get_args(Status):
            raise UsageError(f"{path}, line {line}: the status must be tracking, coasting or lost.")
    seen = np.array([row[status].lower() == "tracking" for row in table.rows], bool)
    return Rows(columns | {"seen": seen})


def _from_json(path: Path, text: str) -> Rows:
    records = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                records.append(json.loads(line))
                [float(records[-1][name]) for name in FIELDS if name != "status"]
                records[-1]["status"].lower()
        except (ValueError, KeyError, TypeError, AttributeError):
            raise UsageError(
                f"{path}, line {number}: not a whole row of a track file. Remove the line."
            ) from None
    return Rows.of(records)


def read_truth(path: Path) -> Rows:
    """A box or a polygon on each line, MOTChallenge rows, or columns named frame, x and y.

    Frames without a box, in which the target is hidden, are left out.
    """
    table = read_table(path)
    if not table.rows:
        raise UsageError(f"{path} holds no rows. Is it the ground truth?")
    width = max(len(row) - row[::-1].index(next(filter(None, row[::-1]))) for row in table.rows)
    if {"frame", "x", "y"} <= set(table.header) and "id" not in table.header:
        names = [name for name in ("frame", "x", "y", "width", "height") if name in table.header]
        rows = Rows(dict(zip(names, table.named(*names).T, strict=True)))
        return rows.where(np.isfinite(rows["x"]))
    if "status" in table.header:
        return read_tracks(path)
    if width not in (4, 8):
        return _mot(table)
    values = table.numbers(range(width))
    corner, size = values[:, :2], values[:, 2:]
    if width == 8:
        points = values.reshape(-1, 4, 2)
        corner, size = points.min(axis=1), np.ptp(points, axis=1)
    frames = np.arange(len(values), dtype=float)
    return Rows({"frame": frames} | _box_columns(corner, size)).where(size.min(axis=1) > 0)


def _mot(table: Table) -> Rows:
    values = table.numbers(range(6))
    columns = {"frame": values[:, 0] - 1, "id": values[:, 1], "seen": np.ones(len(values), bool)}
    if table.rows and len(table.rows[0]) > 6:
        columns["confidence"] = table.numbers([6])[:, 0]
    return Rows(columns | _box_columns(values[:, 2:4], values[:, 4:6]))


def _box_columns(corner: Array, size: Array) -> dict[str, Array]:
    centre = corner + size / 2
    return {"x": centre[:, 0], "y": centre[:, 1], "width": size[:, 0], "height": size[:, 1]}
