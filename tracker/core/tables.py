"""Reads tables of numbers as benchmarks ship them and as spreadsheets save them."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.core.text import read_text

MOST_BYTES = 2 * 1024**3
_MISSING = {"", "na", "n/a", "#n/a", "null"}


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    """In lower case; empty if the file has none."""
    rows: list[list[str]]
    lines: list[int]

    def numbers(self, columns: list[int] | range) -> Array:
        """Those columns of every row. An empty cell is NaN."""
        values = np.empty((len(self.rows), len(columns)))
        for index, (line, row) in enumerate(zip(self.lines, self.rows, strict=True)):
            if len(row) <= max(columns):
                raise UsageError(
                    f"{self.path}, line {line}: {len(row)} values where at least "
                    f"{max(columns) + 1} are needed. Complete the row or remove it."
                )
            for place, column in enumerate(columns):
                if (number := _number(row[column])) is None:
                    raise UsageError(
                        f"{self.path}, line {line}: '{row[column][:40]}' is not a number. "
                        "Write it without units or thousands separators."
                    )
                values[index, place] = number
        return values

    def named(self, *names: str) -> Array:
        if missing := [name for name in names if name not in self.header]:
            raise UsageError(f"{self.path} has no column '{missing[0]}'. Restore its header row.")
        return self.numbers([self.header.index(name) for name in names])


def read_table(path: Path, text: str | None = None) -> Table:
    """Any delimiter, decimal commas, blank lines, comments, and a title or header above."""
    text = read_text(path, MOST_BYTES) if text is None else text
    numbered = [
        (number, line.strip(" "))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"\x1a') and not line.lstrip().startswith(("#", "sep="))
    ]
    sample = numbered[-1][1] if numbered else ""
    delimiter = next((mark for mark in ";\t,|" if mark in sample), " ")
    header: list[str] = []
    rows: list[list[str]] = []
    lines = []
    for number, line in numbered:
        cells = _cells(line, delimiter, f"{path}, line {number}")
        if rows or sum(_number(cell) is not None for cell in cells if cell) * 2 > _filled(cells):
            rows.append(cells)
            lines.append(number)
        elif _filled(cells) > 1:
            header = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
    if numbered and not rows and not header:
        raise UsageError(f"{path} holds no rows of numbers. Is it the right file?")
    return Table(path, header, rows, lines)


def _cells(line: str, delimiter: str, place: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise UsageError(f"{place}: {error}. Is it the right file?") from None


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return float("nan") if cell.lower() in _MISSING else None
