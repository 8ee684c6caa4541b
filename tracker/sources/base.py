"""The interface of a source of frames."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from types import TracebackType
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.errors import TrackerError
from tracker.core.frame import Frame

if TYPE_CHECKING:
    from tracker.sources.controls import CameraControls

T = TypeVar("T")
Unpack = Callable[[Array], Image]
DEFAULT_FPS = 30.0
"""Frames a second for a source that states no rate: that of a usual webcam."""
CLOCK_SLACK_S = 5e-4
"""Seconds. Some containers round timestamps to a millisecond, so they can be half of one early."""


class Source(ABC):
    """Something that gives timed frames. Use it in a `with` block, which closes it."""

    description: str
    names: Sequence[str] = ()
    """The pictures' file names without their suffixes, where each is a file."""
    live = False
    """Whether frames come at their own pace, and may be skipped."""
    controls: "CameraControls | None" = None
    """A camera's exposure, gain, white balance and focus. None for other sources."""
    skimming = False
    """Whether `frames` may leave out the pictures, which will be reread if they are wanted."""
    expected_frames: int | None = None
    """A hint for the progress bar; headers are often wrong."""

    @property
    def interval(self) -> float:
        """The seconds in which a frame must be tracked, lest the next be missed."""
        return math.inf

    @abstractmethod
    def frames(self, start: float = 0.0) -> Iterator[Frame]:
        """Every frame from `start` seconds on."""

    def scattered(self, start: float, end: float, count: int) -> Iterator[Image]:
        """Up to `count` pictures from across that time, where that needs no reading in order."""
        return iter(())

    @property
    def pictures(self) -> "Source":
        """The source that its pictures come from."""
        return self

    def prepare_rereading(self) -> None:  # noqa: B027 (optional)
        """Called before any frame is read, if `reread` will be."""

    def reread(self, index: int) -> Iterator[Image]:
        """The pictures of frames that were read before, from this one on. It may run beside any
        other reading."""
        return (one.image for one in self.frames() if one.index >= index and one.image is not None)

    def reread_packed(self, index: int) -> Iterator[tuple[Array, Unpack]]:
        """The same in as few bytes as may be, each with what makes a picture of it again."""
        return ((image, np.asarray) for image in self.reread(index))

    def key_before(self, index: int) -> int:
        """The last frame, up to this one, at which `reread` wastes no work."""
        return 0

    def close(self) -> None:  # noqa: B027 (optional)
        """Release the device or file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()


def read_ahead(items: Iterator[T], count: int = 4) -> Generator[T, None, None]:
    """The items, made a few ahead on another thread, so that decoding overlaps tracking."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1, "read") as worker:
        upcoming = deque(worker.submit(next, items, None) for _ in range(count))
        try:
            while (item := upcoming.popleft().result()) is not None:
                upcoming.append(worker.submit(next, items, None))
                yield item
        finally:
            worker.shutdown(cancel_futures=True)


def is_before(time: float, moment: float) -> bool:
    """Whether `time` is earlier than `moment` by more than the rounding of a timestamp."""
    return time < moment - CLOCK_SLACK_S


def cut_short(name: str, frames: int, sign: str = "") -> TrackerError:
    """The error for a file that breaks off after so many frames. `sign` is what gave that away."""
    return TrackerError(
        f"{name} is damaged or cut short after {frames} frames{sign and f' ({sign})'}. "
        "The frames before that were processed; copy the file again for the rest."
    )
