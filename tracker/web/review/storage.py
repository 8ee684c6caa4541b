"""Keeps a review's marks and settings on disk: beside the video, if that can be written."""

import hashlib
import logging
import os
import tempfile
from pathlib import Path

from tracker.config.loading import config_from_text
from tracker.core.errors import TrackerError, UsageError
from tracker.core.tables import MOST_BYTES, read_table
from tracker.core.text import read_text
from tracker.marks.table import COLUMNS, Mark, read_marks
from tracker.outputs.files import write_whole
from tracker.web.review.document import Document

_log = logging.getLogger(__name__)


class Storage:
    """The two files of one review. Their names keep the video's suffix, so that they are not taken
    for those of another file of the same stem."""

    def __init__(self, video: Path, marks: Path | None) -> None:
        video = video.expanduser().resolve()
        given = marks.expanduser().resolve() if marks else None
        wanted = [given or video.with_name(f"{video.name}.marks.csv")]
        wanted.append(video.with_name(f"{video.name}.settings.yaml"))
        if wanted[0] == video or wanted[0].is_dir() or (given and not given.parent.is_dir()):
            raise UsageError(
                f"--marks {marks or wanted[0]}: name a table, in a folder that exists."
            )
        self.marks, self.settings = (one if _can_write(one) else _spare(one) for one in wanted)
        self.notice = ""
        """Says where the files are, if that is not where they were expected."""
        for one, used in zip(wanted, (self.marks, self.settings), strict=True):
            if one != used:
                self.notice = (
                    f"{one.parent} cannot be written, so your work is kept in {used.parent}."
                )
        # What was last saved is resumed, wherever that had to go.
        self._newest = [
            max((path for path in (one, _spare(one)) if path.is_file()), key=_stamp, default=None)
            for one in wanted
        ]
        self._stamps = self._stamps_now()

    @property
    def saved_settings(self) -> Path | None:
        """The file to resume from, if there is one."""
        return self._newest[1]

    def saved_marks(self) -> list[Mark]:
        """The marks to resume from."""
        return read_marks(self._newest[0]) if self._newest[0] else []

    def changed(self, document: Document) -> Document | None:
        """What the files hold, if another program has written them since this one did."""
        if (stamps := self._stamps_now()) == self._stamps:
            return None
        marks, config = document.marks, document.config
        if stamps[0] and stamps[0] != self._stamps[0]:
            marks = tuple(read_marks(self.marks))
        if stamps[1] and stamps[1] != self._stamps[1]:
            config = config_from_text(read_text(self.settings, MOST_BYTES), config.source)
        return Document(marks, config)

    def accept_changes(self) -> None:
        """Take the files as they are now for known."""
        self._stamps = self._stamps_now()

    def save(self, document: Document, keep_marks: bool = False) -> None:
        """Write each file that differs, whole or not at all, and wait until it is on the disk.
        With `keep_marks`, a file of marks that exists is left as its owner wrote it."""
        try:
            for path, text in (
                (self.settings, document.settings_text),
                (self.marks, document.marks_text),
            ):
                if keep_marks and path == self.marks == self._newest[0]:
                    continue
                path.parent.mkdir(parents=True, exist_ok=True)
                if not (path.exists() and path.read_bytes() == text.encode(errors="replace")):
                    self._keep_other_columns(path)
                    write_whole(path, text, durable=True)
        except OSError as error:
            raise TrackerError(f"Cannot save {path}: {error.strerror}. Free some space.") from None
        finally:
            self.accept_changes()

    def _keep_other_columns(self, path: Path) -> None:
        """A table with more than marks in it, such as a track file, is copied before it changes."""
        if path == self.marks and path.exists() and {*read_table(path).header} - {*COLUMNS}:
            copies = (path.with_name(f"{path.stem}.{n}{path.suffix}") for n in range(1, 10**6))
            write_whole(copy := next(one for one in copies if not one.exists()), path.read_bytes())
            _log.warning("%s had other columns too. It is kept as %s.", path, copy)

    def _stamps_now(self) -> list[tuple[int, int] | None]:
        return [_stamp(one) if one.is_file() else None for one in (self.marks, self.settings)]


def _stamp(path: Path) -> tuple[int, int]:
    facts = path.stat()
    return facts.st_mtime_ns, facts.st_size


def _can_write(path: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=path.parent):
            return not path.exists() or os.access(path, os.W_OK)
    except OSError:
        return False


def _spare(path: Path) -> Path:
    """Its place in the user's own folder, which differs for each folder of videos."""
    home = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.local/state"
    folder = hashlib.sha256(os.fsencode(path.parent)).hexdigest()[:12]
    return Path(home).expanduser() / "tracker" / folder / path.name
