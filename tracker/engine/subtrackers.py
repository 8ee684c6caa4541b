"""Builds the subtracker for one colour, one box, or whatever moves."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from tracker.catalogue import MODELS, SHAPES, declared
from tracker.config.schema import Config
from tracker.core.arrays import Array, Box, Image, Point, frame_size
from tracker.core.classes import as_label
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection
from tracker.core.frame import Frame
from tracker.core.sensor import Sensor
from tracker.detectors.base import Detector, NoDetector
from tracker.detectors.evidence.screening import Screening
from tracker.engine.delayed import DelayedSubtracker
from tracker.engine.detectors import TargetRequest, build_detector, build_mask, build_network
from tracker.engine.estimators import build_model, resolve
from tracker.engine.filter_builder import FilterBuilder
from tracker.engine.managers import Composer, Task
from tracker.engine.own_parts import OwnParts
from tracker.filters.context import Seeded
from tracker.filters.kalman import KalmanFilter
from tracker.filters.stacked import KalmanStack
from tracker.models.kinematic import Kinematic
from tracker.pipeline import Subtracker
from tracker.tracks.beliefs import Beliefs, Builder
from tracker.tracks.ids import Ids
from tracker.tracks.manager import TrackManager

if TYPE_CHECKING:
    from tracker.egomotion.estimator import EgomotionEstimator
    from tracker.engine.shapes.base import Shape


@dataclass
class ConfiguredSubtracker(Subtracker):
    """A subtracker that remembers what it was built for, so that its filter can be rebuilt."""

    task: Task
    shape: "Shape | None" = None
    colour: str = ""
    """What the user called the colour that it seeks."""
    request: TargetRequest = field(default_factory=TargetRequest)


@dataclass
class DelayedConfiguredSubtracker(DelayedSubtracker, ConfiguredSubtracker):
    """The same with its detector on another thread, for a network on a live source."""


@dataclass(frozen=True)
class SubtrackerFactory:
    """Builds subtrackers from what those of one run share: settings, frame size and generator."""

    config: Config
    size: Array
    own: OwnParts
    rng: Seeded
    keep_states: bool
    """Whether each target carries its filter's state, which smoothing and `lead` need."""
    bounded: bool
    """Whether `size` is the true frame's, and not only a backdrop's."""

    def subtracker(
        self, wanted: TargetRequest, frame: Frame, camera: "EgomotionEstimator | None", ids: Ids
    ) -> ConfiguredSubtracker:
        """The detector and tracks for one request. Its box or points refer to `frame`."""
        image, config = frame.image, self.config
        assert image is not None
        if wanted.box:
            check_box(wanted.box, frame_size(image))
        if wanted.points:
            return self._points(wanted, frame, ids)
        shape = None
        if config.model.name in SHAPES:
            from tracker.engine.shapes.base import ShapeContext

            marked = ShapeContext(config, wanted.box, image, frame.depth)
            shape = declared("models", config.model.name).build(marked)
        mask = build_mask(config.detector, self.size)
        if "animals" in config.detector.use and not self.own.detector and frame.detections is None:
            from tracker.engine.animals import build_animals

            animals, kept = build_animals(config, frame, self.size, mask, self.own)
            task = Task(animals.declared_sensor, len(kept.expected), enclosure=kept)
            return ConfiguredSubtracker(animals, self._manager(task, None, ids), Screening(), task)
        count = config.tracks.count
        many = not (shape or wanted.box or count == 1 or (count == "auto" and wanted.colour))
        network = None if self.own.detector else build_network(config, wanted, frame)
        outside = bool(self.own.detector or network) or frame.detections is not None
        classes = config.detector.classes
        if network is not None:
            classes = tuple(map(str, network.labels_for(classes)))
        elif classes and not outside:
            raise UsageError("--class needs boxes with classes. Add --detector or --detections.")

        stored = config.source.detections and self.own.from_source and not shape
        detector = (
            NoDetector()
            if stored
            else network or self._detector(wanted, shape, image, camera, many)
        )
        task = Task(
            detector.declared_sensor if frame.detections is None else Sensor(),
            count=1 if not many else count if isinstance(count, int) else None,
            chosen=shape.chosen() if shape else wanted.box and Detection.from_box(wanted.box),
            named=bool(wanted.colour),
            outside=outside,
            slow=network is not None and frame.captured is not None,
        )
        labels = [str(as_label(one)).casefold() for one in classes]
        screen = Screening(mask, labels, many and not task.sensor.alike)
        kind = DelayedConfiguredSubtracker if task.slow else ConfiguredSubtracker
        tracks, colour = self._manager(task, shape, ids), "" if stored else wanted.name
        return kind(detector, tracks, screen, task, shape, colour, wanted)

    def refit(self, subtrackers: Sequence[ConfiguredSubtracker]) -> None:
        """Give running subtrackers this config's model and filter, keeping their beliefs."""
        for one in subtrackers:
            build, tracks = self._builder(one.shape, one.task.alone), one.tracks
            beliefs = tracks.table.beliefs
            beliefs.switch(self._stack(build), build, tracks.table.ids.nonzero()[0])
            composer = Composer(self.config, self.size, self.bounded, one.task)
            tracks.associator = composer.associator(beliefs, tracks.sensor, tracks.terms)

    def _points(self, wanted: TargetRequest, frame: Frame, ids: Ids) -> ConfiguredSubtracker:
        from tracker.detectors.points.detector import PointDetector
        from tracker.detectors.points.follower import PointFollower

        settings = self.config.detector
        if frame.detections is not None or settings.use or settings.network or self.own.detector:
            raise UsageError(
                "--point follows the picture itself. Leave out the detector, or give --box."
            )
        image = frame.image
        assert image is not None
        for point in wanted.points:
            check_point(point, self.size)
        followers = [PointFollower(image, np.array(point, float)) for point in wanted.points]
        firsts = [one.first for one in followers]
        task = Task(PointDetector.declared_sensor, len(firsts), points=firsts)
        tracks = self._manager(task, None, ids)
        detector = PointDetector(dict(zip(tracks.table.ids.tolist(), followers, strict=True)))
        screen = Screening(build_mask(settings, self.size))
        return ConfiguredSubtracker(detector, tracks, screen, task, request=wanted)

    def _detector(
        self,
        wanted: TargetRequest,
        shape: "Shape | None",
        image: Image,
        camera: "EgomotionEstimator | None",
        many: bool,
    ) -> Detector:
        detector = self.own.detector or (shape.detector if shape else None)
        if detector is None or (shape and self.config.detector.use):
            named = build_detector(self.config.detector, wanted, image, camera, many)
            from tracker.detectors.evidence.fusion import FusedDetector

            return FusedDetector([detector, named]) if detector else named
        return detector

    def _builder(self, shape: "Shape | None", alone: bool) -> Builder:
        own = replace(self.own, model=shape.model(self.config)) if shape else self.own
        return FilterBuilder(self.config, self.size, self.rng, own, alone)

    def _stack(self, build: Builder) -> KalmanStack:
        """The Kalman filter that runs many tracks at once.

        It has the chosen model if that is kinematic, and constant velocity otherwise.
        """
        name, settings = resolve(self.config)[0], self.config.model
        if (
            self.own.model
            or type(build(float(np.hypot(*self.size))).model) is not Kinematic
            or name not in MODELS
        ):
            name, settings = "constant-velocity", settings.model_copy(update={"noise": None})
        unit = build_model(name, settings, 1.0)
        assert isinstance(unit, Kinematic)
        return KalmanStack(unit, scaled_noise=settings.noise is None)

    def _manager(self, task: Task, shape: "Shape | None", ids: Ids) -> TrackManager:
        build = self._builder(shape, task.alone)
        chosen, stack = build(float(np.hypot(*self.size))), self._stack(build)
        stacked = type(chosen) is KalmanFilter and type(chosen.model) is Kinematic
        beliefs = Beliefs(stack, build, chosen, stacked, self.config.tracks.gate)
        composer = Composer(self.config, self.size, self.bounded, task)
        return composer.manager(beliefs, ids, self.keep_states)


def check_point(point: Point, size: Array) -> None:
    """Raise UsageError unless the point lies in a frame of this size."""
    if not (0 <= point[0] <= size[0] and 0 <= point[1] <= size[1]):
        raise UsageError(
            f"The point {point[0]:g},{point[1]:g} lies outside the {size[0]}x{size[1]} frame. "
            "Give X,Y in pixels."
        )


def check_box(box: Box, size: Array) -> None:
    """Raise UsageError unless some of the box lies in a frame of this size."""
    corner, extent = np.reshape(box, (2, 2))
    inside = np.minimum(corner + extent, size) - np.maximum(corner, 0)
    if inside.min() < 1 or (extent > 4 * size).any():
        given = ",".join(f"{value:g}" for value in box)
        raise UsageError(
            f"The box {given} lies outside the {size[0]}x{size[1]} frame. "
            "Give LEFT,TOP,WIDTH,HEIGHT in pixels."
        )
