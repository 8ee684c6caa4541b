"""The loop: predict, detect, associate, correct. Start reading at `Subtracker`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tracker.core.arrays import Image
from tracker.core.clock import Clock
from tracker.core.evidence import Evidence, combined
from tracker.core.frame import Frame
from tracker.core.step import Step, Target
from tracker.core.warp import Warp
from tracker.detectors.base import Detector
from tracker.tracks.manager import TrackManager
from tracker.tracks.rivals import unclaimed
from tracker.tracks.table import TrackTable

if TYPE_CHECKING:
    from tracker.egomotion.estimator import EgomotionEstimator


@dataclass
class Subtracker:
    """One detector and the tracks that it feeds. Each colour or box has its own."""

    detector: Detector
    tracks: TrackManager
    screen: Callable[[Image | None, Evidence], Evidence]
    """Masks and describes detections, whoever made them."""

    def look(self, frame: Frame, image: Image | None, dt: float, camera: Warp | None) -> Evidence:
        """Predict the tracks `dt` seconds on, and give what the frame shows.

        `image` is None if there is nothing to look at. `camera` is how the picture has moved.
        """
        self.tracks.predict(dt, camera)
        if image is None or frame.detections is not None:
            return self.screen(image, Evidence(frame.detections or ()))
        self.detector.observe_depth(frame.depth)
        predicted = self.tracks.targets() if self.detector.reads_predictions else ()
        return self.screen(image, self.detector.detect(image, dt, predicted))

    def conclude(
        self, evidence: Evidence, searched: Image | None, rivals: Sequence[TrackTable]
    ) -> Sequence[Target]:
        """Correct the tracks with what the `rivals` leave of the evidence, and give the targets.
        The detector learns from the picture, if it `searched` one."""
        self.tracks.correct(unclaimed(evidence, self.tracks.table, rivals) if rivals else evidence)
        targets = self.tracks.targets()
        if searched is not None:
            self.detector.learn(searched, targets)
        return targets


@dataclass
class Pipeline:
    """Runs every subtracker on each frame, with one clock and one estimate of egomotion."""

    subtrackers: Sequence[Subtracker]
    camera: "EgomotionEstimator | None" = None
    _seen: Sequence[Target] = ()
    _clock: Clock = field(default_factory=Clock)

    def step(self, frame: Frame) -> Step:
        """Estimate the camera's motion, step each subtracker, and gather their targets."""
        dt = self._clock.advance(frame.time)
        image, warp, failed = None if frame.blank else frame.image, None, False
        if self.camera and image is not None:
            self.camera.update(image, dt, self._seen)
            warp, failed = self.camera.warp, self.camera.failed
        looks = [(one, one.look(frame, image, dt, warp)) for one in self.subtrackers]
        searched, found = image if frame.detections is None else None, {}
        for one, evidence in sorted(looks, key=_claim, reverse=True) if looks[1:] else looks:
            rivals = [other.tracks.table for other in self.subtrackers if other is not one]
            found[id(one)] = one.conclude(evidence, searched, rivals)
        targets = tuple(target for one in self.subtrackers for target in found[id(one)])
        self._seen = [one for one in targets if one.status == "tracking"]
        return Step(
            frame=frame.index,
            time=frame.time,
            targets=targets,
            origins={
                key: at for one, _ in looks for key, at in one.tracks.lifecycle.origins.items()
            },
            image=frame.image,
            evidence=combined([evidence for _, evidence in looks]),
            egomotion=warp,
            egomotion_failed=failed,
        )


def _claim(look: tuple[Subtracker, Evidence]) -> tuple[bool, float]:
    """Who chooses first: those that hold a target, and then those that have the best match."""
    table, detections = look[0].tracks.table, look[1].detections
    return bool(table.ids[table.seen].any()), max((one.score for one in detections), default=0.0)
