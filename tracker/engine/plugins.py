"""The user's own parts: objects handed to the API, or classes behind an entry point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracker.config.fields import plugins
from tracker.core.errors import UsageError
from tracker.detectors.base import Detector
from tracker.filters.base import Filter
from tracker.models.base import Model

FilterFactory = Callable[[Model, np.random.Generator], Filter[Any]]


@dataclass(frozen=True)
class OwnParts:
    model: Model | None = None
    filter: FilterFactory | None = None
    detector: Detector | None = None
    from_source: bool = True
    """Whether the frames are those of the config's source, rather than the user's own."""

    def __post_init__(self) -> None:
        for part, kind in ((self.model, Model), (self.detector, Detector)):
            if part is not None and not isinstance(part, kind):
                raise UsageError(f"Expected an instance of tracker.{kind.__name__}, not {part!r}.")


def build_plugin(group: str, name: str, kind: type, options: Mapping[str, Any], *given: Any) -> Any:
    """Only an installed package can offer a name: a config file cannot point at code."""
    try:
        part = plugins(group)[name].load()(*given, **options)
    except (ImportError, AttributeError, TypeError) as error:
        raise UsageError(
            f"The plugin '{name}' cannot start: {error}. Check its options and its package."
        ) from None
    if not isinstance(part, kind):
        raise UsageError(f"The plugin '{name}' is not a tracker.{kind.__name__}. Subclass that.")
    return part
