"""Adds the fields that follow from a finished estimate: real units, and the place ahead."""

from dataclasses import replace

import numpy as np

from tracker.config.schema import Config
from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.core.step import Step, Target
from tracker.core.warp import Warp
from tracker.outputs.world import Lens, World, place_fields
from tracker.tracks.report import place_ahead


class Derived:
    def __init__(self, config: Config, frame_size: Array, stretch: tuple[float, float]) -> None:
        self._lead, self._world = config.lead, None
        if (given := config.calibration) is None:
            return
        stored = not given.square_pixels and given.size != tuple(frame_size)
        stretch = stretch if stored else (1.0, 1.0)
        if given.size and given.size != tuple((frame_size / stretch).round()):
            raise UsageError(
                f"The calibration is for {given.size[0]}x{given.size[1]} frames, but these are "
                f"{frame_size[0]}x{frame_size[1]}. Calibrate again at this size."
            )
        lens = (
            Lens(np.array(given.lens.matrix), np.array(given.lens.distortion))
            if given.lens
            else None
        )
        self._world = World(Warp(np.array(given.homography)), lens, stretch)

    def __call__(self, step: Step) -> Step:
        if not (self._lead or self._world):
            return step
        return replace(step, targets=tuple(map(self._extended, step.targets)))

    def _extended(self, target: Target) -> Target:
        extras = dict(target.extras)
        if self._world:
            extras |= self._world.fields(target)
        if self._lead:
            ahead = place_ahead(target._moment.estimator, target._moment.belief, self._lead)
            extras |= place_fields("lead", ahead.mean, ahead.covariance + target._bias)
        return replace(target, extras=extras)
