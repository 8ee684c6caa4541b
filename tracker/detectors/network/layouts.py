"""How each family of networks takes a picture and lays out its boxes.

| Family            | Output      | Row                                   | Input
| Ultralytics v5    | 1 x N x 5+C | centre, size, objectness, classes     | RGB, 0 to 1, centred
| v8 and later      | 1 x 4+C x N | centre, size, classes                 | the same
| End to end        | 1 x K x 6   | corners, score, class                 | the same
| YOLOX             | 1 x N x 5+C | offset in a cell, log size, as for v5 | BGR, 0 to 255, top left

Masks and keypoints follow the classes, and are left out.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.network.header import Header

_PADDING = 114
"""The grey level that both Ultralytics and YOLOX pad with in training."""
_IMAGENET = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32)[..., None, None]
"""The mean and the deviation of red, green and blue, which ByteTrack's YOLOX was trained with."""
_STRIDES = ((8, 16, 32), (8, 16, 32, 64), (4, 8, 16, 32))
"""Pixels per cell at each output level: of the usual models, and of the P6 and P2 variants."""
_ANCHORS = 3
"""Boxes that YOLOv5 predicts in each cell."""
_MOST_BOXES, _MOST_CANDIDATES = 300, 30_000
"""The most boxes after and before suppression, as in Ultralytics' own code."""


@dataclass(frozen=True)
class OutputLayout:
    """How to prepare one family's input, and to decode its output."""

    family: str
    classes: int
    """0 if only the metadata could say."""
    overlap: float | None = None
    """Above which a weaker box is suppressed, as the family's own code has it."""
    objectness: bool = False
    transposed: bool = False
    yolox: bool = False
    grid: Array | None = None
    """Column, row and stride of each cell, for output that is still relative to them."""

    def letterbox(
        self, image: Image, size: tuple[int, int], levels: str
    ) -> tuple[Array, float, Array]:
        """The network's input, and the scale and shift that took the picture there. `levels` is
        the setting `detector.network_input`."""
        sides = np.array(image.shape[1::-1])
        scale = float((size / sides).min())
        width, height = inner = np.maximum(sides * scale + (1e-6 if self.yolox else 0.5), 1).astype(
            int
        )
        left, top = shift = (size - inner) // 2 * (not self.yolox)
        padded = np.full((size[1], size[0], 3), _PADDING, np.uint8)
        padded[top : top + height, left : left + width] = cv2.resize(image, inner.tolist())
        raw = levels == "bgr" or (levels == "auto" and self.yolox)
        blob = cv2.dnn.blobFromImage(padded, 1 if raw else 1 / 255, swapRB=not raw)
        if levels == "imagenet":
            blob = (blob - _IMAGENET[0]) / _IMAGENET[1]
        return blob, scale, shift

    def boxes(self, output: Array, least_score: float) -> tuple[Array, Array, Array]:
        """Corners, scores and classes, the surest first."""
        rows = output.reshape(output.shape[-2:])
        rows = rows.T if self.transposed else rows
        if self.overlap is None:
            rows = rows[(rows[:, 4] > least_score) & np.isfinite(rows[:, :6]).all(axis=1)]
            return rows[:, :4].astype(float), rows[:, 4].astype(float), rows[:, 5].astype(int)
        first = 4 + self.objectness
        chances = rows[:, first : first + self.classes]
        scores = chances.max(axis=1) * (rows[:, 4] if self.objectness else 1)
        kept = ((scores > least_score) & np.isfinite(rows[:, :4]).all(axis=1)).nonzero()[0]
        kept = kept[np.argsort(-scores[kept], kind="stable")[:_MOST_CANDIDATES]]
        centres, sizes = rows[kept, :2].astype(float), rows[kept, 2:4].astype(float)
        if self.grid is not None:
            cells, strides = self.grid[kept, :2], self.grid[kept, 2:]
            centres, sizes = (centres + cells) * strides, np.exp(sizes.clip(max=12)) * strides
        scores, classes = scores[kept].astype(float), chances[kept].argmax(axis=1)
        # YOLOX suppresses across classes, and Ultralytics within each.
        groups = classes * (not self.yolox)
        boxes = np.hstack([centres - sizes / 2, sizes]).tolist()
        found = cv2.dnn.NMSBoxesBatched(boxes, scores.tolist(), groups.tolist(), 0, self.overlap)
        best = np.sort(np.asarray(found, int).ravel())[:_MOST_BOXES]
        corners = np.hstack([centres - sizes / 2, centres + sizes / 2])
        return corners[best], scores[best], classes[best]


def recognise(
    output: Array, size: tuple[int, int], header: Header, named: int
) -> OutputLayout | None:
    """The layout that fits the output for a blank picture, or None if none does.

    `named` is the number of class names in the file.
    """
    task, head = header.metadata.get("task"), header.metadata.get("head", "")
    other = task not in (None, "detect", "segment", "pose") or "RTDETR" in head
    if (
        output.ndim != 3
        or len(output) != 1
        or other
        or "RT-DETR" in header.metadata.get("description", "")
    ):
        return None
    _, rows, columns = output.shape
    grids = {len(grid): grid for grid in (_grid(size, strides) for strides in _STRIDES)}
    options, ends = header.literal("args"), OutputLayout("Ultralytics end-to-end", named)
    # RT-DETR gives a few hundred boxes in shares of the picture, and may not say what it is.
    if (
        rows <= 1000
        and rows not in grids
        and rows > columns
        and 0 < abs(output[0, :, :4]).max() <= 1.5
    ):
        return None
    if header.literal("end2end") or (isinstance(options, dict) and options.get("nms")):
        return ends if columns >= 6 else None
    v8 = OutputLayout("Ultralytics v8", named or rows - 4, 0.7, transposed=True)
    v5 = OutputLayout("Ultralytics v5", named or columns - 5, 0.45, objectness=True)
    if columns in grids and rows >= 4 + max(named, 1):
        return v8
    if rows in grids and named == columns - 4 > 0:
        return replace(v8, transposed=False)
    if columns >= 5 + max(named, 1):
        if rows in grids and not task:
            if (output[0, :, 4] == 1).all():  # YOLOv6 has YOLOX's shape and v5's input.
                return v5
            raw = np.median(output[0, :, 0]) < size[0] / 8
            return replace(v5, family="YOLOX", yolox=True, grid=grids[rows] if raw else None)
        if rows / _ANCHORS in grids:
            return v5
    if columns == 6 and rows <= 1000:
        return ends
    return v8 if rows == 4 + (named or 80) else v5 if columns == 5 + (named or 80) else None


def _grid(size: tuple[int, int], strides: tuple[int, ...]) -> Array:
    levels = []
    for stride in strides:
        rows, columns = np.indices((size[1] // stride, size[0] // stride)).reshape(2, -1)
        levels.append(np.column_stack([columns, rows, np.full(len(rows), stride)]))
    return np.vstack(levels)
