"""Every setting, with its unit. The reference in the docs is generated from this."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tracker.config.fields import (
    Boxes,
    BoxSetting,
    Colours,
    Degrees,
    Listed,
    Positive,
    Seconds,
    Section,
    Share,
    Side,
    Tidied,
    choices,
    named,
    numbers_like,
)
from tracker.config.model_schema import ModelSettings

DETECTOR_NAMES = ("appearance", "colour", "motion", "background", "auto")
FILTER_NAMES = (
    *("auto", "kalman", "condensation", "extended", "unscented", "ensemble"),
    *("unscented-particle", "imm", "bank", "mixed-state", "grid"),
)
DetectorName = Annotated[str, named("detectors", DETECTOR_NAMES), choices(DETECTOR_NAMES)]


class SourceSettings(Section):
    location: str | None = None
    """`webcam` (if unset), a camera index or device, a video, a folder, a URL, or `demo`."""
    detections: str | None = None
    """A MOTChallenge file whose boxes stand in for a detector."""
    size: Annotated[tuple[Side, Side], numbers_like("WIDTHxHEIGHT", 2)] | None = None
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
    colour: Colours = ()
    """A colour name or `"#RRGGBB"`, or a list of them."""
    hsv: HsvSettings | None = None
    """A colour as a range, as well as or in place of `colour`."""
    box: Boxes = ()
    """Left, top, width and height in the first frame read, in pixels, or a list of such boxes."""


class DetectorSettings(Section):
    use: Annotated[tuple[DetectorName, ...], Listed] = ()
    """Detectors to fuse; the first gives the position. Empty chooses by the target."""
    region: BoxSetting | None = None
    """Left, top, width and height, in pixels, of where detections count."""
    mask: str | None = None
    """A picture, stretched over the frame, that is white where detections count."""
    least_area: Annotated[float, Field(ge=0)] = 12
    """Colour and background: smallest blob, in pixels squared."""
    corners: Annotated[int, Field(ge=20, le=5000)] = 1000
    """Motion: most corners followed in a frame."""
    least_speed: Annotated[float, Field(ge=0)] = 10
    """Motion: slowest movement against the background, in pixels per second."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for a plugin's class."""


class CameraSettings(Section):
    model: Annotated[
        Literal["auto", "none", "translation", "similarity", "affine", "quadratic", "homography"],
        Tidied,
    ] = "auto"
    """The camera's own motion. `auto` is `homography` when following what moves, else `none`."""
    method: Annotated[Literal["auto", "corners", "direct"], Tidied] = "auto"
    """Fit it to corners, or directly to brightness. `auto` goes direct where corners are few."""


class FilterSettings(Section):
    name: Annotated[str, Tidied, named("filters", FILTER_NAMES), choices(FILTER_NAMES)] = "auto"
    """What holds the belief. `auto` suits the model: `kalman` for the default one."""
    particles: Annotated[int, Field(ge=10, le=1_000_000)] = 2000
    """Number of particles, or of ensemble members."""
    resampling: Annotated[
        Literal["systematic", "stratified", "multinomial", "residual", "none"], Tidied
    ] = "systematic"
    """How particles are selected. `none` shows impoverishment."""
    resample_below: Share = 0.5
    """Resample when the effective sample size falls below this share of the particles."""
    estimate: Annotated[Literal["peak", "mean"], Tidied] = "peak"
    """Report the mean of the tallest peak, or the weighted mean of all particles."""
    cells: Annotated[int, Field(ge=8, le=1000)] = 160
    """Grid: cells along the frame's longer side."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for a plugin's class."""


class TrackSettings(Section):
    association: Annotated[Literal["nearest", "pda", "jpda", "hypotheses"], Tidied] = "nearest"
    """How detections are matched to targets. With many, `nearest` is a global assignment and `pda`
    is joint."""
    count: Annotated[Literal["auto", "any"] | Annotated[int, Field(ge=1, le=10_000)], Tidied] = (
        "auto"
    )
    """How many objects there are. `auto` is one for each colour, and `any` with no target."""
    start_score: Share | None = None
    """Many: weaker detections extend tracks but do not start them. Unset is 0.7 for the built-in
    detectors, and nine tenths of the best score so far for detections from outside."""
    confirm: Seconds = 0.1
    """Many: seconds a new track must be seen for before it is reported."""
    forget: Seconds = 2.0
    """Many: seconds unseen after which a track is dead, and its id is never used again."""
    detection_probability: Annotated[float, Field(gt=0, le=1)] = 0.9
    """Chance that a target is detected in a frame. Not used by `nearest`."""
    clutter: Positive = 3
    """False detections expected in a frame. Not used by `nearest`."""
    hypotheses: Annotated[int, Field(ge=1, le=200)] = 10
    """Most hypotheses kept."""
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
    camera: CameraSettings = CameraSettings()
    model: ModelSettings = ModelSettings()
    filter: FilterSettings = FilterSettings()
    tracks: TrackSettings = TrackSettings()
    overlay: OverlaySettings = OverlaySettings()
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds every random choice, so that a run can be repeated exactly."""

    def changed(self, section: str, **values: Any) -> Self:
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})
