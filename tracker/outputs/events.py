"""Event files: one row for each event."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import fields

from tracker.core.events import Event, Tally
from tracker.core.step import Step
from tracker.outputs.rows import Format, Row, cell

EVENT_FIELDS = tuple(one.name for one in fields(Event))


def event_row(event: Event) -> Row:
    """An event's fields, rounded. A speed that is not known is None."""
    speed = float(f"{event.speed:.6g}") if math.isfinite(event.speed) else None
    rounded = {"time": round(event.time, 6), "x": round(event.x, 3), "y": round(event.y, 3)}
    return vars(event) | rounded | {"speed": speed}


def tally_record(tally: Tally) -> dict[str, object]:
    """A line or a zone and its counts, for JSON."""
    classes = {str(label): dict(totals) for label, totals in tally.classes.items()}
    return {"name": tally.name, "kind": tally.kind, **tally.totals, "classes": classes}


class EventLines(Format):
    """One JSON object a line."""

    def lines(self, step: Step) -> Iterator[str]:
        """One for each event."""
        return (json.dumps(event_row(event)) for event in step.events)


class EventTable(Format):
    """Comma-separated values."""

    def __init__(self) -> None:
        self._header = [",".join(EVENT_FIELDS)]

    def lines(self, step: Step) -> Iterator[str]:
        """The header at first, and a line for each event."""
        yield from self._header
        self._header = []
        for event in step.events:
            yield ",".join(map(cell, event_row(event).values()))

    def ending(self) -> str:
        """The header if there was no frame."""
        return "".join(line + "\n" for line in self._header)


EVENT_FORMATS: dict[str, Callable[[], Format]] = {".csv": EventTable, ".jsonl": EventLines}
