"""Plane + parallax (Irani and Anandan, 1998).

Once a homography has aligned one plane of a still scene, every other point is left with flow along
its line to one point, the epipole, by an amount that depends on its distance from that plane.
"""

import numpy as np

from tracker.core.arrays import Array
from tracker.core.warp import Parallax, Warp

_OFF_PLANE_PX = 0.25
"""Pixels of leftover flow from which a corner is off the plane. Less has no reliable direction."""
_OFF_LINE_PX = 0.15
"""Pixels by which flow may stray from its line to the epipole. Wider takes movers for depth."""
_TRIALS = 60
"""Pairs tried by RANSAC. If a third of the corners agree, all miss about once in 1,000 times."""
_LEAST_SHARE = {False: 0.05, True: 0.15}
"""The share of corners that must agree on an epipole: more if wary, since movers may agree too."""
_SURFACES = 0.68
"""Dense traffic from above has a smoothness of up to this, and a rendered room of more."""
_SPARE_DEPTH = 1.5
"""Things may be this many times as far from the plane as any that were seen."""


def fit_parallax(plane: Warp, origins: Array, ends: Array, wary: bool) -> Warp:
    """Adds an epipole, if one explains the corners that the plane does not.

    One thing that moves also fits an epipole, so the corners must be spread over the picture.
    So does traffic on a road. If `wary`, they must also be many, and lie on surfaces.
    """
    carried = plane.apply(origins)
    flows = ends - carried
    off = np.linalg.norm(flows, axis=1) > _OFF_PLANE_PX
    needed = max(_LEAST_SHARE[wary] * len(origins), 6)
    if off.sum() < needed:
        return plane
    points, flows = carried[off], flows[off]
    unit = float(np.ptp(origins, axis=0).max())
    lines = np.column_stack(
        [
            -flows[:, 1],
            flows[:, 0],
            (points[:, 0] * flows[:, 1] - points[:, 1] * flows[:, 0]) / unit,
        ]
    )
    first, second = np.random.default_rng(0).integers(len(lines), size=(2, _TRIALS))
    guesses = np.cross(lines[first], lines[second])[first != second] * (1, 1, 1 / unit)
    allowed = _OFF_LINE_PX + 0.05 * np.linalg.norm(flows, axis=1)
    agreed = _off_line(guesses, points, flows) < allowed
    agreeing = agreed[agreed.sum(axis=1).argmax()]
    if (
        agreeing.sum() < needed
        or points[agreeing].std(axis=0).max() < 0.4 * origins.std(axis=0).max()
    ):
        return plane
    if wary and _smoothness(origins, ends - carried, np.flatnonzero(off)[agreeing]) < _SURFACES:
        return plane
    epipole = np.linalg.svd(lines[agreeing], full_matrices=False)[2][-1] * (1, 1, 1 / unit)
    directions = epipole[:2] - epipole[2] * points[agreeing]
    depths = (flows[agreeing] * directions).sum(axis=1) / ((directions**2).sum(axis=1) + 1e-9)
    deepest = _SPARE_DEPTH * float(np.percentile(np.abs(depths), 97))
    return Warp(plane.matrix, parallax=Parallax(epipole, deepest))


def _smoothness(points: Array, flows: Array, chosen: Array) -> float:
    """The share of the chosen points' nearest neighbours that flow as they do."""
    places = points @ (1, 1j)
    neighbours = np.abs(places[chosen, None] - places).argsort(axis=1)[:, 1:5]
    own = flows[chosen, None]
    differences = np.linalg.norm(flows[neighbours] - own, axis=2)
    return float((differences < 0.15 * (1 + np.linalg.norm(own, axis=2))).mean())


def _off_line(epipoles: Array, points: Array, flows: Array) -> Array:
    across, down = (epipoles[:, at, None] - epipoles[:, 2:] * points[:, at] for at in (0, 1))
    return np.asarray(
        np.abs(flows[:, 0] * down - flows[:, 1] * across + 1e-12) / (np.hypot(across, down) + 1e-15)
    )
