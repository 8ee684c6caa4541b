"""The parts that a program hands to the API as objects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracker.core.errors import UsageError
from tracker.detectors.base import Detector
from tracker.filters.base import Filter
from tracker.models.base import Model

FilterFactory = Callable[[Model, "np.random.Generator"], Filter[Any]]


@dataclass(frozen=True)
class OwnParts:
    """The caller's own model, filter and detector. Each that is None is built from the config."""

    model: Model | None = None
    filter: FilterFactory | None = None
    detector: Detector | None = None
    from_source: bool = True
    """Whether the frames are those of the config's source, rather than the user's own."""
    animals_at: tuple[tuple[float, float], ...] = ()
    """Places that are marked as animals in the first frame."""

    def __post_init__(self) -> None:
        for part, kind in ((self.model, Model), (self.detector, Detector)):
            if part is not None and not isinstance(part, kind):
                raise UsageError(f"Expected an instance of tracker.{kind.__name__}, not {part!r}.")
