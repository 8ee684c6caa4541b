"""Turns the names of detectors into objects."""

from collections.abc import Callable

from tracker.config.plugins import build_plugin
from tracker.config.schema import Config, TargetSettings
from tracker.core.arrays import Image
from tracker.core.colours import HsvRange, parse_colour
from tracker.core.errors import UsageError
from tracker.detectors.appearance.detector import AppearanceDetector
from tracker.detectors.base import Detector
from tracker.detectors.colour import ColourDetector
from tracker.detectors.fusion import FusedDetector
from tracker.detectors.motion import MotionDetector
from tracker.detectors.palette import Colour, LearnedColour, RangeColour


def _colour(config: Config, image: Image) -> Detector:
    target = config.target
    colour: Colour
    if target.hsv:
        colour = RangeColour(HsvRange(target.hsv.hue, target.hsv.saturation, target.hsv.value))
    elif target.colour:
        colour = RangeColour(parse_colour(target.colour))
    elif target.box:
        colour = LearnedColour.from_box(image, target.box)
    else:
        raise UsageError("The colour detector needs a target. Give --colour or --box.")
    return ColourDetector(colour, config.detector.least_area)


def _motion(config: Config, image: Image) -> Detector:
    return MotionDetector(config.detector.corners, config.detector.least_speed)


def _appearance(config: Config, image: Image) -> Detector:
    if config.target.box is None:
        raise UsageError("The appearance detector needs a box to learn from. Give --box.")
    return AppearanceDetector(image, config.target.box)


DETECTORS: dict[str, Callable[[Config, Image], Detector]] = {
    "appearance": _appearance,
    "colour": _colour,
    "motion": _motion,
}


def build_detector(config: Config, image: Image) -> Detector:
    """`image` is the frame that the target's box refers to."""
    names = config.detector.use or (_suited_to(config.target),)
    parts = [_build(name, config, image) for name in names]
    return parts[0] if len(parts) == 1 else FusedDetector(parts)


def _build(name: str, config: Config, image: Image) -> Detector:
    if name in DETECTORS:
        return DETECTORS[name](config, image)
    detector: Detector = build_plugin("detectors", name, Detector, config.detector.options)
    return detector


def _suited_to(target: TargetSettings) -> str:
    if target.colour or target.hsv:
        return "colour"
    return "appearance" if target.box else "motion"
