"""The interface between pictures and filters."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Evidence
from tracker.core.sensor import Sensor
from tracker.core.step import Target


class Detector(ABC):
    """Turns frames into evidence about targets. It never sees a model or a filter.

    Subclass it and write `detect`; the other two hooks are optional. For each frame the tracker
    predicts, calls `observe_depth` and `detect`, corrects the tracks, and then calls `learn`. None
    of them is called for a frame that comes with its own detections.
    """

    declared_sensor = Sensor()
    """What its detections are like. It is read once, when the track manager is composed."""

    reads_predictions = True
    """If not, `detect` is given no targets, which saves making them twice in each frame."""

    @abstractmethod
    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns the evidence in one frame, in frame pixels. An empty `Evidence()` is a miss.

        `image` is height x width x 3, in 8-bit BGR, and was taken `dt` seconds after the last.
        `predicted` holds the targets as predicted for this frame, which can narrow the search. It
        is empty while there are no tracks.
        """

    def learn(self, image: Image, targets: Sequence[Target]) -> None:  # noqa: B027 (optional)
        """Updates the detector from the corrected `targets` of the frame just given to `detect`.

        A target's `measurement` is the detection that it accepted, or None if it was missed.
        Learning here rather than in `detect` keeps rejected clutter out of what is learned. By
        default nothing is learned.
        """

    def observe_depth(self, depth: Array | None) -> None:  # noqa: B027 (optional)
        """Receives the depth image, in metres, of the frame that `detect` is given next.

        It is None if the source has no depth. By default it is ignored.
        """


class NoDetector(Detector):
    """For a run in which every frame comes with its detections."""

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns empty evidence, whatever the frame shows."""
        return Evidence()


def pose_of(target: Target, names: Sequence[str]) -> Array:
    """A target's values for `names`: its position for the first two, then its extras."""
    return np.array([*target.position, *(target.extras[name] for name in names[2:])])
