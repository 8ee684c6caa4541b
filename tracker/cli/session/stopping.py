"""Ends a run between frames on Ctrl-C, SIGTERM or a hang-up, so that its outputs are whole."""

import logging
import signal
import time
from collections.abc import Callable
from typing import Any

_log = logging.getLogger(__name__)
_SAME_REQUEST_S = 1.0
"""Seconds within which a further signal is only the same one again, as from an impatient finger."""


def stop_signals() -> list[signal.Signals]:
    """Those that ask a run to end. Under `nohup`, a hang-up does not."""
    hang_up = getattr(signal, "SIGHUP", None)
    heeded = hang_up and signal.getsignal(hang_up) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([hang_up] if hang_up and heeded else [])]


class Stopper:
    """Once it is armed, a signal only asks the run to stop, and a later one interrupts it. Close it
    last, so that it covers the closing of everything else."""

    def __init__(self) -> None:
        self._previous: dict[signal.Signals, Any] = {}
        self._asked_at: float | None = None
        self.at_stake = ""
        """What an interruption would lose now. Then it takes one more signal."""

    def arm(self, stop: Callable[[], None]) -> None:
        """Until now a signal has interrupted at once, since nothing was written."""

        def handle(*_: object) -> None:
            if self._asked_at is not None:
                if time.monotonic() - self._asked_at < _SAME_REQUEST_S:
                    return
                if not self.at_stake:
                    raise KeyboardInterrupt
                _log.warning("Finishing %s. Ctrl-C again abandons that.", self.at_stake)
                self.at_stake = ""
            self._asked_at = time.monotonic()
            stop()

        self._previous = {one: signal.signal(one, handle) for one in stop_signals()}

    def close(self) -> None:
        """Put the handlers back."""
        for number, handler in self._previous.items():
            signal.signal(number, handler)
