"""Draws what the tracker saw and believes."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from tracker.config.schema import OverlaySettings
from tracker.core.arrays import Array, Image
from tracker.core.evidence import Evidence, Flow, Heat, Turned
from tracker.core.step import Step, Target
from tracker.display.beliefs import Cloud, drawn_from_gaussian, samples, sketch
from tracker.display.canvas import WHITE, Bgr, Canvas
from tracker.display.tallies import draw_tallies
from tracker.vision.view import turned

ID_COLOURS = (
    *("#59f06e", "#4da3ff", "#3fe8e0", "#a08cff", "#f2f2f2"),
    *("#1fb07c", "#b4f0b4", "#5f74ff", "#1fa8c9", "#b9dcff"),
)
"""Taken in turn. They run from green to violet, clear of amber, red and pink, which mean things."""
_STATUS_COLOURS: dict[str, Bgr] = {
    "coasting": (40, 215, 255),
    "lost": (90, 90, 255),
}
"""Amber and red. A target that is being seen has its id's own colour."""
_PREDICTED: Bgr = (255, 190, 80)
"""Light blue, for the belief before this frame's detection."""
_DETECTED: Bgr = (255, 120, 255)
"""Pink, for the detections' boxes."""
_PARTICLE_SHADES: list[Bgr] = [(150, 80, 40), (200, 140, 40), (235, 205, 70), (255, 255, 210)]
"""Dark blue to nearly white, from the least weight to the most."""
_INKS: list[Bgr] = [(120, 40, 10), (0, 120, 255)]
"""Dark blue for a pen's lines, and orange for its scribbles."""
_AXES: list[Bgr] = [(60, 60, 255), (60, 255, 60), (255, 140, 40)]
"""Red, green and blue, for a head's three axes."""
_MOST_PARTICLES = 1500
"""Particles drawn, shared among the targets. More take longer and merge into a blot."""
_WORTH_DRAWING = 0.2
"""The least confidence at which an unseen target among many is drawn. Lower fills the picture with
fading guesses; higher makes a briefly hidden target vanish."""
_CROWD = 2
"""Targets beyond which an unseen one gets only a thin ellipse, so as not to hide the others."""
_THRONG, _SPECK = 40, 12
"""More than so many targets, each under so many line widths across, would be hidden by marks."""
_SPECK_TRAIL = np.linspace(0, 1, 8)
"""Where along its trail each of those is sampled."""
_MOST_LABELS = 200
"""Targets beyond which no ids are written, since their panels would cover the picture."""


@dataclass
class Overlay:
    """Draws steps, and remembers what outlasts one: trails, ink, and the last picture."""

    _settings: Callable[[], OverlaySettings]
    """Asked at each use, since they change while a frame is paused."""
    _trails: dict[int, deque[tuple[float, Array]]] = field(default_factory=dict)
    _ink: list[deque[Array]] = field(default_factory=lambda: [deque(maxlen=5000) for _ in _INKS])
    _backdrop: Image = field(default_factory=lambda: np.zeros((480, 640, 3), np.uint8))

    @property
    def _style(self) -> OverlaySettings:
        return self._settings()

    def snapshot(self) -> "Overlay":
        """A copy that another thread can draw while this one advances."""
        trails = {number: trail.copy() for number, trail in self._trails.items()}
        return replace(self, _trails=trails, _ink=[strokes.copy() for strokes in self._ink])

    def advance(self, step: Step) -> None:
        """Take in a new step. Drawing, which may be repeated or skipped, changes nothing."""
        if step.image is not None:
            self._backdrop = step.image
        if "strokes" in self._style.layers:
            self._paint(step)
        self._trails = {
            target.id: self._trails.get(target.id, deque(maxlen=2000))
            for target in step.targets
            if target.status != "lost"
        }
        for target in step.targets:
            if (trail := self._trails.get(target.id)) is not None:
                if step.egomotion and trail:
                    times, places = zip(*trail, strict=True)
                    trail.clear()
                    trail.extend(zip(times, step.egomotion.apply(np.array(places)), strict=True))
                trail.append((step.time, target.position))
                while trail[0][0] < step.time - self._style.trail:
                    trail.popleft()

    def _paint(self, step: Step) -> None:
        """Extend the pen's strokes. A pen that pauses, or is out of sight, leaves no ink."""
        for target in step.targets:
            drawing = target.status == "tracking" and target.extras.get("p_pause", 0) < 0.5
            if drawing and (trail := self._trails.get(target.id)):
                scribbling = target.extras.get("p_scribble", 0) > 0.5
                self._ink[scribbling].append(np.array([trail[-1][1], target.position]))

    def draw(self, step: Step, status: str, movers: bool = False) -> Canvas:
        """Draw the chosen layers over the last picture, with `status` along the bottom.

        For `movers`, only what is probably real is drawn, and a Gaussian is shown by samples.
        """
        step, clouds = _likely_part(step) if movers else step, []
        if "particles" in self._style.layers:
            clouds = [samples(one) for one in step.targets]
            if movers and any(one is None for one in clouds):
                clouds = [drawn_from_gaussian(one, step.frame) for one in step.targets]
                status += " | dots: samples of each Gaussian"
        dimmed = self._backdrop if step.image is not None else self._backdrop // 3
        canvas = Canvas(dimmed, self._style.mirror)
        self._draw_evidence(canvas, step.evidence)
        if "strokes" in self._style.layers:
            for strokes, colour in zip(self._ink, _INKS, strict=True):
                canvas.lines(np.array(strokes), colour, 2)
        draw_tallies(canvas, step.tallies)
        if _are_specks(canvas, step.targets):
            self._draw_specks(canvas, step.targets)
        else:
            for target, cloud in zip_longest(step.targets, clouds):
                self._draw_target(canvas, target, cloud, len(step.targets))
        if "status" in self._style.layers:
            _draw_modes(canvas, step.targets[:1])
            canvas.text([status], (0, canvas.pixels.shape[0]))
        return canvas

    def _draw_evidence(self, canvas: Canvas, evidence: Evidence) -> None:
        if "likelihood" in self._style.layers:
            for heat in evidence.heat:
                canvas.tint(heat.values, heat.box)
        if "flow" in self._style.layers and evidence.flow:
            _draw_flow(canvas, evidence.flow)
        if "detections" in self._style.layers:
            for detection in evidence.detections:
                if np.isfinite(detection.position).all():
                    canvas.rectangle(detection.box, _DETECTED)

    def _draw_specks(self, canvas: Canvas, targets: Sequence[Target]) -> None:
        """A ring around each, which is its ellipse widened by its size. A colour at a time."""
        groups: dict[Bgr, list[Target]] = {}
        for one in targets:
            if one.status == "tracking" or one.confidence > _WORTH_DRAWING:
                groups.setdefault(_STATUS_COLOURS.get(one.status) or _id_colour(one.id), []).append(
                    one
                )
        for colour, group in groups.items():
            if "estimate" in self._style.layers:
                sizes = np.array([one.size for one in group])[:, None] * np.eye(2)
                spreads = np.array([one.covariance for one in group]) + (sizes / 3) ** 2
                canvas.ellipse(np.array([one.position for one in group]), spreads, colour)
            if "trail" in self._style.layers:
                trails = [self._trails.get(one.id) or [(0, one.position)] for one in group]
                along = (
                    np.outer([len(trail) - 1 for trail in trails], _SPECK_TRAIL)
                    .astype(int)
                    .tolist()
                )
                canvas.lines(
                    np.array(
                        [
                            [trail[at][1] for at in ats]
                            for trail, ats in zip(trails, along, strict=True)
                        ]
                    ),
                    colour,
                )

    def _draw_target(
        self, canvas: Canvas, target: Target, cloud: Cloud | Heat | None, company: int
    ) -> None:
        own = _id_colour(target.id)
        colour = _STATUS_COLOURS.get(target.status, own)
        if company > _CROWD and target.status != "tracking":
            # In a crowd, guesses must not hide sightings.
            if "estimate" in self._style.layers and target.confidence > _WORTH_DRAWING:
                canvas.ellipse(target.position, target.covariance, colour, 0.5)
            return
        if isinstance(cloud, Cloud):
            _draw_cloud(canvas, cloud, _MOST_PARTICLES // max(len(self._trails), 1) + 50)
        elif isinstance(cloud, Heat):
            canvas.tint(cloud.values, cloud.box)
        if "trail" in self._style.layers and len(trail := self._trails.get(target.id, ())) > 1:
            canvas.lines(np.array([[place for _, place in trail]]), own)
        if "prediction" in self._style.layers and target.prediction and target.status == "tracking":
            canvas.ellipse(target.prediction.mean, target.prediction.covariance, _PREDICTED)
            canvas.cross(target.prediction.mean, _PREDICTED)
        if "estimate" in self._style.layers:
            canvas.ellipse(target.position, target.covariance, colour, 2)
            canvas.cross(target.position, colour)
            if (lines := sketch(target)) is not None:
                colours = _AXES if len(lines) == len(_AXES) else [colour]
                for line, shade in zip(lines, colours, strict=False):
                    canvas.lines(line[None], shade, 2.5)
            elif target.status != "lost":
                _draw_box(canvas, target, colour)
            if degrees := target.extras.get("orientation"):
                ahead = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
                nose = target.position + 0.7 * target.size.max() * ahead
                canvas.lines(np.array([[target.position, nose]]), colour, 1.5)
            if "lead_x" in target.extras:
                _draw_lead(canvas, target)
            corners = target.position + np.outer((-0.5, 0.5), target.size)
            outline = corners if lines is None else lines.reshape(-1, 2)
            x, y = canvas.place(outline).min(axis=0)
            corner = (x, y - 22 * canvas.unit)
            if company <= _MOST_LABELS:
                state = "" if target.status == "tracking" else f" {target.status}"
                canvas.text([f"{target.name or target.id}{state}"], corner, own)


def _are_specks(canvas: Canvas, targets: Sequence[Target]) -> bool:
    some = [one.size.max() * canvas.scale / canvas.unit for one in targets[:_THRONG]]
    return len(targets) > _THRONG and 0 < np.median(some) < _SPECK


def _likely_part(step: Step) -> Step:
    targets = [
        one for one in step.targets if one.status == "tracking" or one.confidence > _WORTH_DRAWING
    ]
    flow = step.evidence.flow
    if flow:
        flow = Flow(flow.origins[flow.moving], flow.ends[flow.moving], flow.moving[flow.moving])
    likely = [one for one in step.evidence.detections if one.score > 0.5]
    return replace(
        step,
        targets=tuple(targets),
        evidence=replace(step.evidence, detections=likely, flow=flow),
    )


def _id_colour(number: int) -> Bgr:
    red, green, blue = bytes.fromhex(ID_COLOURS[(number - 1) % len(ID_COLOURS)][1:])
    return blue, green, red


def _draw_box(canvas: Canvas, target: Target, colour: Bgr) -> None:
    if isinstance(seen := target.measurement, Turned) and seen.turn:
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * seen.sides / 2
        canvas.lines((target.position + turned(corners, seen.turn))[None], colour)
    else:
        canvas.rectangle(target.box, colour)


def _draw_modes(canvas: Canvas, targets: Iterable[Target]) -> None:
    rows = [
        f"{name.removeprefix('p_')}\t{chance:.2f} {'|' * round(20 * chance):<20}"
        for target in targets
        for name, chance in target.extras.items()
        if name.startswith("p_")
    ]
    if rows:
        canvas.text(rows, (canvas.pixels.shape[1], 0))


def _draw_lead(canvas: Canvas, target: Target) -> None:
    x, y, a, b, c = (
        target.extras[f"lead_{name}"] for name in ("x", "y", "var_x", "cov_xy", "var_y")
    )
    canvas.lines(np.array([[target.position, (x, y)]]), WHITE)
    canvas.ellipse(np.array([x, y]), np.array([[a, b], [b, c]]), WHITE)


def _draw_flow(canvas: Canvas, flow: Flow) -> None:
    vectors = np.stack([flow.origins, flow.ends], axis=1)
    for chosen, colour in ((~flow.moving, (170, 170, 170)), (flow.moving, (0, 255, 255))):
        canvas.lines(vectors[chosen], colour)
        canvas.dots(flow.ends[chosen], colour)


def _draw_cloud(canvas: Canvas, cloud: Cloud, most: int) -> None:
    if cloud.sketches is not None:
        for lines, share in zip(cloud.sketches, cloud.weights / cloud.weights.max(), strict=True):
            canvas.lines(lines, _PARTICLE_SHADES[int(share * 3)], 0.5 + 2 * share)
        return
    stride = -(-len(cloud.points) // most)
    points, weights = cloud.points[::stride], cloud.weights[::stride]
    shades = np.digitize(weights / cloud.weights.max(), (0.01, 0.1, 0.5))
    for index, colour in enumerate(_PARTICLE_SHADES):
        canvas.dots(points[shades == index], colour, 1 + (index >= 2))
    canvas.dots(cloud.mean[None], WHITE, 4)
