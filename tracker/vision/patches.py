"""Connected patches of a mask, weighted by how much each pixel stands out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image

Region = tuple[slice, slice]
SMALL = np.ones((3, 3), np.uint8)
"""One pixel all round: the smallest neighbourhood for a gradient or a dilation."""


@dataclass(frozen=True)
class Patch:
    """One connected region and its moments.

    It is in the pixels of the picture that it was found in, whose middles are at whole numbers.
    """

    left: int
    top: int
    outline: Array
    inside: Image
    weights: Image
    """Of the same box: the contrast inside, and 0 outside."""
    area: int
    centre: tuple[float, float]
    spread: tuple[float, float, float]
    """Variance across, covariance, variance down."""

    @property
    def corner(self) -> Array:
        """Its left and top."""
        return np.array([self.left, self.top])

    @property
    def region(self) -> Region:
        """The rows and columns of its bounding box, for slicing the picture."""
        height, width = self.inside.shape
        return slice(self.top, self.top + height), slice(self.left, self.left + width)

    def overlaps(self, other: "Patch") -> bool:
        """Whether the smaller patch's centre lies within a pixel of the larger patch."""
        if abs(self.left - other.left) > max(self.inside.shape[1], other.inside.shape[1]):
            return False
        small, large = (self, other) if self.area < other.area else (other, self)
        return bool(cv2.pointPolygonTest(large.outline, small.centre, True) > -1)

    def skewness(self, angle: float) -> float:
        """Of its weights along a direction: positive if it tapers that way, as to a tail."""
        m, c, s = cv2.moments(self.weights), math.cos(angle), math.sin(angle)
        second = c * c * m["mu20"] + 2 * c * s * m["mu11"] + s * s * m["mu02"]
        third = c**3 * m["mu30"] + 3 * c * s * (c * m["mu21"] + s * m["mu12"]) + s**3 * m["mu03"]
        return float(third / m["m00"] / (second / m["m00"] + 1 / 12) ** 1.5)


def filled_regions(
    mask: Image, least_area: float, most: int, corner: tuple[int, int] = (0, 0)
) -> Iterator[tuple[Region, Array, Image]]:
    """The box, outline and filled mask of up to `most` connected regions, largest box first.
    The mask's first pixel is at `corner`."""
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE, offset=corner)[0]
    boxes = [(cv2.boundingRect(outline), outline) for outline in outlines]
    boxes = [one for one in boxes if one[0][2] * one[0][3] >= least_area]
    boxes.sort(key=lambda one: -one[0][2] * one[0][3])
    for (left, top, width, height), outline in boxes[:most]:
        inside = np.zeros((height, width), np.uint8)
        cv2.drawContours(inside, [outline], 0, [255], cv2.FILLED, offset=(-left, -top))
        yield (slice(top, top + height), slice(left, left + width)), outline, inside


def find_patches(mask: Image, contrast: Image, least_area: float, most: int) -> list[Patch]:
    """Up to `most` connected regions of a mask, largest box first, weighted by `contrast`."""
    patches = []
    for region, outline, inside in filled_regions(mask, least_area, most):
        top, left = region[0].start, region[1].start
        inside = cv2.bitwise_and(inside, mask[region])
        weights, area = cv2.bitwise_and(contrast[region], inside), cv2.countNonZero(inside)
        moments = cv2.moments(weights)
        if area >= least_area and (mass := moments["m00"]):
            centre = moments["m10"] / mass + left, moments["m01"] / mass + top
            # A pixel is a unit square, whose own variance is 1/12.
            across, down = moments["mu20"] / mass + 1 / 12, moments["mu02"] / mass + 1 / 12
            spread = across, moments["mu11"] / mass, down
            patches.append(Patch(left, top, outline, inside, weights, area, centre, spread))
    return patches


def axes(across: float, skew: float, down: float) -> tuple[float, float, float]:
    """The standard deviations along and across a covariance's long axis, and its angle in
    radians."""
    middle, half = (across + down) / 2, math.hypot((across - down) / 2, skew)
    angle = math.atan2(2 * skew, across - down) / 2
    return math.sqrt(middle + half), math.sqrt(max(middle - half, 1e-6)), angle


def largest_channel(image: Image) -> Image:
    """The greatest of blue, green and red at each pixel."""
    blue, green, red = cv2.split(image)
    return cv2.max(cv2.max(blue, green), red)


def halved(image: Image, times: int) -> Image:
    """The image at half its width and height, `times` over, by averaging 2 x 2 blocks."""
    for _ in range(times):
        height, width = image.shape[0] // 2, image.shape[1] // 2
        even = image[: 2 * height, : 2 * width]
        image = cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA)
    return image
