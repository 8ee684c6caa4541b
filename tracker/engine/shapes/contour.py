"""An outline."""

import numpy as np

from tracker.catalogue import part
from tracker.core.errors import UsageError
from tracker.detectors.edges.detector import EdgeDetector
from tracker.detectors.edges.segmentation import segment
from tracker.engine.shapes.base import Shape, ShapeContext
from tracker.models.shapes import Outline

_COLOUR_WEIGHT = 1.0
"""See `EdgeDetector`. Higher lets a change of light pull the outline off."""


@part(
    partner="condensation",
    prompt="Drag a box, or click around the outline and press Enter",
    takes_points=True,
)
def contour(context: ShapeContext) -> Shape:
    """An outline that moves, turns and stretches.

    The components are x, y, grow, turn, stretch and shear. The agility of x and y is 12 of the
    outline's own sides per s^1.5, damped at 3/s: about five sides a second. The other four are
    ratios, with agilities per s^1.5, and are damped harder (6 to 10/s). Only stretch and shear have
    stiffness (12/s²), so that the outline returns to the shape that was marked.
    """
    image = context.image
    points = segment(image, context.box) if context.box else context.points
    if len(points) < 3 or np.linalg.svd(points - points.mean(axis=0))[1][1] < 0.5:
        raise UsageError("An outline needs at least three points that enclose an area. Add some.")
    outline = Outline(points)
    side = np.sqrt(outline.size(outline.first).prod())
    agility = np.array([12 * side, 12 * side, 1.0, 3.0, 0.8, 0.8])
    damping, stiffness = np.array([3, 3, 8, 6, 10, 10]), np.array([0, 0, 0, 0, 12, 12])
    return Shape(outline, EdgeDetector(outline, image, _COLOUR_WEIGHT), agility, damping, stiffness)
