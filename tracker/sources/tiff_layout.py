"""Which pages of a TIFF file are its frames, and when they were taken."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile

from tracker.core.arrays import Array
from tracker.core.errors import UsageError

_log = logging.getLogger(__name__)
_SECONDS = {
    name: seconds
    for names, seconds in {
        "ns nsec nanosecond": 1e-9,
        "us usec microsec microsecond": 1e-6,
        "ms msec millisec millisecond": 1e-3,
        "s sec second": 1.0,
        "m min minute": 60.0,
        "h hr hour": 3600.0,
        "d day": 86400.0,
    }.items()
    for name in names.split()
}
_CHOICES = {"C": "channel", "Z": "slice"}


@dataclass(frozen=True)
class Layout:
    """The frames of a stack."""

    pages: list[int]
    """The place of each in the file."""
    times: Array | None
    """Seconds since the first, if the file says."""


def layout(file: tifffile.TiffFile, path: Path, chosen: dict[str, int | None]) -> Layout:
    """`chosen` gives the `channel` and the `slice`, from 1, or None for the usual one."""
    pages = [at for at, page in enumerate(file.pages) if not getattr(page, "is_reduced", False)]
    sides, stated = {"I": len(pages)}, file.imagej_metadata or {}
    if file.is_ome:
        series = file.series[0]
        pages = [one.index if one and one.parent is file else -1 for one in series]
        outer = len(series.shape) - len(series.keyframe.shape)
        sides = dict(zip(series.axes[:outer], series.shape, strict=False))
        if len(file.series) > 1:
            _log.warning("%s holds %d series, and only the first is read.", path, len(file.series))
    elif stated.get("images", 1) > 1:
        # Beyond 4 GiB, ImageJ describes only the first page, and the rest follow it.
        pages = [*range(stated["images"])]
        names = {"T": "frames", "Z": "slices", "C": "channels"}
        sides = {axis: stated.get(name, 1) for axis, name in names.items()}
        sides = sides if np.prod([*sides.values()]) == len(pages) else {"I": len(pages)}
    picked = _picked({axis: count for axis, count in sides.items() if count > 1}, path, chosen)
    grid = np.reshape(pages, [*sides.values()])
    pages = grid[tuple(picked.get(axis, slice(None)) for axis in sides)].ravel().tolist()
    if file.is_ome:
        return Layout(pages, _ome_times(file.ome_metadata or "", picked, len(pages)))
    interval = _seconds(stated.get("finterval"), stated.get("tunit", "s"))
    return Layout(pages, interval * np.arange(len(pages)) if interval else None)


def _picked(sides: dict[str, int], path: Path, chosen: dict[str, int | None]) -> dict[str, int]:
    """The index along each axis that is not time. A stack with no time axis was mislabelled by its
    writer, as most plain ones are, so its last axis that was not chosen along is taken for time."""
    free = [axis for axis in sides if not chosen.get(_CHOICES.get(axis, ""))]
    time = "T" if "T" in sides else "Z" if "Z" in free else next(iter(free), "")
    picked = {axis: 0 for axis in sides if axis != time}
    for axis, name in _CHOICES.items():
        count, number = sides.get(axis, 1), chosen[name]
        if number and number > count:
            raise UsageError(f"source.{name}: {path} has only {count}. Choose from 1 to {count}.")
        if axis in picked:
            picked[axis] = number - 1 if number else count // 2 * (axis == "Z")
            if not number:
                message = "%s has %d %ss, and number %d is read. For another, set source.%s."
                _log.warning(message, path, count, name, picked[axis] + 1, name)
    return picked


def _ome_times(text: str, picked: dict[str, int], count: int) -> Array | None:
    """Each plane's own time if all have one, and else a steady interval."""
    pixels = ElementTree.fromstring(text).find(".//{*}Pixels")
    if pixels is None:
        return None
    stamps = {
        int(plane.get("TheT", 0)): _seconds(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"))
        for plane in pixels.findall("{*}Plane")
        if all(int(plane.get(f"The{axis}", 0)) == picked.get(axis, 0) for axis in "CZ")
    }
    times = np.array([stamps.get(at) for at in range(count)], float)
    if count > 1 and (np.diff(times) > 0).all():
        return np.asarray(times - times[0])
    interval = _seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    return interval * np.arange(count) if interval else None


def _seconds(amount: object, unit: object) -> float | None:
    """ImageJ's unit is whatever its owner typed, with a micro sign in one of three spellings."""
    name = re.sub(r"\\u00b5|[\u00b5\u03bc]", "u", str(unit).strip(" .").lower())
    try:
        seconds = float(str(amount)) * (_SECONDS.get(name) or _SECONDS[name.removesuffix("s")])
    except (KeyError, ValueError):
        return None
    return seconds if 0 <= seconds < np.inf else None
