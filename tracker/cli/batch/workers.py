"""Runs the videos of a batch in other processes, here or on a Dask cluster."""

import io
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path

from tracker.config.schema import Config
from tracker.core.errors import TrackerError
from tracker.core.libraries import load_opencv
from tracker.core.step import Step
from tracker.events.watcher import Watcher
from tracker.outputs.events import EventTable
from tracker.outputs.rows import FORMATS, RowWriter


@dataclass(frozen=True)
class Job:
    """One video and how to track it: all that is sent to a worker."""

    video: Path
    config: Config
    suffix: str
    smooth: bool


@dataclass(frozen=True)
class JobResult:
    """A track file's text, its summary figures, and any error.

    Workers return the rows, so that they need not see the output folder.
    """

    text: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    error: str = ""
    events: str = ""
    """Their table, if there are lines or zones."""


Results = Generator[tuple[Job, JobResult], None, None]


def work(job: Job) -> JobResult:
    """Track one video. A TrackerError goes into the result, beside the rows before it."""
    text, error = io.StringIO(), ""
    writer, frames, seen, seconds, ids = (
        RowWriter(text, FORMATS[job.suffix](), ""),
        0,
        0,
        0.0,
        set(),
    )
    watcher, events = Watcher(job.config), RowWriter(table := io.StringIO(), EventTable(), "")
    try:
        for step in watcher.through(_steps(job)):
            writer.write(step)
            events.write(step)
            frames, seconds = frames + 1, step.time
            seen += any(target.status == "tracking" for target in step.targets)
            ids |= {target.id for target in step.targets}
    except TrackerError as failure:
        error = str(failure) if job.video.name in str(failure) else f"{job.video}: {failure}"
    if not frames:
        return JobResult(error=error)
    writer.finish()
    figures = {
        "frames": frames,
        "seconds": round(seconds, 3),
        "tracks": len(ids),
        "seen": round(seen / frames, 4),
    }
    for tally in watcher.tallies:
        for label, totals in [(None, tally.totals), *tally.classes.items()]:
            stem = tally.name if label is None else f"{tally.name}_{label}"
            figures |= {f"{stem}_{way}": n for way, n in totals.items() if way != "occupancy"}
    return JobResult(text.getvalue(), figures, error, table.getvalue() * bool(watcher.tallies))


def _steps(job: Job) -> Iterator[Step]:
    load_opencv()
    from tracker.engine.engine import Engine
    from tracker.engine.sources import chosen_frames, first_picture, open_source

    config = job.config.changed("source", location=str(job.video))
    with open_source(config) as source:
        first, frames = first_picture(chosen_frames(source, config.source))
        engine = Engine(config, first, smoothing=job.smooth)
        engine.require_target()
        steps = map(engine.step, frames)
        yield from engine.smoothed(steps) if job.smooth else steps


def on_this_machine(jobs: Sequence[Job], processes: int | None) -> Results:
    """Yield each job with its result as it finishes, from one process a core by default."""
    crashed = yield from _in_pool(jobs, processes or os.cpu_count() or 1)
    # A crash takes the whole pool down, so each suspect gets one to itself.
    for job in crashed:
        if (yield from _in_pool([job], 1)):
            yield (
                job,
                JobResult(error=f"{job.video} crashed the decoder. Convert it to another format."),
            )


def _in_pool(
    jobs: Sequence[Job], processes: int
) -> Generator[tuple[Job, JobResult], None, list[Job]]:
    """Yield the results, and return the jobs that were lost to a crash."""
    context, crashed = multiprocessing.get_context("spawn"), []
    # Windows allows a pool at most 61 workers.
    pool = ProcessPoolExecutor(max(min(processes, len(jobs), 61), 1), context, _start_worker)
    try:
        futures = {pool.submit(work, job): job for job in jobs}
        for future in as_completed(futures):
            job = futures.pop(future)
            if isinstance(future.exception(), BrokenProcessPool):
                crashed.append(job)
            else:
                yield job, future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in multiprocessing.active_children():
            child.terminate()
    return crashed


def _start_worker() -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def on_cluster(jobs: Sequence[Job], address: str, processes: int | None) -> Results:
    """Yield each job with its result as it finishes, from the Dask scheduler at `address`.

    "local" starts a cluster on this machine.
    """
    try:
        import distributed
    except ImportError:
        raise TrackerError(
            "--dask needs Dask. In the project's folder, run: pip install '.[dask]'"
        ) from None
    try:
        if address == "local":
            client = distributed.Client(
                n_workers=processes, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
            )
        else:
            client = distributed.Client(address, timeout=10)
    except (OSError, ValueError):
        raise TrackerError(f"No Dask scheduler answers at {address}. Check the address.") from None
    with client:
        futures = {client.submit(work, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(list(futures)):
            job = futures.pop(future)
            if future.status == "finished":
                yield job, future.result()
            else:
                yield (
                    job,
                    JobResult(
                        error=f"{job.video} failed on the cluster: {future.exception()!r}. "
                        "Is tracker installed there?"
                    ),
                )
