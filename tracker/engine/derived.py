"""Adds the fields that follow from a finished estimate: real units, angles, and the place ahead."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tracker.config.schema import CalibrationSettings, Config
from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.core.step import Step, Target
from tracker.core.warp import Warp
from tracker.tracks.report import place_ahead, state_of

if TYPE_CHECKING:
    from tracker.outputs.angles import ViewAngles
    from tracker.outputs.ground_plane import GroundPlane


class DerivedFields:
    """The output fields that the config asks for beyond the estimate itself."""

    def __init__(self, config: Config, frame_size: Array, stretch: tuple[float, float]) -> None:
        self._lead, self._names = config.lead, config.names
        self._ground: GroundPlane | None = None
        self._angles: ViewAngles | None = None
        if given := config.calibration:
            self._calibrate(given, frame_size, stretch)
        if config.camera.field_of_view:
            from tracker.outputs import angles

            self._angles = angles.ViewAngles.of_pinhole(config.camera.field_of_view, frame_size)

    def __call__(self, step: Step) -> Step:
        """The step with those fields added to each target's `extras`."""
        if not (self._lead or self._ground or self._angles or self._names):
            return step
        return replace(step, targets=tuple(map(self._extended, step.targets)))

    def _calibrate(
        self, given: CalibrationSettings, frame_size: Array, stretch: tuple[float, float]
    ) -> None:
        stored = not given.square_pixels and given.size != tuple(frame_size)
        stretch, lens = stretch if stored else (1.0, 1.0), None
        if given.size and given.size != tuple((frame_size / stretch).round()):
            raise UsageError(
                f"The calibration is for {given.size[0]}x{given.size[1]} frames, but these are "
                f"{frame_size[0]}x{frame_size[1]}. Calibrate again at this size."
            )
        if given.lens:
            from tracker.outputs.ground_plane import Lens

            lens = Lens(np.array(given.lens.matrix), np.array(given.lens.distortion))
            from tracker.outputs.angles import ViewAngles

            self._angles = ViewAngles(lens, stretch)
        if given.homography:
            from tracker.outputs.ground_plane import GroundPlane

            self._ground = GroundPlane(Warp(np.array(given.homography)), lens, stretch)

    def _extended(self, target: Target) -> Target:
        extras, angles = dict(target.extras), self._angles
        if self._ground:
            extras |= self._ground.fields(target)
        if self._lead:
            ahead = place_ahead(state_of(target).estimator, state_of(target).belief, self._lead)
            covariance = ahead.covariance + state_of(target).bias
            from tracker.outputs.ground_plane import place_fields

            extras |= place_fields("lead", ahead.mean, covariance)
        if angles:
            # A head has a yaw and a pitch of its own.
            prefix = "view_" if extras.keys() & {"yaw", "pitch"} else ""
            extras |= angles.fields(prefix, target.position, target.covariance)
            if self._lead:
                extras |= angles.fields("lead_", ahead.mean, covariance)
        if "orientation" in extras and "sd_orientation" not in extras:
            # Last, so that programs which count a box's columns find the others where they were.
            extras["orientation"] = extras.pop("orientation")
        return replace(
            target, extras=extras, name=self._names.get(target.id, "") if self._names else None
        )
