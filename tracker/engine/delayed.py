"""A subtracker whose detector is too slow for the camera."""

from collections.abc import Sequence
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING

from tracker.core.arrays import Image
from tracker.core.evidence import Evidence
from tracker.core.frame import Frame
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.pipeline import Subtracker
from tracker.tracks.table import TrackTable

if TYPE_CHECKING:
    from concurrent.futures import Future

_WORTH_WAITING = 0.7
"""Share of the time between frames. A detector that last took less is waited for, so that its
result is not a frame late. Nearer to 1, the wait would leave no time to track and draw."""


class DelayedSubtracker(Subtracker):
    """Runs the detector on its own thread, on the newest frame each time it is free.

    The tracks take each result at its own frame's time, and every frame reports them predicted to
    now.
    """

    _job: "Future[Evidence] | None" = None

    def __post_init__(self) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._worker = ThreadPoolExecutor(1, "detector")
        self._gaps: list[tuple[float, Warp | None]] = []
        """The seconds and camera motion of each frame since the tracks' own."""
        self._due, self._last_took_s = 0, 1.0
        self._evidence = Evidence()
        self._results: list[tuple[int, Evidence]] = []
        """Not yet taken in, each with how many frames it lies beyond the one before."""

    def look(self, frame: Frame, image: Image | None, dt: float, camera: Warp | None) -> Evidence:
        """Collect any finished detection, and start the next. Gives the newest evidence."""
        self._gaps.append((dt, camera))
        self._collect()
        if self._job is None and image is not None:
            self._job, self._due = self._worker.submit(self._detect, image), self._waiting()
            from concurrent.futures import wait

            wait([self._job], dt if self._last_took_s < _WORTH_WAITING * dt else 0)
            self._collect()
        elif self._job is None:
            self._finish(self._waiting(), Evidence())
        return self._evidence

    def conclude(
        self, evidence: Evidence, searched: Image | None, rivals: Sequence[TrackTable]
    ) -> Sequence[Target]:
        """Correct the tracks at each result's own frame, and predict the targets to this one."""
        from tracker.tracks.smoothing import carried_forward

        fresh, self._results = self._results, []
        for frames, result in fresh:
            gaps, self._gaps = self._gaps[:frames], self._gaps[frames:]
            self.tracks.predict(round(sum(dt for dt, _ in gaps), 6), None)
            for _, camera in gaps:
                self.tracks.carry(camera)
            super().conclude(result, None, rivals)
        targets = [carried_forward(one, self._gaps) for one in self.tracks.targets()]
        if not fresh:
            targets = [
                replace(one, status="coasting", detection=None) if one.status == "tracking" else one
                for one in targets
            ]
        return targets

    def _detect(self, image: Image) -> Evidence:
        began = monotonic()
        evidence = self.screen(image, self.detector.detect(image, 0.0, ()))
        self._last_took_s = monotonic() - began
        return evidence

    def _collect(self) -> None:
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            self._finish(self._due, job.result())

    def _finish(self, frames: int, evidence: Evidence) -> None:
        self._results.append((frames, evidence))
        self._evidence = evidence

    def _waiting(self) -> int:
        """How many frames have come since that of the newest result."""
        return len(self._gaps) - sum(frames for frames, _ in self._results)
