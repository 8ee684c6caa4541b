"""Four beetles in a dish 400 px across, which walk, rest and meet."""

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.sources.demo.stage import SIZE, Scene, fill, mottle

_MIDDLE = np.array(SIZE) / 2
_TURN = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_BODY = np.column_stack([14 * np.cos(_TURN), 6 * np.sin(_TURN)])
_RADII, _WOBBLES = np.array([165, 150, 85, 40]), np.array([10, 25, 45, 25])
_RATES, _PHASES = np.array([0.4, -0.5, 0.7, -1.1]), np.array([0.0, 2.6, 4.0, 1.0])


class BeetleScene(Scene):
    seconds, preset = 10, "animals"

    def target(self) -> dict[str, int]:
        return {"count": len(_RADII)}

    def places(self, time: float) -> Array:
        """Each rests for a moment every few seconds."""
        walked = time - np.sin(1.7 * time + _PHASES) / 1.7
        angles = _PHASES + _RATES * walked
        radii = _RADII + _WOBBLES * np.sin(3 * angles + _PHASES)
        return np.asarray(
            _MIDDLE + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        )

    def render(self, time: float) -> Image:
        floor = (185 + mottle(SIZE, np.random.default_rng(3), (80, 5), (10, 2))).astype(np.uint8)
        image = cv2.cvtColor(floor, cv2.COLOR_GRAY2BGR)
        cv2.circle(image, (SIZE[0] // 2, SIZE[1] // 2), 203, (120, 125, 130), 6, cv2.LINE_AA)
        ahead = self.places(time + 0.05) - self.places(time - 0.05)
        for place, (dx, dy) in zip(self.places(time), ahead, strict=True):
            turn = np.array([[dx, dy], [-dy, dx]]) / np.hypot(dx, dy)
            fill(image, place + _BODY @ turn, (35, 45, 70))
        return image
