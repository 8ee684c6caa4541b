"""Carries out commands on a running tracker, between frames."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tracker import catalogue
from tracker.catalogue import SHAPES
from tracker.config.loading import revised, with_boundaries
from tracker.config.schema import CAMERA_CONTROLS, Config
from tracker.core.arrays import Point
from tracker.core.errors import UsageError, suggest
from tracker.sources.base import Source

if TYPE_CHECKING:
    from tracker.engine import commands
    from tracker.engine.engine import Engine

MOST_PARTICLES = 200_000
"""The most particles that can be asked for while running. Many more would stall the loop that has
to take the command to lower the number again."""
_MOST_MARKS = 200
"""Clicked points that are kept, the oldest being dropped: as many as `target.points` allows."""
_MOVING = "Drag a box or click a colour to follow one thing"
_IDLE = "Nothing moves: wave, drag a box or click a colour"
LIVE_KEYS = (
    *("filter.name", "filter.particles", "model.name", "model.noise", "model.noise_scale"),
    *("overlay.layers", "overlay.mirror", "overlay.trail"),
    *(f"camera.{name}" for name in CAMERA_CONTROLS),
)
"""What may change while running. None of them names a file or a source."""


class Controller:
    """The state that the window and the page share, and the one place where commands act.

    With no `engine`, as in a smoothed replay or a comparison, tracking itself cannot be changed.
    """

    def __init__(self, config: Config, source: Source, engine: "Engine | None") -> None:
        self._config, self.source, self._engine = config, source, engine
        self.paused = self.stepping = self.stopped = False
        self.ended = False
        """Whether a file's last frame is being held."""
        self.marks: tuple[Point, ...] = ()
        """Points given so far, of an outline or a chain."""
        self.revision = 0
        """Counts commands, so that a view can tell when a paused picture has changed."""

    @property
    def config(self) -> Config:
        """The settings now."""
        return self._engine.config if self._engine else self._config

    @property
    def notice(self) -> str:
        """What the user should do next, if anything."""
        if not (engine := self._engine):
            return ""
        if engine.overdue and (missing := engine.missing_colours):
            return f"Nothing {' or '.join(missing)}: click a colour or drag a box"
        return engine.prompt or (_IDLE if engine.idle else _MOVING * engine.follows_movers)

    @property
    def model_names(self) -> list[str]:
        """The models that the run can change to. A shape is fixed at the start."""
        if (name := self.config.model.name) in SHAPES:
            return [name]
        unusable = {*SHAPES, *([] if self.config.model.matrices else ["linear"])}
        return [one for one in ("auto", *catalogue.names("models")) if one not in unusable]

    def stop(self) -> None:
        """Have the run end after this frame."""
        self.stopped = True

    def settings_text(self) -> str:
        """The settings now, as YAML that --config reads."""
        from tracker.config.saving import settings_text

        config = self._engine.portable_config() if self._engine else self._config
        return settings_text(config, "Saved from a run. Use it with: tracker run --config FILE")

    def apply(self, command: "commands.Command") -> None:
        """Carry out one command, or raise TrackerError and leave the tracking as it was."""
        from tracker.engine import commands

        match command:
            case commands.Choose((x, y)) if self._tracker.takes_points:
                self._tracker.check_inside((x, y))
                self.marks = (*self.marks, (x, y))[-_MOST_MARKS:]
            case commands.Choose(place, add):
                self._tracker.choose(place, add)
                self.marks = ()
            case commands.Move(number, box):
                centre = box[0] + box[2] / 2, box[1] + box[3] / 2
                self._tracker.move(self._tracker.nearest(centre) if number is None else number, box)
            case commands.Remove(target):
                self._tracker.remove(
                    target if isinstance(target, int) else self._tracker.nearest(target)
                )
            case commands.FollowColour(colour, add):
                self._tracker.follow_colour(colour, add)
            case commands.FollowPoint(point, add):
                self._tracker.follow_point(point, add)
            case commands.FollowMovers():
                self._tracker.follow_movers()
            case commands.FinishMarks() if self.marks:
                self._tracker.mark(self.marks)
                self.marks = ()
            case commands.Reset():
                self._tracker.reset()
                self.marks = ()
            case commands.Configure(settings):
                self._configure(settings)
            case commands.Draw(boundaries):
                self._tracker.draw(with_boundaries(self.config, boundaries))
            case commands.NextFilter():
                self._next_filter()
            case commands.Pause(paused):
                self.paused = paused
            case commands.NextFrame():
                self.paused = self.stepping = True
        self.revision += 1

    @property
    def _tracker(self) -> "Engine":
        if self._engine is None:
            raise UsageError("Only the picture can change in this run. Use plain 'tracker run'.")
        return self._engine

    def _configure(self, settings: Mapping[str, Any]) -> None:
        for key, value in settings.items():
            if isinstance(value, Mapping):
                raise UsageError(
                    f"{key}: give one value under each dotted key, such as filter.name."
                )
            if key not in LIVE_KEYS:
                raise UsageError(f"'{key}' cannot change while running. {suggest(key, LIVE_KEYS)}")
        old, config = self.config, revised(self.config, settings)
        if config.filter.particles > max(MOST_PARTICLES, old.filter.particles):
            raise UsageError(f"filter.particles: give at most {MOST_PARTICLES} while running.")
        if config.camera != old.camera and not self.source.controls:
            raise UsageError(f"{self.source.description} has no controls. Those need a camera.")
        if (config.model, config.filter) != (old.model, old.filter):
            self._refit(config)
        elif self._engine:
            self._engine.restyle(config)
        else:
            self._config = config
        if self.source.controls:
            self.source.controls.request(config.camera.controls)

    def _refit(self, config: Config) -> None:
        """Change the model or the filter. If the other does not suit, that becomes `auto`."""
        old = self.config
        new_model, shaped = config.model.name != old.model.name, old.model.name in SHAPES
        if new_model and (shaped or config.model.name in SHAPES):
            raise UsageError("A shape's model is fixed at the start. Run again with --config.")
        try:
            self._tracker.adjust(config)
        except UsageError:
            if shaped or new_model == (config.filter.name != old.filter.name):
                raise
            self._tracker.adjust(config.changed("filter" if new_model else "model", name="auto"))

    def _next_filter(self) -> None:
        names, present = catalogue.names("filters"), self._tracker.filter_name
        after = names.index(present) + 1 if present in names else 0
        for name in (*names[after:], *names[:after]):
            with suppress(UsageError):
                self._tracker.adjust(self.config.changed("filter", name=name))
                return
