"""The loop: predict, detect, associate, correct."""

from dataclasses import dataclass

from tracker.core.evidence import Evidence
from tracker.core.frame import Frame
from tracker.core.step import Step
from tracker.detectors.base import Detector
from tracker.tracks.single import SingleTarget


@dataclass
class Pipeline:
    detector: Detector
    tracks: SingleTarget
    _time: float | None = None

    def step(self, frame: Frame, given: Evidence | None = None) -> Step:
        """Advance to `frame`. Evidence that is `given` stands in for the detector's."""
        # A clock that repeats or steps back stops time; it never reverses it.
        dt = 0.0 if self._time is None else max(frame.time - self._time, 0.0)
        self._time = frame.time
        image = frame.image if given is None else None

        self.tracks.predict(round(dt, 9))
        evidence = given or Evidence()
        if image is not None:
            evidence = self.detector.detect(image, dt, self.tracks.targets())
        self.tracks.correct(evidence)
        targets = self.tracks.targets()
        if image is not None:
            self.detector.learn(image, targets)

        return Step(
            frame=frame.index,
            time=frame.time,
            targets=targets,
            image=frame.image,
            _evidence=evidence,
        )
