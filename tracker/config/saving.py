"""Writes settings as a commented file that --config reads."""

import io
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from tracker.config.schema import Config


def settings_text(
    config: Config,
    heading: str,
    notes: Mapping[tuple[str, str], str] | None = None,
    with_source: bool = False,
) -> str:
    """YAML of what differs from the defaults, less the source and its boxes and points.

    `heading` is the comment at the top, and `notes` go beside their (section, key). `with_source`
    keeps how the source is read, though not where it is.
    """
    left_out: Any = {"source": {"location"} if with_source else True, "target": {"box", "points"}}
    values = config.model_dump(mode="json", exclude_defaults=True, exclude=left_out)
    document = _styled(
        {"version": config.version} | {name: one for name, one in values.items() if one}
    )
    document.yaml_set_start_comment(heading)
    for (section, key), note in (notes or {}).items():
        if key in document.get(section, ()):
            document[section].yaml_add_eol_comment(note, key)
    return _text(document)


def full_text(values: Mapping[str, Any]) -> str:
    """YAML of all these values, with each list of plain values on one line."""
    return _text(_styled(dict(values)))


def _styled(value: Any) -> Any:
    if isinstance(value, dict):
        return CommentedMap({name: _styled(inner) for name, inner in value.items()})
    if not isinstance(value, list):
        return value
    items = CommentedSeq(map(_styled, value))
    if not any(isinstance(inner, list | dict) for inner in value):
        items.fa.set_flow_style()
    return items


def _text(document: CommentedMap) -> str:
    writer, text = YAML(), io.StringIO()
    writer.width = 200
    writer.dump(document, text)
    return text.getvalue()
