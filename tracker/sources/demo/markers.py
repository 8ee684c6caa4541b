"""Scenes to measure in: a leg with markers on its joints, and beads in water."""

from functools import cached_property
from typing import Any

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.sources.base import DEFAULT_FPS
from tracker.sources.demo.stage import SIZE, Scene, wall

_SKIN = (120, 150, 200)
_FINE = 4
"""OpenCV draws to a sixteenth of a pixel with this shift."""


class LegScene(Scene):
    """A leg that kicks from the hip, with a marker on the hip, the knee and the ankle."""

    seconds, preset = 4, None
    _HIP, _LENGTH = complex(300, 90), 160

    def truth(self, time: float) -> float:
        """The angle at the knee, in degrees."""
        return float(135 + 35 * np.cos(np.pi * time))

    def target(self) -> dict[str, Any]:
        """The three markers in the first frame."""
        return {"point": self._joints(0).tolist()}

    def render(self, time: float) -> Image:
        """Each marker is a dark dot on a white one."""
        image, joints = wall(SIZE).copy(), ((self._joints(time) - 0.5) * 2**_FINE).round()
        cv2.polylines(image, [joints.astype(np.int32)], False, _SKIN, 52, cv2.LINE_AA, _FINE)
        for joint in joints.astype(int).tolist():
            for radius, shade in ((9, 240), (4, 30)):
                cv2.circle(image, joint, radius << _FINE, [shade] * 3, -1, cv2.LINE_AA, _FINE)
        return image

    def _joints(self, time: float) -> Array:
        thigh = 90 - 25 * np.sin(np.pi * time / 2) ** 2
        directions = np.exp(1j * np.radians([thigh, thigh + 180 - self.truth(time)]))
        joints = self._HIP + self._LENGTH * np.append(0, directions.cumsum())
        return np.column_stack([joints.real, joints.imag])


class BeadScene(Scene):
    """Dark beads that diffuse in a slow current."""

    seconds, preset = 4, "spots"
    DIFFUSION = 20.0
    """Square pixels a second."""
    _COUNT, _CURRENT, _SIGMA, _REACH = 60, (6.0, -3.0), 2.0, 8

    @cached_property
    def _paths(self) -> Array:
        rng, frames = np.random.default_rng(0), round(self.seconds * DEFAULT_FPS)
        spread = np.sqrt(2 * self.DIFFUSION / DEFAULT_FPS)
        steps = rng.normal(np.divide(self._CURRENT, DEFAULT_FPS), spread, (frames, self._COUNT, 2))
        return np.asarray(
            rng.uniform(60, np.subtract(SIZE, 60), (self._COUNT, 2)) + steps.cumsum(0)
        )

    def render(self, time: float) -> Image:
        """Each bead is a Gaussian dip in an even ground."""
        image, offsets = np.full(SIZE[::-1], 170.0), np.arange(-self._REACH, self._REACH + 1)
        for place in self._paths[round(time * DEFAULT_FPS)]:
            columns, rows = (offsets + int(at) for at in place)
            across, down = (
                np.exp(-(((indices + 0.5 - at) / self._SIGMA) ** 2) / 2)
                for indices, at in zip((columns, rows), place, strict=True)
            )
            image[np.ix_(rows % SIZE[1], columns % SIZE[0])] -= 60 * np.outer(down, across)
        return cv2.cvtColor(image.clip(0).round().astype(np.uint8), cv2.COLOR_GRAY2BGR)
