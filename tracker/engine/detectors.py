"""Turns the names of detectors into objects. Each is imported when built, for a quick start."""

from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tracker import catalogue
from tracker.config.schema import Config, DetectorSettings, TargetSettings
from tracker.core.arrays import Array, Box, Image, Point
from tracker.core.colours import HsvRange, parse_colour, unpack_table
from tracker.core.errors import TrackerError, UsageError
from tracker.core.frame import Frame
from tracker.detectors.base import Detector

if TYPE_CHECKING:
    from tracker.detectors.colour.priors import Prior
    from tracker.detectors.network.detector import NetworkDetector
    from tracker.egomotion.estimator import EgomotionEstimator


@dataclass(frozen=True)
class TargetRequest:
    """One thing to follow, or some points. With none of them, whatever moves."""

    colour: "Prior | None" = None
    box: Box | None = None
    name: str = ""
    points: tuple[Point, ...] = ()

    @classmethod
    def all_of(cls, target: TargetSettings) -> list["TargetRequest"]:
        """One request for each box and each colour and one for the points, or else one
        for whatever moves.

        One colour with boxes means that colour, starting in each box.
        """
        if target.empty:
            return [cls()]
        from tracker.detectors.colour.priors import NamedPrior

        colours: list[Prior] = [NamedPrior(parse_colour(name)) for name in target.colour]
        if target.hsv:
            from tracker.detectors.colour.priors import RangePrior

            colours.append(
                RangePrior(HsvRange(target.hsv.hue, target.hsv.saturation, target.hsv.value))
            )
        if target.learned:
            from tracker.detectors.colour.priors import StoredPrior

            colours.append(StoredPrior(np.frombuffer(unpack_table(target.learned), np.uint8)))
        points = [cls(points=target.points)] * bool(target.points)
        if len(colours) == 1 and target.box:
            return [*(cls(colours[0], box) for box in target.box), *points]
        names = chain(target.colour, repeat("of that colour"))
        by_colour = [cls(one, None, name) for one, name in zip(colours, names, strict=False)]
        return [*(cls(box=box) for box in target.box), *by_colour, *points] or [cls()]

    def detectors(self, settings: DetectorSettings) -> tuple[str, ...]:
        """The names of the detectors that are set, or else of the one that suits this target."""
        if self.points:
            return ()
        return settings.use or ("colour" if self.colour else "appearance" if self.box else "auto",)


def build_detector(
    settings: DetectorSettings,
    wanted: TargetRequest,
    image: Image,
    camera: "EgomotionEstimator | None",
    many: bool,
) -> Detector:
    """The detector for one target, fused if several are named. A box refers to `image`."""
    from tracker.detectors.context import DetectorContext
    from tracker.detectors.evidence.fusion import FusedDetector
    from tracker.egomotion.estimator import EgomotionEstimator

    egomotion = camera or EgomotionEstimator("translation")  # Never updated, so always still.
    context = DetectorContext(settings, wanted.colour, wanted.box, image, egomotion, many)
    parts: list[Detector] = [
        catalogue.build("detectors", name, context, Detector, settings.options)
        for name in wanted.detectors(settings)
    ]
    return parts[0] if len(parts) == 1 else FusedDetector(parts)


def build_network(config: Config, wanted: TargetRequest, first: Frame) -> "NetworkDetector | None":
    """The ONNX detector that the config names, if any. It is refused beside another detector."""
    settings = config.detector
    if settings.network is None:
        return None
    if settings.use or wanted.colour or first.detections is not None:
        raise UsageError(
            "--detector gives the boxes itself. Leave out --colour, --detections and detector.use."
        )
    from tracker.detectors.network.detector import NetworkDetector

    return NetworkDetector(Path(settings.network).expanduser(), settings.network_input)


def build_mask(settings: DetectorSettings, size: Array) -> Array | None:
    """A boolean picture, true where detections count. None if they count everywhere."""
    if not (settings.mask or settings.region):
        return None
    mask = np.ones(size[::-1], bool)
    if settings.mask:
        try:
            from tracker.sources.folder import read_picture

            picture = read_picture(Path(settings.mask).expanduser())
        except TrackerError:
            raise UsageError(
                f"detector.mask: cannot read {settings.mask}. "
                "Name a picture that is white where to look."
            ) from None
        import cv2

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
