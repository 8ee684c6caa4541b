"""One review, from resuming what was saved to closing the server."""

import logging
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import cv2

from tracker.cli.session.destinations import Destinations
from tracker.cli.session.opening import open_recording
from tracker.cli.session.stopping import Stopper
from tracker.config.loading import config_from_text, load_config
from tracker.config.schema import Config
from tracker.core.errors import TrackerError, UsageError
from tracker.engine.sources import input_files
from tracker.marks.table import with_first_targets
from tracker.outputs.files import STANDARD_OUTPUT, scheme_of, write_whole
from tracker.web.address import listen
from tracker.web.review.document import Document
from tracker.web.review.results import Results
from tracker.web.review.routes import build_app
from tracker.web.review.session import Session
from tracker.web.review.storage import Storage
from tracker.web.server import running

_log = logging.getLogger(__name__)
_POLL_S = 0.05
"""Seconds between looks at the stop signal."""


def review(
    video: Path, marks: Path | None, load: Callable[[Path | None], Config], to: Destinations
) -> None:
    """Serve the page until Ctrl-C. `load` gives the settings, on top of any that were saved."""
    if not video.expanduser().exists():
        raise UsageError(f"There is no file or folder '{video}'. Review needs a recording.")
    if any(name == STANDARD_OUTPUT or scheme_of(name) for name in to.rows):
        raise UsageError("--out: a review's rows keep changing, so name a file for them.")
    storage = Storage(video, marks)
    config = _resumed(load(storage.saved_settings), storage.saved_settings)
    to.check([*input_files(config.source), storage.marks, storage.settings])
    cv2.setNumThreads(1)  # Decoding needs the other cores.

    def write(results: Results) -> None:
        try:
            for path in map(Path, () if results.problem else to.rows):
                write_whole(path, results.table(path.suffix.lower()))
        except TrackerError as error:
            _log.warning("%s", error)

    with ExitStack() as stack:
        stopper = stack.enter_context(closing(Stopper()))
        listener = stack.enter_context(closing(listen(to.serve or "0")))
        recording = open_recording(stack, config, ())
        marked = with_first_targets(storage.saved_marks(), config.target, recording.first.index)
        config = config.changed("target", box=(), points=())
        config = config_from_text(Document((), config).settings_text, config.source)
        document = Document(tuple(marked), config)
        session = stack.enter_context(closing(Session(recording, storage, document, write)))
        if (
            marked
            or storage.saved_settings
            or document.finder != "marks"
            or config.calibration
            or config.lines
            or config.zones
        ):
            storage.save(document, keep_marks=marked == storage.saved_marks())
        stack.enter_context(running(listener, build_app(session)))
        _log.info("%s", storage.notice or f"Marks are saved in {storage.marks}. Ctrl-C ends it.")
        if not to.headless and _has_desktop():
            threading.Thread(target=webbrowser.open, args=[listener.url], daemon=True).start()
        stopped = threading.Event()
        stopper.arm(stopped.set)
        while not stopped.is_set():
            time.sleep(_POLL_S)
        if to.video and (results := session.finished(0)):
            results.record(recording, to.video, lambda: False)
        elif session.busy and (to.video or to.rows):
            _log.warning("Tracking had not finished, so the outputs lack the last changes.")


def _resumed(config: Config, saved: Path | None) -> Config:
    """The scale, the names, the lines and the zones were made by hand, and so are kept."""
    source = config.source
    if source.detections:  # The saved settings may be read from another folder.
        config = config.changed(
            "source", detections=str(Path(source.detections).expanduser().resolve())
        )
    if saved is None:
        return config
    old = load_config(saved)
    kept = {
        "calibration": config.calibration or old.calibration,
        "names": config.names or old.names,
        "lines": old.lines | config.lines,
        "zones": old.zones | config.zones,
    }
    return config.model_copy(update=kept)


def _has_desktop() -> bool:
    """Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )
