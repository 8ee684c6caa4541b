"""A URL that gives one picture each time it is asked."""

import time

from tracker.core.arrays import Image
from tracker.core.errors import TrackerError, hide_passwords
from tracker.core.libraries import load_av
from tracker.sources.decoding import Uprighter, open_container
from tracker.sources.live import Capture

_POLL_S = 0.04
"""Seconds before asking again after an unchanged picture. Shorter loads the camera with requests;
longer notices a new picture later."""
_FROZEN_S = 15.0
"""Seconds of the same picture after which the camera counts as lost. It is long because some
cameras renew their picture only every few seconds."""
_STILL_S = 1.5
"""Seconds. A picture that stays the same for this long at the start is a file, and no camera.
Longer would recognise slower cameras, but delay every still picture."""


class Snapshots:
    """A `Feed` that polls a URL. A picture that is the same as the last is no new frame."""

    advice = "Check the address."

    def __init__(self, url: str) -> None:
        self._url, self.description = url, hide_passwords(url)
        self._upright = Uprighter()
        self._last = self._fetch()

    def changes(self) -> bool:
        """Watch for a moment, and say whether the picture changes as a camera's would."""
        end, first = time.monotonic() + _STILL_S, self._last
        while time.monotonic() < end:
            time.sleep(2 * _POLL_S)
            if not _same(self._fetch(), first):
                return True
        return False

    def read(self) -> Capture | None:
        """Poll until the picture differs from the last. None if the URL fails or stays frozen."""
        end = time.monotonic() + _FROZEN_S
        while (asked := time.monotonic()) < end:
            try:
                picture = self._fetch()
            except TrackerError:
                return None
            if not _same(picture, self._last):
                self._last = picture
                return picture, asked
            time.sleep(_POLL_S)
        return None

    def reopen(self) -> None:
        """Do nothing, since every picture has its own connection."""

    def close(self) -> None:
        """Do nothing, since no connection stays open."""

    def _fetch(self) -> Image:
        with open_container(self._url, network=True) as container:
            try:
                return self._upright(next(container.decode(video=0)))
            except (load_av().FFmpegError, OSError, StopIteration):
                raise TrackerError(f"{self._url} gives no picture. Check the address.") from None


def _same(one: Image, other: Image) -> bool:
    return one.shape == other.shape and bool((one == other).all())
