"""What every shape is made from, and what it gives."""

from dataclasses import dataclass

import numpy as np

from tracker.config.schema import Config
from tracker.core.arrays import Array, Box, Image, frame_size
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection
from tracker.detectors.base import Detector
from tracker.models.base import Model
from tracker.models.shapes import Geometry, SecondOrder


@dataclass(frozen=True)
class Shape:
    """A geometry, the detector that finds it, and how freely each component of its pose moves.

    Each component p is a damped spring driven by white noise w of unit density:

        p'' = -damping p' - stiffness p + agility w

    So its rate of change is typically agility / sqrt(2 damping).
    """

    geometry: Geometry
    detector: Detector
    agility: Array
    """The root of each component's noise density, in its own unit per s^1.5. Higher follows quicker
    moves, but spreads the belief more thinly and lets clutter pull it away."""
    damping: Array
    """In 1/s. Left alone, a component's rate of change dies away in 1 / damping seconds."""
    stiffness: Array
    """In 1/s²: the pull back to zero. With 0, a component stays wherever it has got to."""
    limits: Array | None = None
    """The lowest and highest value of each component, a row each."""

    def model(self, config: Config) -> Model:
        """The motion model. `model.noise` sets the noise of x and y alone."""
        agility = self.agility.copy()
        if config.model.noise:
            agility[:2] = np.sqrt(config.model.noise)
        agility *= np.sqrt(config.model.noise_scale)
        return SecondOrder(self.geometry, agility, self.damping, self.stiffness, self.limits)

    def chosen(self) -> Detection:
        """The marked pose as a nearly exact detection, from which the track starts."""
        pose = self.geometry.first
        covariance = np.diag((0.005 * self.agility) ** 2)
        return Detection(pose, covariance, self.geometry.size(pose), names=self.geometry.names)


@dataclass(frozen=True)
class ShapeContext:
    """The settings, and the frame in which the target was marked."""

    config: Config
    box: Box | None
    image: Image
    depth: Array | None

    def __post_init__(self) -> None:
        if ((self.points < 0) | (self.points > frame_size(self.image))).any():
            raise UsageError("A point lies outside the frame. Give X,Y in pixels.")

    @property
    def points(self) -> Array:
        """The marks, a row each."""
        return np.array(self.config.target.points).reshape(-1, 2)
