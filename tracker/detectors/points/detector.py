"""The detector for chosen points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tracker.core.arrays import Image
from tracker.core.evidence import Evidence
from tracker.core.sensor import Sensor
from tracker.core.step import Target
from tracker.detectors.base import Detector
from tracker.detectors.points.follower import PointFollower


class PointDetector(Detector):
    """Gives at most one detection for each point, labelled with its id."""

    declared_sensor = Sensor(rigid=False, turns=True)

    def __init__(self, followers: Mapping[int, PointFollower]) -> None:
        self._followers, self._begun = followers, False

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """In the frame in which they were chosen, the points themselves."""
        followers = self._followers
        found = [
            followers[one.id].detect(image, dt, one) if self._begun else followers[one.id].first
            for one in predicted
        ]
        pairs = zip(found, predicted, strict=True)
        return Evidence([replace(one, label=target.id) for one, target in pairs if one])

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Tells each follower what became of its detection."""
        for target in targets if self._begun else ():
            self._followers[target.id].learn(image, target)
        self._begun = True
