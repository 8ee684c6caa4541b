"""Assembles a pipeline from a config, and rebuilds parts of it while it runs."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain, count

import numpy as np

from tracker.config.detectors import NEED_CAMERA, Wanted
from tracker.config.estimators import resolve
from tracker.config.lanes import Workshop
from tracker.config.plugins import OwnParts
from tracker.config.schema import FILTER_NAMES, Config, TargetSettings
from tracker.core.arrays import Box, Image
from tracker.core.errors import UsageError
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.detectors.camera import Camera
from tracker.detectors.palette import box_around
from tracker.detectors.view import frame_size
from tracker.pipeline import Pipeline
from tracker.tracks.linking import Linker
from tracker.tracks.many import ManyTargets
from tracker.tracks.smoothing import Smoother


class Assembly:
    """Built on the first frame, because the default noise and a box both depend on it."""

    def __init__(
        self, config: Config, image: Image, own: OwnParts | None = None, smoothing: bool = False
    ) -> None:
        self._initial, self._image = config, image
        rng = np.random.default_rng(config.seed)
        self._shop = Workshop(config, frame_size(image), own or OwnParts(), rng, smoothing)
        self._pipeline, self._ids = Pipeline([]), count(1)
        self._follow(config)

    @property
    def config(self) -> Config:
        return self._shop.config

    @property
    def filter_name(self) -> str:
        return resolve(self.config)[1]

    def step(self, frame: Frame) -> Step:
        if frame.image is not None:
            self._image = frame.image
        return self._pipeline.step(frame)

    def smoother(self) -> Smoother:
        many = [
            lane.tracks for lane in self._pipeline.lanes if isinstance(lane.tracks, ManyTargets)
        ]
        return Linker(many, isinstance(self.config.tracks.count, int)) if many else Smoother()

    def choose(self, chosen: Box | tuple[float, float], add: bool = False) -> None:
        """Follow what is in a box of the last frame, or the colour at a point of it."""
        box, use = (
            (box_around(self._image, chosen), ("colour",)) if len(chosen) == 2 else (chosen, ())
        )
        config = self.config.changed("detector", use=use)
        self._follow(config.model_copy(update={"target": TargetSettings(box=(box,))}), add)

    def reset(self) -> None:
        """Back to the first settings, less the boxes, which meant something only in their frame."""
        first = self._initial
        target = first.target.model_copy(update={"box": ()})
        use = () if first.target.box and not (target.colour or target.hsv) else first.detector.use
        self._follow(self.config.changed("detector", use=use).model_copy(update={"target": target}))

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
        shop = replace(self._shop, config=config)
        shop.refit(self._pipeline.lanes)
        self._shop = shop

    def _follow(self, config: Config, add: bool = False) -> None:
        shop, wanted = replace(self._shop, config=config), Wanted.all_of(config.target)
        camera = self._camera(config, wanted)
        # Each colour and box takes its id now, so that ids follow the order they were given in.
        ids = [chain([next(self._ids)], self._ids) for _ in wanted]
        lanes = [
            shop.lane(one, self._image, camera, own) for one, own in zip(wanted, ids, strict=True)
        ]
        kept = [
            lane
            for lane in self._pipeline.lanes
            if add and not isinstance(lane.tracks, ManyTargets)
        ]
        self._pipeline.lanes, self._pipeline.camera, self._shop = kept + lanes, camera, shop

    def _camera(self, config: Config, wanted: list[Wanted]) -> Camera | None:
        model = config.camera.model
        if model == "auto":
            needed = any(NEED_CAMERA.intersection(one.detectors(config.detector)) for one in wanted)
            model = "homography" if needed and not self._shop.own.detector else "none"
        return None if model == "none" else Camera(model, config.camera.method)
