"""Scale and aspect ratio, each from a one-dimensional correlation filter (DSST, 2014)."""

from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.appearance.features import orientations
from tracker.detectors.appearance.likeness import Look
from tracker.detectors.appearance.silhouette import extent
from tracker.detectors.view import View

_SAMPLES = 11
_STEP = 0.05
"""Between samples, in log size."""
_SIDE = 28
_CONTEXT = 1.2
_PEAK_WIDTH = 1.0
_RUNGS = np.arange(_SAMPLES) - _SAMPLES // 2
_FINE = np.linspace(-2.5, 2.5, 101)


@dataclass(frozen=True)
class Ladder:
    """One frame's samples at a range of sizes around `size`."""

    spectrum: Array
    size: Array


class SizeFilter:
    def __init__(self, direction: tuple[float, float]) -> None:
        """`direction` is how the logs of width and height change together."""
        self._direction = np.array(direction)
        self._numerator: Array | float = 0.0
        self._denominator: Array | float = 0.0
        stretch = np.exp(_STEP * np.outer(_RUNGS, direction))
        ticks = ((np.arange(_SIDE) + 0.5) / _SIDE - 0.5) * _CONTEXT
        self._across = np.repeat(np.outer(stretch[:, 0], ticks), _SIDE, axis=0).astype(np.float32)
        self._down = np.repeat(np.outer(stretch[:, 1], ticks).reshape(-1, 1), _SIDE, axis=1)
        self._down = self._down.astype(np.float32)
        self._frequencies = 2 * np.pi * np.fft.rfftfreq(_SAMPLES)
        waves = np.exp(-1j * np.outer(self._frequencies, _RUNGS))
        taper = np.hanning(_SAMPLES + 2)[1:-1]
        self._analysis = (waves * taper).astype(np.complex64)
        self._wanted = waves @ np.exp(-0.5 * (_RUNGS / _PEAK_WIDTH) ** 2)
        self._synthesis = np.exp(1j * np.outer(_FINE, self._frequencies))

    def sample(self, look: Look, centre: Array, size: Array) -> Ladder:
        view, grey = look.view, look.grey.image
        (x, y), (width, height) = view.to_indices(centre).tolist(), (size / view.step).tolist()
        strip = cv2.remap(
            grey,
            self._across * width + x,
            self._down * height + y,
            cv2.INTER_LINEAR,
            borderMode=cv2.BORDER_REPLICATE,
        )
        cells = orientations(strip)
        if _SGATE:
            p = cv2.remap(
                look.probability,
                self._across * width + x,
                self._down * height + y,
                cv2.INTER_LINEAR,
            )
            cells *= (
                1
                - _SGATE
                + _SGATE * cv2.resize(p, cells.shape[:0:-1], interpolation=cv2.INTER_AREA)
            )
        # The samples touch in the strip, so the cells at their seams are dropped.
        cells = (
            cells.reshape(len(cells), _SAMPLES, -1, cells.shape[2])[:, :, 1:-1, 1:-1]
            if _TRIM
            else cells.reshape(len(cells), _SAMPLES, -1, cells.shape[2])
        )
        rows = cells.transpose(1, 0, 2, 3).reshape(_SAMPLES, -1)
        return Ladder(self._analysis @ (rows - rows.mean(axis=0)), size)

    def estimate(self, ladder: Ladder) -> Array:
        match = (self._numerator * ladder.spectrum).sum(axis=1) / (self._denominator + 0.01)
        rung = _FINE[(self._synthesis @ match).real.argmax()] if match.any() else 0.0
        return np.asarray(ladder.size * np.exp(_STEP * rung * self._direction))

    def learn(self, ladder: Ladder, size: Array, rate: float) -> None:
        along = np.log(size / ladder.size) @ self._direction / (self._direction @ self._direction)
        wanted = self._wanted * np.exp(-1j * self._frequencies * along / _STEP)
        conjugate = ladder.spectrum.conj()
        power = (ladder.spectrum * conjugate).real.sum(axis=1)
        self._numerator += rate * (
            wanted.astype(np.complex64)[:, None] * conjugate - self._numerator
        )
        self._denominator += rate * (power - self._denominator)


_TRIM = 0
_SGATE = 0.8
_RATE = 0.05
_EXTENT_GAIN = 0.1
_SEP_LOW, _SEP_HIGH = 0.2, 0.6
_REVERT = 0.03
_GAINS = (1.0, 1.0)
_ORDER = (0, 1)


class Sizer:
    def __init__(self, look: Look, centre: Array, size: Array) -> None:
        self._filters = [SizeFilter((1, 1)), SizeFilter((0.7, -0.7))]
        for one in self._filters:
            self._ladder = one.sample(look, centre, size)
            one.learn(self._ladder, size, 1.0)
        self._first = size
        self._fill = np.clip(size / extent(look.probability, look.view, centre, size), 0.8, _FILL)
        self._turn = 0

    def estimate(
        self, look: Look, centre: Array, size: Array, score: float, colour_trust: float
    ) -> Array:
        self._turn += 1
        which = _ORDER[self._turn % len(_ORDER)]
        one = self._filters[which]
        self._ladder = one.sample(look, centre, size)
        change = np.log(one.estimate(self._ladder) / size) * _GAINS[which]
        if _EXTENT_GAIN and (
            reliance := np.clip((colour_trust - _SEP_LOW) / (_SEP_HIGH - _SEP_LOW), 0, 1)
        ):
            outline = extent(look.probability, look.view, centre, size) * self._fill
            change += _EXTENT_GAIN * reliance * (np.log(outline / size).clip(-0.3, 0.3) - change)
        stretch = np.log(size / self._first)
        return np.asarray(size * np.exp(score * change - _REVERT * (stretch - stretch.mean())))

    def learn(self, size: Array, weight: float) -> None:
        self._filters[_ORDER[self._turn % len(_ORDER)]].learn(self._ladder, size, _RATE * weight)


_FILL = 1.3
