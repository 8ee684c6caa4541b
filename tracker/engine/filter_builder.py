"""Makes the filter for one track."""

import math
from typing import Any

import numpy as np

from tracker.config.schema import Config
from tracker.core.arrays import POSITION, Array
from tracker.core.errors import UsageError
from tracker.engine.estimators import build_filter
from tracker.engine.own_parts import OwnParts
from tracker.filters.base import Filter
from tracker.filters.context import Seeded

_MOST_KEPT = 256
"""Filters in the cache before it is emptied. They lie a tenth apart in log scale, so ordinary
targets never fill it: it only bounds the memory if scales run away."""


class FilterBuilder:
    """Builds filters whose default noise suits a target's scale, and keeps them for reuse."""

    def __init__(
        self, config: Config, size: Array, rng: Seeded, own: OwnParts, alone: bool
    ) -> None:
        self._given, self._diagonal = (config, size, rng, own), float(np.hypot(*size))
        self._scales = not (own.model or (own.filter and alone))
        self._built: dict[float, Filter[Any]] = {}
        model = self(self._diagonal).model  # What cannot work is refused before the first target.
        if not set(POSITION) <= set(model.observable):
            name = type(model).__name__ if config.model.name == "auto" else config.model.name
            raise UsageError(f"The {name} model must offer x and y. Add them to its names.")

    def __call__(self, scale: float) -> Filter[Any]:
        """The filter whose default noise is a multiple of about `scale` pixels.

        Scales are rounded to steps of about a tenth, so that similar targets share a filter.
        """
        log_scale = round(math.log(scale / self._diagonal), 1) if self._scales else 0.0
        if log_scale not in self._built:
            if len(self._built) >= _MOST_KEPT:
                self._built.clear()
            self._built[log_scale] = build_filter(
                *self._given, self._diagonal * math.exp(log_scale)
            )
        return self._built[log_scale]
