"""Builds the lane for one colour, one box, or whatever moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import chdtri

from tracker.config.schema import Config
from tracker.core.arrays import Array, Box, Image
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection, Evidence
from tracker.core.frame import Frame
from tracker.detectors.camera import Camera
from tracker.detectors.describing import described
from tracker.detectors.fusion import FusedDetector
from tracker.detectors.view import frame_size
from tracker.detectors.wrappers import within
from tracker.engine.detectors import Wanted, build_detector, build_mask
from tracker.engine.estimators import build_association, build_filter
from tracker.engine.plugins import OwnParts
from tracker.engine.shapes import PROMPTS, Shape, build_shape
from tracker.filters.base import Filter
from tracker.filters.kalman import KalmanFilter
from tracker.models.linear import Kinematic
from tracker.pipeline import Lane
from tracker.tracks.beliefs import Beliefs, Builder, FilterList, KalmanStack
from tracker.tracks.many import Lifetimes, ManyTargets
from tracker.tracks.single import Rules, SingleTarget


@dataclass
class BuiltLane(Lane):
    shape: Shape | None


@dataclass(frozen=True)
class Workshop:
    """Everything that the lanes of one run share."""

    config: Config
    size: Array
    own: OwnParts
    rng: np.random.Generator
    keep_moments: bool

    def lane(
        self, wanted: Wanted, frame: Frame, camera: Camera | None, ids: Iterator[int]
    ) -> BuiltLane:
        image, config = frame.image, self.config
        assert image is not None
        if wanted.box:
            _check_inside(wanted.box, frame_size(image))
        shape = (
            build_shape(config, wanted.box, image, frame.depth)
            if config.model.name in PROMPTS
            else None
        )
        count = config.tracks.count
        many = not (shape or wanted.box or count == 1 or (count == "auto" and wanted.colour))
        tracks = self._many(ids) if many else self._single(wanted, shape, ids)
        mask = build_mask(config.detector, self.size)

        def screen(picture: Image | None, evidence: Evidence) -> Evidence:
            if mask is not None:
                evidence = within(mask, evidence)
            return described(picture, evidence) if many and picture is not None else evidence

        detector = self.own.detector or (shape.detector if shape else None)
        if detector is None or (shape and config.detector.use):
            named = build_detector(config.detector, wanted, image, camera)
            detector = FusedDetector([detector, named]) if detector else named
        return BuiltLane(detector, tracks, screen, shape)

    def refit(self, lanes: Sequence[BuiltLane]) -> None:
        """Give running lanes this config's model and filter, keeping their beliefs."""
        for lane in lanes:
            if isinstance(lane.tracks, SingleTarget):
                lane.tracks.switch(self._single_filter(lane.shape))
            elif isinstance(lane.tracks, ManyTargets):
                lane.tracks.switch(self._builder())

    def _single_filter(self, shape: Shape | None) -> Filter[Any]:
        own = replace(self.own, model=shape.model(self.config)) if shape else self.own
        association = build_association(self.config.tracks, self.size)
        return association.adapt(build_filter(self.config, self.size, self.rng, own))

    def _single(self, wanted: Wanted, shape: Shape | None, ids: Iterator[int]) -> SingleTarget:
        chosen = shape.chosen() if shape else wanted.box and Detection.from_box(wanted.box)
        rules = Rules(
            self.size, self.config.tracks.coast, gives_way=bool(wanted.colour and not chosen)
        )
        association = build_association(self.config.tracks, self.size)
        return SingleTarget(self._single_filter(shape), association, rules, ids, chosen)

    def _builder(self) -> Builder:
        @lru_cache(maxsize=256)
        def build(log_scale: float) -> Filter[Any]:
            return build_filter(
                self.config, self.size, self.rng, self.own, float(np.exp(log_scale))
            )

        build(0.0)  # So that a combination that cannot work is refused before the first target.
        return lambda scale: build(round(float(np.log(scale)), 1))

    def _many(self, ids: Iterator[int]) -> ManyTargets:
        settings, build = self.config.tracks, self._builder()
        if settings.association == "hypotheses":
            raise UsageError(
                "Multiple hypotheses follow one target. Give --colour or --box, or use jpda."
            )
        unit = build(1.0)
        beliefs: Beliefs = FilterList(build)
        if type(unit) is KalmanFilter and type(unit.model) is Kinematic:
            beliefs = KalmanStack(unit.model, self.config.model.noise is None, build)
        rules = Lifetimes(
            start_score=settings.start_score,
            confirm_s=settings.confirm,
            coast_s=settings.coast,
            forget_s=max(settings.forget, settings.coast),
            count=settings.count if isinstance(settings.count, int) else None,
            gate=float(chdtri(2, 1 - settings.gate)),
            joint=settings.association != "nearest",
            variance=settings.measurement_noise,
        )
        return ManyTargets(beliefs, rules, ids, self.keep_moments)


def _check_inside(box: Box, size: Array) -> None:
    corner, extent = np.reshape(box, (2, 2))
    inside = np.minimum(corner + extent, size) - np.maximum(corner, 0)
    if inside.min() < 1 or (extent > 4 * size).any():
        given = ",".join(f"{value:g}" for value in box)
        raise UsageError(
            f"The box {given} lies outside the {size[0]}x{size[1]} frame. "
            "Give LEFT,TOP,WIDTH,HEIGHT in pixels."
        )
