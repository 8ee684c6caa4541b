"""Rendered scenes with known truth: texture, noise, motion blur, an occluder and a look-alike."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Box, Image
from tracker.core.frame import Frame
from tracker.sources.base import DEFAULT_FPS, Source, is_before

WIDTH, HEIGHT, RADIUS = 640, 360, 16
_ORANGE = (30, 130, 245)
_EXPOSURE_S = 0.012
_MARGIN = 120
Path = Callable[[float], tuple[float, float]]


@dataclass(frozen=True)
class Scene:
    """Paths give a position at each time, before the camera's pan is taken off."""

    seconds: float
    ball: Path
    look_alike: Path | None = None
    pillar: tuple[int, int] | None = None
    """Left and right edge of a pillar in front of the ball."""
    pan: Path = lambda _: (0.0, 0.0)

    def truth(self, time: float) -> Box | None:
        """The ball's box, or None while its centre is hidden."""
        x, y = self.ball(time)
        if self.pillar and self.pillar[0] < x < self.pillar[1]:
            return None
        pan_x, pan_y = self.pan(time)
        return x - pan_x - RADIUS, y - pan_y - RADIUS, 2 * RADIUS, 2 * RADIUS


def _bounce(time: float) -> tuple[float, float]:
    phase = (time + 0.55) % 1.1
    return 60 + 520 * abs((time / 4 + 1) % 2 - 1), 320 - 1600 * phase * (1.1 - phase) / 2


SCENES = {
    "occlusion": Scene(
        seconds=16,
        ball=lambda t: (320 - 240 * np.cos(t * np.pi / 4), 205 + 80 * np.sin(t * np.pi / 2)),
        look_alike=lambda t: (490 + 70 * np.sin(t * np.pi / 4), 62 + 10 * np.cos(t * np.pi)),
        pillar=(275, 365),
    ),
    "bounce": Scene(seconds=8, ball=_bounce),
    "pan": Scene(
        seconds=8,
        ball=lambda t: (320 + 170 * np.cos(t * np.pi / 2), 180 + 100 * np.sin(t * np.pi / 2)),
        pan=lambda t: (90 * np.sin(t * np.pi / 4), 30 * np.sin(t * np.pi / 2)),
    ),
}


class DemoSource(Source):
    def __init__(self, name: str) -> None:
        self._scene, self.description = SCENES[name], f"the {name} demo"
        self.expected_frames = self._count = round(self._scene.seconds * DEFAULT_FPS)
        rng = np.random.default_rng(1)
        self._wall = _wall(rng)
        self._grain = rng.normal(0, 3, (HEIGHT + 64, WIDTH, 3)).astype(np.int8)

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        for index in range(self._count):
            if not is_before(time := index / DEFAULT_FPS, start):
                yield Frame(index, time, self._render(index, time))

    def _render(self, index: int, time: float) -> Image:
        scene, pan = self._scene, np.array(self._scene.pan(time))
        centre = pan + _MARGIN + (WIDTH / 2 - 0.5, HEIGHT / 2 - 0.5)
        image = cv2.getRectSubPix(self._wall, (WIDTH, HEIGHT), centre.tolist())
        if scene.look_alike:
            _draw_ball(image, scene.look_alike, time, pan, 0.85 * RADIUS)
        _draw_ball(image, scene.ball, time, pan, RADIUS)
        if scene.pillar:
            left, right = scene.pillar
            shading = 70 + 50 * np.sin(np.linspace(0.3, 2.8, right - left))
            image[:, left:right] = shading[:, None] * (1.05, 1.0, 0.95)
        offset = index * 37 % 64
        return cv2.add(image, self._grain[offset : offset + HEIGHT], dtype=cv2.CV_8U)


def _wall(rng: np.random.Generator) -> Image:
    size = (WIDTH + 2 * _MARGIN, HEIGHT + 2 * _MARGIN)
    shade = np.zeros(size[::-1])
    for cell, depth in ((90, 12), (24, 7), (6, 5)):
        noise = rng.normal(0, depth, (size[1] // cell, size[0] // cell))
        shade += cv2.resize(noise, size, interpolation=cv2.INTER_CUBIC)
    for row, top in enumerate(range(0, size[1], 40)):
        shade[top : top + 2] -= 22
        for left in range(row % 2 * 45, size[0], 90):
            shade[top : top + 40, left : left + 2] -= 22
    return np.asarray((shade[..., None] + (104, 88, 72)).clip(0, 255).astype(np.uint8))


def _draw_ball(image: Image, path: Path, time: float, pan: Array, radius: float) -> None:
    """A shaded, spotted ball, averaged over the exposure. It must lie inside the picture."""
    centres = np.array([path(time + lag) for lag in np.linspace(-0.5, 0.5, 5) * _EXPOSURE_S]) - pan
    left, top = np.floor(centres.min(axis=0) - radius - 1).astype(int)
    right, bottom = np.ceil(centres.max(axis=0) + radius + 1).astype(int)
    rows, columns = np.mgrid[top:bottom, left:right] + 0.5
    patch, exposures = image[top:bottom, left:right], []
    for x, y in centres:
        across, down = (columns - x) / radius, (rows - y) / radius
        cover = np.clip((1 - np.hypot(across, down)) * radius + 0.5, 0, 1)[..., None]
        spots = np.cos(5 * across) * np.cos(5 * down) > 0.5
        light = (1 - 0.12 * np.hypot(across + 0.3, down + 0.4) ** 2) * (1 - 0.3 * spots)
        exposures.append(cover * light[..., None] * _ORANGE + (1 - cover) * patch)
    patch[:] = np.mean(exposures, axis=0)
