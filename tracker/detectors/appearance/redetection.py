"""Cheap guesses at where a missing target may be, from a long-term memory of it."""

from collections import deque

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.detectors.appearance.window import resample
from tracker.vision.colour_model import ColourModel
from tracker.vision.view import View, centre_surround

_THUMBNAIL_SIDE = 10
"""The target's mean side in the coarse picture, in pixels. Larger is more selective, but slower."""
_RESHAPED = 0.7
"""The change in log aspect ratio, as by a turn, from which the thumbnail is of no use."""
_TILE_PIXELS = 200 * 150
"""Coarse pixels scanned at once. It bounds a frame's cost; a larger region takes more frames."""


class Redetector:
    """Scans a coarse picture for the target's thumbnail and colours, a fixed area per frame."""

    def __init__(self, image: Image, centre: Array, size: Array) -> None:
        self._begin(image, centre, size)
        self._turn = 0
        self._tried: deque[Array] = deque(maxlen=8)

    def learn(self, image: Image, centre: Array, size: Array, rate: float) -> None:
        """Blends the target into the thumbnail at `rate`, and forgets which places were tried."""
        self._tried.clear()
        if np.ptp(np.log(size / self._pixels)) > _RESHAPED:
            self._begin(image, centre, size)
        self._thumbnail += np.float32(rate) * (self._cut(image, centre, size) - self._thumbnail)

    def guesses(
        self,
        image: Image,
        centre: Array,
        reach: Array,
        size: Array,
        colours: ColourModel,
        avoid: Array | None = None,
    ) -> list[Array]:
        """The likeliest places within `reach`. A region too large is taken a tile at a time."""
        step = size / self._pixels
        low = np.clip(centre - reach - size, -size / 4, frame_size(image) - size)
        high = np.clip(centre + reach + size, low + 2 * size, frame_size(image) + size / 4)
        high = np.maximum(high, low + 2 * size)
        tiles = int(np.ceil(np.sqrt(((high - low) / step).prod() / _TILE_PIXELS)))
        self._turn += tiles > 1
        cell = (high - low - size) / tiles
        middle = low + size / 2 + cell * (np.array(divmod(self._turn % tiles**2, tiles)) + 0.5)
        view = resample(image, middle, step, np.ceil((cell + size) / step).astype(int))
        similarity = self._similarity(view, colours)
        for place in self._tried if avoid is None else (*self._tried, avoid):
            similarity[view.region(place, size)] = -1
        places = _best_places(view, similarity, size, 2)
        self._tried.extend(places)
        return places

    def _begin(self, image: Image, centre: Array, size: Array) -> None:
        self._pixels = np.maximum(size / np.sqrt(size.prod()) * _THUMBNAIL_SIDE, 3).astype(int)
        self._thumbnail = self._cut(image, centre, size)

    def _similarity(self, view: View, colours: ColourModel) -> Array:
        grey = cv2.cvtColor(view.image, cv2.COLOR_BGR2GRAY).astype(np.float32)
        pattern = cv2.matchTemplate(grey, self._thumbnail, cv2.TM_CCOEFF_NORMED)
        similarity = centre_surround(colours.probability(view.image), self._pixels)
        left, top = (np.array(self._thumbnail.shape[::-1]) - 1) // 2
        similarity[top : top + pattern.shape[0], left : left + pattern.shape[1]] += 0.5 * pattern
        return similarity

    def _cut(self, image: Image, centre: Array, size: Array) -> Array:
        patch = resample(image, centre, size / self._pixels, self._pixels + 2).image
        return cv2.cvtColor(patch, cv2.COLOR_BGR2GRAY).astype(np.float32)


def _best_places(view: View, similarity: Array, size: Array, count: int) -> list[Array]:
    places = []
    for _ in range(count):
        places.append(view.to_frame(np.array(cv2.minMaxLoc(similarity)[3])))
        similarity[view.region(places[-1], 2 * size)] = -1
    return places
