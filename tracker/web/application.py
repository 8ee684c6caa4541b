"""What the live view and the review share: the page's files, and how a refusal is answered."""

import json
from collections.abc import Awaitable, Callable, Iterator, Sequence
from importlib.resources import files
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from tracker.core.errors import TrackerError

_TYPES = {"css": "text/css", "js": "text/javascript"}

Endpoint = Callable[[Request], Awaitable[Response]]


def application(page: str, routes: Sequence[Route]) -> Starlette:
    """These routes, with `page` at the root and every script and style."""
    app = Starlette(
        routes=[*_page_files(page), *routes],
        exception_handlers={HTTPException: _refuse, TrackerError: _refuse},
    )
    app.router.redirect_slashes = False
    return app


def json_response(values: dict[str, Any], status: int = 200) -> Response:
    """Escaped to ASCII, since a file's name need not be valid Unicode."""
    return Response(json.dumps(values), status, media_type="application/json")


def _page_files(page: str) -> Iterator[Route]:
    """A route for each of the page's files, read at the start so that no request names a file."""

    def serving(content: bytes, kind: str) -> Endpoint:
        async def endpoint(request: Request) -> Response:
            return Response(content, media_type=kind)

        return endpoint

    folder = files("tracker.web") / "page"
    yield Route("/", serving((folder / page).read_bytes(), "text/html"))
    for prefix, each in (("/", folder), ("/review/", folder / "review")):
        for file in each.iterdir():
            if kind := _TYPES.get(file.name.rpartition(".")[2]):
                yield Route(prefix + file.name, serving(file.read_bytes(), kind))


async def _refuse(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return json_response({"error": str(error)}, 400)
    headers = error.headers or {}
    causes = {
        404: "There is no such route. The page is at /.",
        405: f"This route takes only {headers.get('Allow')}.",
    }
    status = error.status_code
    response = json_response({"error": causes.get(status, error.detail)}, status)
    response.headers.update(headers)
    return response
