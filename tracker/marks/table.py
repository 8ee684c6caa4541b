"""Marks, and the table that holds them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tracker.config.schema import TargetSettings
from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.core.tables import read_table

COLUMNS = ("frame", "id", "x", "y", "width", "height")
_ALIASES = {"w": "width", "h": "height"}
_LARGEST = 10**9
"""The largest frame or id."""
_LARGEST_BOX = 4
"""In times the frame's side, as for `--box`."""


@dataclass(frozen=True)
class Mark:
    """In this frame, this id is here, or is out of view."""

    frame: int
    id: int
    place: tuple[float, float] | None = None
    """The centre. None if it is out of view until its next mark."""
    size: tuple[float, float] | None = None
    """None for a point."""
    origin: str = field(default="", compare=False)
    """Where the user gave it, for messages."""

    @property
    def box(self) -> Array:
        """Centre and size, which is zero for a point."""
        assert self.place
        return np.array([*self.place, *(self.size or (0, 0))], float)

    def fault(self, problem: str) -> UsageError:
        """An error to raise, which says where this mark was given."""
        return UsageError(f"{self.origin}: {problem}")


def read_marks(path: Path, text: str | None = None) -> list[Mark]:
    """The marks of a file, or of `text` in its place, in order of frame and id."""
    table = read_table(path, text).without_empty_rows()
    header = [_ALIASES.get(name, name) for name in table.header]
    if header:
        names = COLUMNS[: 6 if {"width", "height"} & {*header} else 4]
        if missing := [name for name in names if name not in header]:
            raise UsageError(
                f"{path} has no column '{missing[0]}'. Marks are frame,id,x,y, with or without "
                "width,height."
            )
        columns = [header.index(name) for name in names]
    elif (table.lengths > 6).any() and table.width > 6:
        raise table.fault(table.lengths > 6, "this is more than a mark. Restore the header row.")
    else:
        columns = [*range(6 if table.width > 4 else 4)]
    # A row may stop after its id, or after its place.
    values = np.full((len(table), 6), np.nan)
    for at, column in enumerate(columns):
        if column in table.texts:
            replace(table, lengths=table.lengths + column).numbers([column])  # Names the word.
        elif column < table.values.shape[1]:
            values[:, at] = table.values[:, column]
    return as_marks(values.tolist(), [f"{path}, line {line}" for line in table.lines])


def marks_from(rows: Iterable[Sequence[float | None]]) -> list[Mark]:
    """The marks of a program's rows of frame, id, x, y and perhaps width and height."""
    values, origins = [], []
    try:
        for index, row in enumerate(rows):
            origins.append(f"marks[{index}]")
            if isinstance(row, str | dict) or len(row) not in (2, 4, 6):
                raise ValueError
            numbers = [math.nan if one is None else float(one) for one in row]
            values.append(numbers + [math.nan] * (6 - len(row)))
    except (TypeError, ValueError, OverflowError):
        raise UsageError(
            f"{origins[-1] if origins else 'marks'}: give a file, or rows of frame, id, x, y, with "
            "or without width and height."
        ) from None
    return as_marks(values, origins)


def as_marks(rows: Sequence[Sequence[float]], origins: Sequence[str]) -> list[Mark]:
    """Check rows of six numbers, of which those that are missing are NaN."""
    marks: dict[tuple[int, int], Mark] = {}
    for row, origin in zip(rows, origins, strict=True):
        mark = _mark(row, origin)
        if (other := marks.setdefault((mark.frame, mark.id), mark)) != mark:
            raise mark.fault(
                f"id {mark.id} has another mark in frame {mark.frame} ({other.origin}). Keep one."
            )
    places: dict[object, Mark] = {}
    for mark in marks.values():
        other = places.setdefault((mark.frame, mark.place, mark.size), mark)
        if mark.place and other is not mark:
            raise mark.fault(
                f"id {other.id} is marked at this very place ({other.origin}). Keep one."
            )
    return [marks[key] for key in sorted(marks)]


def _mark(row: Sequence[float], origin: str) -> Mark:
    (frame, number, x, y, width, height), fault = row, Mark(0, 0, origin=origin).fault
    if not (0 <= frame < _LARGEST and frame % 1 == 0):
        raise fault("the frame must be a whole number, counted from 0.")
    if not (1 <= number < _LARGEST and number % 1 == 0):
        raise fault("the id must be a whole number, counted from 1.")
    if math.isnan(x) and math.isnan(y):
        return Mark(int(frame), int(number), origin=origin)
    if not math.isfinite(x + y):
        raise fault("give both x and y, or neither if it is out of view.")
    if all(side == 0 or math.isnan(side) for side in (width, height)):
        return Mark(int(frame), int(number), (x, y), None, origin)
    if not (0 < width < math.inf and 0 < height < math.inf):
        raise fault("give a width and a height above 0, or neither for a point.")
    return Mark(int(frame), int(number), (x, y), (width, height), origin)


def check_places(marks: Iterable[Mark], size: Array) -> None:
    """Refuse a mark that shows nothing of a frame of this size."""
    for mark in marks:
        if mark.place:
            centre, sides = mark.box.reshape(2, 2)
            inside = np.minimum(centre, size - centre) + np.maximum(sides / 2 - 1, 0)
            if inside.min() < 0 or (sides > _LARGEST_BOX * size).any():
                raise mark.fault(
                    f"{centre[0]:g},{centre[1]:g} lies outside the {size[0]}x{size[1]} frame, or "
                    "its box is far larger. Give pixels, or no x and y if it is out of view."
                )


def check_frames(marks: Iterable[Mark], first: int, last: int | None) -> None:
    """Refuse a mark outside the frames that are read. `last` is None while it is not known."""
    for mark in marks:
        if mark.frame < first or (last is not None and mark.frame > last):
            edge = f"begins at frame {first}" if mark.frame < first else f"ends at frame {last}"
            raise mark.fault(
                f"there is no frame {mark.frame}: what is read {edge}. Correct or remove the mark."
            )


def with_first_targets(marks: Sequence[Mark], target: TargetSettings, frame: int) -> list[Mark]:
    """The marks, with one in the first `frame` for each box and point of the settings, unless its
    id has one there."""
    given: list[tuple[tuple[float, float], tuple[float, float] | None, str]] = [
        ((left + width / 2, top + height / 2), (width, height), "--box")
        for left, top, width, height in target.box
    ]
    given += [(point, None, "--point") for point in target.points]
    taken = {one.id for one in marks if one.frame == frame}
    added = [
        Mark(frame, number, *one) for number, one in enumerate(given, 1) if number not in taken
    ]
    return sorted([*added, *marks], key=lambda one: (one.frame, one.id))


def by_id(marks: Iterable[Mark]) -> dict[int, list[Mark]]:
    """Each id's marks in order of frame."""
    grouped = defaultdict(list)
    for mark in sorted(marks, key=lambda one: (one.id, one.frame)):
        grouped[mark.id].append(mark)
    return dict(grouped)


def marks_text(marks: Iterable[Mark]) -> str:
    """The marks as CSV that `read_marks` gives back exactly."""
    lines = [",".join(COLUMNS)]
    for mark in marks:
        numbers = (*(mark.place or ("", "")), *(mark.size or ("", "")))
        cells = (str(one).removesuffix(".0") for one in (mark.frame, mark.id, *numbers))
        lines.append(",".join(cells))
    return "\n".join(lines) + "\n"
