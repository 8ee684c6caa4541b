"""Loads native libraries in the one order that works, and slow ones no sooner than needed."""

import ctypes
import os
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from tracker.core.errors import TrackerError


def load_opencv() -> None:
    """Import OpenCV quietly, or explain what the system lacks."""
    # Without this, Windows takes many seconds to open a camera.
    os.environ.setdefault("OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS", "0")
    # A failed camera open prints a screenful; we explain it in our own words.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    try:
        __import__("cv2")
    except ImportError as error:
        raise TrackerError(
            f"OpenCV cannot load ({error}). On Debian or Ubuntu, run "
            "'apt-get install libgl1 libglib2.0-0'; elsewhere, reinstall opencv-python."
        ) from None


@cache
def load_filterpy() -> ModuleType:
    """Import filterpy's Kalman module when first needed: it loads slower than all the rest."""
    return import_module("filterpy.kalman")


def linear_sum_assignment(costs: Any) -> tuple[Any, Any]:
    """The rows and columns of the cheapest one-to-one assignment, by SciPy.

    Its compiled module is loaded alone, since all of scipy.optimize takes longer to load than a
    short run takes to track.
    """
    rows, columns = _assignment_module().linear_sum_assignment(costs)
    return rows, columns


@cache
def _assignment_module() -> ModuleType:
    if "scipy.optimize" not in sys.modules and (scipy := find_spec("scipy")) and scipy.origin:
        folder = str(Path(scipy.origin).with_name("optimize"))
        if (spec := PathFinder.find_spec("_lsap", [folder])) and spec.loader:
            with suppress(ImportError):
                spec.loader.exec_module(module := module_from_spec(spec))
                if hasattr(module, "linear_sum_assignment"):
                    return module
    return import_module("scipy.optimize")


def limit_heaps() -> None:
    """Have glibc share two heaps among all threads. Else each that has decoded pictures keeps one
    of its own, which for large ones adds hundreds of megabytes."""
    with suppress(OSError, AttributeError):
        if sys.platform == "linux":
            ctypes.CDLL(None).mallopt(-8, 2)  # M_ARENA_MAX


def load_av() -> ModuleType:
    """PyAV, after OpenCV: in the other order, opening a window hangs on Linux."""
    load_opencv()
    import av

    return av
