"""Every filter, model and detector by name. A built-in one is a line here, and a plugin is the same
line in its package's entry points.

A line names a class, whose keyword arguments are its settings under `options`, or a function marked
`@part`, which reads the config's own keys. Nothing is imported until it is used.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import Any, Generic, Literal, TypeVar

from tracker.core.errors import UsageError

FILTERS = {
    "kalman": "tracker.filters.kalman:kalman",
    "condensation": "tracker.filters.condensation:condensation",
    "extended": "tracker.filters.kalman:extended",
    "unscented": "tracker.filters.unscented:unscented",
    "ensemble": "tracker.filters.ensemble:ensemble",
    "unscented-particle": "tracker.filters.unscented_particle:unscented_particle",
    "imm": "tracker.filters.multiple:imm",
    "bank": "tracker.filters.multiple:bank",
    "mixed-state": "tracker.filters.condensation:mixed_state",
    "grid": "tracker.filters.grid:grid",
}
SHAPES = {
    "contour": "tracker.engine.shapes.contour:contour",
    "articulated": "tracker.engine.shapes.articulated:articulated",
    "head": "tracker.engine.shapes.head:head",
}
"""Models that are made from a marked target, each with a detector of its own."""
MODELS = {
    "drift": "tracker.models.kinematic:drift",
    "constant-velocity": "tracker.models.kinematic:constant_velocity",
    "constant-acceleration": "tracker.models.kinematic:constant_acceleration",
    "ballistic": "tracker.models.ballistic:ballistic",
    "periodic": "tracker.models.autoregressive:periodic",
    "autoregressive": "tracker.models.autoregressive:autoregressive",
    "coordinated-turn": "tracker.models.nonlinear:coordinated_turn",
    "pendulum": "tracker.models.nonlinear:pendulum",
    "bouncing": "tracker.models.bouncing:bouncing",
    "switching": "tracker.models.switching:switching",
    "linear": "tracker.models.matrices:linear",
    **SHAPES,
}
DETECTORS = {
    "appearance": "tracker.detectors.appearance.detector:appearance",
    "colour": "tracker.detectors.colour.detector:colour",
    "motion": "tracker.detectors.movers.detector:motion",
    "background": "tracker.detectors.movers.detector:background",
    "auto": "tracker.detectors.movers.detector:whatever_moves",
    "spots": "tracker.detectors.spots.detector:spots",
    "animals": "tracker.engine.animals:animals",
}

Kind = Literal["filters", "models", "detectors"]
BUILT_IN: Mapping[Kind, Mapping[str, str]] = {
    "filters": FILTERS,
    "models": MODELS,
    "detectors": DETECTORS,
}
Context = TypeVar("Context")
Built = TypeVar("Built")


@dataclass(frozen=True)
class Part(Generic[Context, Built]):
    """A function that builds something from the run's settings, and what that needs."""

    build: Callable[[Context], Built]
    partner: str | None = None
    """What `auto` means beside it: a model for a filter, and a filter for a model."""
    needs_egomotion: bool = False
    """Of a detector: whether the camera's own motion must be fitted for it."""
    prompt: str = ""
    """Of a shape: what the user must do to mark it."""
    takes_points: bool = False
    """Of a shape: whether a click marks one of its points."""


def part(**facts: Any) -> Callable[[Callable[[Context], Built]], Part[Context, Built]]:
    """Declares a `Part`. The function's first paragraph describes it in the config reference."""
    return lambda build: Part(build, **facts)


def names(kind: Kind) -> list[str]:
    """Every name of this kind: the built-in ones, and then those of installed plugins."""
    return [*{**BUILT_IN[kind], **plugins(kind)}]


def plugins(kind: Kind) -> dict[str, Any]:
    """The installed entry points of this kind, by name. Only an installed package can offer a name:
    a config file cannot point at code."""
    from importlib.metadata import entry_points  # Slow to load.

    points = entry_points(group=f"tracker.{kind}")
    return {re.sub(r"[_ ]", "-", point.name.strip().lower()): point for point in points}


def load(kind: Kind, name: str) -> Any:
    """Import and return the class or `Part` that has this name."""
    location = BUILT_IN[kind].get(name)
    return resolve_name(location) if location else plugins(kind)[name].load()


@cache  # The engine asks in every frame.
def declared(kind: Kind, name: str) -> Part[Any, Any]:
    """The `Part` that has this name. For a plain class or a plugin, one with only the defaults."""
    found = load(kind, name) if name in BUILT_IN[kind] else None
    return found if isinstance(found, Part) else Part(lambda _: None)


def build(
    kind: Kind,
    name: str,
    context: object,
    base: type,
    options: Mapping[str, Any],
    given: Callable[[], tuple[object, ...]] = tuple,
) -> Any:
    """Make the named filter, model or detector. A `Part` is built from `context`. A class of `base`
    gets what is `given`, and `options`."""
    if name in BUILT_IN[kind] and isinstance(found := load(kind, name), Part):
        return found.build(context)
    what = kind[:-1] if name in BUILT_IN[kind] else "plugin"
    try:
        built = load(kind, name)(*given(), **options)
    except (ImportError, AttributeError, TypeError) as error:
        raise UsageError(
            f"The {what} '{name}' cannot start: {error}. Check its options and its package."
        ) from None
    if not isinstance(built, base):
        raise UsageError(f"The {what} '{name}' is not a tracker.{base.__name__}. Subclass that.")
    return built
