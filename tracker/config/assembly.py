"""Assembles a pipeline from a config, and rebuilds parts of it while it runs."""

from contextlib import suppress
from typing import Any

import numpy as np

from tracker.config.detectors import build_detector
from tracker.config.estimators import build_association, build_filter, resolve
from tracker.config.plugins import OwnParts
from tracker.config.schema import FILTER_NAMES, Config, TargetSettings
from tracker.core.arrays import Array, Box, Image
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection, Evidence
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.detectors.palette import box_around
from tracker.detectors.view import frame_size
from tracker.filters.base import Filter
from tracker.pipeline import Pipeline
from tracker.tracks.single import Rules, SingleTarget
from tracker.tracks.smoothing import Smoother


class Assembly:
    """Built on the first frame, because the default noise and a box both depend on it."""

    def __init__(self, config: Config, image: Image, own: OwnParts | None = None) -> None:
        self._own = own or OwnParts()
        self.config = self._initial = config
        self._image, self._size = image, frame_size(image)
        self._rng = np.random.default_rng(config.seed)
        self._association = build_association(config.tracks, self._size)
        tracks = SingleTarget(self._filter(config), self._association, self._rules(config))
        chosen = self._chosen(config)
        self._pipeline = Pipeline(self._own.detector or build_detector(config, image), tracks)
        tracks.restart(self._rules(config), chosen)

    @property
    def filter_name(self) -> str:
        return resolve(self.config)[1]

    def step(self, frame: Frame, given: Evidence | None = None) -> Step:
        if frame.image is not None:
            self._image = frame.image
        return self._pipeline.step(frame, given)

    def smoother(self) -> Smoother:
        return Smoother()

    def choose(self, chosen: Box | tuple[float, float]) -> None:
        """Follow what is in a box of the last frame, or the colour at a point of it."""
        if len(chosen) == 2:
            self._retarget(TargetSettings(box=box_around(self._image, chosen)), ("colour",))
        else:
            self._retarget(TargetSettings(box=chosen), ())

    def reset(self) -> None:
        """Back to the first settings, less a box, which meant something only in its own frame."""
        target = self._initial.target.model_copy(update={"box": None})
        has_colour = target.colour or target.hsv
        self._retarget(target, self._initial.detector.use if has_colour else ())

    def switch_filter(self) -> None:
        """On to the next filter that suits the model. It takes the belief over."""
        names = FILTER_NAMES[1:]
        after = names.index(self.filter_name) + 1 if self.filter_name in names else 0
        for name in (*names[after:], *names[:after]):
            with suppress(UsageError):
                self.adjust(self.config.changed("filter", name=name))
                return

    def adjust(self, config: Config) -> None:
        """Take on other model and filter settings without losing the belief."""
        self._pipeline.tracks.switch(self._filter(config))
        self.config = config

    def _retarget(self, target: TargetSettings, use: tuple[str, ...]) -> None:
        config = self.config.changed("detector", use=use).model_copy(update={"target": target})
        chosen = self._chosen(config)
        self._pipeline.detector = build_detector(config, self._image)
        self._pipeline.tracks.restart(self._rules(config), chosen)
        self.config = config

    def _filter(self, config: Config) -> Filter[Any]:
        return self._association.adapt(build_filter(config, self._size, self._rng, self._own))

    def _rules(self, config: Config) -> Rules:
        target, coast = config.target, config.tracks.coast
        if target.box:
            return Rules(self._size, coast, "chosen")
        return Rules(self._size, coast, "kind" if target.colour or target.hsv else "none")

    def _chosen(self, config: Config) -> Detection | None:
        if config.target.box is None:
            return None
        _check_inside(config.target.box, self._size)
        return Detection.from_box(config.target.box)


def _check_inside(box: Box, size: Array) -> None:
    corner, extent = np.reshape(box, (2, 2))
    inside = np.minimum(corner + extent, size) - np.maximum(corner, 0)
    if inside.min() < 1 or (extent > 4 * size).any():
        given = ",".join(f"{value:g}" for value in box)
        raise UsageError(
            f"The box {given} lies outside the {size[0]}x{size[1]} frame. "
            "Give LEFT,TOP,WIDTH,HEIGHT in pixels."
        )
