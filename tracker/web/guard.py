"""Keeps out other web sites, and on a network anyone without the token."""

import hashlib
import hmac
import ipaddress
import os
import re
import socket

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tracker.web.address import Listener

_LOCAL_DOMAINS = (".local", ".lan", ".home.arpa", ".internal")
"""No site on the internet has a name in these."""
_NAME_IT = "or start it with that name in the environment variable TRACKER_HOSTS."
_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": "default-src 'self'; img-src 'self' blob: data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
}


class Guard:
    """Middleware that checks every request's host, origin and token, and adds security headers."""

    def __init__(self, app: ASGIApp, listener: Listener) -> None:
        self._app, self._host = app, listener.host.lower()
        self._proof = listener.token and _digest(listener.token)
        self._named = {
            _name_in(one) for one in re.split(r"[\s,]+", os.environ.get("TRACKER_HOSTS", "")) if one
        }
        self._cookie = f"tracker_{listener.port}"  # Browsers share cookies between ports.

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuse the request or pass it on. The page's answer sets a cookie for the token."""
        request = Request(scope)
        refusal = self._refusal(request)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if self._proof and not refusal and scope["path"] == "/":
                    cookie = f"{self._cookie}={self._proof}; HttpOnly; SameSite=Strict; Path=/"
                    headers.append("set-cookie", cookie)
            await send(message)

        await (refusal or self._app)(scope, receive, send_guarded)

    def _refusal(self, request: Request) -> JSONResponse | None:
        host = request.headers.get("host", "").lower()
        if not self._is_ours(host):
            problem = f"That Host is not this tracker's. Open it by its IP address, {_NAME_IT}"
            return JSONResponse({"error": problem}, 403)
        if _from_another_site(request, host, self._named):
            problem = (
                f"Another site's Origin may not use this tracker. Open its own page, {_NAME_IT}"
            )
            return JSONResponse({"error": problem}, 403)
        if self._proof and not self._has_token(request, self._proof):
            problem = "The token is missing or wrong. Open the whole URL that the tracker printed."
            return JSONResponse({"error": problem}, 401, {"www-authenticate": "Bearer"})
        return None

    def _is_ours(self, host: str) -> bool:
        """Whether the Host header names this machine.

        A site can point its own name at this machine (DNS rebinding), so names are checked. The
        port is not, since an SSH tunnel changes it.
        """
        if not (parts := re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", host)):
            return False
        name = (parts[1] or parts[2]).removesuffix(".")
        if name in ("localhost", self._host, *self._named):
            return True
        try:
            return ipaddress.ip_address(name).is_loopback or bool(self._proof)
        except ValueError:
            nearby = "." not in name or name.endswith(_LOCAL_DOMAINS)
            return bool(self._proof) and (nearby or name == socket.gethostname().lower())

    def _has_token(self, request: Request, proof: str) -> bool:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        in_url = request.query_params.get("token", "")
        # A + that was pasted into a URL arrives as a space.
        tokens = [in_url, in_url.replace(" ", "+"), bearer.strip() * (scheme.lower() == "bearer")]
        offers = [*map(_digest, tokens), request.cookies.get(self._cookie, "")]
        return any(hmac.compare_digest(one.encode(), proof.encode()) for one in offers)


def _from_another_site(request: Request, host: str, named: set[str]) -> bool:
    """A proxy may put its own Host on a request from the page, which it serves as `named`."""
    headers = request.headers
    origin = headers.get("origin", f"http://{host}").lower()
    if origin not in (f"http://{host}", f"https://{host}") and _name_in(origin) not in named:
        return True
    # An <img> sends no Origin. A link to the page may come from anywhere.
    link = request.scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site") in ("cross-site", "same-site") and not link


def _name_in(address: str) -> str:
    """The host's name, less any scheme, port and path."""
    return re.sub(r"^\w+://|\.?(:\d+)?(/.*)?$", "", address.lower())


def _digest(token: str) -> str:
    """The token's hash, which is fit for a cookie whatever characters the token has."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
