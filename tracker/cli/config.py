"""`tracker config`: lists the presets, and prints the settings or their schema."""

import json

import typer

from tracker.cli import options as opt
from tracker.core.errors import hide_passwords

app = typer.Typer(help="List presets, print the effective config, or print its JSON Schema.")


@app.callback(invoke_without_command=True)
def _default(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        list_presets()


@app.command("list")
def list_presets() -> None:
    """List the presets that --config takes by name."""
    from tracker.config.documents import presets

    for name, path in presets().items():
        summary = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        print(f"{name:16}{summary}")


@app.command()
def show(
    source: opt.Source = None,
    box: opt.Box = None,
    colour: opt.Colour = None,
    config: opt.ConfigFile = None,
    settings: opt.Settings = None,
    filter: opt.Filter = None,
    model: opt.Model = None,
    seed: opt.Seed = None,
) -> None:
    """Print the config that these flags give, as YAML that --config reads."""
    from tracker.config.loading import load_config
    from tracker.config.saving import full_text

    flags = {"source": source, "box": box, "colour": colour, "filter": filter, "model": model}
    values = load_config(config, settings or (), {**flags, "seed": seed}).model_dump(mode="json")
    if location := values["source"]["location"]:
        values["source"]["location"] = hide_passwords(location)
    print(full_text(values), end="")


@app.command()
def schema() -> None:
    """Print a JSON Schema, for completion and checking in an editor."""
    from tracker.config.schema import Config

    Config.describe_fields()
    print(json.dumps(Config.model_json_schema(), indent=2))
