"""Tells the blobs that differ from the background apart: objects, shadows, light and ghosts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.detectors.movers.outlines import Outlines
from tracker.detectors.movers.pieces import Piece, frame_box
from tracker.detectors.movers.shadows import Shadows, shading
from tracker.vision.background import EVEN
from tracker.vision.patches import SMALL, Patch, find_patches, largest_channel
from tracker.vision.view import View

_MOST = 200
"""The most blobs that are looked at in a frame."""
_SEED = 1.5 * EVEN
"""A blob needs one pixel that is this surprising. The rest need only be likelier than not."""
_GHOST_EDGES, _IF_CLAIMED, _IF_MOVING = 0.8, 0.2, 0.3
"""A ghost's outline is under this share as strong in the picture as in the background. It must be
so much weaker in a target or where things move, since a mistake there erases something real."""
_IF_AT_REST = 0.5
"""What is added for a whole blob that is at rest, which must show that its outline is its own."""
_OUTLINED = 0.4
"""The share of a part's rim that must be its blob's too. The inside of a plain thing has none."""
_CRISP_LEVELS, _VIVID_LEVELS = 20, 12
"""Levels of outline and of tint that mark an object. Light falls off softly, and an object has an
outline of its own. Motion blur softens that too, but leaves a contrast or a colour that light
seldom makes."""
_SHARP = 0.3
"""A blob that could all be shade needs an outline of this share of its contrast. Higher loses
blurred grey things."""
_QUIET, _AROUND = 36, 25
"""Where the `noise` within so many pixels is higher than so many levels, the background strays in
patches, and a blob must be far larger to count."""
_EVEN_MASS = 4.0
"""Pixels, each weighed by its squared excess of contrast, of a blob as likely real as not. Higher
ignores small things; lower starts tracks on noise."""
_HEAVIEST_PIXEL = 6.0
"""The cap on that weight, so that a few glinting pixels are never a certainty."""
_EDGE_LEVELS = 8
"""Levels by which an edge in the picture must pass that in the background."""
_SCRAP = 0.2
"""The share of the usual area under which a blob is a scrap, however neat its outline."""
_STIRRING_SHARE = 0.05
"""The share of a blob that has lately changed if it moves. Small, as a plain one changes at its
rim."""


@dataclass(frozen=True)
class Foreground:
    """One frame's mask of changed pixels, with the pictures needed to classify its blobs."""

    view: View
    background: Image
    mask: Image
    """Loses whatever proves to be no object."""
    surprise: Image
    stirring: Image
    noise: Image
    """Four standard deviations of each pixel's brightness."""
    shadows: Shadows
    outlines: Outlines

    @cached_property
    def _edges(self) -> tuple[Image, Image]:
        """In the picture, and in the background."""
        now, then = (
            largest_channel(cv2.morphologyEx(one, cv2.MORPH_GRADIENT, SMALL))
            for one in (self.view.image, self.background)
        )
        return now, then

    def ghosts(self, outlasting: Image, moving: Image, claimed: Image) -> Image:
        """Takes the ghosts out of the mask, and returns them.

        A ghost is where something stood when the background was learned: it is at rest, and its
        outline is in the background rather than in the picture. It may be a whole blob, or the part
        of one that is `outlasting` what was seen there before.
        """
        ghosts, rim, uncut = np.zeros_like(self.mask), _rim(self.mask), _rim(self.mask, beyond=255)
        for part, if_at_rest in ((self.mask & outlasting, 0.0), (self.mask, _IF_AT_REST)):
            for patch in find_patches(part, self.surprise, 4, _MOST):
                window, inside = patch.region, patch.inside
                outline = cv2.bitwise_and(inside, rim[window])
                if cv2.countNonZero(outline) > _OUTLINED * cv2.countNonZero(_rim(inside)):
                    # Where the frame cuts a thing, neither picture has its outline.
                    outline = cv2.bitwise_and(outline, uncut[window])
                    now, then = (cv2.mean(one[window], outline)[0] for one in self._edges)
                    masks = moving, claimed, self.stirring
                    moves, owned, stirs = (cv2.mean(one[window], inside)[0] / 255 for one in masks)
                    least = _GHOST_EDGES - _IF_CLAIMED * owned - _IF_MOVING * moves
                    if now < then * (least + if_at_rest * (stirs < _STIRRING_SHARE)):
                        ghosts[window] |= inside
        ghosts |= cv2.subtract(cv2.dilate(ghosts, SMALL), cv2.erode(moving, SMALL))
        self.mask[:] = cv2.subtract(self.mask, ghosts)
        return ghosts

    def pieces(self, least_area: float) -> list[Piece]:
        """The blobs that are objects, without their shadows."""
        smallest = max(least_area / self.view.step.prod(), 4)
        patches = find_patches(self.mask, self.surprise, smallest, _MOST)
        self.mask[:] = 0
        return [
            piece
            for patch in patches
            if patch.weights.max() > _SEED
            for piece in self._objects(patch, smallest)
        ]

    def _objects(self, patch: Patch, smallest: float) -> Iterator[Piece]:
        window, corner = patch.region, patch.corner
        picture, background = self.view.image[window], self.background[window]
        tint, ratio = shading(picture, background)
        now, then = (one[window] for one in self._edges)
        crisp, wide = cv2.subtract(now, then), np.ones((5, 5), np.uint8)
        edged = cv2.subtract(cv2.dilate(now, wide), cv2.dilate(then, wide))
        edged = cv2.threshold(edged, _EDGE_LEVELS, 1, cv2.THRESH_BINARY)[1]
        cut = self.shadows.cut(patch.inside, tint, ratio, crisp)
        solid, shady = patch.inside.copy() if cut is None else cut, cut is None
        self.outlines.part(solid, corner)
        around = tuple(slice(max(one.start - _AROUND, 0), one.stop + _AROUND) for one in window)
        even_mass = _EVEN_MASS * max(cv2.mean(self.noise[around])[0] / _QUIET, 1) ** 4
        layers = patch.weights, tint, self.stirring[window], cv2.absdiff(picture, background)
        for part in find_patches(solid, patch.weights, smallest, _MOST):
            region, inside, rim = part.region, part.inside, _rim(part.inside)
            surprise, vividness, stirring, contrast = (
                max(cv2.mean(one[region], inside)) for one in layers
            )
            outline, edge = (cv2.mean(one[region], rim)[0] for one in (crisp, edged))
            if shady and outline < _SHARP * contrast:
                continue
            stark = 0 if shady else max(surprise / _SEED - 1, vividness / _VIVID_LEVELS - 0.5)
            odds = part.area * min((surprise / EVEN - 1) ** 2 + 0.01, _HEAVIEST_PIXEL) / even_mass
            odds /= 1 + (1 + odds) * self.shadows.odds(inside, tint[region], ratio[region])
            whole, bulk = self.outlines.judge(part, corner, edge, odds / (1 + odds))
            self.mask[window][region] |= inside
            yield Piece(
                frame_box(self.view, [*corner + part.corner, *inside.shape[::-1]]),
                odds,
                stirring=stirring > 255 * _STIRRING_SHARE,
                crispness=max(outline / _CRISP_LEVELS, stark),
                filled=part.area / inside.size,
                whole=whole * min(bulk / _SCRAP, 1),
                bulk=bulk * self.outlines.populous,
            )


def _rim(mask: Image, beyond: int = 0) -> Image:
    return cv2.subtract(mask, cv2.erode(mask, SMALL, iterations=2, borderValue=beyond))
