"""The server's URLs: the page's files, pictures and rows to read, and commands to post."""

import asyncio
import queue
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from tracker.engine.commands import Command, Configure, Draw
from tracker.web.application import Endpoint, application, json_response
from tracker.web.bodies import action_command, read_object, target_command
from tracker.web.broadcast import Event
from tracker.web.view import WebView

MOST_VIEWERS = 32
"""Open streams, and requests that wait for a picture. A page takes two, so this allows 16 pages.
Sending to each takes time from tracking."""
_KEEP_ALIVE_S = 1.0
"""Seconds. While nothing changes, a stream still sends something this often, so that either end can
tell that the other has gone."""
_FIRST_FRAME_S = 10.0
"""Seconds for which a request waits for the run's first frame. Shorter, and a page opened at once
would be refused during a slow start; longer, and a stuck run would go unreported."""


def build_app(view: WebView) -> Starlette:
    """The application, without its guard."""
    routes = _Routes(view)
    table = [
        Route("/targets", routes.targets),
        Route("/events", routes.events),
        Route("/frame.jpg", routes.frame),
        Route("/stream.mjpg", routes.stream),
        Route("/state", routes.state),
        Route("/settings.yaml", routes.settings),
        Route("/target", routes.command(target_command), methods=["POST"]),
        Route("/settings", routes.command(Configure), methods=["POST"]),
        Route("/boundaries", routes.command(Draw), methods=["POST"]),
        Route("/action", routes.command(action_command), methods=["POST"]),
    ]
    return application("index.html", table)


class _Routes:
    def __init__(self, view: WebView) -> None:
        self._view, self._broadcast, self._viewers = view, view.broadcast, 0

    async def targets(self, request: Request) -> Response:
        return Response((await self._newest()).text, media_type="application/json")

    async def state(self, request: Request) -> Response:
        await self._newest()
        return json_response(self._view.state())

    async def frame(self, request: Request) -> Response:
        """One picture of the overlay.

        `?after=` takes the X-Picture header of the last answer, and waits for another.
        """
        if not (after := request.query_params.get("after", "0")).isdecimal() or len(after) > 18:
            raise HTTPException(400, "after must be the X-Picture number of an earlier answer.")
        await self._newest()
        with self._viewer():
            picture = await self._broadcast.picture_after(int(after), _KEEP_ALIVE_S)
        return Response(picture.jpeg, 200, {"x-picture": str(picture.serial)}, "image/jpeg")

    async def stream(self, request: Request) -> Response:
        async def parts() -> AsyncIterator[bytes]:
            serial = 0
            while not self._broadcast.closed:
                picture = await self._broadcast.picture_after(serial, _KEEP_ALIVE_S)
                serial, jpeg = picture.serial, picture.jpeg
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                yield head.encode() + jpeg + b"\r\n"

        await self._newest()
        return _Stream(parts(), "multipart/x-mixed-replace; boundary=frame", self._viewer)

    async def events(self, request: Request) -> Response:
        async def messages(serial: int) -> AsyncIterator[bytes]:
            while True:
                if events := await self._broadcast.events_after(serial, _KEEP_ALIVE_S):
                    serial = events[-1].serial
                    yield b"".join(b"data: " + one.text + b"\n\n" for one in events)
                elif self._broadcast.closed:
                    return
                else:
                    yield b": no new frame\n\n"

        newest = await self._newest()
        return _Stream(messages(newest.serial - 1), "text/event-stream", self._viewer)

    async def settings(self, request: Request) -> Response:
        text = await asyncio.to_thread(self._view.controller.settings_text)
        headers = {"content-disposition": 'attachment; filename="tracker.yaml"'}
        return Response(text.encode(errors="replace"), 200, headers, "application/yaml")

    def command(self, parse: Callable[[dict[str, Any]], Command]) -> Endpoint:
        async def endpoint(request: Request) -> Response:
            try:
                await self._view.send(parse(await read_object(request)))
            except queue.Full:
                raise HTTPException(429, "Too many commands wait. Send one at a time.") from None
            return json_response(self._view.state())

        return endpoint

    async def _newest(self) -> Event:
        if self._broadcast.newest is None:
            await self._broadcast.events_after(0, _FIRST_FRAME_S)
        if self._broadcast.newest is None:
            raise HTTPException(503, "There is no frame yet. Ask again soon.")
        return self._broadcast.newest

    @contextmanager
    def _viewer(self) -> Iterator[None]:
        if self._viewers >= MOST_VIEWERS:
            raise HTTPException(429, f"There are {MOST_VIEWERS} viewers already. Close one.")
        self._viewers += 1
        try:
            yield
        finally:
            self._viewers -= 1


class _Stream(StreamingResponse):
    """Holds a viewer's place for as long as it is being sent."""

    def __init__(self, content: AsyncIterator[bytes], kind: str, place: Callable[[], Any]) -> None:
        super().__init__(
            content, headers={"x-accel-buffering": "no"}, media_type=kind
        )  # For nginx.
        self._place = place

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] == "HEAD":
            return await Response(media_type=self.media_type)(scope, receive, send)
        with self._place():
            return await super().__call__(scope, receive, send)
