"""What a detector declares about its detections, once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tracker.core.evidence import Blob, Detection, States
from tracker.core.step import Target

Divide = Callable[[Blob, Sequence[Target]], Sequence[Detection]]
"""Measures each of several predicted targets within one blob of the frame that was just searched.
Each score is the probability that the part is that target's."""


def _strength(detection: Detection) -> float:
    return detection.score * (1 + math.sqrt(detection.size.prod()))


@dataclass(frozen=True)
class Sensor:
    """How a detector errs, and what else it can be asked. The defaults suit a network's boxes."""

    rigid: bool = True
    """Whether each detection is of one whole thing, so that its size changes only gradually."""
    flicker_s: float = 0.0
    """Seconds for which a false detection can persist, looking as sure as a true one."""
    certain_score: float = math.inf
    """The score at which it vouches that a detection is the chosen target, wherever that was
    believed to be. A detector that learns its target can find that it has slipped off it."""
    prominence: Callable[[Detection], float] = _strength
    """Among several things of the wanted kind, how likely one is to be meant, up to a factor."""
    judge: Callable[[States], Detection] | None = None
    """Scores one state against the frame that was just searched. A shape has too many states to
    detect them all, so samples are weighed first and their mean is judged."""
    divide: Divide | None = None
    """Given if things that touch come as one `Blob`."""
    alike: bool = False
    """Whether the things cannot be told apart by their looks, but only by their steps."""
    turns: bool = False
    """Whether its detections are `Turned`."""
    fragments: bool = False
    """Whether one thing may come as several blobs, and so gain several tracks."""
