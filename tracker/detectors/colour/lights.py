"""A light burns out to white in the middle, so that only its rim shows its colour."""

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
        glow, ground = (
            np.array(cv2.mean(image[region], mask.view(np.uint8))[:3])
            for mask in (away <= rim, away > 2 * rim)
        )
        # A white glint raises every channel by the same share of what it lacked.
        rise = (glow - ground) / (260 - ground)
        if (tint := np.ptp(rise)) > _TINT and rise.max() > tint:
            hue = (255 * (rise - rise.min()) / tint).astype(np.uint8)
            if table.take(colour_codes(hue[None, None])).item() > 0.3:
                painted = image.copy() if painted is image else painted
                painted[region][away <= rim] = hue
    return painted
