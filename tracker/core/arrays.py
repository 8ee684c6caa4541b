"""Names for the array shapes used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Image = NDArray[Any]
"""Rows x columns of uint8, with three BGR channels unless a name says otherwise."""
Names = tuple[str, ...]
Point = tuple[float, float]
Box = tuple[float, float, float, float]
"""Left, top, width, height. Pixel (0, 0) covers the square from 0 to 1."""

POSITION: Names = ("x", "y")
VELOCITY: Names = ("vx", "vy")


def frame_size(image: Image) -> Array:
    """Width and height in pixels, which is the reverse of NumPy's order."""
    return np.array(image.shape[1::-1])
