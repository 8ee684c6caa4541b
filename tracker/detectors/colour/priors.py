"""What a colour means before the thing has been seen: for each cell of the colour cube, how good
an example of it that cell is, from 0 to 1."""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.colours import NAMED, SKIN, HsvRange, Hue
from tracker.vision.palette import colour_codes
from tracker.vision.view import View

_LEAST_CHROMA = 0.115
"""The least saturation times value of a stated range. Nearer grey or black, hue is mostly noise."""
_CHROMA_NOISE = (0.03, 0.12)
"""Of full scale: a tint that compression alone may give, and one that it cannot."""
_SKIN_SHARE = 0.6
"""How much of its claim to be red or orange a colour loses by being that of skin. A hand should
lose to the ball that it holds, but a skin-coloured ball should still be found."""
_CAST_SPREAD = 0.35
"""In log ratio of channels: how far from grey a lamp, less the camera's own correction, may be.
Wider takes coloured things for a cast; narrower misses a warm lamp."""
_NOTICEABLE = 0.002
"""The share of the picture from which a colour is said to be in view. It is about 25 x 25 pixels of
640 x 480: a small thing, but more than a speck."""


class Prior(Protocol):
    """What is known of the target's colour before it has been seen."""

    literal: bool
    """Whether the user gave the limits, so that nothing outside them may be learned."""

    @property
    def neutral(self) -> bool:
        """Whether it is white, grey or black."""

    def table(self, illuminant: Array) -> Array:
        """How well each colour code fits, from 0 to 1, under a light of this BGR tint."""


@dataclass
class NamedPrior:
    """A colour given by name, such as orange."""

    meaning: Hue | HsvRange
    literal = False

    @property
    def neutral(self) -> bool:
        """Those have no hue."""
        return isinstance(self.meaning, HsvRange)

    def table(self, illuminant: Array) -> Array:
        """The mean of the fits under white light and under `illuminant`, which is only a guess."""
        return np.asarray((_as_seen(self.meaning) + _fit(self.meaning, _cube() / illuminant)) / 2)


@dataclass
class RangePrior:
    """A colour given as limits on hue, saturation and value."""

    limits: HsvRange
    literal, neutral = True, False

    def table(self, illuminant: Array) -> Array:
        """Near 1 within the limits and 0 outside, whatever the light."""
        return _as_seen(self.limits)


@dataclass
class StoredPrior:
    """A colour given as a table that was learned earlier."""

    levels: Array
    """From 0 to 255."""
    literal = neutral = False

    def table(self, illuminant: Array) -> Array:
        """The stored levels as shares of 1, whatever the light."""
        return np.asarray(self.levels / np.float32(255))


def estimate_illuminant(image: Image) -> Array:
    """The light's colour in BGR, with a product of 1: the mean tint of what is bright and nearly
    grey, so that a large coloured thing is not taken for a cast."""
    pixels = View.whole(image, 48 * 36).image.reshape(-1, 3).astype(np.float32)
    logs = np.log(pixels + 8)
    tints = logs - logs.mean(axis=1, keepdims=True)
    weights = pixels.sum(axis=1) * np.exp(-(tints**2).sum(axis=1) / (2 * _CAST_SPREAD**2))
    weights *= pixels.min(axis=1) < 250  # Clipped white has lost its tint.
    return np.asarray(np.exp(weights @ tints / (weights.sum() + 20 * len(pixels))), np.float32)


def names_in_view(image: Image) -> list[str]:
    """The names of the colours that a frame shows, the commonest first."""
    codes, light = colour_codes(View.whole(image, 160 * 120).image), estimate_illuminant(image)
    shares = {
        name: float((NamedPrior(meaning).table(light).take(codes) > 0.5).mean())
        for name, meaning in NAMED.items()
    }
    return sorted((name for name in shares if shares[name] > _NOTICEABLE), key=lambda n: -shares[n])


@cache
def _cube() -> Array:
    """The BGR of each colour code, from 0 to 1, as a picture."""
    red, green, blue = np.indices((32, 32, 32)).reshape(3, 128, 256)
    return np.asarray((np.dstack([blue, green, red]) + 0.5) / 32, np.float32)


@cache
def _as_seen(meaning: Hue | HsvRange) -> Array:
    return _fit(meaning, _cube())


def _fit(meaning: Hue | HsvRange, colours: Array) -> Array:
    hue, saturation, value = cv2.cvtColor(colours, cv2.COLOR_BGR2HSV).reshape(-1, 3).T.copy()
    if isinstance(meaning, HsvRange):
        return _in_range(meaning, hue, saturation, value.clip(0, 1))
    fit = _like(meaning, hue, saturation, value)
    if meaning.spares_skin:
        fit *= 1 - _SKIN_SHARE * _like(SKIN, hue, saturation, value)
    return fit


def _like(meaning: Hue, hue: Array, saturation: Array, value: Array) -> Array:
    off = np.square(_degrees_from(meaning.centre, hue) / np.float32(meaning.reach))
    fit = np.exp2(-np.minimum(off * off, 30))
    fit *= _rising(saturation, *meaning.saturation) * _rising(value, *meaning.value)
    if (most := meaning.most_saturation) < 1:
        fit *= 1 - _rising(saturation, most - 0.08, most + 0.12)
    return np.asarray(fit * _rising(saturation * value, *_CHROMA_NOISE))


def _in_range(limits: HsvRange, hue: Array, saturation: Array, value: Array) -> Array:
    """With soft edges, which take in motion blur."""
    low, high = limits.hue
    span = high - low if high >= low else high - low + 360
    fit = np.minimum(_band(saturation, *limits.saturation), _band(value, *limits.value))
    if span >= 360:
        return np.asarray(fit)
    least_chroma = min(_LEAST_CHROMA, 2 * limits.saturation[0] * (limits.value[0] + 0.15))
    inside = _rising(span / 2 - _degrees_from((low + span / 2) % 360, hue), -6, 6)
    return np.asarray(np.minimum.reduce([fit, inside, _band(saturation * value, least_chroma, 1)]))


def _band(levels: Array, low: float, high: float) -> Array:
    fit = np.ones_like(levels)
    if low > 0:
        edge = min(0.3 * low, 0.125)
        fit = _rising(levels, low - edge, low + edge)
    if high < 1:
        edge = 0.3 * min(high, 1 - high) + 0.005
        fit = np.minimum(fit, 1 - _rising(levels, high - edge, high + edge))
    return fit


def _degrees_from(centre: float, hue: Array) -> Array:
    return np.asarray(180 - np.abs(np.abs(hue - centre) - 180))


def _rising(levels: Array, start: float, end: float) -> Array:
    return np.asarray(((levels - start) / (end - start)).clip(0, 1))
