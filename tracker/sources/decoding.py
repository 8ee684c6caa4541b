"""Opening and decoding with PyAV, for files and streams alike."""

import errno
from contextlib import suppress
from typing import TYPE_CHECKING, Any, cast

import cv2
import numpy as np

from tracker.core.arrays import Image
from tracker.core.errors import TrackerError
from tracker.core.libraries import load_av
from tracker.sources.levels import LARGEST_SIDE, Levels, check_size

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

STANDARD_INPUT = "pipe:0"
TIMEOUT_S = 5.0
"""Seconds of silence after which a network source has failed. Shorter gives up on a slow link;
longer delays reconnecting."""
_DEEP_FORMATS = ("gray16", "rgb48", "bgr48", "gbrp16")
"""Formats in which cameras leave the top bits unused."""
_QUARTER_TURNS = {1: cv2.ROTATE_90_COUNTERCLOCKWISE, 2: cv2.ROTATE_180, 3: cv2.ROTATE_90_CLOCKWISE}
"""OpenCV's rotation for each number of quarter turns anticlockwise."""


def open_container(location: str, *, network: bool) -> "InputContainer":
    """Open a file or a URL that holds video, or raise TrackerError with what to check."""
    av = load_av()
    advice = "Check the address, and that the camera is on." if network else "Is it a video?"
    if (name := location) == STANDARD_INPUT:
        name, advice = "standard input", "Pipe in Motion JPEG, H.264 or MPEG-TS."
    try:
        # The prefix keeps a colon in a name from being read as a protocol.
        container = _open_stream(location) if network else _open(f"file:{location}")
    except (av.FFmpegError, OSError) as error:
        timed_out = isinstance(error, av.error.ExitError)
        cause = f"no answer in {TIMEOUT_S:g} s" if timed_out else error.strerror
        if isinstance(error, av.error.HTTPUnauthorizedError):
            advice = "Give the right name and password, as in rtsp://NAME:PASSWORD@HOST/PATH."
        raise TrackerError(f"Cannot open {name}: {cause}. {advice}") from None
    if not container.streams.video or container.streams.video[0].codec_context is None:
        container.close()
        raise TrackerError(f"{name} has no picture that can be decoded. Is it a video?")
    codec = container.streams.video[0].codec_context
    if max(size := (codec.width, codec.height)) > LARGEST_SIDE:
        container.close()
        check_size(*size)
    return cast("InputContainer", container)


def _open(location: str, **options: Any) -> Any:
    try:
        return load_av().open(location, **options)
    except UnicodeDecodeError:  # Before PyAV 19, a title in a legacy code page is fatal.
        return load_av().open(location, metadata_errors="replace", **options)


def _open_stream(url: str) -> Any:
    av, options = load_av(), {"rtsp_flags": "prefer_tcp", "analyzeduration": "500000"}
    if url == STANDARD_INPUT:
        return _open(url, options=options)
    try:
        return _open(url, timeout=TIMEOUT_S, options=options)
    except av.error.InvalidDataError:
        # A common ESP32-CAM sketch leaves out the first boundary. Its pictures can still be found.
        with suppress(av.FFmpegError):
            container = _open(url, format="mjpeg", timeout=TIMEOUT_S, options=options)
            if container.streams.video[0].codec_context.width:
                return container
            container.close()
        raise


def is_plain_end(container: "InputContainer", error: Exception) -> bool:
    """Whether `error` is only the end of the data.

    A server that states no length ends by hanging up, which FFmpeg calls an I/O error.
    """
    return getattr(error, "errno", None) == errno.EIO and (container.size or 0) <= 0


class Uprighter:
    """Converts decoded frames to upright BGR with square pixels, as a player shows them."""

    def __init__(self, pixel_aspect: float = 1.0, levels: Levels | None = None) -> None:
        self._reformatter = load_av().video.reformatter.VideoReformatter()
        self._aspect, self._levels = pixel_aspect, levels or Levels()

    def __call__(self, frame: "VideoFrame", rotation: int | None = None) -> Image:
        """One decoded frame as 8-bit BGR, stretched and turned as the file or `rotation` says."""
        check_size(width := self._width(frame), frame.height)
        if frame.format.name.startswith(_DEEP_FORMATS):
            deep = self._reformatter.reformat(frame, width, format="rgb48le").to_ndarray()
            image = self._levels.as_bgr(np.ascontiguousarray(deep[..., ::-1]))
        else:
            image = self._reformatter.reformat(frame, width, format="bgr24").to_ndarray()
        turns = _turns(frame) if rotation is None else round(rotation / 90) % 4
        return cv2.rotate(image, _QUARTER_TURNS[turns]) if turns else image

    def size(self, frame: "VideoFrame") -> tuple[int, int]:
        """Width and height of the upright picture, without converting it."""
        sides = self._width(frame), frame.height
        return sides[::-1] if _turns(frame) % 2 else sides

    def stretch(self, frame: "VideoFrame") -> tuple[float, float]:
        """Upright pixels to each stored one, across and down."""
        factors = self._width(frame) / frame.width, 1.0
        return factors[::-1] if _turns(frame) % 2 else factors

    def _width(self, frame: "VideoFrame") -> int:
        return max(round(frame.width * self._aspect), 1)


def pixel_aspect(container: "InputContainer") -> float:
    """A pixel's width over its height, from the container or else the codec. 1 if it is absurd."""
    stream = container.streams.video[0]
    aspect = float(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio or 1)
    return aspect if 0.1 <= aspect <= 10 else 1.0


def thumbnail(frame: "VideoFrame") -> Image:
    """A sample of the brightness, with the two colour differences below it. The picture is not
    converted if that can be helped."""
    if not frame.format.name.endswith(("20p", "22p", "44p")) or frame.planes[0].line_size < 0:
        frame = frame.reformat(320, 240, "yuv420p", interpolation="POINT")
    whole = np.empty((360, 320), np.uint8)
    parts = whole[:240], whole[240:, :160], whole[240:, 160:]
    for plane, part in zip(frame.planes, parts, strict=False):
        levels = np.frombuffer(cast(bytes, plane), np.uint8, plane.line_size * plane.height)
        rows = levels.reshape(plane.height, -1)[:, : plane.width]
        part[:] = cv2.resize(rows, part.shape[::-1], interpolation=cv2.INTER_NEAREST)
    return whole


def _turns(frame: "VideoFrame") -> int:
    return round(frame.rotation / 90) % 4
