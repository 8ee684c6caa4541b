"""A light burns out to white in the middle, so that only its rim shows its colour."""

from itertools import product

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.vision.palette import colour_codes

_BURNT = 225
"""The level of every channel from which a pixel has lost its colour. Compression takes some off."""
_LARGEST = 0.08
"""Of the frame's longer side. Anything larger is a window or a sheet of paper."""
_MOST = 60
"""Spots that are looked at in a frame, which bounds the time."""
_TINT = 0.08
"""How much further toward full one channel must have risen than another. Little, since video
smears a small rim's colour over the middle and the surroundings."""
_HEADROOM = 20.0
"""Levels. A channel that lacked less than this of being full says little of a tint."""


def with_lights_coloured(image: Image, table: Array) -> Image:
    """A copy in which each small burnt-out spot has the hue of its rim, if that is one which the
    `table` of colour codes wants. With no such spot, the image itself."""
    burnt = cv2.inRange(image, np.full(3, _BURNT), np.full(3, 255))
    painted, largest = image, _LARGEST * max(image.shape)
    for outline in cv2.findContours(burnt, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0][:_MOST]:
        left, top, width, height = cv2.boundingRect(outline)
        if max(width, height) > largest:
            continue
        rim = min(width, height) / 3 + 1.5
        margin = round(2.5 * rim) + 1
        region = np.s_[
            max(top - margin, 0) : top + height + margin,
            max(left - margin, 0) : left + width + margin,
        ]
        away = cv2.distanceTransform(255 - burnt[region], cv2.DIST_L2, 3)
        hue = _hue_all_round(image[region], away <= rim, away > 2 * rim)
        if hue is not None and table.take(colour_codes(hue[None, None])).item() > 0.3:
            painted = image.copy() if painted is image else painted
            painted[region][away <= rim] = hue
    return painted


def _hue_all_round(patch: Image, glow: Array, ground: Array) -> Image | None:
    """The hue by which the `glow` differs from the `ground`, if it does on every side. A white
    thing on a coloured one has a rim too, but not a halo."""
    rows, columns = (side // 2 for side in glow.shape)
    rises = []
    for quarter in product(np.s_[:rows, rows:], np.s_[:columns, columns:]):
        if not (glow[quarter].any() and ground[quarter].any()):
            return None
        lit, unlit = (patch[quarter][mask[quarter]].mean(axis=0) for mask in (glow, ground))
        # A white glint raises every channel by the same share of what it lacked.
        white = (lit - unlit).sum() / (255 - unlit + 1).sum()
        rises.append((lit - unlit + _HEADROOM * white) / (255 - unlit + _HEADROOM))
    rise = np.mean(rises, axis=0)
    high, low, tint = rise.argmax(), rise.argmin(), np.ptp(rise)
    if _TINT < tint < rise[high] and min(one[high] - one[low] for one in rises) > tint / 3:
        return np.asarray(255 * (rise - rise[low]) / tint, np.uint8)
    return None
