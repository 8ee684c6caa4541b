"""The two kinds of filter. Beliefs are immutable, so a filter holds no track's state."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from tracker.core.belief import Belief
from tracker.core.evidence import Detection, LogLikelihood
from tracker.models.base import Model

B = TypeVar("B", bound=Belief)


class Filter(ABC, Generic[B]):
    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def start(self, prior: Belief) -> B:
        """This filter's form of any belief."""

    @abstractmethod
    def predict(self, belief: B, dt: float) -> B:
        """The belief `dt` seconds later."""


class GaussianFilter(Filter[B]):
    """Takes detections."""

    @abstractmethod
    def update(self, belief: B, detection: Detection) -> B:
        """The belief given that `detection` measured the target."""


class SampleFilter(Filter[B]):
    """Takes the log-likelihood itself, so that several hypotheses stay alive."""

    @abstractmethod
    def weigh(self, belief: B, log_likelihood: LogLikelihood) -> B:
        """The belief given the frame."""
