"""The URLs of `tracker review`. None of them takes a path."""

import asyncio
import math
import re
import shlex
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from tracker.analysis import laws
from tracker.analysis.calibration import from_plane, from_scale
from tracker.core.arrays import Array
from tracker.core.errors import TrackerError, UsageError
from tracker.core.text import decoded
from tracker.display.overlay import ID_COLOURS
from tracker.marks.table import read_marks
from tracker.outputs.events import EVENT_FORMATS
from tracker.outputs.ground_plane import Lens
from tracker.web.application import application, json_response
from tracker.web.bodies import are_numbers, read_body, read_object
from tracker.web.review.document import Document
from tracker.web.review.results import Results, Stretch
from tracker.web.review.session import Conflict, Session, require_results

_MOST_BYTES = 32 * 1024**2
"""Of the marks in one request: half a million of them."""
_LAWS = (*laws.LAWS, "diffusion")
_LOOK_S = 0.05
"""Seconds between looks at whether the rows are known."""


def build_app(session: Session) -> Starlette:
    """The application, without its guard."""
    routes = _Routes(session)
    table = [
        Route("/frames/{number}.jpg", routes.frame),
        Route("/marks.csv", routes.marks, methods=["GET", "PUT"]),
        Route("/tracks.csv", routes.tracks),
        Route("/events.csv", routes.events),
        Route("/document", routes.document, methods=["GET", "PUT"]),
        Route("/state", routes.state),
        Route("/rows", routes.rows),
        Route("/series", routes.series),
        Route("/fit", routes.fit),
        Route("/plot.png", routes.plot),
        Route("/overlay.mp4", routes.overlay),
        Route("/homography", routes.homography, methods=["POST"]),
    ]
    return application("review.html", table)


class _Routes:
    def __init__(self, session: Session) -> None:
        self._session, self._recording_video = session, asyncio.Lock()

    async def frame(self, request: Request) -> Response:
        number, picture = request.path_params["number"], None
        if number.isascii() and number.isdecimal() and len(number) < 12:
            picture = await asyncio.to_thread(self._session.frames.jpeg, int(number))
        if picture is None:
            span = self._session.recording.span
            return json_response({"error": f"The frames are {span[0]} to {span[-1]}."}, 404)
        return Response(picture, media_type="image/jpeg")

    async def marks(self, request: Request) -> Response:
        def change(old: Document) -> Document:
            name = Path("marks.csv")
            return replace(old, marks=tuple(read_marks(name, decoded(body, name))))

        body = await read_body(request, _MOST_BYTES) if request.method == "PUT" else b""
        document = await self._read_or_edit(request, change)
        return Response(document.marks_text, 200, _tagged(document), "text/csv")

    async def document(self, request: Request) -> Response:
        given = await read_object(request, _MOST_BYTES) if request.method == "PUT" else {}
        document = await self._read_or_edit(
            request, lambda old: old.edited(given, self._session.size)
        )
        response = json_response(document.for_page())
        response.headers.update(_tagged(document))
        return response

    async def tracks(self, request: Request) -> Response:
        text = await asyncio.to_thread((await self._results(request)).table)
        return Response(text.encode(errors="replace"), media_type="text/csv")

    async def events(self, request: Request) -> Response:
        text = await asyncio.to_thread((await self._results(request)).table, ".csv", EVENT_FORMATS)
        return Response(text.encode(errors="replace"), media_type="text/csv")

    async def state(self, request: Request) -> Response:
        """`times` and `news` say how many of each the page has, the latter of `revision`."""
        session, problem = self._session, ""
        try:
            await asyncio.to_thread(session.refresh)
        except TrackerError as error:
            problem = str(error)
        recording, results = session.recording, None if session.busy else session.results
        complete, times = recording.complete, int(_number(request, "times") or 0)
        known = recording.known[times:]
        return json_response(
            {
                "source": Path(session.document.config.source.location or "").name,
                "size": session.size,
                "first": recording.span.start,
                "expected": recording.source.expected_frames,
                "complete": complete,
                "times": [round(one.time, 6) for one in known],
                "revision": session.document.revision,
                "problem": problem or (results and results.problem) or str(recording.failure or ""),
                "notice": session.storage.notice,
                "command": self._command(),
                "colours": ID_COLOURS,
                **session.progress(
                    request.query_params.get("revision", ""), int(_number(request, "news") or 0)
                ),
            }
        )

    async def rows(self, request: Request) -> Response:
        results = self._session.results or Results(self._session.document)
        return await asyncio.to_thread(lambda: json_response(results.overview))

    async def series(self, request: Request) -> Response:
        results, stretch = require_results(self._session.results), _stretch(request)
        return await asyncio.to_thread(lambda: json_response(results.series(stretch)))

    async def fit(self, request: Request) -> Response:
        if not (stretch := _stretch(request)).law:
            raise UsageError(f"Give law={' or '.join(_LAWS)}.")
        return json_response(await asyncio.to_thread((await self._results(request)).fit, stretch))

    async def plot(self, request: Request) -> Response:
        stretch = _stretch(request)
        picture = await asyncio.to_thread((await self._results(request)).plot, stretch)
        return Response(picture, media_type="image/png")

    async def overlay(self, request: Request) -> Response:
        session, results = self._session, await self._results(request)
        folder = tempfile.TemporaryDirectory(prefix="tracker")
        path = Path(folder.name, "overlay.mp4")
        async with self._recording_video:
            await asyncio.to_thread(results.record, session.recording, path, lambda: session.closed)
        return FileResponse(path, media_type="video/mp4", background=BackgroundTask(folder.cleanup))

    async def homography(self, request: Request) -> Response:
        """From two `points` and the `metres` between them, or four and a rectangle's two sides."""
        given = await read_object(request)
        points, metres = given.get("points"), given.get("metres")
        if not (
            isinstance(points, list)
            and len(points) in (2, 4)
            and all(are_numbers(one, 2) for one in points)
            and are_numbers(metres, len(points) // 2)
            and 1e-12 < np.min(metres) <= np.max(metres) < 1e12
        ):
            raise UsageError("Give two points and a length above 0, or four and two lengths.")
        ideal: Array = np.array(points, float)
        if (scale := self._session.document.config.calibration) and scale.lens:
            ideal = Lens(np.array(scale.lens.matrix), np.array(scale.lens.distortion)).undistort(
                ideal
            )
        if len(points) == 2:
            return json_response({"homography": from_scale(ideal, metres[0], None).tolist()})
        places = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * np.array(metres, float)
        return json_response({"homography": from_plane(ideal, places, None).tolist()})

    async def _read_or_edit(
        self, request: Request, change: Callable[[Document], Document]
    ) -> Document:
        if request.method != "PUT":
            await asyncio.to_thread(self._session.refresh)
            return self._session.document
        revision = request.headers.get("if-match", "*").removeprefix("W/").strip('"')
        try:
            return await asyncio.to_thread(
                self._session.edit, change, None if revision == "*" else revision
            )
        except Conflict as conflict:
            raise HTTPException(412, str(conflict)) from None
        except UsageError:
            raise
        except TrackerError as error:
            raise HTTPException(507, str(error)) from None

    async def _results(self, request: Request) -> Results:
        """Waits on the loop, since a few waiting threads would leave none for the frames."""
        session = self._session
        await asyncio.to_thread(session.refresh)
        while session.busy and not (session.closed or await request.is_disconnected()):
            await asyncio.sleep(_LOOK_S)
        return require_results(session.finished(0))

    def _command(self) -> str:
        storage, source = self._session.storage, self._session.document.config.source
        video = Path(source.location or "").expanduser().resolve()
        words = ["--source", video, "--config", storage.settings, "--marks", storage.marks]
        return f"tracker run {shlex.join(map(str, words))} --headless --out tracks.csv"


def _tagged(document: Document) -> dict[str, str]:
    return {"etag": f'"{document.revision}"'}


def _number(request: Request, name: str) -> float | None:
    if (text := request.query_params.get(name)) is None:
        return None
    try:
        if 0 <= (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise UsageError(f"{name} must be a number from 0 up.")


def _stretch(request: Request) -> Stretch:
    law: Any = request.query_params.get("law")
    if law not in (None, *_LAWS):
        raise UsageError(f"law must be {' or '.join(_LAWS)}.")
    number, start = (_number(request, name) or 0 for name in ("id", "start"))
    related = request.query_params.get("related", "")
    if not re.fullmatch(r"([0-9]{1,9}(,[0-9]{1,9}){1,2})?", related):
        raise UsageError("related must be two or three ids, such as 1,2.")
    ids = [int(one) for one in related.split(",") if one]
    return Stretch(int(number) or 1, start, _number(request, "duration"), law, ids)
