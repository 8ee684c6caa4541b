"""Every setting, with its unit. The reference in the docs is generated from this."""

from operator import attrgetter
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tracker.config.fields import (
    BoxSetting,
    BoxSettings,
    Colours,
    Degrees,
    Line,
    Listed,
    Name,
    OneOrMore,
    Point,
    Positive,
    Seconds,
    Section,
    Several,
    Share,
    Side,
    Tidied,
    Zone,
    choices,
    known_table,
    named,
    numbers_like,
)
from tracker.config.model_schema import ModelSettings

DetectorName = Annotated[str, named("detectors"), choices("detectors")]


class SourceSettings(Section):
    """Where frames or detections come from, and which of them are used."""

    location: str | None = None
    """`webcam` (if unset), a camera index or device, a video, a folder, a URL, `-` for a
    live stream on standard input, or `demo`."""
    detections: str | None = None
    """A table of boxes, or a folder of YOLO label files, that stands in for a detector."""
    boxes: Annotated[Literal["sizes", "corners", "centres"] | None, Tidied] = None
    """How a box's four numbers are meant, where no header says. Unset takes left, top, width and
    height, and refuses boxes that look like corners."""
    first_frame: Annotated[int, Field(ge=0, le=1)] | None = None
    """The number of the first frame in the detections. Unset is 1, unless there is a frame 0."""
    depth: str | None = None
    """A folder of aligned 16-bit depth images in millimetres, one a frame."""
    size: Annotated[tuple[Side, Side], numbers_like("WIDTHxHEIGHT", 2)] | None = None
    """Width and height in pixels: asked of a camera, or of the frames that detections are from."""
    fps: Annotated[float, Field(ge=1e-6, le=1e7)] | None = None
    """Frames per second: asked of a camera, given to a folder (30 if unset), or replacing a
    video's clock."""
    find_copies: bool = True
    """Whether frames that a video repeats at a steady cadence count once."""
    channel: Annotated[int, Field(ge=1)] | None = None
    """Which channel of an ImageJ or OME stack is read, from 1. Unset is the first."""
    slice: Annotated[int, Field(ge=1)] | None = None
    """The same for its slices in depth. Unset is the middle one."""
    start: Seconds = 0
    """Seconds to skip."""
    duration: Positive | None = None
    """Seconds to process."""


class HsvSettings(Section):
    """A colour as ranges of hue, saturation and value."""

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
    """What to follow. With nothing set, whatever moves."""

    colour: Colours = ()
    """A colour name or `"#RRGGBB"`, or a list of them."""
    hsv: HsvSettings | None = None
    """A colour as a range. Beside one `colour`, a range with no `hue` narrows or widens that; any
    other is a further target."""
    learned: Annotated[str, AfterValidator(known_table)] | None = None
    """A colour learned in the window, as the `w` key saves it."""
    points: Annotated[tuple[Point, ...], OneOrMore, Field(max_length=200)] = ()
    """Points to follow, in the first frame read. With a shape, they lie around its outline or are
    the joints of its chain, from the base."""
    box: BoxSettings = ()
    """Left, top, width and height in the first frame read, in pixels, or a list of such boxes."""

    @property
    def empty(self) -> bool:
        """Whether it names nothing."""
        return not any(vars(self).values())


class DetectorSettings(Section):
    """How targets are found in a picture, and where."""

    use: Annotated[tuple[DetectorName, ...], Listed] = ()
    """Detectors to fuse; the first gives the position. Empty chooses by the target."""
    network: str | None = None
    """An ONNX file: a YOLO detector from Ultralytics or YOLOX, whose boxes are tracked."""
    network_input: Annotated[Literal["auto", "rgb", "bgr", "imagenet"], Tidied] = "auto"
    """What the network takes: `rgb` from 0 to 1, `bgr` from 0 to 255, or `imagenet`, which is RGB
    less ImageNet's mean and over its deviation. `auto` is `bgr` for YOLOX, and else `rgb`."""
    classes: Annotated[tuple[str, ...], Several] = ()
    """Names or numbers of the classes to keep, of a network or of given boxes. Empty keeps all."""
    region: BoxSetting | None = None
    """Left, top, width and height, in pixels, of where detections count."""
    mask: str | None = None
    """A picture, stretched over the frame, that is white where detections count."""
    least_area: Annotated[float, Field(ge=0)] = 12
    """Colour and background: smallest blob, in pixels squared."""
    spot_size: Annotated[float, Field(ge=1, le=200)] | None = None
    """Spots: pixels across. Unset finds it."""
    spot_shade: Annotated[Literal["auto", "bright", "dark"], Tidied] = "auto"
    """Spots: how they stand out from the background."""
    corners: Annotated[int, Field(ge=20, le=5000)] = 1000
    """Motion: most corners followed in a frame."""
    least_speed: Annotated[float, Field(ge=0)] = 10
    """Motion: slowest movement against the background, in pixels per second."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The settings of a part that has its own, such as a plugin: its class's keyword arguments."""


CAMERA_CONTROLS = ("exposure", "gain", "white_balance", "focus")
Mode = Literal["auto", "lock"]


def _number_or_mode(value: Any) -> Any:
    if value is None:
        return value
    if (word := str(value).strip().lower()) in get_args(Mode):
        return word
    try:
        return float(word)
    except ValueError:
        raise ValueError(f"expected a number, auto or lock, not '{value}'.") from None


ModeTidied = BeforeValidator(_number_or_mode)


class CameraSettings(Section):
    """The camera's own motion, its field of view and its controls."""

    model: Annotated[
        Literal[
            "auto",
            "none",
            "translation",
            "similarity",
            "affine",
            "quadratic",
            "homography",
            "parallax",
        ],
        Tidied,
    ] = "auto"
    """The camera's own motion. When following what moves, `auto` is `homography`, or `parallax`
    where that explains the flow better. Otherwise it is `none`."""
    method: Annotated[Literal["auto", "corners", "direct"], Tidied] = "auto"
    """Fit it to corners, or directly to brightness. `auto` goes direct where corners are few."""
    field_of_view: Annotated[float, Field(ge=0.001, lt=180)] | None = None
    """Degrees across the upright frame. Adds `yaw` and `pitch` to each row."""
    exposure: Annotated[Annotated[float, Field(ge=1e-6, le=10)] | Mode | None, ModeTidied] = None
    """Seconds. `lock` holds the present value, and unset leaves the camera as it is."""
    gain: Annotated[Annotated[float, Field(ge=0, le=1e6)] | Mode | None, ModeTidied] = None
    """In the camera's own units."""
    white_balance: Annotated[
        Annotated[float, Field(ge=1000, le=40_000)] | Mode | None, ModeTidied
    ] = None
    """Colour temperature, in kelvin."""
    focus: Annotated[Annotated[float, Field(ge=0, le=1e6)] | Mode | None, ModeTidied] = None
    """In the camera's own units."""

    @property
    def controls(self) -> dict[str, Any]:
        """Exposure, gain, white balance and focus, less those that are unset."""
        return self.model_dump(include=set(CAMERA_CONTROLS), exclude_none=True)


class ShapeSettings(Section):
    """The geometry of a chain or a head."""

    link_width: Positive | None = None
    """Chain: pixels. Unset is a quarter of the mean link's length."""
    limits: tuple[Point, ...] = ()
    """Chain: lowest and highest degrees of each joint. Empty leaves the first free, and lets the
    rest bend 165 either way."""
    surface: Annotated[Literal["ellipsoid", "cylinder", "plane"], Tidied] = "ellipsoid"
    """Head: the assumed shape."""
    head_width: Annotated[float, Field(ge=1e-3, le=1e3)] = 0.15
    """Head: metres across the box. Depth images replace it."""
    focal_length: Annotated[float, Field(ge=10, le=1e6)] | None = None
    """Head: pixels. Unset is the frame's longer side, as for a typical webcam."""
    screen: Annotated[tuple[Positive, Positive], numbers_like("WIDTHxHEIGHT", 2)] = (0.53, 0.3)
    """Head: width and height of the screen that is pointed at, in metres."""


class FilterSettings(Section):
    """Which filter estimates the state, and how its particles or cells are kept."""

    name: Annotated[str, Tidied, named("filters"), choices("filters")] = "auto"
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
    stages: Annotated[int, Field(ge=1, le=30)] = 4
    """Most stages in which a sharp likelihood is applied. 1 turns annealing off."""
    anneal_below: Annotated[float, Field(ge=0, le=0.4)] = 0.05
    """Anneal when the effective sample size would fall below this share of the particles."""
    cells: Annotated[int, Field(ge=8, le=1000)] = 160
    """Grid: cells along the frame's longer side."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The settings of a part that has its own, such as a plugin: its class's keyword arguments."""


class TrackSettings(Section):
    """How detections are matched to tracks, and when tracks start and end."""

    association: Annotated[Literal["nearest", "pda", "jpda", "hypotheses"], Tidied] = "nearest"
    """How detections are matched to targets. `nearest` is a global assignment, and `pda` and `jpda`
    are both joint. Particles always weigh every detection."""
    count: Annotated[Literal["auto", "any"] | Annotated[int, Field(ge=1, le=10_000)], Tidied] = (
        "auto"
    )
    """How many objects there are. `auto` is one for each colour, and `any` with no target."""
    start_score: Share | None = None
    """Many: detections of at least this score start tracks, and weaker ones only extend them. Unset
    weighs each score by what it has meant so far."""
    confirm: Seconds | None = None
    """Many: least seconds that a new track is seen for before it is reported, however
    probable. Unset is 0.15 for whatever moves, unless it travels, and otherwise 0."""
    forget: Seconds = 2.0
    """Seconds unseen after which a track has ended, unless it is counted. Its existence probability
    fades over this time."""
    detection_probability: Annotated[float, Field(gt=0, le=1)] | None = None
    """Chance that a target in view is detected in a frame. Unset estimates it."""
    clutter: Positive | None = None
    """False detections expected in a frame. Unset estimates it, for each band of scores."""
    manoeuvres: Annotated[float, Field(ge=0, le=20)] = 1.0
    """Bounces and jerks expected in a second. With 0, a track takes nothing outside the gate."""
    hypotheses: Annotated[int, Field(ge=1, le=200)] = 10
    """Most hypotheses kept."""
    gate: Annotated[float, Field(gt=0, lt=1)] = 0.999
    """Probability that the true detection falls inside the gate."""
    coast: Seconds = 1.0
    """Seconds to follow the prediction before the target counts as lost."""
    measurement_noise: Positive | None = None
    """Variance of a measured position, in px². Unset takes each detection's own."""


Layer = Literal[
    "particles",
    "prediction",
    "estimate",
    "detections",
    "flow",
    "likelihood",
    "trail",
    "status",
    "strokes",
]


class OverlaySettings(Section):
    """What is drawn over the picture. None of it affects tracking."""

    layers: Annotated[tuple[Layer, ...], Listed] = (
        *("particles", "prediction", "estimate", "detections", "flow", "trail", "status"),
    )
    """What is drawn."""
    trail: Seconds = 1.5
    """Length of the trail, in seconds."""
    mirror: bool = False
    """Show the picture mirrored. Output coordinates never are."""


Row3 = tuple[float, float, float]


class LensSettings(Section):
    """A lens as OpenCV calibrates it."""

    matrix: tuple[Row3, Row3, Row3]
    """OpenCV's camera matrix."""
    distortion: tuple[float, ...]
    """OpenCV's distortion coefficients."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (
            len(self.distortion) not in (4, 5, 8, 12, 14)
            or not self.matrix[0][0] * self.matrix[1][1]
        ):
            raise ValueError("needs focal lengths, and 4, 5, 8, 12 or 14 coefficients.")
        return self


class CalibrationSettings(Section):
    """The map from pixels to metres or to angles."""

    homography: tuple[Row3, Row3, Row3] | None = None
    """From undistorted pixels to metres. `tracker calibrate` writes it."""
    size: tuple[Side, Side] | None = None
    """Of the frames that it holds for."""
    square_pixels: bool = False
    """Whether it was made on pixels as a player shows them, rather than as the file stores them."""
    lens: LensSettings | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not (self.homography or self.lens):
            raise ValueError("needs a homography or a lens. Make one with 'tracker calibrate'.")
        if self.homography and not any(self.homography[2]):
            raise ValueError("the homography's last row is all zero. Calibrate again.")
        return self


class Config(Section):
    """All the settings of one run."""

    version: Annotated[
        Literal[1],
        BeforeValidator(lambda given: 1 if str(given).strip() in ("1", "1.0") else given),
    ] = 1
    """Format of this file."""
    source: SourceSettings = Field(default_factory=SourceSettings.model_construct)
    target: TargetSettings = Field(default_factory=TargetSettings.model_construct)
    detector: DetectorSettings = Field(default_factory=DetectorSettings.model_construct)
    camera: CameraSettings = Field(default_factory=CameraSettings.model_construct)
    model: ModelSettings = Field(default_factory=ModelSettings.model_construct)
    shape: ShapeSettings = Field(default_factory=ShapeSettings.model_construct)
    filter: FilterSettings = Field(default_factory=FilterSettings.model_construct)
    tracks: TrackSettings = Field(default_factory=TrackSettings.model_construct)
    overlay: OverlaySettings = Field(default_factory=OverlaySettings.model_construct)
    names: dict[Annotated[int, Field(ge=1)], Annotated[str, Field(max_length=100)]] = Field(
        default_factory=dict
    )
    """A name for each of some ids. Rows then have the field `name`."""
    lines: Annotated[dict[Name, Line], Field(max_length=100)] = Field(default_factory=dict)
    """Lines whose crossings are counted, by name: `[x1, y1, x2, y2]` in pixels."""
    zones: Annotated[dict[Name, Zone], Field(max_length=400)] = Field(default_factory=dict)
    """Zones whose visits are counted, by name: `[x, y, radius]`, two opposite corners, or the
    corners of a polygon, in pixels."""
    calibration: CalibrationSettings | None = None
    lead: Annotated[float, Field(ge=0, le=60)] = 0
    """Seconds ahead for which a position is also reported."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds every random choice, so that a run can be repeated exactly."""

    def value(self, key: str) -> Any:
        """The value of a dotted key, such as "filter.name"."""
        return attrgetter(key)(self)

    def changed(self, section: str, **values: Any) -> Self:
        """A copy with these values in one section. They are not checked."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})
