"""The Python API."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tracker.config.loading import load_config
from tracker.core.arrays import Image
from tracker.core.batch import Batch
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.detectors.base import Detector
from tracker.engine.assembly import Assembly
from tracker.engine.plugins import FilterFactory, OwnParts
from tracker.engine.sources import chosen_frames, open_source
from tracker.models.base import Model

_NOMINAL_SIZE = (640, 480)
_NOT_FINITE = "A detection holds NaN, infinity or a negative size. Leave it out."


class Tracker:
    """Tracks through frames or detections that you supply: one `update` per frame.

    `config` is a YAML file or a preset. `settings` maps dotted config keys to values and beats it;
    the other arguments beat both. `model` and `detector` may be objects of your own, and `filter` a
    class or function that takes a model and a random generator.
    """

    def __init__(
        self,
        *,
        colour: str | Sequence[str] | None = None,
        box: Sequence[float] | Sequence[Sequence[float]] | None = None,
        filter: str | FilterFactory | None = None,
        model: str | Model | None = None,
        detector: Detector | None = None,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int | None = None,
    ) -> None:
        self._own = OwnParts(
            None if isinstance(model, str) else model,
            None if isinstance(filter, str) else filter,
            detector,
            from_source=False,
        )
        flags: dict[str, Any] = {"colour": colour, "box": box, "seed": seed}
        flags["filter"] = None if self._own.filter else filter
        flags["model"] = None if self._own.model else model
        self._config = load_config(os.fspath(config) if config else None, settings or {}, flags, "")
        self._assembly: Assembly | None = None
        self._count, self._started = 0, 0.0

    def update(
        self,
        image: Image | None = None,
        time: float | None = None,
        *,
        detections: Sequence[Detection] | ArrayLike | None = None,
    ) -> Step:
        """Advance by one frame, a BGR or grey uint8 array, taken at `time` seconds.

        Without `time`, frames are 1 / `source.fps` apart if that is set, or else timed by the
        clock. `detections` stand in for the built-in detector: `Detection`s, or rows of x, y or of
        left, top, width, height, each with or without a score. With neither, tracks coast.
        """
        if self._count == 0:
            self._started = monotonic()
        if time is None:
            fps = self._config.source.fps
            time = self._count / fps if fps else monotonic() - self._started
        if not math.isfinite(time):
            raise UsageError(f"time must be a finite number of seconds, not {time}.")
        given = None if detections is None else _as_detections(detections)
        picture = None if image is None else _as_bgr(image)
        step = self._step(Frame(self._count, float(time), picture, detections=given))
        self._count += 1
        return step

    def _step(self, frame: Frame) -> Step:
        if self._assembly is None:
            image = frame.image
            if image is None and frame.detections is None:
                return Step(frame=frame.index, time=frame.time, targets=())
            if blank := image is None or frame.blank:
                width, height = self._config.source.size or _NOMINAL_SIZE
                image = np.zeros((height, width, 3), np.uint8) if image is None else image
            self._assembly = Assembly(
                self._config, replace(frame, image=image, blank=blank), self._own
            )
            self._assembly.require_target()
        return self._assembly.step(frame)


def track(
    source: str | int | os.PathLike[str] | None = None,
    *,
    colour: str | Sequence[str] | None = None,
    box: Sequence[float] | Sequence[Sequence[float]] | None = None,
    filter: str | FilterFactory | None = None,
    model: str | Model | None = None,
    detector: Detector | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Iterator[Step]:
    """One `Step` for each frame of a camera, video, folder or URL. Arguments are `Tracker`'s."""
    if source is not None:
        location = str(source) if isinstance(source, int) else os.fspath(source)
        settings = {**(settings or {}), "source.location": location}
    tracker = Tracker(
        colour=colour,
        box=box,
        filter=filter,
        model=model,
        detector=detector,
        config=config,
        settings=settings,
        seed=seed,
    )
    tracker._own = replace(tracker._own, from_source=True)

    def steps() -> Iterator[Step]:
        with open_source(tracker._config.source) as opened:
            yield from map(tracker._step, chosen_frames(opened, tracker._config.source))

    return steps()


def _as_bgr(image: Image) -> Image:
    image = np.asarray(image)
    layers = image[..., None] if image.ndim == 2 else image
    if image.dtype != np.uint8 or layers.ndim != 3 or layers.shape[2] == 2 or not image.size:
        raise UsageError(
            "An image must be uint8, height x width (grey) or height x width x 3 (BGR), "
            f"not {image.dtype} of shape {image.shape}."
        )
    # A copy, because detectors keep the last frame and a caller may reuse its buffer.
    return np.array(layers.repeat(3, 2) if layers.shape[2] == 1 else layers[..., :3], order="C")


def _as_detections(given: Any) -> Sequence[Detection]:
    if isinstance(given, Sequence) and given and isinstance(given[0], Detection):
        return [_checked(one) for one in given]
    try:
        rows = np.asarray(given, float)
    except (TypeError, ValueError):
        rows = np.zeros(1)
    rows = rows if rows.size else np.zeros((0, 4))
    if rows.ndim != 2 or not 2 <= rows.shape[1] <= 5:
        raise UsageError(
            "detections must be Detections, or rows of x, y or of left, top, width, height, "
            "each with or without a score."
        )
    if not math.isfinite(rows.sum()) or (rows.shape[1] > 3 and np.count_nonzero(rows[:, 2:4] < 0)):
        raise UsageError(_NOT_FINITE)
    batch = Batch.from_rows(rows)
    _check_scores(batch.scores.tolist())
    return batch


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
