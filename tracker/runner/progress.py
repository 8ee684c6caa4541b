"""The progress bar, and the figures in the status line."""

import sys
import time
from collections import deque
from collections.abc import Generator, Iterable
from typing import TypeVar

from tracker.core.step import Step

T = TypeVar("T")


def with_progress(
    items: Iterable[T], total: int | None, label: str = "Tracking"
) -> Generator[T, None, None]:
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        yield from progress.track(items, total, description=label)


class Meter:
    """Frame rate and latency over the last few frames."""

    def __init__(self) -> None:
        self._ends: deque[float] = deque(maxlen=30)
        self._latencies: deque[float] = deque(maxlen=30)

    def finished(self, began: float) -> None:
        self._ends.append(time.monotonic())
        self._latencies.append(max(self._ends[-1] - began, 0))

    def __str__(self) -> str:
        if len(self._ends) < 2:
            return "- fps"
        fps = (len(self._ends) - 1) / max(self._ends[-1] - self._ends[0], 1e-6)
        return f"{fps:.0f} fps | {1000 * sum(self._latencies) / len(self._latencies):.0f} ms"


def status_line(filter_name: str, step: Step, meter: Meter | None = None) -> str:
    state: str = step.targets[0].status if step.targets else "searching"
    if len(step.targets) > 1:
        seen = sum(one.status == "tracking" for one in step.targets)
        state = f"tracking {seen} of {len(step.targets)}"
    if step._camera_failed:
        state += ", camera motion unknown"
    parts = [filter_name, state if step.image is not None else f"{state}, no picture"]
    return " | ".join([*parts, f"{step.time:.2f} s", *([str(meter)] if meter else [])])
