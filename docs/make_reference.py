"""Writes docs/config.md from the schema. A test fails when that page is out of date.

python docs/make_reference.py
"""

import inspect
import json
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from tracker import catalogue
from tracker.config.schema import Config

PAGE = Path(__file__).with_name("config.md")
INTRODUCTION = """\
# Configuration

<!-- Generated from the schema by docs/make_reference.py. -->

`--config` takes a YAML file or the name of a preset in [configs/](../configs). Flags beat `--set`,
which beats the file, which beats the defaults. A target named later replaces an earlier one whole.

```sh
tracker config list
tracker config show --config ball --set filter.particles=5000
tracker config schema
```

`show` prints YAML that `--config` reads, and `schema` prints a JSON Schema for editors. Letter case
does not matter in keys and names, and `filter: kalman` is short for `filter: {name: kalman}`, as
with `model`, `source` and `detector`. Paths are relative to the working folder. Time is in
seconds and noise is a continuous-time density, so one file serves any frame rate. A key
for another model or filter than the one in use is ignored. Loading a file never runs code.
"""


def sections_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [one for inner in get_args(annotation) for one in sections_in(inner)]


def choices_in(schema):
    options = [
        schema,
        schema.get("items", {}),
        *schema.get("anyOf", []),
        *schema.get("items", {}).get("anyOf", []),
    ]
    return [name for option in options for name in option.get("enum", [])]


def rows(section, prefix):
    if not prefix:
        section.describe_fields()
    whole = section.model_json_schema()["properties"]
    for name, field in section.model_fields.items():
        inner = sections_in(field.annotation)
        if field.description:
            default = (
                "required"
                if field.is_required()
                else f"`{json.dumps(field.get_default(call_default_factory=True))}`"
            )
            meaning = " ".join(field.description.split())
            if names := choices_in(whole[name]):
                meaning += " Names: " + ", ".join(f"`{one}`" for one in names) + "."
            yield f"| `{prefix}{name}` | {default.replace('`null`', 'unset')} | {meaning} |\n"
        for one in inner:
            yield from rows(one, f"{prefix}{name}.")


def part_rows(kind):
    for name in catalogue.BUILT_IN[kind]:
        found = catalogue.load(kind, name)
        is_part = isinstance(found, catalogue.Part)
        summary = (inspect.getdoc(found.build if is_part else found) or "").split("\n\n")[0]
        options = [
            f"`{kind[:-1]}.options.{one.name}` ({one.default!r})"
            for one in ([] if is_part else inspect.signature(found).parameters.values())
            if one.default is not one.empty
        ]
        settings = f" Settings: {', '.join(options)}." if options else ""
        yield f"| `{name}` | {' '.join(summary.split())}{settings} |\n"


def page():
    keys = "\n## Keys\n\n| Key | Default | Meaning |\n|---|---|---|\n" + "".join(rows(Config, ""))
    parts = (
        f"\n## {kind.title()}\n\n| Name | What it is |\n|---|---|\n" + "".join(part_rows(kind))
        for kind in catalogue.BUILT_IN
    )
    return INTRODUCTION + keys + "".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
