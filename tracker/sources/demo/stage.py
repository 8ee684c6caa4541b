"""What every scene shares: a textured wall, sensor noise, and the source that plays it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.frame import Frame
from tracker.sources.base import DEFAULT_FPS, Source, is_before

SIZE = (640, 480)
"""Width and height in pixels of every scene but the balls'."""


class Scene(ABC):
    """A picture for each moment of `seconds`, and the `preset` that tracks it."""

    seconds: float
    preset: str | None

    @abstractmethod
    def render(self, time: float) -> Image:
        """The picture at `time` seconds, before sensor noise."""

    def target(self) -> dict[str, Any]:
        """The flags that mark the target in the first frame."""
        return {}


class DemoSource(Source):
    """Plays a scene at 30 frames a second, with sensor noise that is the same in every run."""

    def __init__(self, name: str, scene: Scene) -> None:
        self._scene, self.description = scene, f"the {name} demo"
        self.expected_frames = self._count = round(scene.seconds * DEFAULT_FPS)
        self._grain = (
            np.random.default_rng(2).normal(0, 3, (SIZE[1] + 64, SIZE[0], 3)).astype(np.int8)
        )

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """Render each frame from `start` seconds on, as it is asked for."""
        for index in range(self._count):
            if not is_before(time := index / DEFAULT_FPS, start):
                image = self._scene.render(time)
                grain = self._grain[index * 37 % 64 :][: len(image)]
                yield Frame(index, time, cv2.add(image, grain, dtype=cv2.CV_8U))


def mottle(size: tuple[int, int], rng: np.random.Generator, *layers: tuple[int, float]) -> Array:
    """Smooth noise. Each layer is a cell size in pixels and a standard deviation in grey levels."""
    shade = np.zeros(size[::-1])
    for cell, depth in layers:
        noise = rng.normal(0, depth, (size[1] // cell, size[0] // cell))
        shade += cv2.resize(noise, size, interpolation=cv2.INTER_CUBIC)
    return shade


@lru_cache(maxsize=2)
def wall(size: tuple[int, int]) -> Image:
    """A blue-grey brick wall. It is cached, so copy it before drawing on it."""
    shade = mottle(size, np.random.default_rng(1), (90, 12), (24, 7), (6, 5))
    for row, top in enumerate(range(0, size[1], 40)):
        shade[top : top + 2] -= 22
        for left in range(row % 2 * 45, size[0], 90):
            shade[top : top + 40, left : left + 2] -= 22
    return np.asarray((shade[..., None] + (104, 88, 72)).clip(0, 255).astype(np.uint8))


def fill(image: Image, polygon: Array, colour: Any) -> None:
    """Paint a polygon on `image`, anti-aliased and placed to a sixteenth of a pixel."""
    cv2.fillPoly(image, [((polygon - 0.5) * 16).round().astype(np.int32)], colour, cv2.LINE_AA, 4)


def under_changing_light(image: Image, time: float) -> Image:
    """A copy that is dimmed by up to 30%, in a cycle of about 4.5 seconds."""
    return cv2.convertScaleAbs(image, alpha=1 - 0.3 * np.sin(0.7 * time) ** 2)
