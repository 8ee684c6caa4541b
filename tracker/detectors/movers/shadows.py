"""Cuts shadows off blobs, and learns from them what a shadow is like in this scene."""

import math

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.vision.patches import SMALL, largest_channel

_SHALLOW, _DEEP, _PENUMBRA = 0.55, 0.25, 30
"""The least share of the brightness that a shadow leaves indoors, and in the sun. Dark things are
as dark as the second, so that counts only beside a thing, and with no edge of so many levels."""
_TINT = 8
"""Levels by which a shadow may shift the colour. Higher takes dull things for shadows."""
_CASTER_SHARE = 0.3
"""A shadow needs something to cast it: this share of its blob that looks like no shadow."""
_DEPTHS = 16
"""Bands of the share of the brightness that is left, from none to twice."""
_KEPT = 0.995
"""The share of the counts that outlasts a frame."""
_STRAY = 10.0
"""A blob is as likely a shadow as not, cast from out of view, if shadows just as deep have covered
the inverse of this share of what things have."""


class Shadows:
    """Counts the pixels of the things in a scene, and of their shadows by depth."""

    def __init__(self) -> None:
        self._cast, self._solid = np.zeros(_DEPTHS), 0.0
        self.age()

    def age(self) -> None:
        """Begin a frame."""
        self._cast, self._solid = _KEPT * self._cast, _KEPT * self._solid
        self._log_shares = np.log(self._cast / (self._solid + 1) + 1e-3)

    def cut(self, blob: Image, tint: Image, ratio: Image, crisp: Image) -> Image | None:
        """The blob less its shadow, or None if all of it may be shade or light, as a grey animal on
        a white floor may. `crisp` is how much stronger the edges are than the background's."""
        lit = (tint <= _TINT) & (ratio > int(128 * _DEEP)) & (ratio <= int(128 / _SHALLOW))
        deep = lit & (ratio <= int(128 * _SHALLOW))
        marked = cv2.medianBlur(blob * (~lit | deep & (crisp > _PENUMBRA)), 3)
        lit &= ~deep | ~cv2.dilate(marked, np.ones((1, 5), np.uint8)).any(axis=0)
        unlit = cv2.countNonZero(cv2.medianBlur(blob * ~lit, 3))
        if unlit <= _CASTER_SHARE * cv2.countNonZero(blob):
            return None
        solid = cv2.medianBlur(blob * ~(lit & (ratio < 128)), 3)
        solid = cv2.morphologyEx(solid, cv2.MORPH_CLOSE, SMALL, iterations=3) & blob
        self._cast += _depths(ratio, blob & ~solid)
        self._solid += cv2.countNonZero(solid)
        return np.asarray(solid)

    def odds(self, blob: Image, tint: Image, ratio: Image) -> float:
        """That a blob is a shadow by itself, from how like it is to those that things have cast."""
        area, untinted = cv2.countNonZero(blob), np.count_nonzero(blob & (tint <= _TINT))
        likeness = math.exp(_depths(ratio, blob) @ self._log_shares / area)
        return float(_STRAY * likeness * untinted / area) ** 3


def shading(picture: Image, background: Image) -> tuple[Image, Image]:
    """The change of colour, and 128 times the ratio of brightness."""
    grey, grey_background = (cv2.cvtColor(one, cv2.COLOR_BGR2GRAY) for one in (picture, background))
    ratio = cv2.divide(grey, grey_background, scale=128)
    dimmed = cv2.multiply(background, cv2.cvtColor(ratio, cv2.COLOR_GRAY2BGR), scale=1 / 128)
    return largest_channel(cv2.absdiff(picture, dimmed)), ratio


def _depths(ratio: Image, mask: Image) -> Array:
    return np.asarray(cv2.calcHist([ratio], [0], mask, [_DEPTHS], [0, 256])).ravel()
