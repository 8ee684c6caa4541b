"""Loads native libraries in the one order that works."""

import os
from functools import cache
from importlib import import_module
from types import ModuleType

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
    """Its Kalman module, when first needed: it takes longer to load than all the rest."""
    return import_module("filterpy.kalman")


def load_av() -> ModuleType:
    """PyAV, after OpenCV: in the other order, opening a window hangs on Linux."""
    load_opencv()
    import av

    return av
