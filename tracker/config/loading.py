"""Merges a file, --set and flags into one validated config."""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from tracker.config.documents import (
    NAMED_SECTIONS,
    Key,
    SettingsLayer,
    find_config,
    is_preset,
    parse,
    read_layer,
)
from tracker.config.fields import KeyProblem, Point
from tracker.config.schema import Config, HsvSettings, SourceSettings
from tracker.core.colours import HsvRange, Hue, parse_colour
from tracker.core.errors import UsageError, suggest

_log = logging.getLogger(__name__)
FLAG_KEYS = {
    "source": "source.location",
    "detections": "source.detections",
    "detector": "detector.network",
    "class": "detector.classes",
    "size": "source.size",
    "fps": "source.fps",
    "start": "source.start",
    "duration": "source.duration",
    "colour": "target.colour",
    "count": "tracks.count",
    "box": "target.box",
    "model": "model.name",
    "filter": "filter.name",
    "point": "target.points",
    "depth": "source.depth",
    "field-of-view": "camera.field_of_view",
    "line": "lines",
    "zone": "zones",
    "lead": "lead",
    "seed": "seed",
}
# `filter: kalman` is short for `filter: {name: kalman}`.
_SHORT_FORMS = {"source": "location", "detector": "use", "model": "name", "filter": "name"}
_TARGET_KINDS = [("target", kind) for kind in ("colour", "hsv", "learned", "box", "points")]


def load_config(
    file: str | Path | None = None,
    settings: Sequence[str] | Mapping[str, Any] = (),
    flags: Mapping[str, Any] | None = None,
    flag_prefix: str = "--",
    calibration: Path | None = None,
) -> Config:
    """Merge and check the settings, or raise UsageError that says where the wrong one was given.

    Flags beat `settings` (`KEY=VALUE`, or a mapping), which beat the calibration and the file.
    """
    given = SettingsLayer()
    for name, value in (flags or {}).items():
        if value is not None and name in NAMED_SECTIONS.values():
            value = (
                dict(value) if isinstance(value, Mapping) else _by_name(flag_prefix + name, value)
            )
        if value is not None:
            given.put(tuple(FLAG_KEYS[name].split(".")), value, flag_prefix + name)
    merged = SettingsLayer()
    files = [read_layer(path) for path in (file and find_config(file), calibration) if path]
    if calibration and not any(key[0] == "calibration" for key in files[-1].values if key[1:]):
        raise UsageError(f"{calibration} holds no calibration. Make one with 'tracker calibrate'.")
    for layer in (*files, stated := _set(settings)):
        _merge(merged, layer)
    # A range on the same command line as --colour is of that colour, even if it has a hue.
    narrowed = ("target", "hsv") in {key[:2] for key in stated.values} and (
        "target",
        "colour",
    ) in given.values
    _merge(merged, given, narrowed)
    return _narrowed(_validated(merged), narrowed)


def _narrowed(config: Config, always: bool) -> Config:
    """One colour with a range becomes that range, with the colour's limits where it has none."""
    target = config.target
    if not (target.hsv and len(target.colour) == 1):
        return config
    stated = target.hsv.model_dump(exclude_unset=True)
    if "hue" in stated and not always:
        return config
    if isinstance(named := parse_colour(target.colour[0]), Hue):
        ends = (named.centre - named.reach) % 360, (named.centre + named.reach) % 360
        named = HsvRange(ends, (sum(named.saturation) / 2, named.most_saturation))
    return config.changed("target", colour=(), hsv=HsvSettings(**vars(named) | stated))


def _by_name(flag: str, given: Sequence[str]) -> dict[str, str]:
    named = {}
    for text in [given] if isinstance(given, str) else given:
        name, _, numbers = (part.strip() for part in str(text).rpartition("="))
        if not name:
            raise UsageError(f"{flag} {text}: write NAME=NUMBERS, such as door=0,240,640,240.")
        if name in named:
            raise UsageError(f"{flag}: two have the same name, '{name}'. Give each its own.")
        named[name] = numbers
    return named


def config_from_text(text: str, source: SourceSettings) -> Config:
    """The settings that a file's text gives, for this source."""
    config = _validated(_set(parse(text, "the settings") or {}))
    return config.model_copy(update={"source": source})


def revised(config: Config, settings: Mapping[str, Any]) -> Config:
    """`config` with these dotted keys checked and changed."""
    sections = {key.partition(".")[0] for key in settings}
    stated = config.model_dump(mode="json", include=sections, exclude_unset=True)
    merged = _set(stated)
    _merge(merged, _set(settings))
    checked = _validated(merged)
    return config.model_copy(update={name: getattr(checked, name) for name in sections})


def with_boundaries(config: Config, given: Mapping[str, Any]) -> Config:
    """`config` with just these `lines` and `zones`, once they are checked."""
    if given.keys() != NAMED_SECTIONS.keys() or not all(
        isinstance(one, dict) for one in given.values()
    ):
        raise UsageError(
            'Send lines and zones, such as {"lines": {"a": [0, 9, 50, 9]}, "zones": {}}.'
        )
    checked = load_config(None, (), {flag: given[key] for key, flag in NAMED_SECTIONS.items()}, "")
    return config.model_copy(update={"lines": checked.lines, "zones": checked.zones})


def _validated(merged: SettingsLayer) -> Config:
    try:
        return Config.model_validate(_nested(merged))
    except ValidationError as error:
        raise UsageError(_explain(error.errors()[0], merged)) from None
    except UnicodeError:
        raise UsageError("A setting holds bytes that are not text. Type it again.") from None


def parse_pair(flag: str, text: str) -> tuple[float, float]:
    """Two finite numbers from text such as "3,4" or "3x4". The error names `flag`."""
    try:
        return TypeAdapter(Point, config=ConfigDict(allow_inf_nan=False)).validate_python(text)
    except ValidationError:
        raise UsageError(
            f"{flag}: expected two numbers, such as 3,4 or 3x4, not '{text}'."
        ) from None


def _set(settings: Sequence[str] | Mapping[str, Any]) -> SettingsLayer:
    layer = SettingsLayer()
    if isinstance(settings, Mapping):
        for key, value in settings.items():
            layer.put(tuple(key.split(".")), value, "settings")
        return layer
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key:
            raise UsageError(f"--set {setting}: write KEY=VALUE, such as filter.particles=5000.")
        value = text if text.startswith("#") else parse(text, f"--set {key}")
        layer.put(tuple(key.split(".")), value, "--set")
    return layer


def _merge(merged: SettingsLayer, layer: SettingsLayer, keep_range: bool = False) -> None:
    # A target named later replaces the earlier one whole, whichever way each is described.
    if any(key[:2] in _TARGET_KINDS for key in layer.values):
        kinds, hue = {key[:2] for key in layer.values}, ("target", "hsv", "hue")
        # But a range with no hue is no target: it only says more of a colour.
        keep_range |= ("target", "hsv") in kinds or (
            ("target", "colour") in kinds and hue not in merged.values
        )
        keep_colour = kinds & {*_TARGET_KINDS} == {hue[:2]} and hue not in layer.values
        kept = ["hsv"] * keep_range + ["colour"] * keep_colour
        replaced = [kind for kind in _TARGET_KINDS if kind[1] not in kept]
        for key, value in merged.values.items():
            origin = merged.origins.get(key, "")
            if value and key[:2] in {*replaced} - kinds and not is_preset(origin):
                _log.warning(
                    "%s: %s has no effect, since another target is given.", origin, ".".join(key)
                )
        merged.values = {k: v for k, v in merged.values.items() if k[:2] not in replaced}
    merged.origins |= layer.origins
    for key, value in layer.values.items():
        if len(key) == 1 and value is None and (_section(key) or key[0] in NAMED_SECTIONS):
            continue
        if len(key) == 1 and key[0] in _SHORT_FORMS:
            merged.origins[(*key, _SHORT_FORMS[key[0]])] = layer.origins[key]
            key = (*key, _SHORT_FORMS[key[0]])
        merged.values = {
            old: kept
            for old, kept in merged.values.items()
            if old[: len(key)] != key and key[: len(old)] != old
        } | {key: value}


def _nested(layer: SettingsLayer) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in layer.values.items():
        branch = tree
        for part in key[:-1]:
            branch = branch.setdefault(part, {})
        branch[key[-1]] = value
    return tree


def _section(key: Key) -> type[BaseModel] | None:
    section: type[BaseModel] | None = Config
    for part in key:
        if section is None or part not in section.model_fields:
            return None
        annotation = section.model_fields[part].annotation
        kinds = (annotation, *get_args(annotation))
        section = next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)
    return section


def _explain(error: ErrorDetails, layer: SettingsLayer) -> str:
    key: Key = ()
    for part in error["loc"]:  # Past the last key, a location names the branch of a union.
        named = len(key) == 1 and key[0] in NAMED_SECTIONS
        if isinstance(part, str) and (named or _section(key) or error["type"] == "extra_forbidden"):
            key = (*key, part)
    origin = next(
        (layer.origins[key[:n]] for n in range(len(key), 0, -1) if key[:n] in layer.origins),
        "config",
    )
    value = error["input"]
    if isinstance(cause := error.get("ctx", {}).get("error"), KeyProblem):
        key = (*key, cause.key)
        origin = layer.origins.get(key, origin)
    match error["type"]:
        case "extra_forbidden":
            problem = f"unknown key. {_suggest_key(key)}"
        case "literal_error" if key == ("version",):
            problem = f"format {value} is not known to this release. Upgrade webcam-tracker."
        case "literal_error":
            choices = re.findall(r"'([^']+)'", error["ctx"]["expected"])
            problem = f"'{value}' is not known. {suggest(value, choices)}"
        case "value_error":
            problem = str(error["ctx"]["error"])
        case "model_type":
            keys = ", ".join((_section(key) or Config).model_fields)
            problem = f"expected keys under it ({keys}), not '{value}'."
        case "missing":
            problem = "a value is missing. See 'tracker config schema'."
        case _:
            problem = f"{error['msg'].replace('Input should', 'must')}, not '{value}'."
    if origin.removeprefix("--") in NAMED_SECTIONS.values() and key[1:]:
        return f"{origin} {key[1]}: {problem}"
    is_flag = origin.removeprefix("--") in FLAG_KEYS
    return f"{origin}: {problem}" if is_flag else f"{origin}: {'.'.join(key)}: {problem}"


def _suggest_key(key: Key) -> str:
    for name in Config.model_fields:
        if (home := _section((name,))) and key[-1] in home.model_fields and key[-1] != "name":
            return f"Did you mean '{name}.{key[-1]}'?"
    return suggest(key[-1], (_section(key[:-1]) or Config).model_fields)
