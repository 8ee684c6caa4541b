"""Checks the pictures and detections that a program hands to `Tracker.update`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.box_forms import Form, as_sizes, look_like_corners, look_normalised
from tracker.core.classes import as_label
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection

NOMINAL_SIZE = (640, 480)
"""Pixels. With no picture and no `source.size`, default noise is that for a usual webcam."""
_NOT_FINITE = "A detection holds NaN, infinity or a negative size. Leave it out."
_SHAPES = (
    "detections must be Detections, an object with xyxy, or rows of x, y or of left, top, width, "
    "height, each with or without a score. A class may follow a box's score."
)
_WATCHED = 200
"""Boxes after which their form is taken to be right. More could catch a wrong form later, but the
check costs time in every frame until then."""


def as_bgr(image: Image) -> Image:
    """A BGR copy of a grey, BGR or BGRA uint8 picture. Anything else raises UsageError."""
    image = np.asarray(image)
    layers = image[..., None] if image.ndim == 2 else image
    if image.dtype != np.uint8 or layers.ndim != 3 or layers.shape[2] == 2 or not image.size:
        raise UsageError(
            "An image must be uint8, height x width (grey) or height x width x 3 (BGR), "
            f"not {image.dtype} of shape {image.shape}."
        )
    # A copy, because detectors keep the last frame and a caller may reuse its buffer.
    copy = np.empty((*image.shape[:2], 3), np.uint8)
    if layers.shape[2] == 1:
        copy[..., 0] = copy[..., 1] = copy[..., 2] = layers[..., 0]
    else:
        copy[:] = layers[..., :3]
    return copy


class DetectionReader:
    """Reads one caller's detections, and watches the first boxes for signs of the wrong form."""

    def __init__(self) -> None:
        self._first_boxes = np.zeros((0, 4))

    def read(
        self, given: Any, form: Form | None, frame: Sequence[int] | None
    ) -> Sequence[Detection]:
        """Check one frame's detections, in any form that `Tracker.update` takes, and convert them.

        `form` is None if the caller has not said. `frame` is the picture's size, if known.
        """
        if not isinstance(given, np.ndarray):
            if hasattr(given, "xyxy"):
                return self._from_object(given)
            if isinstance(given, Sequence) and given and isinstance(given[0], Detection):
                return [_checked(one) for one in given]
        rows, labels = _as_rows(given)
        if rows.shape[1] > 3 and len(self._first_boxes) < _WATCHED:
            self._watch(rows[:, :4], form, frame)
        if form and rows.shape[1] > 3:
            rows[:, :4] = as_sizes(rows[:, :4], form)
        if not math.isfinite(rows.sum()) or (rows.shape[1] > 3 and rows[:, 2:4].min(initial=0) < 0):
            raise UsageError(_NOT_FINITE)
        detections = DetectionArrays.from_rows(
            rows, np.array([*map(as_label, labels)], object) if labels else None
        )
        _check_scores(detections.scores.tolist())
        return detections

    def _from_object(self, given: Any) -> Sequence[Detection]:
        """Read an object whose fields have supervision's names, or those of Ultralytics."""
        boxes = _numbers(given.xyxy).reshape(-1, 4)
        scores, classes = (
            next((one for name in names if (one := getattr(given, name, None)) is not None), None)
            for names in (("confidence", "conf"), ("class_id", "cls"))
        )
        columns = [np.ones(len(boxes)) if scores is None else _numbers(scores)]
        columns += [] if classes is None else [_numbers(classes)]
        if any(one.shape != (len(boxes),) for one in columns):
            raise UsageError("confidence and class_id must have one value for each row of xyxy.")
        return self.read(np.column_stack([boxes, *columns]), "corners", None)

    def _watch(self, boxes: Array, form: Form | None, frame: Sequence[int] | None) -> None:
        if not np.isfinite(boxes).all():
            return
        seen = np.vstack([self._first_boxes, boxes])
        if form != "sizes" and look_normalised(seen):
            raise UsageError(
                "These boxes look normalised: no value is much above 1. "
                "Multiply them by the frame's width and height."
            )
        if form is None and look_like_corners(seen, None if frame is None else np.array(frame)):
            raise UsageError(
                "These boxes look like corners: left, top, right, bottom. Pass corners=True, "
                "or corners=False if they are left, top, width, height after all."
            )
        self._first_boxes = seen


def _numbers(given: Any) -> Array:
    try:
        return np.array(given.cpu() if hasattr(given, "cpu") else given, float)
    except (TypeError, ValueError):
        raise UsageError(_SHAPES) from None


def _as_rows(given: Any) -> tuple[Array, Sequence[object] | None]:
    """A copy of the numbers, and the classes, which may be names."""
    labels = None
    if isinstance(given, list | tuple) and all(
        isinstance(one, list | tuple) and len(one) == 6 for one in given
    ):
        given, labels = [one[:5] for one in given], [one[5] for one in given]
    if not (rows := _numbers(given)).size:
        return np.zeros((0, 4)), None
    if rows.ndim != 2 or not 2 <= rows.shape[1] <= 6:
        raise UsageError(_SHAPES)
    return (rows[:, :5], rows[:, 5].tolist()) if rows.shape[1] == 6 else (rows, labels)


def _check_scores(scores: Sequence[float]) -> None:
    if scores and not 0 <= min(scores) <= max(scores) <= 1:
        raise UsageError("A detection's score must lie between 0 and 1. Rescale the scores.")


def _checked(detection: Detection) -> Detection:
    if not isinstance(detection, Detection):
        raise UsageError(f"Expected a Detection, not {detection!r}. Use Detection.from_box.")
    count, covariance = len(detection.names), detection.covariance
    if (detection.mean.shape, covariance.shape) != ((count,), (count, count)):
        raise UsageError(
            f"A detection of {', '.join(detection.names)} needs {count} values "
            f"and a {count} x {count} covariance."
        )
    numbers = [*detection.mean, *covariance.flat, *detection.size, detection.score]
    if not np.isfinite(numbers).all() or detection.size.min() < 0:
        raise UsageError(_NOT_FINITE)
    _check_scores([detection.score])
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        raise UsageError("A detection's covariance must be positive definite. Raise its variances.")
    return detection
