"""Brings pictures of any depth and size to what the detectors take."""

import math

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.errors import UsageError

LARGEST_SIDE = 16384
"""Pixels. A square picture of this side takes 800 MB as BGR, so a header that claims more is
refused before it can use up the memory."""


class Levels:
    """Scales deep pictures to 8 bits, by a bit depth that it infers.

    Cameras put 10, 12 or 14 bits into 16 without saying so. The depth is the least that has held
    every picture so far, so that brightness does not follow the picture's content.
    """

    def __init__(self) -> None:
        self._top = self._bottom = 0.0

    def note(self, image: Array) -> None:
        """Raise the inferred depth, if need be, to hold this picture's brightest value."""
        if image.dtype != np.uint8:
            finite = np.isfinite(image)
            self._bottom = min(
                self._bottom, -_bound(-float(np.min(image, initial=0, where=finite)))
            )
            top = float(np.max(image, initial=0, where=finite))
            depths = [] if image.dtype.kind in "fb" else [2.0**bits - 1 for bits in range(8, 34, 2)]
            self._top = max(self._top, next((one for one in depths if top <= one), _bound(top)))

    def as_bgr(self, image: Array) -> Image:
        """Convert a grey or BGR picture of any depth to 8-bit BGR."""
        import cv2

        if image.dtype != np.uint8:
            self.note(image)
            deep = image if image.dtype == np.uint16 else np.nan_to_num(image.astype("f4"))
            gain = 255 / (self._top - self._bottom or 1)
            deep = deep if image.dtype == np.uint16 else deep.clip(self._bottom, self._top)
            image = cv2.convertScaleAbs(deep, alpha=gain, beta=-gain * self._bottom)
        return cv2.cvtColor(image, cv2.COLOR_GRAY2BGR) if image.ndim == 2 else image


def _bound(value: float) -> float:
    """The next power of two, since floats have no depth."""
    return 2.0 ** math.ceil(math.log2(value)) if value > 0 else 0.0


def check_size(width: int, height: int) -> None:
    """Raise UsageError if either side is over `LARGEST_SIDE` pixels."""
    if max(width, height) > LARGEST_SIDE:
        raise UsageError(f"Frames may be up to {LARGEST_SIDE} pixels a side. Scale these down.")


def fitted(image: Image, size: tuple[int, int]) -> Image:
    """Resize a picture. One of another shape is centred between bars, as a player shows it."""
    height, width = image.shape[:2]
    if (width, height) == size:
        return image
    scale = min(size[0] / width, size[1] / height)
    inner = max(round(scale * width), 1), max(round(scale * height), 1)
    # Encoders round each side to a multiple of 2 to 16.
    inner = size if inner[0] * inner[1] > 0.97 * size[0] * size[1] else inner
    import cv2

    image = cv2.resize(
        image, inner, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    )
    across, down = size[0] - inner[0], size[1] - inner[1]
    return np.pad(
        image, ((down // 2, down - down // 2), (across // 2, across - across // 2), (0, 0))
    )
