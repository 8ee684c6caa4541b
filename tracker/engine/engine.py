"""Builds a pipeline from a config, and rebuilds parts of it while it runs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tracker import catalogue
from tracker.catalogue import SHAPES
from tracker.config.loading import load_config
from tracker.config.schema import Config, TargetSettings
from tracker.core.arrays import Box, Image, frame_size
from tracker.core.boxes import overlap
from tracker.core.colours import pack_table
from tracker.core.errors import TrackerError, UsageError
from tracker.core.evidence import Detection
from tracker.core.frame import Frame
from tracker.core.step import Step, Target
from tracker.engine.derived import DerivedFields
from tracker.engine.detectors import TargetRequest
from tracker.engine.estimators import resolve
from tracker.engine.own_parts import OwnParts
from tracker.engine.subtrackers import (
    ConfiguredSubtracker,
    SubtrackerFactory,
    check_box,
    check_point,
)
from tracker.events.boundaries import check_boundaries
from tracker.filters.context import Seeded
from tracker.pipeline import Pipeline
from tracker.sources.levels import check_size, fitted
from tracker.tracks.ids import Ids

if TYPE_CHECKING:
    from tracker.egomotion.estimator import EgomotionEstimator
    from tracker.tracks.smoothing import Smoother

_REDRAWN = 0.25
"""The overlap from which a box that is drawn is around a target, which then keeps its id."""
_IDLE_S = 1.5
"""Seconds with nothing found before the user is given a hint. Shorter, and the hint would show
while tracks are still being confirmed; longer, and the program would seem not to work."""


class Engine:
    """One run of the tracker: `step` takes each frame, and other methods change what is followed.

    It is built on the first frame, because the default noise and a box both depend on that.
    """

    def __init__(
        self, config: Config, first: Frame, own: OwnParts | None = None, smoothing: bool = False
    ) -> None:
        self._initial, self._frame, self._busy_at = config, first, first.time
        self._began = first.time
        self._stored = first.blank and bool(config.source.detections)
        self.frame_size = frame_size(self._image)
        check_size(*self.frame_size)
        rng, keep_states = Seeded(config.seed), smoothing or config.lead > 0
        bounded = not first.blank or config.source.size is not None
        if bounded:
            check_boundaries(config.lines, config.zones, self.frame_size)
        self._factory = SubtrackerFactory(
            config, self.frame_size, own or OwnParts(), rng, keep_states, bounded
        )
        self._derived = DerivedFields(config, self.frame_size, first.stretch)
        self._last: Step | None = None
        self.revision = 0
        """Counts the changes to the targets that no frame has made."""
        self._pipeline, self._ids = Pipeline([]), Ids()
        self._subtrackers: list[ConfiguredSubtracker] = []
        self._follow(config)

    @property
    def config(self) -> Config:
        """The settings now, with every change made while running."""
        return self._factory.config

    @property
    def filter_name(self) -> str:
        """The name of the filter in the settings, with `auto` settled."""
        return resolve(self.config)[1]

    @property
    def prompt(self) -> str:
        """What the user must do before there is anything to follow."""
        return "" if self._subtrackers else self._model_facts.prompt

    @property
    def follows_movers(self) -> bool:
        """Whether it looks in the pictures for whatever moves."""
        return (
            self._frame.detections is None
            and self.config.target.empty
            and not self.prompt
            and not {"animals", "spots"} & {*self.config.detector.use}
            and self.config.detector.network is None
        )

    @property
    def idle(self) -> bool:
        """Whether it follows whatever moves, and nothing has moved for a while."""
        return self.follows_movers and self._frame.time - self._busy_at > _IDLE_S

    @property
    def overdue(self) -> bool:
        """Whether there has been time to find whatever is in view."""
        return self._frame.time - self._began > _IDLE_S

    @property
    def missing_colours(self) -> list[str]:
        """The colours that were asked for and have never been found."""
        if self._frame.detections is not None:
            return []
        return [
            one.colour
            for one in self._subtrackers
            if one.colour and not one.tracks.lifecycle.ever_found
        ]

    def unmatched(self) -> str:
        """A message on the colours not found and those in view instead. Empty if all are found."""
        if not (missing := self.missing_colours):
            return ""
        from tracker.detectors.colour.priors import names_in_view

        others = [name for name in names_in_view(self._image) if name not in missing]
        return (
            f"Nothing {' or '.join(missing)} is in view. "
            + (f"There is {', '.join(others)}. " if others else "")
            + "Name another colour, give --box, or click the thing in the window."
        )

    @property
    def takes_points(self) -> bool:
        """Whether a click marks a point of a shape, rather than choosing a colour."""
        return self._model_facts.takes_points

    @property
    def _model_facts(self) -> catalogue.Part[Any, Any]:
        return catalogue.declared("models", self.config.model.name)

    @property
    def _image(self) -> Image:
        assert self._frame.image is not None
        return self._frame.image

    def require_target(self) -> None:
        """Raise UsageError if a shape has yet to be marked, for a run in which nobody can click."""
        if self.prompt:
            raise UsageError(
                f"The {self.config.model.name} model needs a target. Give --box or --point."
            )

    def step(self, frame: Frame) -> Step:
        """Track one frame. A frame that repeats the one before gets the same targets again."""
        if frame.repeats and self._last:
            return replace(self._last, frame=frame.index, image=frame.image, repeats=True)
        if frame.image is not None:
            resized = frame.image.shape != self._image.shape and not self._frame.blank
            if resized and frame.detections is None:
                frame = replace(
                    frame, image=fitted(frame.image, (self._image.shape[1], self._image.shape[0]))
                )
            self._frame = frame
        step = self._pipeline.step(frame)
        self._busy_at = frame.time if step.targets else self._busy_at
        step = self._derived(step)
        # Kept without its evidence, which holds closures that could not be pickled.
        self._last = Step(frame=step.frame, time=step.time, targets=step.targets)
        return step

    def coarsen(self) -> bool:
        """Look for movers at a lower resolution from now on. False if that cannot be done."""
        return bool(self._pipeline.camera and self._pipeline.camera.coarsen())

    def smoother(self, keep_ids: bool = False) -> "Smoother":
        """One that suits these targets. Among many, it numbers them afresh unless it is to
        `keep_ids`."""
        from tracker.tracks.linking import Linker
        from tracker.tracks.smoothing import Smoother

        many = [
            subtracker.tracks
            for subtracker in self._subtrackers
            if not (
                subtracker.task.picked or subtracker.task.enclosure or subtracker.task.sensor.alike
            )
        ]
        counted = isinstance(self.config.tracks.count, int)
        return Linker(many, counted, keep_ids) if many else Smoother()

    def smoothed(self, steps: Iterable[Step]) -> Iterator[Step]:
        """Read all the steps, then yield each again, estimated from later frames as well.

        A source that fails part of the way still gives the steps before that.
        """
        smoother = self.smoother()
        try:
            for step in steps:
                smoother.add(step)
        except TrackerError:
            yield from map(self._derived, smoother.finish())
            raise
        yield from map(self._derived, smoother.finish())

    def check_inside(self, point: tuple[float, float]) -> None:
        """Refuse a point that is not in the frame."""
        check_point(point, self.frame_size)

    def choose(self, chosen: Box | tuple[float, float], add: bool = False) -> None:
        """Follow what is in a box of the last frame, or the colour at a point of it. A target that
        the box is drawn around keeps its id."""
        from tracker.vision.palette import box_around

        if len(chosen) == 2:
            self.check_inside(chosen)
        box = box_around(self._image, chosen) if len(chosen) == 2 else chosen
        config = self._aimed(box=box)
        if config.model.name not in SHAPES:
            config = config.changed(
                "detector", use=("colour",) if len(chosen) == 2 else (), network=None, classes=()
            )
        drawn = np.array([box[0] + box[2] / 2, box[1] + box[3] / 2, *box[2:]])
        shared = {one.id: overlap(np.append(one.position, one.size), drawn) for one in self.targets}
        same = max(shared, key=shared.__getitem__, default=0)
        same *= not add and len(chosen) == 4 and bool(shared.get(same, 0) > _REDRAWN)
        if same and len(self._subtrackers) > 1 and self._holder(same).task.alone:
            self.move(same, box)
            return
        self._follow(config, add, same)
        self._take_place(self._subtrackers[-1])

    @property
    def targets(self) -> tuple[Target, ...]:
        """As they are now, with any change since the last frame."""
        found = tuple(target for one in self._subtrackers for target in one.tracks.targets())
        return self._derived(Step(frame=0, time=0, targets=found)).targets

    def nearest(self, point: tuple[float, float]) -> int:
        """The id of the target that is nearest to a point."""
        if not (targets := self.targets):
            raise UsageError("There is no target. Drag a box around one first.")
        return min(targets, key=lambda one: math.dist(one.position, point)).id

    def add(self, box: Box) -> int:
        """Follow what is in a box of the last frame, beside all else. Gives its id."""
        ids = self._ids.reserve()
        number = ids.reserved or 0
        try:
            self._keep([*self._subtrackers, self._placed(TargetRequest(box=box), ids)])
        except TrackerError:
            self._ids.last -= 1
            raise
        return number

    def move(self, number: int, box: Box) -> None:
        """Put a target in a box of the last frame. One that was chosen is learned afresh there."""
        holder, box = self._holder(number), self._aimed(box=box).target.box[0]
        self.revision += 1
        if holder.task.points:
            centre = TargetRequest(points=((box[0] + box[2] / 2, box[1] + box[3] / 2),))
            moved = self._placed(centre, Ids(shared=self._ids, reserved=number))
            self.remove(number)
            self._keep([*self._subtrackers, moved])
            return
        if not holder.task.alone:
            check_box(box, self.frame_size)
            holder.tracks.place(number, Detection.from_box(box))
            return
        wanted = replace(holder.request, box=box)
        moved = self._placed(wanted, Ids(shared=self._ids, reserved=number), holder)
        self._keep([moved if one is holder else one for one in self._subtrackers])

    def remove(self, number: int) -> None:
        """Stop following one target."""
        holder = self._holder(number)
        self.revision += 1
        if holder.task.enclosure:
            raise UsageError("The number of animals is fixed. Start again with another count.")
        if holder.task.alone or (holder.task.points and len(holder.tracks.table) == 1):
            self._keep([one for one in self._subtrackers if one is not holder])
        else:
            holder.tracks.table.keep(holder.tracks.table.ids != number)

    def _holder(self, number: int) -> ConfiguredSubtracker:
        for one in self._subtrackers:
            if number and number in one.tracks.table.ids.tolist():
                return one
        raise UsageError(f"There is no target {number}. Give the id of one that is followed.")

    def _placed(
        self, wanted: TargetRequest, ids: Ids, old: ConfiguredSubtracker | None = None
    ) -> ConfiguredSubtracker:
        """A subtracker that has taken its box in the last frame."""
        factory, frame = self._factory, self._frame
        if not (
            frame.blank
            or wanted.colour
            or self.config.model.name in SHAPES
            or (old and old.task.outside)
        ):
            config = self.config.changed("detector", use=(), network=None, classes=())
            factory = replace(factory, config=config, own=replace(factory.own, detector=None))
        placed = factory.subtracker(wanted, frame, self._pipeline.camera, ids)
        self._take_place(placed)
        return placed

    def _take_place(self, new: ConfiguredSubtracker) -> None:
        """Show a new target the frame that it was chosen in, so that the next one is tracked."""
        frame = self._frame
        if new.tracks.lifecycle.just_placed and not new.task.slow:
            searched = None if frame.blank or frame.detections is not None else frame.image
            new.conclude(new.look(frame, searched, 0.0, None), searched, ())
        self.revision += 1

    def _keep(self, subtrackers: list[ConfiguredSubtracker]) -> None:
        self._pipeline.subtrackers = self._subtrackers = subtrackers
        self.revision, self._last = self.revision + 1, None

    def follow_colour(self, colour: str, add: bool = False) -> None:
        """Follow a colour by name or as #RRGGBB."""
        if prompt := self._model_facts.prompt:
            raise UsageError(f"A shape cannot start from a colour. {prompt}.")
        config = self._aimed(colour=colour).changed("detector", use=(), network=None, classes=())
        self._follow(config, add)

    def follow_point(self, point: tuple[float, float], add: bool = False) -> None:
        """Follow this very point of the last frame."""
        if prompt := self._model_facts.prompt:
            raise UsageError(f"A shape cannot start from one point. {prompt}.")
        config = self._aimed(point=[point]).changed("detector", use=(), network=None, classes=())
        self._follow(config, add)
        self._take_place(self._subtrackers[-1])

    def follow_movers(self) -> None:
        """Drop the targets. A run that began with none goes back to its own detector."""
        if self._initial.target.empty:
            self.reset()
        else:
            self._follow(self._aimed().changed("detector", use=()))

    def rewind(self, first: Frame) -> None:
        """Start again on the first frame, with the first target if the present one was marked."""
        config, initial = self.config, self._initial
        if config.target.box or config.target.points:
            config = config.model_copy(
                update={"target": initial.target, "detector": initial.detector}
            )
        self._frame, self._busy_at = first, first.time
        self._pipeline, self._ids = Pipeline([]), Ids()
        self._follow(config)

    def mark(self, points: Sequence[tuple[float, float]]) -> None:
        """Follow the outline or chain through these points of the last frame."""
        config = self.config.changed("detector", use=())
        self._follow(config.model_copy(update={"target": TargetSettings(points=tuple(points))}))

    def reset(self) -> None:
        """Go back to the first target, less its boxes and points, which belonged to their frame."""
        first = self._initial
        target = first.target.model_copy(update={"box": (), "points": ()})
        from_box = first.target.box and target.empty and first.model.name not in SHAPES
        use, detector = () if from_box else first.detector.use, first.detector
        config = self.config.changed(
            "detector", use=use, network=detector.network, classes=detector.classes
        )
        self._follow(config.model_copy(update={"target": target}))

    def portable_config(self) -> Config:
        """The settings now, with a box replaced by its colours so that they suit another video."""
        config = self.config
        if self._boxed is None or config.model.name in SHAPES or config.target.colour:
            return config
        from tracker.detectors.colour.histograms import ColourHistograms
        from tracker.vision.palette import as_levels

        table = as_levels(ColourHistograms(*self._boxed, None).posterior(None)).tobytes()
        return config.changed("target", learned=pack_table(table)).changed("detector", use=())

    def restyle(self, config: Config) -> None:
        """Take on settings that tracking does not read."""
        self._factory = replace(self._factory, config=config)

    def draw(self, config: Config) -> None:
        """Take on other lines and zones."""
        if self._factory.bounded:
            check_boundaries(config.lines, config.zones, self.frame_size)
        self.restyle(config)
        self.revision += 1

    def adjust(self, config: Config) -> None:
        """Take on other model and filter settings without losing the belief."""
        factory = replace(self._factory, config=config)
        factory.refit(self._subtrackers)
        self._factory = factory

    def _aimed(self, **target: object) -> Config:
        """The settings now, with only this target."""
        return self.config.model_copy(update={"target": load_config(None, (), target, "").target})

    def _follow(self, config: Config, add: bool = False, number: int = 0) -> None:
        """Build subtrackers for the config's targets. With `add`, single targets are kept too. A
        lone new target takes the id `number`, if that is given."""
        factory, target = replace(self._factory, config=config), config.target
        wanted = TargetRequest.all_of(target)
        if config.model.name in SHAPES:
            wanted = [TargetRequest(box=box) for box in target.box] or [TargetRequest()] * bool(
                target.points
            )
        camera = self._camera(config, wanted)
        # Each colour and box takes its id now, so that ids follow the order they were given in.
        last = self._ids.last
        ids = [
            Ids(shared=self._ids, reserved=number) if number else self._ids.reserve()
            for _ in wanted
        ]
        try:
            subtrackers = [
                factory.subtracker(one, self._frame, camera, own)
                for one, own in zip(wanted, ids, strict=True)
            ]
        except TrackerError:
            self._ids.last = last  # A target that is refused uses up no id.
            raise
        kept = [one for one in self._subtrackers if add and one.task.picked]
        self._keep(kept + subtrackers)
        self._pipeline.camera, self._factory = camera, factory
        self._boxed = (self._image, target.box[-1]) if target.box else None

    def _camera(self, config: Config, wanted: list[TargetRequest]) -> "EgomotionEstimator | None":
        """The estimator of the camera's motion, if one is set or a detector needs it."""
        model = config.camera.model
        if model == "auto":
            replaced = self._factory.own.detector or config.detector.network or self._stored
            needed = not (replaced or config.model.name in SHAPES) and any(
                catalogue.declared("detectors", name).needs_egomotion
                for one in wanted
                for name in one.detectors(config.detector)
            )
            model = "auto" if needed else "none"
        if model == "none":
            return None
        from tracker.egomotion.estimator import EgomotionEstimator

        return EgomotionEstimator(model, config.camera.method)
