"""Anti-aliased drawing in frame coordinates, on a picture of a legible size."""

from collections.abc import Sequence

import cv2
import numpy as np

from tracker.core.arrays import Array, Box, Image

Bgr = tuple[float, float, float]
WHITE: Bgr = (255, 255, 255)
"""Colours are blue, green and red, from 0 to 255."""
MARK: Bgr = (0, 255, 255)
"""Yellow, for a point that the user has clicked."""
_SMALLEST = 640
"""Pixels along the longer side. A smaller picture is enlarged, so that text fits and is legible."""
_LARGEST = 1920
"""Pixels along the longer side. A larger picture is reduced to a usual screen's, to draw faster."""
_SHIFT = 4
"""Bits of sub-pixel precision: sixteenths of a pixel, so that slow motion does not look jerky."""
_CIRCLE = np.array([[np.cos(turn), np.sin(turn)] for turn in np.linspace(0, 2 * np.pi, 49)])
"""The unit circle, as 48 straight pieces."""
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class Canvas:
    """A scaled and perhaps mirrored copy of a frame, drawn on in the frame's own coordinates.

    A `weight` is a line's width, as a multiple of a thin line's.
    """

    def __init__(self, image: Image, mirror: bool = False) -> None:
        longest = max(image.shape[:2])
        self.scale = min(max(longest, _SMALLEST), _LARGEST) / longest
        size = [max(round(side * self.scale), 2) for side in image.shape[1::-1]]
        self.pixels: Image = cv2.resize(image, size)
        if mirror:
            self.pixels = cv2.flip(self.pixels, 1)
        self._mirror = mirror
        self.unit = max(size) / _SMALLEST
        """How many pixels a thin line is wide."""

    def to_frame(self, x: float, y: float) -> tuple[float, float]:
        """The frame coordinates of a canvas pixel: the inverse of `place`."""
        across = self.pixels.shape[1] - x - 0.5 if self._mirror else x + 0.5
        return across / self.scale, (y + 0.5) / self.scale

    def place(self, points: Array) -> Array:
        """Canvas pixel indices of frame points."""
        placed = np.asarray(points, float) * self.scale
        if self._mirror:
            placed[..., 0] = self.pixels.shape[1] - placed[..., 0]
        return np.asarray(placed - 0.5)

    def lines(self, paths: Array, colour: Bgr, weight: float = 1.0) -> None:
        """Draw open paths of equal length: paths x points x 2."""
        if paths.size:
            fixed = (self.place(paths).clip(-30_000, 30_000) * 2**_SHIFT).round().astype(np.int32)
            thickness = max(round(weight * self.unit), 1)
            cv2.polylines(self.pixels, list(fixed), False, colour, thickness, cv2.LINE_AA, _SHIFT)

    def dots(self, points: Array, colour: Bgr, weight: float = 2.0) -> None:
        """Draw a dot at each row of `points`."""
        self.lines(np.stack([points, points + 0.3 / self.scale], axis=1), colour, weight)

    def cross(self, centre: Array, colour: Bgr, weight: float = 1.0) -> None:
        """Draw a plus sign, whose size follows the canvas rather than the frame."""
        arms = np.array([[[-1, 0], [1, 0]], [[0, -1], [0, 1]]]) * 5 * self.unit / self.scale
        self.lines(centre + arms, colour, weight)

    def ellipse(self, centre: Array, covariance: Array, colour: Bgr, weight: float = 1.0) -> None:
        """Draw the 3-sigma contour of a Gaussian, which holds 98.9% of it in two dimensions.
        Several may be given at once, and are then drawn more coarsely."""
        variances, axes = np.linalg.eigh(covariance.reshape(-1, 2, 2))
        circle = _CIRCLE[:: 4 if centre.ndim > 1 else 1]
        outlines = (3 * circle * np.sqrt(variances.clip(0))[:, None]) @ axes.mT
        self.lines(centre.reshape(-1, 1, 2) + outlines, colour, weight)

    def rectangle(self, box: Box, colour: Bgr, weight: float = 1.0) -> None:
        """Outline a box of left, top, width and height."""
        corner, size = np.reshape(box, (2, 2))
        self.lines(
            corner + size * np.array([[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]), colour, weight
        )

    def tint(self, values: Image, box: Box) -> None:
        """Lay a heat map over `box`, the more opaque the higher its value."""
        corner, size = np.reshape(box, (2, 2))
        ends = (self.place(np.array([corner, corner + size])) + 0.5).round().astype(int)
        (left, top), (right, bottom) = ends.min(axis=0), ends.max(axis=0)
        height, width = self.pixels.shape[:2]
        region = self.pixels[max(top, 0) : min(bottom, height), max(left, 0) : min(right, width)]
        if not region.size:
            return
        values = cv2.flip(values, 1) if self._mirror else values
        stretch = np.array([right - left, bottom - top]) / values.shape[::-1]
        shift = np.minimum([left, top], 0) + (stretch - 1) / 2
        placing = np.column_stack([np.diag(stretch), shift])
        levels = cv2.warpAffine(values, placing, region.shape[1::-1])
        opacity = levels.astype(np.float32) * np.float32(0.65 / 255)
        colours = cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO)
        region[:] = cv2.blendLinear(colours, region, opacity, 1 - opacity)

    def text(self, rows: Sequence[str], corner: tuple[float, float], colour: Bgr = WHITE) -> None:
        """Rows on a dark panel whose top-left is at canvas `corner`, kept inside the picture.

        A tab starts a second column.
        """
        height, width = self.pixels.shape[:2]
        size, weight = 0.45 * self.unit, max(round(self.unit * 0.9), 1)
        cells = [row.partition("\t")[::2] for row in rows]

        def extent(column: int) -> int:
            return max(cv2.getTextSize(cell[column], _FONT, size, weight)[0][0] for cell in cells)

        size *= min(1.0, (width - 24 * self.unit) / max(extent(0) + extent(1), 1))
        pad, pitch = round(9 * size), round(40 * size)
        tab = extent(0) + (3 * pad if any(cell[1] for cell in cells) else 0)
        panel_width, panel_height = tab + extent(1) + 2 * pad, pitch * len(rows) + pad // 2
        left = int(max(min(corner[0], width - panel_width), 0))
        top = int(max(min(corner[1], height - panel_height), 0))
        self.pixels[top : top + panel_height, left : left + panel_width] //= 4
        for index, cell in enumerate(cells):
            baseline = top + pitch * (index + 1) - pad
            for words, indent in zip(cell, (pad, pad + tab), strict=True):
                at = (left + indent, baseline)
                cv2.putText(self.pixels, words, at, _FONT, size, colour, weight, cv2.LINE_AA)
