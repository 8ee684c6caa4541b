"""A chain of jointed links."""

import numpy as np

from tracker.catalogue import part
from tracker.core.errors import UsageError
from tracker.detectors.edges.detector import EdgeDetector
from tracker.engine.shapes.base import Shape, ShapeContext
from tracker.models.shapes import Chain

_MOST_LINKS = 12
"""Links. A chosen cap: each adds an angle to search, and the particles needed grow steeply with the
number of dimensions."""

_COLOUR_WEIGHT = 2.0
"""See `EdgeDetector`. More than an outline's, since any straight edge would fit a link."""


@part(
    partner="condensation",
    prompt="Click the base, each joint and the tip, then press Enter",
    takes_points=True,
)
def articulated(context: ShapeContext) -> Shape:
    """A chain of links, with an angle at each joint.

    The base is nearly fixed: its agility is four times the edge search's reach, in px/s^1.5, and
    its damping 8/s. The joints swing freely: 350 degrees/s^1.5 for the first and 600 for the rest,
    damped at 2/s, which makes typical rates of 175 and 300 degrees a second. There is no stiffness,
    so no pose is preferred.
    """
    config, joints, image = context.config, context.points, context.image
    links = len(joints) - 1
    if not 1 <= links <= _MOST_LINKS or np.hypot(*np.diff(joints, axis=0).T).min() < 3:
        raise UsageError(
            f"A chain needs its base, joints and tip: 2 to {_MOST_LINKS + 1} separate --point."
        )
    chain, given = Chain(joints, config.shape.link_width), config.shape.limits
    limits = np.tile([-np.inf, np.inf], (links + 2, 1))
    if given and len(given) != links:
        raise UsageError(
            f"shape.limits has {len(given)} ranges for {links} joints. Give one for each."
        )
    limits[2:] = given or [(-np.inf, np.inf), *[(-165, 165)] * (links - 1)]
    if (chain.first != chain.first.clip(*limits.T)).any():
        angles = ", ".join(f"{angle:.0f}" for angle in chain.first[2:])
        raise UsageError(
            f"The points give angles of {angles} degrees, beyond shape.limits. Widen those."
        )
    agility = np.array([*[4 * chain.reach(chain.first)] * 2, 350, *[600] * (links - 1)])
    damping = np.array([8, 8, *[2] * links])
    return Shape(
        chain,
        EdgeDetector(chain, image, _COLOUR_WEIGHT, limits),
        agility,
        damping,
        0 * damping,
        limits,
    )
