"""A part of the frame at a bounded resolution, so that cost does not grow with size."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Box, Image, frame_size

_UNIT_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
_UNIT_TRIANGLE = _UNIT_SQUARE[[0, 1, 3]]


@dataclass(frozen=True)
class View:
    """An image cut or resampled from a frame, with the mapping between their coordinates."""

    image: Image
    origin: Array
    """Frame coordinates of the top-left corner."""
    step: Array
    """Frame pixels per view pixel, across and down."""
    turn: float = 0.0
    """Radians clockwise, about that corner, by which it lies turned on the frame."""

    @classmethod
    def whole(cls, image: Image, most_pixels: int) -> "View":
        """The whole frame, shrunk if it has more than `most_pixels`."""
        return cls.between(image, np.zeros(2), frame_size(image), most_pixels)

    @classmethod
    def reduced(cls, image: Image, most_pixels: int) -> "View":
        """The frame shrunk by a whole factor, with every pixel averaged in, so no speck is lost."""
        factor = min(
            math.ceil(math.sqrt(image.shape[0] * image.shape[1] / most_pixels)), *image.shape[:2]
        )
        width, height = (frame_size(image) // factor).tolist()
        part = image[: height * factor, : width * factor]
        while part.shape[0] % (2 * height) == 0:  # Halving is by far the fastest.
            part = cv2.resize(part, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        if (odd := part.shape[0] // height) > 1:  # As OpenCV's averaging, in a third of the time.
            part = cv2.blur(part, (odd, odd))
            part = cv2.resize(part, (width, height), interpolation=cv2.INTER_NEAREST_EXACT)
        return cls(part.copy() if factor == 1 else part, np.zeros(2), np.full(2, float(factor)))

    @classmethod
    def between(cls, image: Image, low: Array, high: Array, most_pixels: int) -> "View":
        """The part from corner `low` to corner `high`, cut to the frame and never empty."""
        size = frame_size(image)
        left, top = origin = np.clip(np.floor(low), 0, size - 1).astype(int)
        right, bottom = end = np.clip(np.ceil(high), origin + 1, size).astype(int)
        part, extent = image[top:bottom, left:right], end - origin
        shrink = np.sqrt(extent.prod() / most_pixels)
        if shrink > 1:
            width, height = np.maximum(extent / shrink, 1).astype(int)
            part = shrunk(part, (int(width), int(height)))
        return cls(part, origin.astype(float), extent / frame_size(part))

    @property
    def box(self) -> Box:
        """Left, top, width and height of what it covers, in frame pixels, unless it is turned."""
        width, height = frame_size(self.image) * self.step
        return self.origin[0], self.origin[1], width, height

    def to_frame(self, indices: Array) -> Array:
        """Frame coordinates of the centres of the pixels at (column, row) `indices`."""
        return np.asarray(turned((indices + 0.5) * self.step, self.turn) + self.origin)

    def to_indices(self, points: Array) -> Array:
        """The fractional (column, row) of frame `points`: the inverse of `to_frame`."""
        return np.asarray(turned(points - self.origin, -self.turn) / self.step - 0.5)

    def region(self, centre: Array, size: Array) -> tuple[slice, slice]:
        """The rows and columns of this view that a box covers, which is turned as the view is."""
        (x, y), (across, down) = (
            turned(centre - self.origin, -self.turn).tolist(),
            self.step.tolist(),
        )
        width, height = size.tolist()
        return _span(y / down, height / down), _span(x / across, width / across)

    def mapping(self, other: "View") -> Array:
        """The 2 x 3 matrix from another view's (column, row) to this one's."""
        corner, *ends = self.to_indices(other.to_frame(_UNIT_TRIANGLE)).tolist()
        return np.array([[one[at] - corner[at] for one in ends] + [corner[at]] for at in (0, 1)])

    def upright(self) -> "View":
        """The same part of the frame, within a view that is not turned."""
        if not self.turn:
            return self
        size = frame_size(self.image)
        corners = self.to_frame(size * _UNIT_SQUARE - 0.5)
        plain = View(self.image, corners.min(axis=0), np.ptp(corners, axis=0) / size)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        image = cv2.warpAffine(self.image, self.mapping(plain), size.tolist(), flags=flags)
        return View(image, plain.origin, plain.step)

    def within(self, frame: Array) -> Array | None:
        """1 at each pixel that lies in a frame of this size, and 0 beyond. None if all do."""
        corners = self.to_frame((frame_size(self.image) - 1) * _UNIT_SQUARE)
        if corners.min() >= 0 and (corners <= frame).all():
            return None
        outline = (self.to_indices(1 + (frame - 2) * _UNIT_SQUARE) * 16).astype(np.int32)
        shown = np.zeros(self.image.shape[:2], np.float32)
        return cv2.fillConvexPoly(shown, outline, [1], cv2.LINE_8, 4)

    def resampled(self, other: "View") -> Image:
        """This view's image at the pixels of another."""
        return cv2.warpAffine(
            self.image,
            self.mapping(other),
            other.image.shape[1::-1],
            flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )

    def read(self, values: Array, points: Array) -> Array:
        """A float32 map of this view, interpolated at frame `points`; 0 outside."""
        return interpolate(values, self.to_indices(points))


def _span(middle: float, length: float) -> slice:
    return slice(max(round(middle - length / 2), 0), max(round(middle + length / 2), 0))


def turned(offsets: Array, turn: float) -> Array:
    """Offsets, a row for each, turned by so many radians clockwise on the screen."""
    if not turn:
        return offsets
    cos, sin = math.cos(turn), math.sin(turn)
    return np.asarray(offsets @ np.array([[cos, sin], [-sin, cos]]))


def shrunk(image: Image, size: tuple[int, int]) -> Image:
    """The image at a smaller (width, height).

    Area averaging is fast only by whole factors, so sample at twice the size and halve that.
    """
    if image.shape[1] > 2 * size[0]:
        image = cv2.resize(image, (2 * size[0], 2 * size[1]), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)


def interpolate(values: Array, indices: Array, outside: float = 0.0) -> Array:
    """Bilinear samples of a float32 map at (column, row) `indices`, a row for each."""
    count, row_length = len(indices), 256  # OpenCV limits each side of a map to 32,767.
    grid = np.zeros((2, (count // row_length + 1) * row_length), np.float32)
    grid[:, :count] = indices.T.clip(-9, 30_000)
    columns, rows = grid.reshape(2, -1, row_length)
    sampled = cv2.remap(values, columns, rows, cv2.INTER_LINEAR, borderValue=[outside] * 4)
    return sampled.reshape(-1, *values.shape[2:])[:count].astype(float)


def centre_surround(weights: Array, size: Array) -> Array:
    """At each pixel, the mean weight in a box of `size` less half the mean in a rim around it."""
    inner = [2 * round(max(side - 1, 0) / 2) + 1 for side in size.tolist()]
    outer = [side + 2 * max(side // 4, 1) for side in inner]
    inside, around = (
        cv2.boxFilter(weights, cv2.CV_32F, side, borderType=cv2.BORDER_CONSTANT)
        for side in (inner, outer)
    )
    share = inner[0] * inner[1] / (outer[0] * outer[1])
    return cv2.addWeighted(inside, 1 + 0.5 * share / (1 - share), around, -0.5 / (1 - share), 0)


def vertex(before: float, middle: float, after: float) -> tuple[float, float]:
    """Where a parabola through three samples peaks, from the middle one, and how sharply."""
    bend = max(2 * middle - before - after, 1e-9)
    return min(max((after - before) / (2 * bend), -0.5), 0.5), bend
