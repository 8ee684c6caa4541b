"""Sparse optical flow."""

import cv2
import numpy as np

from tracker.core.arrays import Array, Image

_ROUND_TRIP_PX = 0.5
"""Pixels by which a corner followed there and back may miss. Wider keeps corners that slipped."""
_FAINTEST_CORNER = 2e-5
"""The least smaller eigenvalue of a corner: about what a sensor's noise gives on a plain wall."""


def harris_corners(grey: Image, most: int, spacing: float, mask: Image | None = None) -> Array:
    """Up to `most` Harris corners, `spacing` pixels apart, as rows of x and y, strongest first."""
    corners = cv2.goodFeaturesToTrack(
        grey, most, 1e-5, spacing, mask=mask, useHarrisDetector=True, k=0.04
    )
    return np.zeros((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)


def spread_corners(grey: Image, most: int) -> Array:
    """The best corner in each cell of a grid, so that no one textured thing has them all."""
    cell = max(round((grey.size / most) ** 0.5), 4)
    rows, columns = (side // cell for side in grey.shape)
    strengths = cv2.cornerMinEigenVal(grey, 5)
    strengths[:4] = strengths[-4:] = strengths[:, :4] = strengths[:, -4:] = 0
    cells = strengths[: rows * cell, : columns * cell].reshape(rows, cell, columns, cell)
    flat = cells.swapaxes(1, 2).reshape(rows * columns, cell * cell)
    best = flat.argmax(axis=1)
    corners = np.array(np.divmod(best, cell)) + cell * np.indices((rows, columns)).reshape(2, -1)
    return np.asarray(corners[::-1].T[flat.max(axis=1) > _FAINTEST_CORNER], np.float32)


def follow(
    before: Image, after: Image, corners: Array, window: int, guesses: Array | None = None
) -> tuple[Array, Array]:
    """Pyramidal Lucas-Kanade: where each corner went, and whether, followed back, it returns."""
    if not len(corners):
        return corners, np.zeros(0, bool)
    corners = corners.astype(np.float32)
    lead = np.zeros_like(corners) if guesses is None else guesses - corners
    ends, found = lucas_kanade(before, after, corners, corners + lead, window)
    returns, found_back = lucas_kanade(after, before, ends, ends - lead, window)
    # A long flow is allowed a longer miss: it comes with motion blur.
    allowed = _ROUND_TRIP_PX + 0.1 * np.linalg.norm(ends - corners - lead, axis=1)
    return ends, found & found_back & (np.linalg.norm(returns - corners, axis=1) < allowed)


def lucas_kanade(
    before: Image, after: Image, points: Array, guesses: Array, window: int
) -> tuple[Array, Array]:
    """Where each float32 point went, sought from its guess, and whether it was found."""
    ends, found, _ = cv2.calcOpticalFlowPyrLK(
        before,
        after,
        points,
        guesses.astype(np.float32),
        winSize=(window, window),
        maxLevel=3,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return ends.reshape(-1, 2), found.ravel() > 0
