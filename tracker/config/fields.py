"""The kinds of value that settings hold."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterable
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from tracker import catalogue
from tracker.core.colours import parse_colour, unpack_table
from tracker.core.errors import suggest

Positive = Annotated[float, Field(gt=0, le=1e15)]
Seconds = Annotated[float, Field(ge=0, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]
Degrees = Annotated[float, Field(ge=0, le=360)]
Side = Annotated[int, Field(gt=0, le=16384)]


def numbers_like(form: str, count: int) -> BeforeValidator:
    """A validator for `count` numbers, as a list, "1,2" or "1x2". Its error shows `form`."""

    def split(value: Any) -> Any:
        if len(numbers := _numbers(value)) != count:
            raise ValueError(f"expected {count} numbers as {form}, not '{value}'.")
        return numbers

    return BeforeValidator(split)


def _numbers(value: Any) -> list[float]:
    parts = re.split(r"[\s,;x]+", value.strip("()[] ").lower()) if isinstance(value, str) else value
    try:
        return [float(part) for part in parts]
    except (TypeError, ValueError):
        return []


def _flat(value: Any) -> list[float]:
    """Numbers, which may be given as pairs."""
    paired = isinstance(value, list | tuple) and all(isinstance(one, list | tuple) for one in value)
    numbers = _numbers([part for one in value for part in one] if paired else value)
    return numbers if all(abs(one) < 1e9 for one in numbers) else []


def _line(value: Any) -> list[float]:
    if len(ends := _flat(value)) != 4:
        raise ValueError(f"expected its two ends as X1,Y1,X2,Y2, not '{value}'.")
    if ends[:2] == ends[2:]:
        raise ValueError("its two ends are the same point. Give two different ones.")
    return ends


def _zone(value: Any) -> list[float]:
    numbers = _flat(value)
    x, y, count = numbers[::2], numbers[1::2], len(numbers)
    if count in (3, 4):
        area = max(numbers[2], 0) if count == 3 else (x[1] - x[0]) * (y[1] - y[0])
    else:
        area = sum(x[at - 1] * (y[at] - y[at - 2]) for at in range(len(y))) if count > 5 else 0
    if not area or (count > 3 and count % 2) or count > 2 * _MOST_CORNERS:
        raise ValueError(
            f"'{value}' is not an area. Give X,Y,RADIUS, or X1,Y1,X2,Y2 for two opposite corners, "
            "or three or more corners in order."
        )
    return numbers


def _printable(name: str) -> str:
    if not (name.isprintable() and 0 < len(name) <= 100):
        raise ValueError("a name must be 1 to 100 characters on one line.")
    return name


_MOST_CORNERS = 500
Name = Annotated[str, AfterValidator(_printable)]
Line = Annotated[tuple[float, float, float, float], BeforeValidator(_line)]
Zone = Annotated[tuple[float, ...], BeforeValidator(_zone)]


def _has_area(box: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if min(box[2:]) < 1:
        raise ValueError("width and height must be at least 1 pixel (LEFT,TOP,WIDTH,HEIGHT).")
    return box


def known_colour(text: str) -> str:
    """Return `text` unchanged if it is a colour's name or #RRGGBB, and raise if not."""
    parse_colour(text)
    return text


def known_table(text: str) -> str:
    """Return `text` unchanged if it unpacks as a learned colour table, and raise if not."""
    unpack_table(text)
    return text


def _tidy(value: Any) -> Any:
    return re.sub(r"[_ ]", "-", value.strip().lower()) if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    items = value.split(",") if isinstance(value, str) else value
    return [_tidy(item) for item in items] if isinstance(items, list | tuple) else items


Tidied = BeforeValidator(_tidy)
Listed = BeforeValidator(_listed)
BoxSetting = Annotated[
    tuple[float, float, float, float],
    numbers_like("LEFT,TOP,WIDTH,HEIGHT", 4),
    AfterValidator(_has_area),
]


class Section(BaseModel):
    """The base of every group of settings: frozen, and refusing unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @classmethod
    def describe_fields(cls) -> None:
        """Give every field its docstring, for a schema. That reads the source, which is too slow to
        do at each start."""
        for section in Section.__subclasses__():
            (body,) = ast.parse(textwrap.dedent(inspect.getsource(section))).body
            for field, text in pairwise(getattr(body, "body", ())):
                if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                    described = section.model_fields[ast.unparse(field.target)]
                    described.description = inspect.cleandoc(ast.literal_eval(text.value))
        for section in Section.__subclasses__():
            section.model_rebuild(force=True)


Matrix = tuple[tuple[float, ...], ...]
Point = Annotated[tuple[float, float], numbers_like("X,Y", 2)]


def named(kind: catalogue.Kind) -> AfterValidator:
    """A validator that takes `auto`, a built-in part's name or a plugin's."""

    def check(name: str) -> str:
        if name not in _built_in(kind) and name not in catalogue.plugins(kind):
            known = {**_built_in(kind), **catalogue.plugins(kind)}
            raise ValueError(f"'{name}' is not known. {suggest(name, known)}")
        return name

    return AfterValidator(check)


def choices(kind: catalogue.Kind) -> WithJsonSchema:
    """Lets editors offer the built-in names without refusing a plugin's."""
    return WithJsonSchema({"anyOf": [{"enum": [*_built_in(kind)]}, {"type": "string"}]})


def _built_in(kind: catalogue.Kind) -> dict[str, str]:
    return {"auto": "", **catalogue.BUILT_IN[kind]}


class KeyProblem(ValueError):
    """Raised by a check of a whole section, to blame one key of it."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _several(value: Any) -> Any:
    """One colour or box stands for a list of one."""
    if isinstance(value, str) or value is None:
        return [value] if value else []
    items = list(value) if isinstance(value, Iterable) else [value]
    return [items] if items and isinstance(items[0], Real) else items


OneOrMore = BeforeValidator(_several)
Several = BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value or ())
_BOX_SCHEMA = {"type": "array", "items": {"type": "number"}, "minItems": 4, "maxItems": 4}
"""A box in JSON Schema: left, top, width and height."""


def _one_or_list(item: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item}]})


Colours = Annotated[
    tuple[Annotated[str, AfterValidator(known_colour)], ...],
    BeforeValidator(_several),
    _one_or_list({"type": "string"}),
]
BoxSettings = Annotated[
    tuple[BoxSetting, ...], BeforeValidator(_several), _one_or_list(_BOX_SCHEMA)
]
