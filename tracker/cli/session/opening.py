"""Opens the source and the window, and waits for the first picture."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from tracker.cli.session.destinations import Destinations
from tracker.cli.session.progress import with_progress
from tracker.config.schema import Config
from tracker.core.errors import UsageError
from tracker.core.frame import Frame
from tracker.core.libraries import load_filterpy
from tracker.engine.sources import chosen_frames, first_picture, open_recorded, open_source
from tracker.engine.unused import unused_settings
from tracker.sources.base import Source

if TYPE_CHECKING:
    from tracker.display.window import Window
    from tracker.marks.table import Mark
    from tracker.sources.live import LiveSource
    from tracker.sources.recording import Recording

_log = logging.getLogger(__name__)
_FIRST_PICTURE_S = 0.2
"""Seconds to wait for a camera's picture, to show it before the slow imports begin. Longer would
hold those up for a camera that is slow to wake."""


@dataclass(frozen=True)
class Opened:
    """An open source and its window. `frames` begins with `first`, the first that has a picture."""

    frames: Iterator[Frame]
    first: Frame
    window: "Window | None"
    source: Source


def open_frames(
    stack: ExitStack,
    config: Config,
    to: Destinations,
    whole_file: bool = False,
) -> Opened:
    """Open the source and the window, for `stack` to close, and wait for the first picture.

    `whole_file` says that all frames will be read before any is shown, so a live source is refused.
    """
    source = stack.enter_context(open_source(config))
    if whole_file and source.live:
        raise UsageError("This needs the whole recording. Give a video file or a folder.")
    _log.info("Reading %s", source.description)
    _say_unused(config)
    window = to.open_window(stack)
    _load_filters(source, window)
    frames = chosen_frames(source, config.source)
    if whole_file or not (window or source.live or to.serve):
        frames = stack.enter_context(closing(with_progress(frames, source.expected_frames)))
    first, frames = first_picture(frames)
    return Opened(frames, first, window, source)


def open_recording(stack: ExitStack, config: Config, marks: "Sequence[Mark]") -> "Recording":
    """Open the source, for `stack` to close, so that it can be read in any order."""
    from tracker.sources.recording import Recording

    source = stack.enter_context(open_recorded(config, marks[0].origin if marks else ""))
    _log.info("Reading %s", source.description)
    _say_unused(config)
    return Recording(source, chosen_frames(source, config.source))


def _say_unused(config: Config) -> None:
    for sentence in unused_settings(config):
        _log.warning("%s", sentence)


def _load_filters(source: Source, window: "Window | None") -> None:
    """Import the filters, showing a camera's pictures meanwhile.

    The filters take over a second to import; a camera's picture need not wait for it.
    """
    if not source.live:  # While the first frames decode.
        threading.Thread(target=import_module, args=["tracker.engine.engine"], daemon=True).start()
        return
    loader = threading.Thread(target=_load)
    from tracker.sources.live import LiveSource

    live = source if isinstance(source, LiveSource) else None
    if window and live:
        _preview(live, window, _FIRST_PICTURE_S)
    loader.start()
    while loader.is_alive() and window and live:
        _preview(live, window, 0.05)
    loader.join()


def _load() -> None:
    """All that a live run may need later, or the first target would stall the camera."""
    load_filterpy()
    for name in ("engine.engine", "detectors.movers.detector", "detectors.appearance.detector"):
        import_module(f"tracker.{name}")
    import_module("scipy.sparse.csgraph")


def _preview(source: "LiveSource", window: "Window", wait_s: float) -> None:
    if capture := source.take(wait_s):
        from tracker.display.canvas import Canvas

        window.show(Canvas(capture[0]))
        window.key(0)
