"""Fits one motion to a whole picture, from corners or directly from brightness."""

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.warp import Warp
from tracker.vision.view import interpolate

_INLIER_PX = 0.4
"""RANSAC's threshold, in pixels: tight, so that slow movers are not taken for background."""
LEAST_CORNERS = 12
"""The fewest corners for a fit: three times the four that any homography fits exactly."""
_LEAST_INLIER_SHARE = 0.2
"""The share of corners that must agree. Low, since movers and depth may claim most of them."""
_DIRECT_PIXELS = 120 * 90
"""Pixels in the finest level that is fitted by brightness. Each is an equation, so more are
slow."""
_LEAST_CORRELATION = 0.8
"""The share of the brightness's variance that a fit must explain, or it is taken to have failed."""

_EIGHT = np.eye(8)
"""Unit vectors for the eight parameters of `_warp`: two of shift, four linear and two quadratic."""
_BASES = {
    "translation": _EIGHT[:2],
    "similarity": np.array([*_EIGHT[:2], _EIGHT[2] + _EIGHT[5], _EIGHT[4] - _EIGHT[3]]),
    "affine": _EIGHT[:6],
    "quadratic": _EIGHT,
    "homography": _EIGHT,
}
"""Each model's parameters, as combinations of those eight."""


def _warp(model: str, values: Array) -> Warp:
    matrix = np.eye(3)
    matrix[:2, 2], matrix[:2, :2] = values[:2], np.eye(2) + values[2:6].reshape(2, 2)
    if model == "homography":
        matrix[2, :2] = -values[6:]
        return Warp(matrix)
    return Warp(matrix, values[6:])


def _flow_basis(model: str, points: Array) -> Array:
    """Points x 2 x parameters: the flow that each parameter causes, near no motion."""
    (x, y), one, none = points.T, np.ones(len(points)), np.zeros(len(points))
    across = [one, none, x, y, none, none, x * x, x * y]
    down = [none, one, none, none, x, y, x * y, y * y]
    return np.asarray(np.array([across, down]).transpose(2, 0, 1) @ _BASES[model].T)


def fit_corners(model: str, origins: Array, ends: Array) -> Warp | None:
    """Fits a warp from `origins` to `ends`, or returns None if too few corners agree.

    RANSAC picks the background, and least squares fits the model to it.
    """
    if len(origins) < LEAST_CORNERS:
        return None
    curved = model in ("quadratic", "homography")
    if curved:
        rough, inliers = cv2.findHomography(origins, ends, cv2.RANSAC, _INLIER_PX, maxIters=300)
    else:
        estimate = cv2.estimateAffine2D if model == "affine" else cv2.estimateAffinePartial2D
        rough, inliers = estimate(origins, ends, ransacReprojThreshold=_INLIER_PX)
    if rough is None or inliers.sum() < max(LEAST_CORNERS, _LEAST_INLIER_SHARE * len(origins)):
        return None
    if model == "homography":
        return Warp(rough)
    kept = inliers.ravel() > 0
    basis = _flow_basis(model, origins[kept].astype(float))
    flow = (ends - origins)[kept]
    values = np.linalg.lstsq(basis.reshape(-1, basis.shape[2]), flow.ravel())[0]
    return _warp(model, values @ _BASES[model])


def fit_brightness(model: str, before: Image, after: Image) -> Warp | None:
    """Fits a warp between two grey pictures, or returns None if it explains them poorly.

    It is robust Gauss-Newton on brightness constancy, coarse to fine (Bergen et al., 1992).
    """
    pyramid: list[tuple[Array, Array]] = [(before.astype(np.float32), after.astype(np.float32))]
    while min(pyramid[-1][0].shape) >= 40:
        pyramid.append((cv2.pyrDown(pyramid[-1][0]), cv2.pyrDown(pyramid[-1][1])))
    unit, values, agreement = float(max(before.shape)), np.zeros(8), 0.0
    for level, pair in reversed(list(enumerate(pyramid))):
        if pair[0].size <= _DIRECT_PIXELS or level == len(pyramid) - 1:
            # The coarsest level has too few pixels to tell more than a shift.
            kind = "translation" if level == len(pyramid) - 1 > 0 else model
            values, agreement = _refine(model, kind, *pair, unit / 2**level, values)
    if not agreement > _LEAST_CORRELATION:
        return None
    return _warp(model, values).rescaled(np.full(2, unit), np.zeros(2))


def _refine(
    model: str, kind: str, before: Array, after: Array, unit: float, values: Array
) -> tuple[Array, float]:
    """`values` are for coordinates in multiples of `unit`, so that every level shares them."""
    points = np.indices(before.shape)[::-1, 2:-2, 2:-2].reshape(2, -1).T / unit
    slopes = np.stack([cv2.Sobel(before, -1, dx, 1 - dx)[2:-2, 2:-2].ravel() for dx in (1, 0)], 1)
    jacobian = np.einsum("ni,nip->np", slopes * unit / 8, _flow_basis(kind, points))
    wanted, agreement = before[2:-2, 2:-2].ravel(), 0.0
    for _ in range(6):
        places = _warp(model, values).apply(points) * unit
        inside = ((places >= 0) & (places <= frame_size(after) - 1)).all(axis=1)
        if inside.sum() < 30 or wanted[inside].std() < 1:
            return values, 0.0
        errors = (wanted - interpolate(after, places))[inside]
        errors -= np.median(errors)  # A change of exposure is not motion.
        scale = 1.5 * np.median(np.abs(errors)) + 0.3
        weighted = jacobian[inside].T / (1 + (errors / (2 * scale)) ** 2) ** 2
        step = np.linalg.lstsq(weighted @ jacobian[inside], weighted @ errors, rcond=1e-8)[0]
        values = values + step @ _BASES[kind]
        agreement = 1 - scale**2 / wanted[inside].var()
    return values, float(agreement)


def pulled_back(image: Image, warp: Warp, fallback: Image) -> Image:
    """At each pixel, what `image` shows where `warp` takes that pixel; else `fallback`."""
    size = image.shape[1::-1]
    if not warp.quadratic.any():
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(
            image, warp.matrix, size, fallback.copy(), flags, cv2.BORDER_TRANSPARENT
        )
    places = warp.apply(np.indices(size[::-1])[::-1].reshape(2, -1).T).astype(np.float32)
    across, down = np.ascontiguousarray(places.T).reshape(2, *size[::-1])
    return cv2.remap(image, across, down, cv2.INTER_LINEAR, fallback.copy(), cv2.BORDER_TRANSPARENT)
