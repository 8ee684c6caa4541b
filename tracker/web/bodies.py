"""Reads the JSON of a request into a command."""

import asyncio
import json
import math
from typing import Any, TypeGuard

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from tracker.core.errors import UsageError, suggest
from tracker.engine import commands

MOST_BYTES = 16 * 1024
"""Bytes in a body. A command takes a few hundred at most; the cap bounds what a client can make the
server hold and parse."""
_PATIENCE_S = 10
"""Seconds for a body to arrive: long for a poor network, but a stalled client does not keep its
connection for ever."""
_ACTIONS: dict[str, commands.Command] = {
    "pause": commands.Pause(),
    "resume": commands.Pause(False),
    "step": commands.NextFrame(),
    "reset": commands.Reset(),
    "finish": commands.FinishMarks(),
}
_SHAPES = {
    "box": ("left", "top", "width", "height"),
    "point": ("x", "y"),
    "exact_point": ("x", "y"),
}


async def read_body(request: Request, most_bytes: int) -> bytes:
    """The body, if it comes soon and is no larger."""
    body = bytearray()
    try:
        async with asyncio.timeout(_PATIENCE_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > most_bytes:
                    problem = f"The body is too large. Send at most {most_bytes} bytes."
                    raise HTTPException(413, problem)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The body did not arrive whole. Send it again.") from None
    return bytes(body)


async def read_object(request: Request, most_bytes: int = MOST_BYTES) -> dict[str, Any]:
    """The body, which must be a JSON object."""
    # A form on another site cannot send this type.
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if kind != "application/json":
        raise HTTPException(415, "Send JSON, with the header Content-Type: application/json.")
    body = await read_body(request, most_bytes)
    try:
        given = json.loads(
            body, parse_int=lambda digits: int(digits) if len(digits) < 16 else float(digits)
        )
    except (ValueError, RecursionError) as error:
        raise UsageError(f"The body is not JSON: {error}.") from None
    if not isinstance(given, dict):
        raise UsageError("The body must be a JSON object, in braces.")
    return given


def target_command(given: dict[str, Any]) -> commands.Command:
    """The command for a body of POST /target: a box, a point, a colour, or empty for movers."""
    if not isinstance(add := given.pop("add", False), bool):
        raise UsageError("add must be true or false.")
    if {"id", "remove"} & given.keys():
        return _change_command(given)
    if len(given) > 1:
        raise UsageError("Give only one of box, point, exact_point and colour.")
    match [*given.items()]:
        case [] if add:
            raise UsageError("add needs a box, a point or a colour to add.")
        case []:
            return commands.FollowMovers()
        case [("colour" | "color", colour)]:
            if not (isinstance(colour, str) and colour):
                raise UsageError('colour must be text, such as "green" or "#20c040".')
            return commands.FollowColour(colour, add)
        case [("box" | "point" | "exact_point" as key, numbers)]:
            place: Any = are_numbers(numbers, len(_SHAPES[key])) and tuple(numbers)
            if not place:
                raise UsageError(f"{key} must be [{', '.join(_SHAPES[key])}], in pixels.")
            return (commands.FollowPoint if key == "exact_point" else commands.Choose)(place, add)
    (wrong,) = given
    raise UsageError(f"'{wrong}' is not a target. {suggest(wrong, [*_SHAPES, 'colour'])}")


def _change_command(given: dict[str, Any]) -> commands.Command:
    if given.keys() == {"remove"} and type(given["remove"]) is int:
        return commands.Remove(given["remove"])
    if given.keys() == {"id", "box"} and type(given["id"]) is int and are_numbers(given["box"], 4):
        left, top, width, height = given["box"]
        return commands.Move(given["id"], (left, top, width, height))
    raise UsageError('To change one target, send {"id": N, "box": [...]} or {"remove": N}.')


def action_command(given: dict[str, Any]) -> commands.Command:
    """The command for a body of POST /action, such as {"action": "pause"}."""
    if (name := str(given.get("action"))) not in _ACTIONS or len(given) > 1:
        raise UsageError(f'Send {{"action": NAME}}, with one of {", ".join(_ACTIONS)}.')
    return _ACTIONS[name]


def are_numbers(given: Any, count: int) -> TypeGuard[list[float]]:
    """Whether it is a list of so many finite numbers."""
    return (
        isinstance(given, list)
        and len(given) == count
        and all(type(one) in (int, float) and math.isfinite(one) for one in given)
    )
