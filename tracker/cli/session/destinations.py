"""Where a run's rows and pictures go."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tracker.core.errors import UsageError, hide_passwords
from tracker.core.step import Step
from tracker.outputs.events import EVENT_FORMATS
from tracker.outputs.files import (
    STANDARD_OUTPUT,
    VIDEO_SUFFIXES,
    check_outputs,
    check_suffix,
    open_rows,
    scheme_of,
)
from tracker.outputs.rows import FORMATS

if TYPE_CHECKING:
    from tracker.display.window import Window

_log = logging.getLogger(__name__)
Write = Callable[[Step], None]


@dataclass(frozen=True)
class Destinations:
    """The output flags of one run: track files, videos, the window and the page."""

    rows: Sequence[str] = ()
    video: Path | None = None
    overwrite: bool = False
    headless: bool = False
    raw: Path | None = None
    serve: str | None = None
    """The browser view's address."""
    can_serve: bool = False
    """Whether the command has --serve."""
    events: Sequence[str] = ()

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse a wrong suffix, or a path that cannot or must not be written, before any is."""
        paths = [
            *_files(self.rows, "--out", FORMATS),
            *_files(self.events, "--events", EVENT_FORMATS),
        ]
        if self.video:
            check_suffix(self.video, VIDEO_SUFFIXES, "--record")
            paths.append(self.video)
        if self.raw:
            check_suffix(self.raw, (".mp4", ".mov"), "--save-raw")  # Matroska rounds times.
            paths.append(self.raw)
        check_outputs(paths, inputs, self.overwrite)

    def open_writers(self, stack: ExitStack, live: bool) -> tuple[list[Write], list[Write]]:
        """What takes each step's rows, and what takes its events. `stack` will close them."""
        rows, events = list[Write](), list[Write]()
        # Addresses come first, so that a wrong one leaves an old file as it was.
        wanted = [(name, rows) for name in self.rows] + [(name, events) for name in self.events]
        for name, takers in sorted(wanted, key=lambda one: not scheme_of(one[0])):
            if scheme_of(name) == "osc":
                from tracker.outputs.osc import OscWriter

                osc = stack.enter_context(closing(OscWriter(name)))
                rows += [osc.write] * (takers is rows)
                events += [osc.write_events] * (takers is rows or name not in self.rows)
            elif scheme_of(name):
                from tracker.outputs.mqtt import Address, MqttWriter

                mqtt = MqttWriter(Address.parse(name, ""), takers is events, live)
                takers.append(stack.enter_context(closing(mqtt)).write)
            else:
                formats = FORMATS if takers is rows else EVENT_FORMATS
                takers.append(stack.enter_context(open_rows(name, live, formats)).write)
        return rows, events

    def open_window(self, stack: ExitStack) -> "Window | None":
        """A window that `stack` will close. None if the run is headless or no window can open."""
        if self.headless:
            return None
        from tracker.display.window import why_no_window

        if reason := why_no_window():
            advice = " To watch in a browser, add --serve 8080." * self.can_serve
            if self.serve is None:
                _log.warning("%s, so this runs headless.%s", reason, advice)
            return None
        from tracker.display.window import Window

        return stack.enter_context(closing(Window()))


def _files(names: Sequence[str], flag: str, suffixes: Collection[str]) -> Iterator[Path]:
    """Those names that are files. Each of the others is checked."""
    for name in names:
        if scheme_of(name) == "mqtt":
            from tracker.outputs.mqtt import Address

            Address.parse(name, flag)
        elif scheme_of(name) or name == STANDARD_OUTPUT:
            continue
        elif "://" in name:
            raise UsageError(f"{flag} {hide_passwords(name)}: give a file, or an mqtt or osc URL.")
        else:
            check_suffix(Path(name), list(suffixes), flag)
            yield Path(name)
