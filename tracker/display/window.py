"""The window: shows pictures, and reports keys, clicks and drags."""

import ctypes
import os
import sys
from contextlib import suppress

import cv2

from tracker.core.arrays import Box, Point
from tracker.display.canvas import WHITE, Canvas

_TITLE = "tracker"
_SPECIAL = {0xFF1B: "\x1b", 0xFF0D: "\r", 0xFF8D: "\r", 0xFFAB: "+", 0xFFAD: "-"}
_SPECIAL |= dict.fromkeys((0xFF53, 0xF703, 0x270000), "n")
"""X11's Escape, Enter and keypad; and the right arrow on X11, macOS and Windows."""
_DRAG_PX = 5
"""Canvas pixels. A drag that is narrower or lower is a click, since a hand slips as it presses."""
_LARGEST = (1280, 800)
"""Pixels. The window opens no wider or higher than this, so as to fit a laptop's screen."""


def why_no_window() -> str | None:
    """The reason that no window can open, or None if one can.

    Ask this first: OpenCV aborts the process when it cannot reach a display.
    """
    if any(line.split() == ["GUI:", "NONE"] for line in cv2.getBuildInformation().splitlines()):
        return "This OpenCV has no windows (replace opencv-python-headless with opencv-python)"
    if sys.platform != "linux":
        return None
    if not os.environ.get("DISPLAY"):
        return "There is no display"
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return "libxcb is not installed"
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return f"Display {os.environ['DISPLAY']} does not answer" if failed else None


def key_name(code: int) -> str:
    """The character of an extended key code, or nothing for a key that has no use here. GTK puts
    the state of Shift and Num Lock above the low two bytes, and Windows its special keys."""
    low = code & 0xFFFF
    return _SPECIAL.get(code) or _SPECIAL.get(low) or (chr(low).lower() if 0 < low < 128 else "")


class Window:
    """OpenCV's window, which opens when the first picture is shown."""

    def __init__(self) -> None:
        self.chosen: Box | Point | None = None
        """The last drag or click, in frame coordinates, until the caller clears it."""
        self.adding = False
        """Whether Shift was held for it."""
        self.moving = self.removing = False
        """Whether Ctrl was, and whether it was a click with the right button."""
        self._canvas: Canvas | None = None
        self._was_visible = False
        self._drag: tuple[Point, Point] | None = None

    def show(self, canvas: Canvas) -> None:
        """Put a canvas on the screen, after drawing on it any box that is being dragged."""
        if self._canvas is None:
            self._open(canvas)
        elif self.closed:  # Showing would open it again.
            return
        self._canvas = canvas
        if self._drag:
            canvas.rectangle(self._dragged_box(canvas, *self._drag), WHITE, 2)
        cv2.imshow(_TITLE, canvas.pixels)

    def key(self, wait_s: float) -> str:
        """Handle events for up to `wait_s`, and return the key pressed, if any."""
        return key_name(cv2.waitKeyEx(max(int(wait_s * 1000), 1)))

    @property
    def closed(self) -> bool:
        """Whether the user has closed the window.

        Some back ends always answer -1, so only a window once seen can be found gone.
        """
        try:
            visible = cv2.getWindowProperty(_TITLE, cv2.WND_PROP_VISIBLE) > 0
            # Cocoa calls a minimised window invisible, and raises for one that is gone.
            visible = visible or sys.platform == "darwin"
        except cv2.error:
            visible = False
        self._was_visible = self._was_visible or visible
        return self._was_visible and not visible

    def close(self) -> None:
        """Take the window away, if it is still there."""
        with suppress(cv2.error):
            cv2.destroyAllWindows()

    def _open(self, canvas: Canvas) -> None:
        # The OpenCV wheel points Qt at a font folder that it does not ship, and Qt complains.
        if not os.path.isdir(os.environ.get("QT_QPA_FONTDIR", ".")):  # noqa: PTH112
            os.environ["QT_QPA_FONTDIR"] = os.path.dirname(__file__)  # noqa: PTH120
        cv2.namedWindow(_TITLE, cv2.WINDOW_NORMAL | cv2.WINDOW_KEEPRATIO | cv2.WINDOW_GUI_NORMAL)
        height, width = canvas.pixels.shape[:2]
        fit = min(1.0, _LARGEST[0] / width, _LARGEST[1] / height)
        cv2.resizeWindow(_TITLE, round(width * fit), round(height * fit))
        cv2.setMouseCallback(_TITLE, self._on_mouse)

    def _on_mouse(self, event: int, x: int, y: int, flags: int, _: object) -> None:
        if event == cv2.EVENT_RBUTTONDOWN and self._canvas:
            self.chosen, self.removing = self._canvas.to_frame(x, y), True
        elif event == cv2.EVENT_LBUTTONDOWN:
            self._drag = (x, y), (x, y)
        elif self._drag and event == cv2.EVENT_MOUSEMOVE:
            self._drag = self._drag[0], (x, y)
        elif self._drag and self._canvas and event == cv2.EVENT_LBUTTONUP:
            start, self._drag = self._drag[0], None
            self.adding = bool(flags & cv2.EVENT_FLAG_SHIFTKEY)
            self.moving, self.removing = bool(flags & cv2.EVENT_FLAG_CTRLKEY), False
            if min(abs(x - start[0]), abs(y - start[1])) < _DRAG_PX:
                self.chosen = self._canvas.to_frame(*start)
            else:
                self.chosen = self._dragged_box(self._canvas, start, (x, y))

    @staticmethod
    def _dragged_box(canvas: Canvas, start: Point, end: Point) -> Box:
        (x0, y0), (x1, y1) = canvas.to_frame(*start), canvas.to_frame(*end)
        return min(x0, x1), min(y0, y1), abs(x1 - x0), abs(y1 - y0)
