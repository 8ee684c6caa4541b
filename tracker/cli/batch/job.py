"""Tracks many videos: one file each and a summary, in parallel, resuming where it stopped."""

import glob
import hashlib
import json
import logging
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tracker.cli.batch.workers import Job, JobResult, on_cluster, on_this_machine
from tracker.cli.session.progress import with_progress
from tracker.config.schema import Config
from tracker.core.errors import TrackerError, UsageError
from tracker.engine.unused import unused_settings
from tracker.outputs.files import write_whole
from tracker.outputs.rows import cell, write_failure

_log = logging.getLogger(__name__)
_VIDEOS = {
    ".3gp",
    ".avi",
    ".flv",
    ".gif",
    ".m2ts",
    ".m4v",
    ".mkv",
    ".mov",
    ".mp4",
    ".mpeg",
    ".mpg",
    ".mts",
    ".ogv",
    ".ts",
    ".webm",
    ".wmv",
}
_COLUMNS = ("video", "tracks_file", "frames", "seconds", "tracks", "seen", "error")
_RECORDS = ".finished"


@dataclass(frozen=True)
class BatchRun:
    """One `tracker batch`: its settings, and the output folder that records what is finished."""

    config: Config
    folder: Path
    suffix: str
    smooth: bool
    overwrite: bool

    def run(self, patterns: Sequence[str], jobs: int | None, cluster: str | None) -> None:
        """Track the videos that are left to do, and write summary.csv.

        If any fail, the rest are still done, and then TrackerError lists the failures.
        """
        videos = _find(patterns)
        root = Path(os.path.commonpath([video.parent for video in videos]))
        names = {video: video.relative_to(root).as_posix() for video in videos}
        self._prepare()
        for sentence in unused_settings(self.config.changed("source", location=str(videos[0]))):
            _log.warning("%s", sentence)
        rows = {video: row for video in videos if (row := self._known(video, names[video]))}
        todo = [
            Job(video, self.config, self.suffix, self.smooth)
            for video in videos
            if video not in rows
        ]
        _log.info("%d videos, of which %d are left to do.", len(videos), len(todo))
        results = on_cluster(todo, cluster, jobs) if cluster else on_this_machine(todo, jobs)
        with closing(results):
            for job, outcome in with_progress(results, len(todo), "Videos"):
                rows[job.video] = self._keep(job.video, names[job.video], outcome)
        write_whole(self.folder / "summary.csv", _summary([rows[video] for video in videos]))
        if failures := [rows[video]["error"] for video in videos if rows[video]["error"]]:
            listed = "".join(f"\n  {failure}" for failure in failures)
            raise TrackerError(
                f"{len(failures)} of {len(videos)} videos failed; the rest are done.{listed}"
            )

    def _prepare(self) -> None:
        ours = (self.folder / _RECORDS).is_dir()
        if (self.folder / "summary.csv").exists() and not (ours or self.overwrite):
            raise UsageError(
                f"{self.folder / 'summary.csv'} exists. Add --overwrite, or choose a new --out."
            )
        _make_folder(self.folder / _RECORDS)

    def _paths(self, name: str) -> tuple[Path, Path]:
        record = hashlib.sha256(os.fsencode(name + self.suffix)).hexdigest()[:24]
        return self.folder / (name + self.suffix), self.folder / _RECORDS / f"{record}.json"

    def _fingerprint(self, video: Path) -> str:
        facts = f"{video.stat().st_size} {video.stat().st_mtime_ns} {self.smooth}"
        return hashlib.sha256(
            (facts + self.config.model_dump_json(exclude_defaults=True)).encode()
        ).hexdigest()

    def _known(self, video: Path, name: str) -> dict[str, Any] | None:
        """The summary row of a video that needs no work, or that may not be worked on."""
        output, record = self._paths(name)
        if self.overwrite or not output.exists():
            return None
        try:
            saved = json.loads(record.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            saved = {}
        if saved.get("fingerprint") == self._fingerprint(video):
            return None if saved["row"]["error"] else dict(saved["row"])
        return {
            "video": name,
            "error": f"{output} is from other settings or another video. Add --overwrite.",
        }

    def _keep(self, video: Path, name: str, outcome: JobResult) -> dict[str, Any]:
        output, record = self._paths(name)
        row = {"video": name, "error": outcome.error, **outcome.figures}
        if outcome.figures:
            row["tracks_file"] = name + self.suffix
            _make_folder(output.parent)
            # In this order, a kill at any moment leaves either no file or one with its record.
            output.unlink(missing_ok=True)
            write_whole(record, json.dumps({"fingerprint": self._fingerprint(video), "row": row}))
            if outcome.events:
                write_whole(self.folder / f"{name}.events.csv", outcome.events)
            write_whole(output, outcome.text)
        return row


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(folder, error.strerror) from None


def _find(patterns: Sequence[str]) -> list[Path]:
    videos = set()
    for pattern in patterns:
        given = Path(pattern).expanduser()
        matches = [given] if given.exists() else map(Path, glob.glob(str(given), recursive=True))  # noqa: PTH207
        found = [
            path
            for match in matches
            for path in (match.rglob("*") if match.is_dir() else [match])
            if path.is_file()
            and (path == given or (path.suffix.lower() in _VIDEOS and path.name[0] != "."))
        ]
        if not found:
            raise UsageError(
                f"'{pattern}' holds no videos. Give a folder, a file, or a pattern such as '*.mp4'."
            )
        videos |= {Path(os.path.normpath(path.absolute())) for path in found}
    return sorted(videos)


def _summary(rows: Sequence[dict[str, Any]]) -> str:
    columns = [*dict.fromkeys([*_COLUMNS, *(name for row in rows for name in row)])]
    table: list[list[Any]] = [columns, *([row.get(name) for name in columns] for row in rows)]
    return "".join(",".join(map(cell, line)) + "\n" for line in table)
