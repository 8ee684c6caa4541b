"""Runs uvicorn on a thread of its own, and stops it at once whoever is attached."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from tracker.engine.controller import Controller
from tracker.web.address import Listener
from tracker.web.guard import Guard
from tracker.web.routes import MOST_VIEWERS, build_app
from tracker.web.view import WebView

_log = logging.getLogger(__name__)
_MOST_CONNECTIONS = 4 * MOST_VIEWERS
"""Connections beyond which uvicorn answers 503. It is well above the viewers, since a browser also
keeps idle connections open for files and commands."""
_PARTING_S = 0.1
"""Seconds that viewers have to take the last frame before they are cut off. More delays Ctrl-C."""


@contextmanager
def serving(listener: Listener, controller: Controller) -> Iterator[WebView]:
    """Serve the live page for as long as the block runs."""
    view = WebView(controller)
    with running(listener, build_app(view)):
        try:
            yield view
        finally:
            view.broadcast.close()
            view.refuse_waiting()


@contextmanager
def running(listener: Listener, app: ASGIApp) -> Iterator[None]:
    """Serve an application, behind the guard, for as long as the block runs."""
    ending = threading.Event()
    config = uvicorn.Config(
        Guard(app, listener),
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,  # It would print the token.
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
    )
    config.load()
    server = uvicorn.Server(config)
    thread = threading.Thread(
        target=lambda: asyncio.run(_serve(server, listener, ending)), name="web", daemon=True
    )
    thread.start()
    _log.info("%s", listener.invitation)
    try:
        yield
    finally:
        ending.set()
        thread.join(5 * _PARTING_S)


async def _serve(server: uvicorn.Server, listener: Listener, ending: threading.Event) -> None:
    serving = asyncio.create_task(server.serve([listener.socket]))
    await asyncio.to_thread(ending.wait)
    server.should_exit = True
    while not (await asyncio.wait([serving], timeout=_PARTING_S))[0]:
        connection: Any
        for connection in list(server.server_state.connections):
            connection.transport.abort()  # A stalled viewer would never let it close.
