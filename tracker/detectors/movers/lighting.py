"""Relights the background to match the picture, so that light is not taken for an object.

Light multiplies what is there, by a gain that varies smoothly. An object replaces it, and so leaves
detail that no such gain explains: its outline, at the least.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.vision.patches import largest_channel
from tracker.vision.view import shrunk

_CELL = 4
"""Pixels along the side of the cells in which gain is measured. Light is smooth, so few will do."""
_LOCAL_CELLS = 5
"""Cells over which gain is averaged to find objects. Fewer would explain objects away as light."""
_NEAR_CELLS = 5
"""Cells over which gain is averaged around objects: few, so that it follows a patch of light."""
_FAR_CELLS = 25
"""Cells over which it is averaged where none nearby is bare: enough to reach under a large
object."""
_DETAIL = 12
"""Levels of detail that no smooth gain explains, and that so mark an object."""
_DARK = 4.0
"""Levels added to both sides of a ratio, since near black it is only noise."""


def relit(
    picture: Image, mean: Image, changed: Image, targets: Sequence[tuple[slice, slice]]
) -> Image:
    """The background in the picture's light. `changed` is the last frame's foreground, and
    `targets` are the regions where things are predicted."""
    lighting = Lighting(picture, _exposed(mean, picture, cv2.bitwise_not(changed)))
    detail = cv2.blur(largest_channel(cv2.absdiff(picture, lighting.everywhere())), (2, 2))
    objects: Image = cv2.threshold(detail, _DETAIL, 255, cv2.THRESH_BINARY)[1]
    objects = cv2.dilate(objects, np.ones((5, 5), np.uint8))
    # The inside of a plain thing has no detail, but it lies within the outline.
    for outline in cv2.findContours(objects, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        cv2.fillConvexPoly(objects, cv2.convexHull(outline), 255)
    for region in targets:
        objects[region] = np.maximum(objects[region], changed[region])
    return lighting.around(objects)


def _exposed(background: Image, picture: Image, bare: Array) -> Image:
    """The background at the picture's exposure, by a tone curve fitted where that is `bare`.

    A webcam changes its exposure and white balance as things come and go.
    """
    sample = bare[::8, ::8] > 0
    sample |= sample.mean() < 0.2
    then, now = (one[::8, ::8][sample] + np.float32(_DARK) for one in (background, picture))
    levels, gains = np.arange(256.0)[:, None], np.sort(now / then, axis=0)[len(now) // 2]
    # Tone curves bend, so each band of brightness may stray a little from the common gain.
    allowed, bands = 6 + 100 * np.abs(gains - 1).max(), then[:, 1].astype(int) // 33
    strays = (now - gains * then)[:, 1].clip(-allowed, allowed)
    knots = np.bincount(bands, strays, 8) / (np.bincount(bands, minlength=8) + 5)
    bend = np.interp(levels + _DARK, 33 * np.arange(8) + 16, knots)
    curves = (gains * (levels + _DARK) - _DARK + bend).round().clip(0, 255).astype(np.uint8)
    return cv2.LUT(background, curves[None])


class Lighting:
    """The local gain between one picture and its background."""

    def __init__(self, picture: Image, background: Image) -> None:
        self._background = background
        width, height = (max(side // _CELL, 1) for side in picture.shape[1::-1])
        self._cells = [
            shrunk(one, (width, height)).astype(np.float32) + _DARK for one in (picture, background)
        ]

    def everywhere(self) -> Image:
        """The background, relit as if all change were light. Only detail then differs."""
        now, then = (cv2.blur(one, (_LOCAL_CELLS,) * 2) for one in self._cells)
        return self._relit(now / then)

    def around(self, objects: Image) -> Image:
        """The background, relit by the gain around `objects`, which is carried in beneath them."""
        covered = shrunk(objects, (self._cells[0].shape[1], self._cells[0].shape[0]))
        bare = cv2.cvtColor((covered == 0).astype(np.float32), cv2.COLOR_GRAY2BGR)
        now, then = (_spread(one * bare) for one in self._cells)
        return self._relit(now / then)

    def _relit(self, gains: Array) -> Image:
        full = cv2.resize(gains, self._background.shape[1::-1], interpolation=cv2.INTER_LINEAR)
        return cv2.multiply(self._background, full, dtype=cv2.CV_8U)


def _spread(values: Array) -> Array:
    """Near values count where there are any, then far ones, and with neither the gain is 1."""
    near, far = (cv2.blur(values, (side, side)) for side in (_NEAR_CELLS, _FAR_CELLS))
    return np.asarray(near + 0.03 * far + 0.1)
