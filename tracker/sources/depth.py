"""Pairs each frame with its depth image."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from tracker.core.errors import TrackerError
from tracker.core.frame import Frame
from tracker.sources.base import Source
from tracker.sources.folder import pictures_in, read_picture


class WithDepth(Source):
    """Another source's frames, each with its depth image.

    The folder holds one 16-bit picture a frame, in millimetres, with 0 for unknown.
    """

    def __init__(self, pictures: Source, folder: Path) -> None:
        self._pictures, self._folder, self._paths = pictures, folder, pictures_in(folder)
        self.description = f"{pictures.description} with depth from {folder}"
        self.expected_frames = pictures.expected_frames

    @property
    def pictures(self) -> Source:
        """The source without the depth."""
        return self._pictures

    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """Each frame from `start` seconds on, with its depth in metres."""
        for frame in self._pictures.frames(start):
            if frame.index >= len(self._paths):
                raise TrackerError(
                    f"{self._folder} runs out after {frame.index} depth images. Give one a frame."
                )
            path = self._paths[frame.index]
            depth = read_picture(path, cv2.IMREAD_UNCHANGED)
            if (
                depth.dtype != np.uint16
                or frame.image is None
                or depth.shape != frame.image.shape[:2]
            ):
                raise TrackerError(
                    f"{path} is not a 16-bit grey picture of the frame's size. "
                    "Align it to the video."
                )
            yield replace(frame, depth=depth / np.float32(1000))

    def close(self) -> None:
        """Close the source of the pictures."""
        self._pictures.close()
