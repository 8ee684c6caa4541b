"""The settings that go with each demo scene."""

from collections.abc import Mapping, Sequence
from typing import Any

from tracker.config.loading import load_config
from tracker.config.schema import Config
from tracker.sources.demo.scenes import demo_scene


def demo_config(name: str, settings: Sequence[str], flags: Mapping[str, Any]) -> Config:
    """The scene's preset and marked target, with the user's settings and flags on top."""
    scene = demo_scene(name)
    return load_config(
        scene.preset, settings, {"source": f"demo:{name}", **scene.target(), **flags}
    )
