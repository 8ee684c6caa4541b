"""Reads detections from a table, or from a folder of YOLO label files."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tracker.core.arrays import Array
from tracker.core.box_forms import Form, as_sizes, look_normalised
from tracker.core.box_tables import BoxColumns
from tracker.core.classes import Label
from tracker.core.errors import UsageError
from tracker.core.tables import Table, read_table
from tracker.core.text import read_text
from tracker.sources.detections import StoredDetections

_log = logging.getLogger(__name__)
_MOST_FRAMES = 10_000_000
"""The highest frame number: nearly four days at 30 frames a second. Every frame up to the last is
run, so a column of timestamps taken for frames would never finish."""
_SETTLE = "Add --set source.boxes=corners, or =sizes if they are not."
_NAMES_FILES = ("classes.txt", "labels.txt")


def read_detections(path: Path, form: Form | None, first_frame: int | None) -> StoredDetections:
    """Read a table of boxes or points. `form` and `first_frame` settle what it leaves open."""
    table = read_table(path).without_empty_rows()
    columns, ours = BoxColumns.by_name(table) or BoxColumns.by_order(table), "var_x" in table.header
    if columns.frame is None:
        raise UsageError(f"{path} has no column 'frame'. Add one, with each row's frame number.")
    columns = replace(columns, form=columns.form or form or ("centres" if ours else None))
    if (columns := columns.as_yolo(table)).named and columns.form is None:
        _log.warning("%s: x and y are taken as a corner. If not, set source.boxes=centres.", path)
    assert columns.frame is not None
    frames, boxes = table.numbers([columns.frame])[:, 0], columns.boxes(table, _SETTLE)
    scores = np.ones(len(table)) if columns.score is None else table.numbers([columns.score])[:, 0]
    # Some detectors write a frame's number alone when they find nothing in it.
    gaps = np.isnan(table.numbers(columns.box))
    real = np.asarray(~gaps.any(axis=1) & ~np.isnan(scores))
    if (broken := ~real & ~gaps.all(axis=1)).any():
        message = "%s, line %d: a value is missing, so that row is skipped (%d in all)."
        _log.warning(message, path, table.lines[broken.argmax()], broken.sum())
    _check(table, frames, np.column_stack([boxes, scores]), real, first_frame or 0)
    if first_frame is None:
        first_frame = 0 if ours or 0 in frames else 1
        if first_frame and columns.named and columns.id is None and len(frames):
            _log.warning("%s: frames count from 1. If from 0, set source.first_frame=0.", path)
    rows = np.column_stack([boxes[real, : len(columns.box)], _as_probabilities(scores[real])])
    labels = columns.labels(table)
    return StoredDetections(
        str(path), frames[real] - first_frame, rows, None if labels is None else labels[real]
    )


def _check(table: Table, frames: Array, values: Array, real: Array, lowest: int) -> None:
    faults = {
        "a value is not finite": real & ~(np.abs(values) < 1e9).all(axis=1),
        f"frames are whole numbers from {lowest} to {_MOST_FRAMES:,}": (frames < lowest)
        | (frames > _MOST_FRAMES)
        | (frames != frames.round()),
        "a width or height is negative": (values[:, 2:4] < 0).any(axis=1),
    }
    for fault, rows in faults.items():
        if rows.any():
            order = (
                "Correct it."
                if table.header
                else "Rows are frame, id, left, top, width, height, score."
            )
            raise table.fault(rows, f"{fault}. {order}")


def _as_probabilities(scores: Array) -> Array:
    """Bring scores to between 0 and 1.

    Detectors also give percentages, margins about zero, or one placeholder for every box.
    """
    if not len(scores) or (low := scores.min()) == (high := scores.max()):
        return np.ones(len(scores))
    if low >= 0 and high <= 1:
        return scores
    if low >= 0 and 10 < high <= 100:
        return scores / 100
    return np.asarray(0.5 + 0.5 * np.tanh(1.5 * scores / scores.std()))


def read_label_folder(
    folder: Path, pictures: Sequence[str], first_frame: int | None
) -> StoredDetections:
    """Read YOLO labels: one file a frame, with rows of class, centre, size and perhaps score.

    Files go with the `pictures` of the same names, or else are numbered at the end of their names,
    as Ultralytics numbers them.
    """
    folder = folder / "labels" if (folder / "labels").is_dir() else folder
    files = sorted(one for one in folder.glob("*.[tT][xX][tT]") if one.name[0] != ".")
    lists = [one for one in files if one.name.lower() in _NAMES_FILES]
    names = [name.strip() for one in lists[:1] for name in read_text(one, 1024**2).splitlines()]
    if not (files := [one for one in files if one not in lists]):
        raise UsageError(f"{folder} holds no YOLO label files (.txt). Name the folder that does.")
    blocks = [_label_rows(one) for one in files]
    frames = _frames_of(files, pictures, first_frame).repeat([len(one) for one in blocks])
    values = np.vstack(blocks)
    labels: list[Label] = [
        names[one] if one < len(names) else one for one in map(int, values[:, 0])
    ]
    rows = np.column_stack([as_sizes(values[:, 1:5], "centres"), _as_probabilities(values[:, 5])])
    return StoredDetections(str(folder), frames, rows, np.array(labels, object))


def _label_rows(path: Path) -> Array:
    table = read_table(path).without_empty_rows()
    values = np.ones((len(table), 6))
    values[:, :5] = table.numbers(range(5))
    # A sixth value is a score, unless it is the whole-numbered id that tracking adds.
    if table.width > 5 and (table.values[:, 5] <= 1).all():
        values[:, 5] = table.values[:, 5]
    wrong = ~((values >= 0) & (values < 1e6)).all(axis=1) | (values[:, 0].round() != values[:, 0])
    if wrong.any() or table.width > 7 or (len(table) and not look_normalised(values[:, 1:5])):
        raise table.fault(
            wrong, "not a YOLO box. Rows are class, centre x, centre y, width, height, from 0 to 1."
        )
    return values


def _frames_of(files: list[Path], pictures: Sequence[str], first_frame: int | None) -> Array:
    indices = {name: index for index, name in enumerate(pictures)}
    if all(one.stem in indices for one in files):
        return np.array([indices[one.stem] for one in files])
    found = [re.fullmatch(r"(.*?)(\d{1,7})", one.stem) for one in files]
    if not all(found) or len({one[1] for one in found if one}) > 1:
        raise UsageError(
            f"The files in {files[0].parent} are not numbered frames of one video. "
            "Name them like clip_1.txt, or give their pictures with --source."
        )
    numbers = np.array([int(one[2]) for one in found if one])
    return np.asarray(numbers - min(numbers.min(), 1 if first_frame is None else first_frame))
