"""Someone else's detections, frame by frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracker.core.arrays import Array
from tracker.core.box_forms import look_normalised
from tracker.core.classes import chosen_among
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.errors import UsageError
from tracker.core.frame import Frame
from tracker.sources.base import Source, is_before

_LARGEST_SIDE = 4096
"""Pixels, for a backdrop that is sized to hold the boxes: enough for 4K video. Without a cap, one
stray box would make a huge picture."""


@dataclass(frozen=True)
class StoredDetections:
    """All the detections of a file, in the order in which they were written."""

    name: str
    frames: Array
    """The frame of each row, counted from 0."""
    rows: Array
    """Left, top, width, height and score; or x, y and score."""
    labels: Array | None


class DetectionsSource(Source):
    """Frames that carry stored detections, on their own video or on a plain backdrop."""

    def __init__(
        self,
        stored: StoredDetections,
        fps: float,
        pictures: Source | None,
        size: tuple[int, int] | None,
    ) -> None:
        self._fps, self._pictures, self._size, self._name = fps, pictures, size, stored.name
        frames, rows = stored.frames, stored.rows
        self._normalised = rows.shape[1] > 3 and look_normalised(rows[:, :4])
        if self._normalised and not (size or pictures):
            raise UsageError(
                f"{stored.name} holds normalised boxes. Give their video with --source, or --size."
            )
        by_frame, indices = frames.argsort(kind="stable"), np.empty(len(frames), int)
        indices[by_frame] = np.arange(len(frames)) - frames[by_frame].searchsorted(frames[by_frame])
        # By frame, then by place, so that the file's order changes nothing but those indices.
        order = np.lexsort((rows[:, 1], rows[:, 0], frames))
        self._frames, self._rows, self._indices = frames[order], rows[order], indices[order]
        self._labels = None if stored.labels is None else stored.labels[order]
        self.description = f"{stored.name} ({len(rows)} detections)"
        self.expected_frames = int(frames.max(initial=0)) + 1
        if pictures:
            self.description += f" with {pictures.description}"
            self.expected_frames, self.live = pictures.expected_frames, pictures.live

    @property
    def pictures(self) -> Source:
        """The video, if there is one."""
        return self._pictures or self

    def check_classes(self, wanted: Sequence[str]) -> None:
        """Check the classes that were asked for against those that the detections have."""
        known = set() if self._labels is None else set(self._labels.tolist()) - {None}
        if len(self._rows):
            chosen_among(wanted, sorted(known, key=str), self._name)

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """Each frame from `start` seconds on, with its detections in the picture's pixels."""
        whole = None
        for frame in self._pictures.frames(start) if self._pictures else self._blanks(start):
            if whole is None and frame.image is not None:
                # Other people's detectors saw the pixels as the file stores them.
                factors = frame.image.shape[1::-1] if self._normalised else frame.stretch
                scale = [*factors * (self._rows.shape[1] // 2), 1]
                whole = DetectionArrays.from_rows(self._rows * scale, self._labels, self._indices)
            first, last = self._frames.searchsorted([frame.index, frame.index + 1]).tolist()
            yield replace(frame, detections=whole.run(first, last) if whole else ())

    def close(self) -> None:
        """Close the video, if there is one."""
        if self._pictures:
            self._pictures.close()

    def _blanks(self, start: float) -> Iterator[Frame]:
        """A plain backdrop of the stated size, or else one that holds every box."""
        ends = self._rows[:, :2] + (self._rows[:, 2:4] if self._rows.shape[1] > 3 else 0)
        width, height = self._size or ends.max(axis=0, initial=64).clip(max=_LARGEST_SIDE).astype(
            int
        )
        backdrop = np.broadcast_to(np.uint8(40), (height, width, 3))
        for index in range(self.expected_frames or 0):
            if not is_before(index / self._fps, start):
                yield Frame(index, index / self._fps, backdrop, blank=True)
