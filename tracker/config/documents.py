"""YAML files and presets, read with the line of every key."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tracker.core.errors import UsageError, suggest
from tracker.core.text import read_text

Key = tuple[str, ...]
NAMED_SECTIONS = {"lines": "line", "zones": "zone"}
"""Those whose keys are the user's own names, each with its flag."""
_PASTED_SPACE = re.compile("(?m)^[ \xa0]+|(?<=[:,-])\xa0")
_MOST_BYTES = 256 * 1024
"""Bytes in a config file: far above any real one, yet a video given by mistake is not parsed."""
_MOST_VALUES = 50_000
"""Values once aliases are expanded. A few lines of YAML aliases can multiply into billions."""
_DEEPEST = 20
"""Levels of nesting. Real settings use about five; the cap stops an alias that holds itself."""


@dataclass
class SettingsLayer:
    """Settings from one place, and where each was written."""

    values: dict[Key, Any] = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)

    def put(self, key: Key, value: Any, origin: str) -> None:
        """Store a value, with a mapping flattened to one key for each of its leaves."""
        key = _canonical(key)
        self.origins[key] = origin
        if not isinstance(value, dict):
            self.values[key] = _plain(value, origin)
            return
        if len(key) > _DEEPEST or len(self.origins) > _MOST_VALUES:
            raise _too_large(origin, deep=len(key) > _DEEPEST)
        for name, inner in value.items():
            place = _origin(value, name, origin)
            if name is None or not str(name).strip():
                raise UsageError(f"{place}: a key has no name. Write one before the colon.")
            if _canonical((*key, str(name))) in self.origins and ", line " in place:
                raise UsageError(f'{place}: found duplicate key "{name}". Keep one.')
            self.put((*key, str(name)), inner, place)


def _canonical(key: Key) -> Key:
    parts = [part.strip().lower().replace("-", "_") for part in key]
    if parts[1:] and parts[0] in NAMED_SECTIONS:
        return parts[0], key[1].strip(), *parts[2:]
    return tuple("colour" if part == "color" else part for part in parts)


def _origin(mapping: Any, name: Any, outer: str) -> str:
    lines = getattr(getattr(mapping, "lc", None), "data", None) or {}
    file, found = re.subn(r", line \d+$", "", outer)
    return f"{file}, line {lines[name][0] + 1}" if found and name in lines else outer


def _plain(value: Any, origin: str) -> Any:
    """Lists as plain lists, refusing aliases that multiply out of bounds."""
    budget = _MOST_VALUES

    def copy(item: Any, depth: int) -> Any:
        nonlocal budget
        budget -= 1
        if budget < 0 or depth > _DEEPEST:
            raise _too_large(origin, deep=depth > _DEEPEST)
        if isinstance(item, dict):
            return {str(name): copy(inner, depth + 1) for name, inner in item.items()}
        return [copy(inner, depth + 1) for inner in item] if isinstance(item, list) else item

    return copy(value, 0)


def _too_large(origin: str, deep: bool) -> UsageError:
    if deep:
        return UsageError(f"{origin} is nested over {_DEEPEST} levels deep. Flatten it.")
    return UsageError(f"{origin}: over {_MOST_VALUES:,} values. Remove some, or any aliases.")


def presets() -> dict[str, Path]:
    """The path of each preset by its name, in an installed package or in a checkout."""
    installed = Path(__file__).with_name("presets")
    folder = installed if installed.is_dir() else Path(__file__).parents[2] / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def is_preset(origin: str) -> bool:
    """Whether a setting comes from a preset, whose target is only an example."""
    return origin.startswith(tuple(map(str, presets().values())))


def find_config(name: str | Path) -> Path:
    """The file of that name if there is one, or else the preset. Raises UsageError for neither."""
    if Path(name).is_file():
        return Path(name)
    known = presets()
    if str(name).lower() not in known:
        raise UsageError(f"There is no config file or preset '{name}'. {suggest(name, known)}")
    return known[str(name).lower()]


def read_layer(path: Path) -> SettingsLayer:
    """Read a YAML file's settings, each with its file and line for error messages."""
    # Text pasted from a page has no-break spaces where YAML needs plain ones.
    text = _PASTED_SPACE.sub(lambda found: " " * len(found[0]), read_text(path, _MOST_BYTES))
    if bare := re.search(r"(?im)^[^#\n]*colou?r: +(#[0-9a-f]{3}(?:[0-9a-f]{3})?)\b", text):
        line = text.count("\n", 0, bare.start(1)) + 1
        raise UsageError(f'{path}, line {line}: # starts a comment in YAML. Write "{bare[1]}".')
    document, layer = parse(text, str(path)), SettingsLayer()
    if document is not None and not isinstance(document, dict):
        raise UsageError(f"{path}, line 1: expected sections such as 'filter:'. See the presets.")
    layer.put((), document or {}, f"{path}, line 1")
    return layer


def parse(text: str, name: str) -> Any:
    """Parse YAML, or raise UsageError that gives `name` and the line at fault.

    Round-trip mode builds only plain data: tags never run code.
    """
    if re.search(rf"(?:[\[{{]\s*){{{_DEEPEST}}}", text):  # The scanner is quadratic in these.
        raise _too_large(name, deep=True)
    from ruamel.yaml import YAML  # Many runs read no YAML.
    from ruamel.yaml.error import MarkedYAMLError, YAMLError

    try:
        return YAML(typ="rt").load(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = re.sub(r' with value ".*', "", str(error.problem), flags=re.DOTALL)
        advice = "Keep one." if "duplicate" in problem else "Check indents, colons and quotes."
        raise UsageError(f"{name}, line {mark.line + 1}: {problem}. {advice}") from None
    except (YAMLError, RecursionError, ValueError, TypeError):
        raise UsageError(f"{name} is not valid YAML, or is nested too deeply.") from None
