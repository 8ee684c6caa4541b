"""Turns the names of detectors into objects. Each is imported when built, for a quick start."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat
from pathlib import Path

import cv2
import numpy as np

from tracker.config.schema import Config, DetectorSettings, TargetSettings
from tracker.core.arrays import Array, Box, Image
from tracker.core.colours import HsvRange, parse_colour, unpack_table
from tracker.core.errors import TrackerError, UsageError
from tracker.core.frame import Frame
from tracker.detectors.base import Detector
from tracker.detectors.camera import Camera
from tracker.detectors.colour.priors import NamedPrior, Prior, RangePrior, StoredPrior
from tracker.detectors.fusion import FusedDetector
from tracker.detectors.network.detector import NetworkDetector
from tracker.engine.plugins import build_plugin
from tracker.sources.folder import read_picture


@dataclass(frozen=True)
class Wanted:
    """One thing to follow. With neither a colour nor a box, whatever moves."""

    colour: Prior | None = None
    box: Box | None = None
    name: str = ""

    @classmethod
    def all_of(cls, target: TargetSettings) -> list["Wanted"]:
        """One colour with boxes means that colour, starting in each box."""
        colours: list[Prior] = [NamedPrior(parse_colour(name)) for name in target.colour]
        if target.hsv:
            colours.append(
                RangePrior(HsvRange(target.hsv.hue, target.hsv.saturation, target.hsv.value))
            )
        if target.learned:
            colours.append(StoredPrior(np.frombuffer(unpack_table(target.learned), np.uint8)))
        if len(colours) == 1 and target.box:
            return [cls(colours[0], box) for box in target.box]
        names = chain(target.colour, repeat("of that colour"))
        by_colour = [cls(one, None, name) for one, name in zip(colours, names, strict=False)]
        return [*(cls(box=box) for box in target.box), *by_colour] or [cls()]

    def detectors(self, settings: DetectorSettings) -> tuple[str, ...]:
        return settings.use or ("colour" if self.colour else "appearance" if self.box else "auto",)


@dataclass(frozen=True)
class _Given:
    settings: DetectorSettings
    wanted: Wanted
    image: Image
    camera: Camera
    many: bool


def _colour(given: _Given) -> Detector:
    wanted = given.wanted
    if not (wanted.colour or wanted.box):
        raise UsageError("The colour detector needs a target. Give --colour or --box.")
    from tracker.detectors.colour.detector import ColourDetector

    detector = ColourDetector(wanted.colour, given.settings.least_area, alone=not given.many)
    if wanted.box:
        detector.choose(given.image, wanted.box)
    return detector


def _appearance(given: _Given) -> Detector:
    if given.wanted.box is None:
        raise UsageError("The appearance detector needs a box to learn from. Give --box.")
    from tracker.detectors.appearance.detector import AppearanceDetector

    return AppearanceDetector(given.image, given.wanted.box)


def _movers(given: _Given, kind: str) -> Detector:
    from tracker.detectors.movers.background import BackgroundDetector
    from tracker.detectors.movers.detector import WhateverMoves
    from tracker.detectors.movers.grouping import Grouping
    from tracker.detectors.movers.motion import MotionDetector

    settings, grouping = given.settings, Grouping()
    moving = MotionDetector(given.camera, settings.corners, settings.least_speed, grouping)
    still = BackgroundDetector(settings.least_area, grouping)
    return {"motion": moving, "background": still}.get(kind) or WhateverMoves(
        given.camera, still, moving
    )


DETECTORS: dict[str, Callable[[_Given], Detector]] = {
    "appearance": _appearance,
    "colour": _colour,
    **{kind: partial(_movers, kind=kind) for kind in ("motion", "background", "auto")},
}
NEED_CAMERA = {"motion", "auto"}


def build_detector(
    settings: DetectorSettings, wanted: Wanted, image: Image, camera: Camera | None, many: bool
) -> Detector:
    """`image` is the frame that a box refers to."""
    given = _Given(settings, wanted, image, camera or Camera("translation"), many)  # Never moved.
    parts: list[Detector] = [
        DETECTORS[name](given)
        if name in DETECTORS
        else build_plugin("detectors", name, Detector, settings.options)
        for name in wanted.detectors(settings)
    ]
    return parts[0] if len(parts) == 1 else FusedDetector(parts)


def build_network(config: Config, wanted: Wanted, first: Frame) -> NetworkDetector | None:
    settings = config.detector
    if settings.network is None:
        return None
    if settings.use or wanted.colour or first.detections is not None:
        raise UsageError(
            "--detector gives the boxes itself. Leave out --colour, --detections and detector.use."
        )
    return NetworkDetector(Path(settings.network).expanduser())


def build_mask(settings: DetectorSettings, size: Array) -> Array | None:
    if not (settings.mask or settings.region):
        return None
    mask = np.ones(size[::-1], bool)
    if settings.mask:
        try:
            picture = read_picture(Path(settings.mask).expanduser())
        except TrackerError:
            raise UsageError(
                f"detector.mask: cannot read {settings.mask}. "
                "Name a picture that is white where to look."
            ) from None
        mask = cv2.resize(picture, size.tolist(), interpolation=cv2.INTER_NEAREST).max(axis=2) > 127
    if settings.region:
        corner, extent = np.reshape(settings.region, (2, 2))
        (left, top), (right, bottom) = (
            np.array([corner, corner + extent]).clip(0).round().astype(int)
        )
        mask[:top] = mask[bottom:] = mask[:, :left] = mask[:, right:] = False
    if not mask.any():
        raise UsageError(
            "detector.region and detector.mask leave nothing of the frame. Widen them."
        )
    return mask
