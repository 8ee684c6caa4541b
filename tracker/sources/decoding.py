"""Opening and decoding with PyAV, for files and streams alike."""

from typing import TYPE_CHECKING, cast

import cv2

from tracker.core.arrays import Image
from tracker.core.errors import TrackerError
from tracker.core.libraries import load_av

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

TIMEOUT_S = 5.0
_QUARTER_TURNS = {1: cv2.ROTATE_90_COUNTERCLOCKWISE, 2: cv2.ROTATE_180, 3: cv2.ROTATE_90_CLOCKWISE}


def open_container(location: str, *, network: bool) -> "InputContainer":
    av = load_av()
    advice = "Check the address, and that the camera is on." if network else "Is it a video?"
    try:
        if network:
            options = {"rtsp_flags": "prefer_tcp", "analyzeduration": "500000"}
            container = av.open(location, timeout=TIMEOUT_S, options=options)
        else:
            # The prefix keeps a colon in a name from being read as a protocol.
            try:
                container = av.open(f"file:{location}")
            except UnicodeDecodeError:  # Before PyAV 19, a title in a legacy code page is fatal.
                container = av.open(f"file:{location}", metadata_errors="replace")
    except (av.FFmpegError, OSError) as error:
        timed_out = isinstance(error, av.error.ExitError)
        cause = f"no answer in {TIMEOUT_S:g} s" if timed_out else error.strerror
        raise TrackerError(f"Cannot open {location}: {cause}. {advice}") from None
    if not container.streams.video or container.streams.video[0].codec_context is None:
        container.close()
        raise TrackerError(f"{location} has no picture that can be decoded. Is it a video?")
    return cast("InputContainer", container)


class Uprighter:
    """Converts decoded frames to upright BGR, keeping one converter for all of them."""

    def __init__(self) -> None:
        self._reformatter = load_av().video.reformatter.VideoReformatter()

    def __call__(self, frame: "VideoFrame") -> Image:
        image: Image = self._reformatter.reformat(frame, format="bgr24").to_ndarray()
        turns = round(frame.rotation / 90) % 4
        return cv2.rotate(image, _QUARTER_TURNS[turns]) if turns else image
