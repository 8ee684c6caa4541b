"""Cameras, through OpenCV."""

import errno
import logging
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import cv2

from tracker.core.errors import TrackerError
from tracker.sources.controls import CameraControls
from tracker.sources.live import Capture

_BACK_ENDS = {"linux": cv2.CAP_V4L2, "darwin": cv2.CAP_AVFOUNDATION, "win32": cv2.CAP_MSMF}
_BOARD = Path("/proc/device-tree/model")
_PROBED_INDICES = 10
"""Camera indices that are tried, since OpenCV cannot list them. More would slow the listing."""
_PERMISSION_TRIES = 40
"""Tries at opening a camera on macOS: 20 seconds in all, for the user to answer its dialog. A
camera that is missing takes as long to report."""
_PERMISSION_WAIT_S = 0.5
"""Seconds between those tries, and so the longest delay after permission is given."""
_log = logging.getLogger(__name__)


class Camera:
    """A camera as a `Feed`. With `patient`, opening it waits for macOS to ask for permission."""

    def __init__(
        self,
        device: int | str,
        size: tuple[int, int] | None = None,
        fps: float | None = None,
        patient: bool = True,
    ) -> None:
        self._device, self._size, self._fps = device, size, fps
        self.controls = CameraControls()
        self._capture = self._open_when_allowed() if patient else self._open()
        # `set` succeeds even for a mode that the camera did not take, so read the mode back.
        width, height, rate = map(
            self._capture.get,
            (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FPS),
        )
        self.mode = f"{width:.0f}x{height:.0f}" + (f" at {rate:.4g} fps" if rate > 0 else "")
        self.advice = f"Reconnect it.{_module_advice()}"
        self.description = f"camera {device} ({self.mode})"

    def read(self) -> Capture | None:
        """Set any requested controls, and wait for the next picture. None if the camera fails."""
        try:
            if self._capture.isOpened():
                self.controls.apply(self._capture)
            found, image = self._capture.read()
        except cv2.error:
            return None
        if not found:
            return None
        # V4L2 stamps frames on the monotonic clock, free of our scheduling jitter.
        now, stamp = time.monotonic(), self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        return image, stamp if 0 <= now - stamp < 1 else now

    def reopen(self) -> None:
        """Open the same device again. Raises TrackerError while it is still away."""
        self.close()
        self._capture = self._open()

    def close(self) -> None:
        """Put the controls back as they were found, and release the device."""
        self.controls.restore(self._capture)
        self._capture.release()

    def _open_when_allowed(self) -> cv2.VideoCapture:
        """On macOS, OpenCV asks for permission and fails without waiting for the answer."""
        tries = _PERMISSION_TRIES if sys.platform == "darwin" else 0
        for turn in range(tries):
            with suppress(TrackerError):
                return self._open()
            if not turn:
                _log.info("Waiting for the camera. If macOS asks for permission, allow it.")
            time.sleep(_PERMISSION_WAIT_S)
        return self._open()

    def _open(self) -> cv2.VideoCapture:
        capture = cv2.VideoCapture(self._device, _BACK_ENDS.get(sys.platform, cv2.CAP_ANY))
        if not capture.isOpened():
            raise TrackerError(_why_not(self._device))
        if self._size:
            if self._size[0] > 640:  # Many cameras reach their full rate only in MJPG.
                capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, self._size[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self._size[1])
        if self._fps:
            capture.set(cv2.CAP_PROP_FPS, self._fps)
        return capture


def first_camera(size: tuple[int, int] | None, fps: float | None) -> Camera:
    """Camera 0, or on Linux the lowest-numbered one when there is no camera 0."""
    numbers = [path.name.removeprefix("video") for path in Path("/dev").glob("video*")]
    return Camera(min((int(one) for one in numbers if one.isdigit()), default=0), size, fps)


def list_cameras() -> list[tuple[int, str, str]]:
    """Index, name, and mode or fault of each camera."""
    found = []
    for index in range(_PROBED_INDICES):
        try:
            camera = Camera(index, patient=index == 0)
        except TrackerError as error:
            if _open_errno(index) not in (errno.ENOENT, None):
                found.append((index, _name(index), str(error)))
        else:
            camera.close()
            found.append((index, _name(index), camera.mode))
    return found


def _name(index: int) -> str:
    try:
        return Path(f"/sys/class/video4linux/video{index}/name").read_text().strip()
    except OSError:
        return f"Camera {index}"


def _open_errno(device: int | str) -> int | None:
    """What Linux says to opening the device: 0 for success. None elsewhere."""
    if sys.platform != "linux":
        return None
    try:
        os.close(os.open(f"/dev/video{device}" if isinstance(device, int) else device, os.O_RDWR))
    except OSError as error:
        return error.errno
    return 0


def _module_advice() -> str:
    """A Raspberry Pi's camera module needs libcamera, which OpenCV cannot use (opencv#22820)."""
    with suppress(OSError):
        if b"Raspberry Pi" in _BOARD.read_bytes():
            return (
                " A Raspberry Pi's camera module must be piped in: "
                "rpicam-vid -t 0 -n --codec mjpeg --flush -o - | tracker run --source -"
            )
    return ""


def _why_not(device: int | str) -> str:
    code = _open_errno(device)
    if code is None:
        return (
            f"Cannot open camera {device}. Plug it in, close other programs that use it, and "
            "allow camera access for your terminal in the system's privacy settings."
        )
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"No permission to use camera {device}. Run 'sudo usermod -aG video $USER' "
            "and log in again."
        )
    if code in (0, errno.EBUSY):
        busy = f"Camera {device} is busy or gives no pictures. Close other programs that use it."
        return busy + _module_advice()
    return (
        f"There is no camera {device}. Plug one in and check 'tracker cameras', "
        f"or try 'tracker demo'.{_module_advice()}"
    )
