"""The stretches of a run in which the tracker was least sure."""

import heapq
from dataclasses import dataclass, field

from tracker.core.step import Step

_DOUBTFUL = 0.5
"""The confidence under which a row is more likely wrong than right."""
_JOINED = 5
"""Frames between doubtful rows that still make one stretch."""


@dataclass(order=True)
class Stretch:
    """Frames of one id. Its weight is the expected number of wrong rows among the doubtful."""

    weight: float
    id: int = field(compare=False)
    first: int = field(compare=False)
    last: int = field(compare=False)

    def __str__(self) -> str:
        frames = (
            f"frames {self.first}-{self.last}" if self.last > self.first else f"frame {self.first}"
        )
        return f"id {self.id} in {frames}"


class Doubts:
    """Keeps the `most` weightiest stretches. A track that fades and then ends has only left."""

    def __init__(self, most: int = 3) -> None:
        self._most, self._open = most, dict[int, Stretch]()
        self._worst: list[Stretch] = []

    def add(self, step: Step) -> None:
        """Take the next step."""
        before, self._open = self._open, {}
        for target in step.targets:
            stretch = before.pop(target.id, None)
            if target.confidence < _DOUBTFUL:
                stretch = stretch or Stretch(0.0, target.id, step.frame, step.frame)
                stretch.weight, stretch.last = stretch.weight + 1 - target.confidence, step.frame
            if stretch and step.frame - stretch.last <= _JOINED:
                self._open[target.id] = stretch
            elif stretch:
                heapq.heappush(self._worst, stretch)
                if len(self._worst) > self._most:
                    heapq.heappop(self._worst)

    def worst(self) -> list[Stretch]:
        """The weightiest first."""
        return heapq.nlargest(self._most, [*self._worst, *self._open.values()])

    def __str__(self) -> str:
        if not (worst := self.worst()):
            return "No stretch is doubtful."
        return (
            f"Most doubtful: {', '.join(map(str, worst))}. Look there, and correct it with --marks."
        )
