"""How far the target has turned in the picture's plane.

On rings around its centre a turn is a shift, so one circular correlation tries every angle. Most
things that seem to turn only bend, so a target is upright until its first look is clearly turned.
"""

import math
from collections.abc import Callable

import cv2
import numpy as np

from tracker.core.arrays import Array
from tracker.detectors.appearance.peaks import Peak
from tracker.detectors.appearance.response import SearchWindow
from tracker.vision.view import vertex

_ANGLES, _RINGS = 96, 8
"""Samples around and outwards: about one for each pixel of the search window."""
_TURNS = 2 * np.pi * np.fft.fftfreq(_ANGLES)
_CIRCLES = np.outer((np.arange(_RINGS) + 1) / _RINGS, np.exp(1j * _TURNS))
_CONTEXT = 1.15
"""The rings' reach over the target's. Above 1 to take in its outline, which shows a turn best."""
_COLOUR_GAIN = 3.0
"""The weight of the colour probability, which runs from 0 to 1, beside grey of unit spread."""
_SAMPLES = 30.0
"""How many independent samples the rings are worth."""
_SUDDEN = math.radians(15)
"""The standard deviation of a turn that was not foreseen, in one frame."""
_RATE, _FIRST_SHARE = 0.05, 0.3
"""The template's learning rate, and the share that the first look keeps, which checks drift."""
_SLIGHT = 0.1
"""Radians: a turn that the pattern hardly notices. A larger one must also improve its response."""
_PLAINLY, _PROVEN = 0.25, 0.55
"""Evidence of a turn, as the log of how many times better the first look fits: from which it is not
put down to bending, and from which, with the pattern's gain, an upright target begins to turn."""
_SETTLING = 0.1
"""The share of its turn that a target loses in each frame in which that is not plain."""
_SPIN_RATE, _SPIN_KEPT, _SPINNING = 0.5, 0.8, 0.02
"""The weight of a frame in the rate of turn, the share of that which is expected in the next frame,
and the radians a frame from which it is surely turning."""
_GATE = 0.8
"""How far grey fades on the background's colours, which do not turn with the target."""


class TurnEstimator:
    """Compares the rings with templates of them, which are kept in the target's own frame."""

    def __init__(self, window: SearchWindow, centre: Array, size: Array) -> None:
        self._rings = self._first = self._recent = _sample(window, centre, size)[0]
        self.turn = self._spin = 0.0
        """Radians clockwise since it was boxed. Exactly 0 while it is upright."""
        self._measured: tuple[Array, float] | None = None
        self._plain, self.rest = False, 0.0
        """The slight turn that was left in the last window."""

    @property
    def expected(self) -> float:
        """The turn in the next frame."""
        return self.turn + _SPIN_KEPT * self._spin

    @property
    def spinning(self) -> bool:
        """Whether it is surely turning now."""
        return abs(self._spin) > _SPINNING

    def improved(self, peak: Peak, search: Callable[[float], list[Peak]]) -> list[Peak] | None:
        """The peaks of a `search` at another turn, if the target at this peak has that."""
        self._rings, weights = _sample(peak.window, peak.position, peak.window.size)
        first, recent = _misfits(np.array([self._first, self._recent]), self._rings, weights)
        misfits = recent + _FIRST_SHARE * (first - recent)
        best = int((_SAMPLES * np.log(misfits) + (_TURNS / _SUDDEN) ** 2).argmin())
        shift = vertex(*(-misfits[[best - 1, best, (best + 1) % _ANGLES]]).tolist())[0]
        change = float(_TURNS[best] + shift * _TURNS[1])
        evidence = math.log(first[round(-peak.turn / _TURNS[1]) % _ANGLES] / first[best])
        self._plain, self.rest = evidence > _PLAINLY, 0.0
        self._measured = peak.position, change
        if abs(change) < _SLIGHT:
            self.rest = change * bool(peak.turn)
        elif peak.turn or self._plain:
            others = search(peak.turn + change)
            gain = math.log(max(others[0].pattern, 0.02) / max(peak.pattern, 0.02))
            if peak.turn and others[0].height > peak.height:
                return others
            if not peak.turn and evidence + min(gain, _PLAINLY) > _PROVEN and gain > -0.1:
                return others
            if peak.turn:
                self._measured = peak.position, 0.0
        return None

    def learn(self, peak: Peak | None, weight: float = 0.0) -> None:
        """Takes in the peak that was accepted, or that none was."""
        measured, self._measured, rest, self.rest = self._measured, None, self.rest, 0.0
        if peak is None:
            self._spin *= _SPIN_KEPT
            return
        if measured and (abs(measured[0] - peak.position) < peak.window.size.min() / 2).all():
            whole, part = divmod(measured[1] / _TURNS[1], 1)
            rings = np.roll(self._rings, -int(whole), axis=2)
            rings += part * (np.roll(rings, -1, axis=2) - rings)
            self._recent = self._recent + _RATE * weight * (rings - self._recent)
        step = math.remainder(peak.turn + rest - self.turn, 2 * math.pi)
        self._spin += _SPIN_RATE * (min(max(step, -_SUDDEN), _SUDDEN) - self._spin)
        self.turn = math.remainder(peak.turn + rest, 2 * math.pi)
        if not (self._plain or self.spinning) and abs(self.turn) < 1:
            self.turn *= 1 - _SETTLING
            if abs(self.turn) < _SLIGHT:
                self.turn = self._spin = 0.0


def _misfits(templates: Array, rings: Array, weights: Array) -> Array:
    """For each template, the weighted squared difference at each of `_TURNS`."""
    ours = np.fft.rfft(np.concatenate([weights[None], *(-2 * weights * templates)])).conj()
    theirs = np.fft.rfft(np.concatenate([(rings**2).sum(axis=0)[None], rings]))
    products = (ours[1:].reshape(-1, *theirs[1:].shape) * theirs[1:]).sum(axis=(1, 2))
    misfits = np.fft.irfft(products + (ours[0] * theirs[0]).sum(axis=0))
    return np.asarray(np.maximum(misfits.T + (weights * templates**2).sum(axis=(1, 2, 3)), 1e-3).T)


def _sample(window: SearchWindow, centre: Array, size: Array) -> tuple[Array, Array]:
    """Grey and colour on the rings, and weights that fade beyond the target and sum to 1."""
    (x, y), (across, down) = window.view.to_indices(centre).tolist(), window.view.step.tolist()
    (width, height), places = size.tolist(), _CIRCLES * (_CONTEXT * size.max() / 2)
    maps = (places.real / across + x).astype("f4"), (places.imag / down + y).astype("f4")
    grey, colour = (
        cv2.remap(cv2.blur(one, (3, 3)), *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        for one in (window.grey.image, window.probability)
    )
    outward = 4 * ((places.real / width) ** 2 + (places.imag / height) ** 2) / _CONTEXT**2
    weights = np.abs(_CIRCLES) * np.exp(-(outward**2))
    weights /= weights.sum()
    gate = 1 - _GATE + _GATE * colour
    grey = (grey - np.vdot(weights * gate, grey) / np.vdot(weights, gate)) * gate
    return np.array(
        [grey / math.sqrt(np.vdot(weights, grey**2) + 25), _COLOUR_GAIN * colour]
    ), weights


def enclosing(size: Array, turn: float) -> Array:
    """The upright box around a turned target, which is taken to be an ellipse."""
    (width, height), cos, sin = size.tolist(), math.cos(turn), math.sin(turn)
    return np.array([math.hypot(width * cos, height * sin), math.hypot(width * sin, height * cos)])
