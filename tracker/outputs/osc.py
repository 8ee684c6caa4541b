"""Open Sound Control over UDP. Nothing here waits for, or depends on, a listener."""

import socket
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from pythonosc.osc_message_builder import OscMessageBuilder

from tracker.core.errors import UsageError
from tracker.core.step import Step
from tracker.outputs.events import event_row
from tracker.outputs.rows import FIELDS, row

_PLACE = ("x", "y", "var_x", "cov_xy", "var_y")
_GROUPS = {
    "lead": [f"lead_{name}" for name in _PLACE],
    "world": [f"world_{name}" for name in (*_PLACE, "vx", "vy")],
}


class OscWriter:
    """Sends steps to osc://HOST:PORT. A message that cannot be sent is dropped."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            if not (parts.hostname and parts.port):
                raise ValueError
            found = socket.getaddrinfo(parts.hostname, parts.port, type=socket.SOCK_DGRAM)
        except ValueError:
            raise UsageError(
                f"--out {url}: write osc://HOST:PORT, such as osc://localhost:9000."
            ) from None
        except OSError:
            raise UsageError(f"--out {url}: that host is not known. Check its name.") from None
        # Most OSC software listens on IPv4 alone, while "localhost" may resolve to IPv6 first.
        found.sort(key=lambda one: one[0] != socket.AF_INET)
        family, kind, _, _, address = found[0]
        self._address: Any = address
        self._socket = socket.socket(family, kind)
        self._socket.setblocking(False)

    def write(self, step: Step) -> None:
        """Send /tracker/frame, and then /tracker/target and any further fields for each target."""
        self._send("/tracker/frame", (step.frame, float(step.time), len(step.targets)))
        for target in step.targets:
            values = row(step, target)
            self._send("/tracker/target", (values[name] for name in FIELDS))
            for name in ("label", "detection"):
                if values.get(name) is not None:
                    self._send(f"/tracker/{name}", (target.id, values[name]))
            for group, names in _GROUPS.items():
                if names[0] in target.extras:
                    self._send(f"/tracker/{group}", (target.id, *map(values.get, names)))
            for name in target.extras:
                if not any(name in names for names in _GROUPS.values()):
                    self._send(f"/tracker/extra/{name}", (target.id, values[name]))

    def write_events(self, step: Step) -> None:
        """Send /tracker/event for each event. OSC has no empty value, so that is an empty text."""
        for event in step.events:
            values = event_row(event).values()
            self._send("/tracker/event", ("" if one is None else one for one in values))

    def close(self) -> None:
        """Release the socket. The listener is told nothing."""
        self._socket.close()

    def _send(self, address: str, values: Iterable[Any]) -> None:
        message = OscMessageBuilder(address)
        for value in values:
            message.add_arg(value)
        with suppress(OSError):
            self._socket.sendto(message.build().dgram, self._address)
