"""A head."""

import numpy as np

from tracker.catalogue import part
from tracker.core.arrays import frame_size
from tracker.core.errors import UsageError
from tracker.detectors.head.detector import HeadDetector
from tracker.engine.shapes.base import Shape, ShapeContext
from tracker.models.shapes import Head


@part(prompt="Face the camera, and drag a box around the head")
def head(context: ShapeContext) -> Shape:
    """A head's position and turn in three dimensions.

    Per s^1.5, the agility is six head widths for x and y, the first distance for the distance, and
    300 degrees for yaw, pitch and roll. All are damped at 3/s, which makes a typical turn about 120
    degrees a second. There is no stiffness, so no pose is preferred.
    """
    config, box, image, depth = context.config, context.box, context.image, context.depth
    if box is None:
        raise UsageError("The head model starts from a box around the head. Give --box.")
    settings, (corner, size) = config.shape, np.reshape(box, (2, 2))
    centre, width = corner + size / 2, settings.head_width
    focal = settings.focal_length or float(frame_size(image).max())
    if depth is not None:
        (left, top), (right, bottom) = (
            np.array([centre - size / 6, centre + size / 6]).clip(0).astype(int)
        )
        if not (face := depth[top : bottom + 1, left : right + 1]).any():
            raise UsageError(
                "The depth image is empty in the middle of the box. Check that it is aligned."
            )
        # The centre lies about one radius behind the face.
        width = float(np.median(face[face > 0])) * size[0] / max(focal - 0.55 * size[0], 1)
    geometry = Head(centre, size, frame_size(image), focal, width, np.array(settings.screen))
    agility = np.array([6 * size[0], 6 * size[0], geometry.first[2], 300, 300, 300])
    return Shape(
        geometry,
        HeadDetector(geometry, settings.surface, image),
        agility,
        np.full(6, 3),
        np.zeros(6),
    )
