"""Sparse optical flow, and the camera motion that explains most of it."""

import cv2
import numpy as np

from tracker.core.arrays import Array, Image

_ROUND_TRIP_PX = 0.7
_INLIER_PX = 0.5
_STILL_SHARE = 0.35
_LEAST_CORNERS = 8


def harris_corners(grey: Image, most: int, spacing: float, mask: Image | None = None) -> Array:
    corners = cv2.goodFeaturesToTrack(
        grey, most, 1e-5, spacing, mask=mask, useHarrisDetector=True, k=0.04
    )
    return np.zeros((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)


def follow(before: Image, after: Image, corners: Array) -> tuple[Array, Array]:
    """Pyramidal Lucas-Kanade. Keeps the corners that, followed back, return to their start."""
    if not len(corners):
        return corners, corners
    ends, found = _lucas_kanade(before, after, corners)
    returns, found_back = _lucas_kanade(after, before, ends)
    # A long flow is allowed a longer miss: it comes with motion blur.
    allowed = _ROUND_TRIP_PX + 0.1 * np.linalg.norm(ends - corners, axis=1)
    good = found & found_back & (np.linalg.norm(returns - corners, axis=1) < allowed)
    return corners[good], ends[good]


def _lucas_kanade(before: Image, after: Image, points: Array) -> tuple[Array, Array]:
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02)
    ends, found, _ = cv2.calcOpticalFlowPyrLK(
        before, after, points, points.copy(), winSize=(13, 13), maxLevel=3, criteria=stop
    )
    return ends.reshape(-1, 2), found.ravel() > 0


def camera_motion(origins: Array, ends: Array) -> Array:
    """The 2 x 3 affine map of the background, by RANSAC.

    A fair share of motionless corners means a still camera, even if something large fills the view.
    """
    if len(origins) < _LEAST_CORNERS:
        return np.eye(2, 3)
    if np.mean(np.linalg.norm(ends - origins, axis=1) < 0.15) > _STILL_SHARE:
        return np.eye(2, 3)
    affine, _ = cv2.estimateAffine2D(origins, ends, ransacReprojThreshold=_INLIER_PX)
    return np.eye(2, 3) if affine is None else affine


def transform(affine: Array, points: Array) -> Array:
    return np.asarray(points @ affine[:, :2].T + affine[:, 2])
