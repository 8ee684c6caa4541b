"""What might be an animal in a picture, at each scale.

A body is compact, stands out from all that is around it, and counts for more if it was elsewhere
in another frame.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.animals.arenas import Arenas
from tracker.vision.patches import Patch, axes, find_patches, halved

_KERNEL = np.ones((11, 11), np.uint8)
"""A closing removes what is narrower than this many pixels. It can be small and cheap, since a
larger body fits it at a coarser level of the pyramid."""
_LEVEL_STEP = 0.6
"""The ratio between successive thresholds. Each body is outlined where it has faded to between this
share of its peak and its square, so faint and strong ones are outlined alike."""
_LEVELS = 4
"""How many thresholds are tried. Four reach bodies of an eighth of the strongest contrast."""
_STILL = 0.12
"""How much a body that never moves counts, against about 1 for one that does. Low, so that dirt
loses to an animal, but not 0, so that sleeping animals are found."""
_LEFT = 0.6
"""What is added for one that has left its place. A limb, or a thing on a thread, only swings."""
_LONGEST = 7.0
"""Length over width, beyond which a thing is more likely a rim or a hair."""
_MOST_COVER = 0.15
"""A share of the arenas' area: still things that together fill more are taken for fixtures."""


@dataclass(frozen=True)
class Candidate:
    """A patch that may be an animal, found in a picture that was halved `level` times."""

    patch: Patch
    level: int
    arena: int
    peak: float
    contrast: float
    shape: float
    moved: float
    brightness: float
    in_ground: bool
    """Whether some of it shows in every frame."""
    left: bool
    """Whether it has left its place, and is no mere end of something that has shifted."""

    @property
    def area(self) -> float:
        """Its area in frame pixels, so that levels can be compared."""
        return float(self.patch.area * 4**self.level)

    @property
    def place(self) -> Array:
        """Its centre in frame pixels."""
        return np.asarray(np.add(self.patch.centre, 0.5) * 2**self.level)

    def holds(self, place: Array) -> bool:
        """Whether a place in the frame lies on it, to within the aim of a click."""
        index = (place / 2**self.level - 0.5).tolist()
        return bool(cv2.pointPolygonTest(self.patch.outline, index, True) > -1 - 3 / 2**self.level)

    @property
    def quality(self) -> float:
        """How like a body it is in one picture: by contrast, compactness and, weakly, size."""
        return float(self.contrast * self.shape * self.area**0.25)

    @property
    def merit(self) -> float:
        """Its quality, weighted by how much of it has moved, and more if all of it has left."""
        return self.quality * (_STILL + self.moved + _LEFT * self.left)


def candidates_by_scale(
    pictures: list[Image], ground: Image, count: int, arenas: Arenas, faintest: float
) -> Iterator[list[list[Candidate]]]:
    """Yields each picture's candidates, for one pyramid level after another from the finest.

    A candidate is darker than the other frames, or than its own surroundings.
    """
    level, room = 0, _MOST_COVER * np.count_nonzero(arenas.labels) / count
    while min(ground.shape) > len(_KERNEL):
        smooth, allowed = cv2.blur(ground, (3, 3)), arenas.labels[:: 2**level, :: 2**level]
        allowed = (allowed[: ground.shape[0], : ground.shape[1]] > 0).astype(np.uint8)
        closed = cv2.morphologyEx(smooth, cv2.MORPH_CLOSE, _KERNEL)
        blurred = [cv2.blur(one, (3, 3)) for one in pictures]
        found = []
        for picture in blurred:
            bodies = [
                body
                for bare in (closed, smooth)
                for body in _bodies(picture, bare, smooth, allowed, level, count, arenas, faintest)
            ]
            found.append(
                _each_once([one for one in bodies if one.area < room or not one.in_ground])
            )
        yield found
        pictures, ground, level = [halved(one, 1) for one in pictures], halved(ground, 1), level + 1


def _each_once(bodies: list[Candidate]) -> list[Candidate]:
    """Merges overlapping candidates into the best of them, which takes over their movement.

    An animal that has hardly moved differs from the other frames only at its ends.
    """
    kept: list[Candidate] = []
    for body in sorted((one for one in bodies if one.quality > 0), key=lambda one: -one.quality):
        for index, other in enumerate(kept):
            if body.patch.overlaps(other.patch):
                share = min(8 * body.area / other.area, 1)
                kept[index] = replace(other, moved=max(other.moved, share * body.moved))
                break
        else:
            kept.append(body)
    return kept


def _bodies(
    picture: Image,
    bare: Image,
    ground: Image,
    allowed: Image,
    level: int,
    count: int,
    arenas: Arenas,
    faintest: float,
) -> list[Candidate]:
    """What is darker than `bare`. It has moved where it is also darker than `ground`."""
    darkness, bodies = cv2.subtract(bare, picture) * allowed, []
    ceiling = float(darkness.max())
    for _ in range(_LEVELS):
        edge = ceiling * _LEVEL_STEP**2
        if ceiling < faintest:
            break
        mask = cv2.threshold(darkness, max(edge, faintest / 2), 255, cv2.THRESH_BINARY)[1]
        for patch in find_patches(mask, darkness, 4, 6 * count + 100):
            if (
                max(_LEVEL_STEP * ceiling, faintest)
                < (peak := float(patch.weights.max()))
                <= ceiling
            ):
                inner = cv2.mean(picture[patch.region], patch.inside)[0]
                vacated = cv2.subtract(ground[patch.region], picture[patch.region]) > edge
                share = float(np.count_nonzero(vacated & (patch.inside > 0)) / patch.area)
                moved = min(4 * share, 1)
                # What has moved may be against a wall. What has not may be a part of one.
                ring = _surroundings(picture, patch)
                around, darkest = (
                    float(ring[int(at * len(ring))]) for at in (0.25 + 0.3 * moved, 0.1)
                )
                along, across, _ = axes(*patch.spread)
                solidity = patch.area / (4 * math.pi * along * across)
                shape = min(solidity / 0.7, 1) ** 2 * min(_LONGEST * across / along, 1) ** 2
                bodies.append(
                    Candidate(
                        patch,
                        level,
                        int(arenas.at(patch.outline[0, 0] * 2**level)),
                        peak,
                        min(max(around - inner, 0), peak),
                        shape,
                        moved,
                        cv2.mean(bare[patch.region], patch.inside)[0] + 1,
                        share < 0.85,
                        share >= 0.85 and darkest > (around + inner) / 2,
                    )
                )
        ceiling *= _LEVEL_STEP
    return bodies


def _surroundings(picture: Image, patch: Patch) -> Array:
    """The brightness of a ring around a patch, sorted.

    Beyond the frame is dark, since what the frame cuts may be the corner of something large.
    """
    pad = 4 + min(patch.inside.shape) // 6
    height, width = patch.inside.shape
    shift = np.array([[1.0, 0, pad - patch.left], [0, 1, pad - patch.top]])
    around = cv2.warpAffine(picture, shift, (width + 2 * pad, height + 2 * pad), flags=0)
    gaps = cv2.distanceTransform(np.pad(~patch.inside, pad, constant_values=255), cv2.DIST_L2, 3)
    return np.sort(around[(gaps > pad - 2.5) & (gaps <= pad)])
