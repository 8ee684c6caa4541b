"""Claims the address that `--serve` names, and settles the token that goes with it."""

import errno
import os
import re
import secrets
import socket
import sys
from dataclasses import dataclass
from urllib.parse import quote

from tracker.core.errors import TrackerError, UsageError

_PRIVATE = ("127.0.0.1", "::1")
_EVERYWHERE = ("0.0.0.0", "::")
_SEND_BUFFER = 128 * 1024
"""Bytes: a picture or a few. The system would queue megabytes, so that a slow viewer lagged rather
than skipped frames."""


@dataclass(frozen=True)
class Listener:
    """A listening socket. Connections wait on it until the server starts."""

    socket: socket.socket
    host: str
    """As the user gave it."""
    token: str | None
    token_is_random: bool

    @property
    def port(self) -> int:
        """The port that was granted, which matters when 0 was asked for."""
        return int(self.socket.getsockname()[1])

    @property
    def url(self) -> str:
        """The page, with the token if there is one."""
        host = socket.gethostname() if self.host in _EVERYWHERE else self.host
        query = f"?token={quote(self.token, errors='replace')}" if self.token else ""
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/{query}"

    @property
    def invitation(self) -> str:
        """Tells the user what to open. A token of their own is not printed."""
        if self.token and not self.token_is_random:
            return f"Open {self.url.partition('?')[0]} and add ?token= with your TRACKER_TOKEN"
        return f"Open {self.url}"

    def close(self) -> None:
        """Give the port back."""
        self.socket.close()


def listen(address: str) -> Listener:
    """Claim `address`, which is PORT, HOST:PORT or [IPV6]:PORT.

    The token is TRACKER_TOKEN. Without one, any address but the loopback gets a random token.
    """
    parts = re.fullmatch(r"(?:\[([\w:.%]+)\]:|([\w.-]*):)?([0-9]{1,5})", address.strip())
    if not parts or int(parts[3]) > 65535:
        raise UsageError(
            f"--serve {address}: write PORT or HOST:PORT, such as 8080 or 0.0.0.0:8080."
        )
    host, port = parts[1] or parts[2] or _PRIVATE[0], int(parts[3])
    listening = _bind(host, port)
    token = os.environ.get("TRACKER_TOKEN", "").strip() or None
    if token is None and listening.getsockname()[0] not in _PRIVATE:
        return Listener(listening, host, secrets.token_urlsafe(18), token_is_random=True)
    return Listener(listening, host, token, token_is_random=False)


def _bind(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
        listening = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE or (sys.platform == "win32" and code == errno.EACCES):
            raise TrackerError(
                f"Port {port} is in use. Stop the program that has it, or give --serve another."
            ) from None
        if code == errno.EACCES:
            raise TrackerError(f"No permission for port {port}. Choose one above 1023.") from None
        raise UsageError(
            f"--serve: {host} is not an address of this machine. Use 0.0.0.0 for all of them."
        ) from None
    listening.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
    listening.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening
