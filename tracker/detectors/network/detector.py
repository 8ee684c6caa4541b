"""Loads a network, and turns its output into boxes in the frame."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.core.classes import COCO, Label, as_label, chosen_among
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.errors import TrackerError, UsageError
from tracker.core.evidence import Evidence
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.network.header import Header
from tracker.detectors.network.layouts import recognise

_log = logging.getLogger(__name__)
_LEAST_SCORE = 0.1
"""Low, because the track manager learns what weak boxes are worth."""
_PATIENCE = 10
"""Frames from the first with nothing found, after which the user gets a hint."""
_OPEN_SIDE = 640
"""Pixels along an input side that the file leaves open: the size that YOLO usually trains at."""
_LARGEST_SIDE = 4096
"""The longest input side in pixels, so that a damaged file cannot ask for all the memory."""
_MOST_BYTES = 2**31
"""The 2 GiB limit of a protocol buffer, and so of an ONNX file."""
_MOST_CLASSES = 10_000
"""Class numbers accepted when the file does not say how many it has: more than is likely."""
_EXPORT = "Export a YOLO detector (not RT-DETR) from Ultralytics or YOLOX to ONNX."


class NetworkDetector(Detector):
    """Detects objects with the network in an ONNX file, which is checked on loading."""

    def __init__(self, path: Path, levels: str = "auto") -> None:
        self._path, self._levels, self._fruitless = path, levels, 0
        self._net: cv2.dnn.Net | None = None
        self._data = _read(path)
        try:
            header = Header.read(self._data)
        except ValueError:
            raise UsageError(f"{path} is not an ONNX file, or is cut short. {_EXPORT}") from None
        self._shapes = f"input {' and '.join(map(_shown, header.inputs))}"
        self._size, names = self._input_size(header), _names(header)
        outputs = self._run(np.full((1, 3, *self._size[::-1]), 0.45, np.float32))
        layouts = [recognise(one, self._size, header, len(names)) for one in outputs]
        self._output = next((at for at, one in enumerate(layouts) if one), -1)
        if (layout := layouts[self._output]) is None:
            found = " and ".join(_shown(one.shape) for one in outputs)
            raise UsageError(
                f"{path} has {self._shapes} and output {found}, which is no known layout. {_EXPORT}"
            )
        self._layout = layout
        self._names = names or (COCO if layout.classes == len(COCO) else ())
        _log.info("%s is a %s network for %dx%d.", path.name, layout.family, *self._size)

    def labels_for(self, classes: Sequence[str]) -> list[Label]:
        """Classes that were asked for by name or by number, as this network labels them."""
        labels = (as_label(one) for one in classes)
        named = [str(self._label(one) if isinstance(one, int) else one) for one in labels]
        known: Sequence[Label] = self._names or range(self._layout.classes or _MOST_CLASSES)
        return chosen_among(named, known, self._path.name)

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns the network's labelled boxes, cut to the frame. Predictions are not used."""
        blob, scale, shift = self._layout.letterbox(image, self._size, self._levels)
        corners, scores, classes = self._layout.boxes(self._run(blob)[self._output], _LEAST_SCORE)
        corners = ((corners.reshape(-1, 2, 2) - shift) / scale).clip(0, frame_size(image))
        sizes = corners[:, 1] - corners[:, 0]
        real = (sizes > 0).all(axis=1)
        rows = np.column_stack([corners[:, 0], sizes, scores.clip(0, 1)])[real]
        labels = np.array([self._label(one) for one in classes[real].tolist()], object)
        self._watch(bool((scores > 0.3).any()))
        return Evidence(DetectionArrays.from_rows(rows, labels))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_net": None}

    def _watch(self, found: bool) -> None:
        """A network that is given the wrong levels finds nothing, and does not say why."""
        self._fruitless = -1 if found or self._fruitless < 0 else self._fruitless + 1
        if self._fruitless == _PATIENCE:
            _log.warning(
                "%s has found nothing in %d frames. If it should have, it may want other input: "
                "set detector.network_input to imagenet (as for ByteTrack's YOLOX), rgb or bgr.",
                self._path.name,
                _PATIENCE,
            )

    def _label(self, number: int) -> Label:
        return self._names[number] if 0 <= number < len(self._names) else number

    def _input_size(self, header: Header) -> tuple[int, int]:
        shape, stated = header.inputs[0] if len(header.inputs) == 1 else (), header.literal("imgsz")
        if len(shape) != 4 or shape[0] > 1 or shape[1] not in (0, 3) or max(shape) > _LARGEST_SIDE:
            raise UsageError(
                f"{self._path} has {self._shapes}, not one picture of 1x3xHEIGHTxWIDTH. {_EXPORT}"
            )
        match stated:
            case [int(height), int(width)] if (
                0 < min(height, width) <= max(stated) <= _LARGEST_SIDE
            ):
                return shape[3] or width, shape[2] or height
        return shape[3] or _OPEN_SIDE, shape[2] or _OPEN_SIDE

    def _run(self, blob: Array) -> list[Array]:
        try:
            net = self._net or cv2.dnn.readNetFromONNX(np.frombuffer(self._data, np.uint8))
            self._net = net
            net.setInput(blob)
            return [np.asarray(one) for one in net.forward(net.getUnconnectedOutLayersNames())]
        except cv2.error as error:
            cause = " ".join(str(error.err or error).split())[:200]
            raise TrackerError(
                f"OpenCV cannot run {self._path}, with {self._shapes}: {cause}. Export it again "
                "in full precision with a fixed size, or upgrade opencv-python."
            ) from None


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise UsageError(f"{path} is over 2 GiB, more than ONNX holds. Is it the right file?")
        return path.read_bytes()
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _names(header: Header) -> tuple[str, ...]:
    match header.literal("names"):
        case dict(by_number):
            return tuple(
                str(by_number.get(at, by_number.get(str(at), at))) for at in range(len(by_number))
            )
        case list(names):
            return tuple(map(str, names))
    return ()


def _shown(shape: Sequence[int]) -> str:
    return "x".join(str(side or "?") for side in shape) or "of unknown shape"
