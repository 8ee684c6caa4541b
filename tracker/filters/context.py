"""What a built-in filter is built from."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tracker.core.arrays import Array
from tracker.models.base import Model
from tracker.models.bouncing import Bouncing
from tracker.models.switching import Switching

if TYPE_CHECKING:
    from tracker.config.schema import FilterSettings


class UnsuitedModelError(Exception):
    """A filter cannot run a model. The text says why, and what would do."""


@dataclass
class Seeded:
    """A run's one random generator. It is made when first wanted, since NumPy takes a while to load
    it and a Kalman filter draws nothing."""

    seed: "int | np.random.Generator"

    @cached_property
    def rng(self) -> "np.random.Generator":
        """The generator."""
        return np.random.default_rng(self.seed)


@dataclass(frozen=True)
class FilterContext:
    """The run's model, random generator and filter settings."""

    model: Model
    seeded: Seeded
    settings: "FilterSettings"
    frame_size: Array

    @property
    def rng(self) -> "np.random.Generator":
        """The run's generator."""
        return self.seeded.rng

    def one_mode(self) -> Model:
        """The model, for a filter that has no discrete state."""
        if isinstance(self.model, Bouncing):
            if self.model.floor is None:
                raise UnsuitedModelError(
                    "it cannot tell when the ball bounces. Set model.floor, or use mixed-state"
                )
        elif isinstance(self.model, Switching):
            raise UnsuitedModelError("it holds one mode only. Use imm, bank or mixed-state")
        return self.model
