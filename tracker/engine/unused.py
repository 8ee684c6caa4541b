"""Finds the settings that will have no effect in a run, so that the user can be told."""

import re
from collections.abc import Iterator

from tracker import catalogue
from tracker.catalogue import SHAPES
from tracker.config.schema import Config
from tracker.engine.estimators import resolve
from tracker.engine.sources import CAMERA

_PARTICLES = ("condensation", "mixed-state", "unscented-particle")
_READERS = {
    "filter": {
        "filter.particles": (*_PARTICLES, "ensemble"),
        **{
            f"filter.{name}": _PARTICLES
            for name in ("resampling", "resample_below", "estimate", "stages", "anneal_below")
        },
        "filter.cells": ("grid",),
    },
    "model": {
        "model.gravity": ("ballistic", "bouncing", "pendulum", "switching"),
        **dict.fromkeys(("model.period", "model.damping"), ("periodic",)),
        "model.coefficients": ("autoregressive",),
        "model.turn_noise": ("coordinated-turn",),
        "model.pivot": ("pendulum",),
        **dict.fromkeys(("model.floor", "model.restitution"), ("bouncing",)),
        **dict.fromkeys(("model.modes", "model.dwell"), ("switching",)),
        "model.matrices": ("linear",),
        **dict.fromkeys(("shape.link_width", "shape.limits"), ("articulated",)),
        **{
            f"shape.{name}": ("head",)
            for name in ("surface", "head_width", "focal_length", "screen")
        },
        "source.depth": ("head",),
    },
    "detector": {
        "detector.least_area": ("colour", "background", "auto"),
        **dict.fromkeys(("detector.corners", "detector.least_speed"), ("motion", "auto")),
        **dict.fromkeys(("detector.spot_size", "detector.spot_shade"), ("spots",)),
    },
}
"""For each kind of part, the keys that only some of that kind read, and which."""


def unused_settings(config: Config) -> Iterator[str]:
    """A sentence for each setting that differs from its default, and that nothing will read."""
    defaults = Config.model_construct()
    for key, needs in _unmet(config):
        if config.value(key) != defaults.value(key):
            yield f"{key} has no effect in this run. It is for {needs}."


def _unmet(config: Config) -> Iterator[tuple[str, str]]:
    (model, name), source, target, tracks = (
        resolve(config),
        config.source,
        config.target,
        config.tracks,
    )
    coloured = bool(target.colour or target.hsv or target.learned)
    chosen, outside = (
        coloured or target.box or target.points,
        source.detections or config.detector.network,
    )
    detectors = config.detector.use or ["colour"] * coloured + ["auto"] * (not chosen)
    in_use = {"filter": [name], "model": [model], "detector": [] if outside else detectors}
    for kind, keys in _READERS.items():
        for key, readers in keys.items():
            if not {*readers} & {*in_use[kind]}:
                yield key, f"the {' or '.join(readers)} {kind}"
        built_in = catalogue.BUILT_IN[f"{kind}s"]  # type: ignore[index]
        if all(one in built_in for one in in_use[kind]):
            yield f"{kind}.options", "a plugin"
    location = (source.location or ("" if source.detections else "webcam")).lower()
    camera = re.fullmatch(CAMERA, location)
    alone = tracks.count == 1 or (chosen and tracks.count == "auto") or model in SHAPES
    conditions = (
        ("tracks.hypotheses", tracks.association == "hypotheses", "tracks.association=hypotheses"),
        ("tracks.start_score tracks.confirm", not alone, "many targets"),
        ("tracks.count", not (target.box or target.points), "colours, movers and detections"),
        ("source.boxes source.first_frame", source.detections, "--detections"),
        ("source.size", camera or not location, "a camera, or detections without their video"),
        (
            "source.channel source.slice",
            location.endswith((".tif", ".tiff", ".btf")),
            "TIFF stacks",
        ),
        ("detector.network_input", config.detector.network, "--detector"),
        ("camera.method", config.camera.model != "none", "a camera.model other than none"),
        ("camera.exposure camera.gain camera.white_balance camera.focus", camera, "a camera"),
    )
    for keys_text, met, needs in conditions:
        yield from ((key, needs) for key in keys_text.split() if not met)
