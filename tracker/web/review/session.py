"""One review: takes each edit, saves it, and tracks in the background until its rows are known."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing
from typing import Any

from tracker.config.schema import Config
from tracker.core.errors import TrackerError, UsageError
from tracker.events.watcher import Watcher
from tracker.marks.solver import Solver
from tracker.sources.recording import Recording
from tracker.web.review.document import Document
from tracker.web.review.frames import Frames
from tracker.web.review.results import Results, brief
from tracker.web.review.storage import Storage

_log = logging.getLogger(__name__)
_MOST_NEWS = 5000
"""First guesses that are sent in one answer."""


class Conflict(TrackerError):
    """An edit of a document that has changed since it was read."""


class Session:
    """Safe to call from several threads. Close it before its recording's source."""

    def __init__(
        self,
        recording: Recording,
        storage: Storage,
        document: Document,
        on_results: Callable[[Results], None] = lambda _: None,
    ) -> None:
        self.recording, self.storage, self._on_results = recording, storage, on_results
        assert recording.first.image is not None
        self.size = recording.first.image.shape[1], recording.first.image.shape[0]
        self._solver = Solver(document.config, recording)
        self._check(document)
        self.document, self.frames = document, Frames(recording)
        self.results: Results | None = None
        """The last that were finished, which may be of an earlier document."""
        self.closed, self._changed, self._editing = False, threading.Condition(), threading.RLock()
        self._news: tuple[str, list[list[float]]] = "", []
        self._at: int | None = None
        recording.source.skimming = True
        self._threads = [
            threading.Thread(target=work, name=work.__name__) for work in (self._count, self._track)
        ]
        for thread in self._threads:
            thread.start()

    def edit(self, change: Callable[[Document], Document], revision: str | None) -> Document:
        """Check, save and adopt a change, unless the document is no longer that of `revision`."""
        with self._editing:
            self.refresh()
            if revision not in (None, self.document.revision):
                raise Conflict(
                    "The marks were changed in another tab or program, so this edit was not saved. "
                    "Look at them, and make it again."
                )
            self._check(document := change(self.document))
            self.storage.save(document)
            self._adopt(document)
            return document

    def refresh(self) -> None:
        """Take in what another program has saved. Raises TrackerError while that is wrong."""
        with self._editing:
            if document := self.storage.changed(self.document):
                self._check(document)
                self.storage.accept_changes()
                self._adopt(document)

    def finished(self, wait_s: float) -> Results | None:
        """The results of the present document, if they are known within that time."""
        with self._changed:
            self._changed.wait_for(lambda: self.closed or not self.busy, wait_s)
            return None if self.busy else self.results

    @property
    def busy(self) -> bool:
        """Whether the present document's rows are still to come."""
        return not (self.results and self.results.document.revision == self.document.revision)

    def progress(self, revision: str, news_read: int) -> dict[str, Any]:
        """How far the work is, and the first guesses beyond those that were read of a revision."""
        working_on, news = self._news
        start = news_read * (working_on == revision)
        fresh = news[start : start + _MOST_NEWS] if self.busy else []
        return {
            "solved": self.results and self.results.document.revision,
            "at": self._at if self.busy else None,
            "news": {"revision": working_on, "read": start + len(fresh), "rows": fresh},
        }

    def close(self) -> None:
        """Stop all work."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()
        self.recording.abandon()
        for thread in self._threads:
            thread.join()
        self.frames.close()

    def _check(self, document: Document) -> None:
        self.recording.reach(max((one.frame for one in document.marks), default=0))
        Solver(document.config, self.recording).check(document.marks)

    def _adopt(self, document: Document) -> None:
        with self._changed:
            self.document = document
            self._changed.notify_all()

    def _count(self) -> None:
        """Read through once, so that every frame can be found."""
        while not (self.closed or self.recording.complete):
            self.frames.give_way()
            self.recording.reach(self.recording.span.stop)

    def _track(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.closed or self.busy)
                if self.closed:
                    return
                document = self.document
            try:
                results = self._solved(document)
            except TrackerError as error:
                results = Results(document, problem=str(error))
            except Exception as error:  # The page must not wait for ever, nor the marks be lost.
                _log.exception("Tracking failed.")
                results = Results(
                    document, problem=f"Tracking failed: {error!r}. Undo the last change."
                )
            if results:
                with self._changed:
                    self.results = results
                    self._changed.notify_all()
                self._on_results(results)

    def _solved(self, document: Document) -> Results | None:
        """None if the document changed meanwhile."""
        if _tracking_part(document.config) != _tracking_part(self._solver.config):
            self._solver = Solver(document.config, self.recording)
        solver, news = self._solver, list[list[float]]()
        self._news = document.revision, news
        with closing(solver.solve(document.marks)) as work:
            for step in work:
                if self.closed or self.document.revision != document.revision:
                    return None
                self.frames.give_way()
                self._at = step.frame
                news += (brief(step.frame, one) for one in step.targets)
        steps = Watcher(document.config).through(solver.steps(document.config))
        return None if self.closed else Results(document, [*steps])


def _tracking_part(config: Config) -> Config:
    return config.model_copy(update={"calibration": None, "names": {}, "lines": {}, "zones": {}})


def require_results(results: Results | None) -> Results:
    """The results, unless there are none to give."""
    if results is None or results.problem:
        raise UsageError(results.problem if results else "The review has ended. Start it again.")
    return results
