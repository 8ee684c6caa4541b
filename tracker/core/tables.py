"""Reads tables of numbers as benchmarks ship them and as spreadsheets save them."""

import csv
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.core.text import read_text

MOST_BYTES = 256 * 1024**2
"""The largest table that is read: millions of rows, yet a video given by mistake is refused before
it fills the memory."""
_MOST_COLUMNS = 1000
"""Every row is padded to the widest, so one huge line of a wrong file could fill the memory."""
_MOST_TITLES = 4
"""Lines of text that a table with no numbers may have. With more it is prose, not an empty
table."""
_CHUNK = 20_000
"""Rows converted at once: enough for NumPy to be quick, and few enough to hold as strings."""
_ERROR = r"#(?:N/A|N/D|NV|[A-ZÀ-Þ¡¿/0]+[!?])"
"""What a spreadsheet shows in a cell that has no value, in any of its languages."""
_MISSING = re.compile(rf"(?i)|-|na|n/a|null|none|{_ERROR}")
_COMMENT = re.compile(rf"\s*(?:(?!{_ERROR})#|//|sep=|```)")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|(?:px|pix|pixels?|m?s|sec|[mc]?m|frames?|%|-|deg|°)[/^²\w]{0,3}"
)
_BRACKETS = re.compile(r"\s*[(\[](.*)[)\]]$")
_CELLS = r'[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+'
_BROKEN_ROW = re.compile(
    rf'(?m)^{_CELLS}(?<![^,;\t\n])"[^"\n]*+(?:\n[^"\n]*+){{1,9}}"(?![^,;\t\n]){_CELLS}$'
)
_PLAIN = str.maketrans(",\uff0e\N{MINUS SIGN}\uff0d_", "..--?")
"""With the full-width point and minus. Python would skip an underscore."""
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    """A file's cells as rows x columns, with each row's line number for error messages."""

    path: Path
    header: list[str]
    """In lower case, without units; empty if the file has none."""
    units: list[str]
    values: Array
    """NaN for a cell that is empty, missing or text."""
    lines: Array
    lengths: Array
    """How many cells each row has."""
    texts: dict[int, Array] = field(default_factory=dict)
    """For each column that holds any text: that text, and None where there is a number."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def width(self) -> int:
        """The number of columns, less those at the end that hold nothing."""
        used = [*np.flatnonzero(np.isfinite(self.values).any(axis=0)), *self.texts]
        return int(max(used, default=-1)) + 1

    def without_empty_rows(self) -> "Table":
        """The table less its empty rows, which mean nothing if rows say which frame they are of."""
        kept = ~np.isnan(self.values).all(axis=1)
        for cells in self.texts.values():
            kept |= cells.astype(bool)
        if kept.all():
            return self
        texts = {column: cells[kept] for column, cells in self.texts.items()}
        values, lines, lengths = self.values[kept], self.lines[kept], self.lengths[kept]
        return replace(self, values=values, lines=lines, lengths=lengths, texts=texts)

    def numbers(self, columns: Sequence[int]) -> Array:
        """Those columns of every row. An empty cell is NaN."""
        if not len(self):
            return np.zeros((0, len(columns)))
        short = (self.lengths <= max(columns)) & ~np.isnan(self.values).all(axis=1)
        if short.any() or max(columns) >= self.values.shape[1]:
            raise self.fault(
                short,
                f"{self.lengths[short.argmax()]} values where at least {max(columns) + 1} are "
                "needed. Complete the row or remove it.",
            )
        for column in set(columns) & set(self.texts):
            if (wrong := self.texts[column].astype(bool)).any():
                raise self.fault(
                    wrong,
                    f"'{self.texts[column][wrong.argmax()][:40]}' is not a number. "
                    "Write it without units or thousands separators.",
                )
        return self.values[:, list(columns)]

    def named(self, *names: str) -> Array:
        """The numbers under these names of the header, as rows x names."""
        if missing := [name for name in names if name not in self.header]:
            raise UsageError(f"{self.path} has no column '{missing[0]}'. Restore its header row.")
        return self.numbers([self.header.index(name) for name in names])

    def cells(self, column: int) -> list[str | float]:
        """One column's cells: text where there is some, and else the number."""
        numbers = self.values[:, column].tolist() if column < self.values.shape[1] else []
        texts = self.texts.get(column, ())
        return [text or number for text, number in zip_longest(texts, numbers)]

    def fault(self, rows: Array, problem: str) -> UsageError:
        """An error to raise, which names the line of the first row where the mask `rows` is
        true."""
        return UsageError(f"{self.path}, line {self.lines[rows.argmax()]}: {problem}")


def read_table(path: Path, text: str | None = None) -> Table:
    """Read the file at `path`, or `text` in its place.

    It may have any delimiter, decimal commas, blank lines and comments; a title, a header and a row
    of units above; totals or notes below. A row of errors or bare delimiters is a row of NaN.
    """
    lines = _lines(read_text(path, MOST_BYTES) if text is None else text)
    numbers = [
        at
        for at, line in enumerate(lines)
        if line[:1].isdigit() or (line.strip(' "') and not _COMMENT.match(line))
    ]
    spaced = numbers[:: len(numbers) // 50 + 1]
    reader = _Reader(path, lines, _delimiter([lines[at] for at in spaced]))
    first = next((k for k, at in enumerate(numbers) if _is_data(reader.cells(at))), len(numbers))
    titles = [at for at in numbers[:first] if not _is_empty(reader.cells(at))]
    if first < len(numbers):
        # Empty rows stand for frames, unless a blank line or a header is all that is above them.
        body = [at for at in numbers if at > max(titles, default=-1)] if titles else numbers
        width = len(reader.cells(numbers[first]))
    else:
        body, width = [], 0
    while body and _is_footer(reader.cells(body[-1]), reader.cells(numbers[first])):
        body.pop()
    header, units = reader.header(titles, numbers[first] if body else len(lines), width)
    while titles and not header and body and not any(reader.cells(body[0])):
        del body[0]  # A spreadsheet's gap below a title.
    if titles and not body and (not header or len(titles) > _MOST_TITLES):
        raise UsageError(f"{path} holds no rows of numbers. Is it the right file?")
    return reader.table(body, header, units)


def is_comment(line: str) -> bool:
    """Whether a line is a remark. A spreadsheet's error such as #N/A is not one."""
    return bool(_COMMENT.match(line))


def _lines(text: str) -> list[str]:
    """A quoted cell of several lines is joined, and blank lines keep the later lines' numbers."""

    def joined(row: re.Match[str]) -> str:
        return row[0].replace("\n", " ") + "\n" * row[0].count("\n")

    if '"' in text:
        text = _BROKEN_ROW.sub(joined, text)
    return text.rstrip("\x1a").split("\n")


def _delimiter(sample: list[str]) -> str:
    """The first that most lines with numbers have. A comma may also be a decimal point."""
    sample = [line for line in sample if re.search(r"\d", line)] or sample
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in sample]
    for mark in ";\t|,":
        if 2 * sum(mark in line for line in sample) >= len(sample) > 0:
            spaced = all(re.fullmatch(r"(?:-?\d+(?:,\d+)? +){3,}\S+", line) for line in sample[1:])
            return " " if mark == "," and spaced and len(sample) > 1 else mark
    return " "


class _Reader:
    def __init__(self, path: Path, lines: list[str], delimiter: str) -> None:
        self._path, self._lines, self._delimiter = path, lines, delimiter
        self._commas: list[tuple[str, int]] = []
        self._points = self._sure_commas = False

    def cells(self, at: int) -> list[str]:
        return [cell.strip() for cell in next(self._rows([at]))]

    def header(self, titles: list[int], before: int, width: int) -> tuple[list[str], list[str]]:
        """The last row of several words above the numbers, which NumPy writes as a comment."""
        rows = [row for row in map(self.cells, titles) if sum(map(bool, row)) > 1]
        remark = self._lines[before - 1] if before else ""
        if not rows and remark.startswith("#") and _COMMENT.match(remark):
            self._lines[before - 1] = remark.lstrip("# ")
            rows = [row for row in [self.cells(before - 1)] if len(row) == width]
        below: list[str] = []
        if len(rows) > 1 and all(not cell or _UNIT.fullmatch(cell) for cell in rows[-1]):
            below = rows.pop()
        names, units = [], []
        for cell, unit in zip_longest(rows[-1] if rows else [], below, fillvalue=""):
            found = _BRACKETS.search(cell)
            name = cell[: found.start()] if found else cell
            names.append(re.sub(r"[\s.-]+", "_", name.lower().strip("'<># ")))
            units.append((found[1] if found else unit).strip("()[] ").lower())
        return names, units

    def table(self, body: list[int], header: list[str], units: list[str]) -> Table:
        if (plain := self._plain(body)) is not None:
            widths = np.full(len(body), plain.shape[1])
            return Table(self._path, header, units, plain, np.add(body, 1), widths)
        blocks, lengths, texts, rows = [], list[int](), dict[int, Array](), self._rows(body)
        for start in range(0, len(body), _CHUNK):
            chunk = list(islice(rows, _CHUNK))
            lengths += map(len, chunk)
            if (widest := max(lengths[start:])) > _MOST_COLUMNS:
                raise UsageError(
                    f"{self._path} has {widest:,} columns; the most is {_MOST_COLUMNS:,}. "
                    "Is it the right file?"
                )
            block = np.empty((widest, len(chunk)))
            for column, cells in enumerate(zip_longest(*chunk, fillvalue="")):
                try:
                    block[column] = np.array(cells, float)
                    if not self._points and (block[column] % 1 > 0).any():
                        self._points = any(map(_has_point, cells))
                except (ValueError, FloatingPointError, RuntimeWarning):
                    block[column], words = self._slowly(cells, body[start:])
                    if any(words):
                        texts.setdefault(column, np.full(len(body), None))[start:][:_CHUNK] = words
            blocks.append(block.T)
        self._check_commas()
        values = np.full((len(body), max(lengths, default=0)), np.nan)
        for index, block in enumerate(blocks):
            values[index * _CHUNK :][: len(block), : block.shape[1]] = block
        return Table(self._path, header, units, values, np.add(body, 1), np.array(lengths), texts)

    def _plain(self, body: list[int]) -> Array | None:
        """The values, if NumPy can read them all as they stand, which is several times as quick."""
        lines, mark = [self._lines[at] for at in body], self._delimiter.strip(" ") or None
        if not lines or len(lines[0]) > _MOST_COLUMNS:
            return None
        try:
            values = np.loadtxt(lines, delimiter=mark, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if len(values) == len(body) else None

    def _rows(self, body: list[int]) -> Iterator[list[str]]:
        for at in body:
            line = self._lines[at]
            if '"' not in line:
                yield line.split(None if self._delimiter == " " else self._delimiter)
                continue
            try:
                yield next(
                    csv.reader([line.strip(" ")], delimiter=self._delimiter, skipinitialspace=True)
                )
            except csv.Error as error:
                raise UsageError(
                    f"{self._path}, line {at + 1}: {error}. Is it the right file?"
                ) from None

    def _slowly(
        self, cells: Sequence[str], body: list[int]
    ) -> tuple[list[float], list[str | None]]:
        known = {cell: _number(cell.strip()) for cell in set(cells)}
        for cell, number in known.items():
            if number is not None and "," in cell:
                self._sure_commas |= not _THOUSANDS.fullmatch(cell.strip())
                self._commas = self._commas or [(cell.strip(), body[cells.index(cell)] + 1)]
            self._points |= number is not None and _has_point(cell)
        # Counts in their thousands would be among smaller ones, and seldom all over 10,000.
        self._sure_commas |= all(re.search(r"\d,\d", cell) for cell in known) and any(
            re.search(r"\d\d,", cell) for cell in known
        )
        numbers = [known[cell] for cell in cells]
        words = [
            sys.intern(cell.strip()) if one is None else None
            for cell, one in zip(cells, numbers, strict=True)
        ]
        return [np.nan if one is None else one for one in numbers], words

    def _check_commas(self) -> None:
        if self._commas and (self._points or not self._sure_commas):
            cell, line = self._commas[0]
            raise UsageError(
                f"{self._path}, line {line}: the comma in '{cell}' may be a decimal point or a "
                "thousands separator. Save the file with points and no separators."
            )


def _has_point(cell: str) -> bool:
    """Programs that write decimal commas still write a point in 6.9e-05."""
    return "." in cell and "e" not in cell.lower()


def _is_empty(cells: list[str]) -> bool:
    return all(_MISSING.fullmatch(cell) for cell in cells)


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not _MISSING.fullmatch(cell)]
    count = sum(_number(cell) is not None for cell in filled)
    return 2 * count > len(filled) or count > 3


def _is_footer(cells: list[str], first: list[str]) -> bool:
    """A note, or a row of totals that is named where the others have a number."""
    if _is_empty(cells) or _number(cells[0]) is not None:
        return (
            not _is_empty(cells)
            and sum(map(bool, cells)) > 1
            and not cells[0]
            and not _is_data(cells)
        )
    note = 2 * sum(map(bool, cells)) < len(first) and re.search(r"[^\W\d]{2}", cells[0])
    return bool(note or (re.match(r"\W*[^\W\d]{2}", cells[0]) and _number(first[0]) is not None))


def _number(cell: str) -> float | None:
    try:
        return float(cell.translate(_PLAIN))
    except ValueError:
        return float("nan") if _MISSING.fullmatch(cell) else None
