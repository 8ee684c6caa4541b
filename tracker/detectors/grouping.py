"""Turns blobs into detections with the help of the prediction.

Pieces of one target are joined, and a blob that covers several targets is shared between them.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.boxes import intersection
from tracker.core.evidence import Detection
from tracker.core.step import Target
from tracker.detectors.view import View

_INSIDE = 0.5
_PIECE = 0.6
_SHARED_SCORE = 0.45
_SHARED_ERROR = 0.12
_EDGE_ERROR = 0.05
_FRESH = 0.1
_GROW = 1.15
_ROOM = 0.55


def group_blobs(
    view: View, mask: Image, blobs: Sequence[Array], predicted: Sequence[Target]
) -> list[Detection]:
    """`blobs` hold left, top, right, bottom and area in `view`, then a cap on the score."""
    if not blobs:
        return []
    table = np.array(blobs)
    edges = table[:, :4] * np.tile(view.step, 2) + np.tile(view.origin, 2)
    boxes = np.hstack([(edges[:, :2] + edges[:, 2:]) / 2, edges[:, 2:] - edges[:, :2]])
    expected = np.array(
        [[*one.position, *one.size] for one in predicted if one.confidence > _FRESH]
    )
    expected = expected.reshape(-1, 4)
    grown = expected * (1, 1, _GROW, _GROW)
    piece = intersection(boxes[:, None], grown) / boxes[:, 2:].prod(axis=1)[:, None]
    covered = intersection(boxes[:, None], expected) / np.maximum(expected[:, 2:].prod(axis=1), 1)

    detections = []
    groups: dict[int, list[int]] = {}
    for index, box in enumerate(boxes):
        sharers = [
            one
            for one in np.flatnonzero(covered[index] > _INSIDE)
            if covered[:, one].argmax() == index
        ]
        if (
            len(sharers) > 1
            and box[2:].prod() > _ROOM * np.sort(expected[sharers, 2:].prod(axis=1))[-2:].sum()
        ):
            detections += _share(view, mask, box, expected[sharers])
        else:
            is_piece = len(expected) and piece[index].max() > _PIECE
            owner = (
                -1 - sharers[0] if sharers else -1 - piece[index].argmax() if is_piece else index
            )
            groups.setdefault(int(owner), []).append(index)
    for members in groups.values():
        low, high = edges[members, :2].min(axis=0), edges[members, 2:].max(axis=0)
        area, size = table[members, 4].sum(), high - low
        score = (
            area / (area + 4e-4 * mask.size) * min(1, 3.5 * area * view.step.prod() / size.prod())
        )
        score *= min(table[members, 5].max(), 1)
        noise = np.diag((_EDGE_ERROR * size) ** 2 + view.step**2 / 4)
        detections.append(Detection((low + high) / 2, noise, size, float(score)))
    return detections


def _share(view: View, mask: Image, blob: Array, expected: Array) -> list[Detection]:
    """Each target keeps its size, and moves to where it explains most that the others do not."""
    centres, sizes = expected[:, :2].copy(), expected[:, 2:]
    slack = np.maximum(blob[2:] - sizes, 0) / 2
    centres = np.clip(centres, blob[:2] - slack, blob[:2] + slack)
    rows, columns = view.region(blob[:2], blob[2:])
    part = View(
        mask[rows, columns], view.origin + (columns.start, rows.start) * view.step, view.step
    )
    down, across = np.indices(part.image.shape)
    points = part.to_frame(np.stack([across, down], axis=-1))
    for index in [*range(len(centres))] * 2:
        gains = part.image.astype(np.float32) / 255
        for other in np.flatnonzero(np.arange(len(centres)) != index):
            gains[part.region(centres[other], sizes[other])] *= 0.3
        window = np.maximum(sizes[index] / view.step, 1).round().astype(int).tolist()
        explained = cv2.blur(gains, window, borderType=cv2.BORDER_CONSTANT)
        strayed = (((points - expected[index, :2]) / (sizes[index] + 1)) ** 2).sum(axis=-1)
        best = points.reshape(-1, 2)[(explained - 0.5 * strayed).argmax()]
        centres[index] = np.clip(best, blob[:2] - slack[index], blob[:2] + slack[index])
    return [
        Detection(centre, np.diag((_SHARED_ERROR * size) ** 2 + 1), size, _SHARED_SCORE)
        for centre, size in zip(centres, sizes, strict=True)
    ]
