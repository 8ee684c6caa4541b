"""Every setting, with its unit. The reference in the docs is generated from this."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from tracker.core.colours import parse_colour

Positive = Annotated[float, Field(gt=0, le=1e15)]
Seconds = Annotated[float, Field(ge=0, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]
Degrees = Annotated[float, Field(ge=0, le=360)]
Side = Annotated[int, Field(gt=0, le=16384)]


def _numbers(form: str, count: int) -> BeforeValidator:
    """Accepts "1,2" and "1x2" as well as a list."""

    def split(value: Any) -> Any:
        parts = (
            re.split(r"[\s,;x]+", value.strip("()[] ").lower()) if isinstance(value, str) else value
        )
        try:
            numbers = [float(part) for part in parts]
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) != count:
            raise ValueError(f"expected {count} numbers as {form}, not '{value}'.")
        return numbers

    return BeforeValidator(split)


def _has_area(box: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if min(box[2:]) < 1:
        raise ValueError("width and height must be at least 1 pixel (LEFT,TOP,WIDTH,HEIGHT).")
    return box


def _known_colour(text: str) -> str:
    parse_colour(text)
    return text


def _tidy(value: Any) -> Any:
    return re.sub(r"[_ ]", "-", value.strip().lower()) if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    items = value.split(",") if isinstance(value, str) else value
    return [_tidy(item) for item in items] if isinstance(items, list | tuple) else items


Tidied = BeforeValidator(_tidy)
Listed = BeforeValidator(_listed)
BoxSetting = Annotated[
    tuple[float, float, float, float],
    _numbers("LEFT,TOP,WIDTH,HEIGHT", 4),
    AfterValidator(_has_area),
]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


class SourceSettings(Section):
    location: str = "webcam"
    """`webcam`, a camera index or device, a video, a folder of pictures, a URL, or `demo`."""
    size: Annotated[tuple[Side, Side], _numbers("WIDTHxHEIGHT", 2)] | None = None
    """Width and height to ask a camera for, in pixels."""
    fps: Annotated[float, Field(ge=1e-6, le=1e7)] | None = None
    """Frames per second: asked of a camera, given to a folder (30 if unset), or replacing a
    video's clock."""
    start: Seconds = 0
    """Seconds to skip."""
    duration: Positive | None = None
    """Seconds to process."""


class HsvSettings(Section):
    hue: tuple[Degrees, Degrees] = (0, 360)
    """From and to, in degrees. `[340, 20]` wraps through red."""
    saturation: tuple[Share, Share] = (0.35, 1)
    """From and to, between 0 and 1."""
    value: tuple[Share, Share] = (0.2, 1)
    """From and to, between 0 and 1."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.saturation[0] > self.saturation[1] or self.value[0] > self.value[1]:
            raise ValueError("give the lower end of saturation and value first.")
        return self


class TargetSettings(Section):
    colour: Annotated[str, AfterValidator(_known_colour)] | None = None
    """A colour name or `"#RRGGBB"`."""
    hsv: HsvSettings | None = None
    """A colour as a range, in place of `colour`."""
    box: BoxSetting | None = None
    """Left, top, width and height of the target in the first frame read, in pixels."""


class DetectorSettings(Section):
    use: Annotated[tuple[Literal["appearance", "colour", "motion"], ...], Listed] = ()
    """Detectors to fuse; the first gives the position. Empty chooses by the target."""
    least_area: Annotated[float, Field(ge=0)] = 12
    """Colour: smallest blob, in pixels squared."""
    corners: Annotated[int, Field(ge=20, le=5000)] = 400
    """Motion: most corners followed in a frame."""
    least_speed: Annotated[float, Field(ge=0)] = 10
    """Motion: slowest movement against the background, in pixels per second."""


class ModelSettings(Section):
    name: Annotated[Literal["drift", "constant-velocity", "constant-acceleration"], Tidied] = (
        "constant-velocity"
    )
    """How the target moves."""
    noise: Positive | None = None
    """Process noise density: px²/s for drift, px²/s³ for constant velocity, px²/s⁵ for constant
    acceleration. Unset scales with the frame."""


class FilterSettings(Section):
    name: Annotated[Literal["kalman", "condensation"], Tidied] = "kalman"
    """What holds the belief."""
    particles: Annotated[int, Field(ge=10, le=1_000_000)] = 2000
    """Number of particles."""
    resample_below: Share = 0.5
    """Resample when the effective sample size falls below this share of the particles."""
    estimate: Annotated[Literal["peak", "mean"], Tidied] = "peak"
    """Report the mean of the tallest peak, or the weighted mean of all particles."""


class TrackSettings(Section):
    gate: Annotated[float, Field(gt=0, lt=1)] = 0.999
    """Probability that the true detection falls inside the gate."""
    coast: Seconds = 1.0
    """Seconds to follow the prediction before the target counts as lost."""
    measurement_noise: Positive | None = None
    """Variance of a measured position, in px². Unset takes each detection's own."""


Layer = Literal[
    "particles", "prediction", "estimate", "detections", "flow", "likelihood", "trail", "status"
]


class OverlaySettings(Section):
    layers: Annotated[tuple[Layer, ...], Listed] = (
        *("particles", "prediction", "estimate", "detections", "flow", "trail", "status"),
    )
    """What is drawn."""
    trail: Seconds = 1.5
    """Length of the trail, in seconds."""
    mirror: bool = False
    """Show the picture mirrored. Output coordinates never are."""


class Config(Section):
    version: Literal[1] = 1
    """Format of this file."""
    source: SourceSettings = SourceSettings()
    target: TargetSettings = TargetSettings()
    detector: DetectorSettings = DetectorSettings()
    model: ModelSettings = ModelSettings()
    filter: FilterSettings = FilterSettings()
    tracks: TrackSettings = TrackSettings()
    overlay: OverlaySettings = OverlaySettings()
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds every random choice, so that a run can be repeated exactly."""
