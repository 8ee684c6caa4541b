"""Turns the names of models and filters into objects, and refuses what cannot work."""

from typing import Any

import numpy as np

from tracker import catalogue
from tracker.config.model_schema import ModelSettings
from tracker.config.schema import Config
from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.engine.own_parts import OwnParts
from tracker.filters.base import Filter, GaussianFilter
from tracker.filters.context import FilterContext, Seeded, UnsuitedModelError
from tracker.filters.mixture import MultipleHypotheses
from tracker.models.base import Model
from tracker.models.context import ModelContext


def resolve(config: Config) -> tuple[str, str]:
    """The names of the model and the filter, with `auto` settled."""
    model, name = config.model.name, config.filter.name
    if model == "auto":
        usual = catalogue.declared("filters", name).partner or "constant-velocity"
        model = "linear" if config.model.matrices else usual
    if name == "auto":
        name = catalogue.declared("models", model).partner or "kalman"
    return model, name


def build_model(
    name: str, settings: ModelSettings, scale: float, scene: float | None = None
) -> Model:
    """The model of that name. Its defaults are multiples of `scale` and `scene`, in pixels."""
    context = ModelContext(settings, scale, scene)
    model: Model = catalogue.build("models", name, context, Model, settings.options)
    return model


def build_filter(
    config: Config,
    frame_size: Array,
    rng: Seeded,
    own: OwnParts | None = None,
    scale: float | None = None,
) -> Filter[Any]:
    """The config's filter on the config's model, unless `own` supplies either.

    `scale` is the length in pixels that default noise is a multiple of: the frame's diagonal if
    unset.
    """
    model_name, name = resolve(config)
    if own and own.model:
        model = own.model
        model_name = type(model).__name__ if config.model.name == "auto" else model_name
    else:
        diagonal = float(np.hypot(*frame_size))
        model = build_model(model_name, config.model, scale or diagonal, diagonal)
    if config.filter.name == "auto" and name == "kalman" and not model.linear:
        name = "unscented"
    context, options = FilterContext(model, rng, config.filter, frame_size), config.filter.options
    try:
        estimator: Filter[Any] = (
            own.filter(model, rng.rng)
            if own and own.filter
            else catalogue.build(
                "filters", name, context, Filter, options, lambda: (model, rng.rng)
            )
        )
    except UnsuitedModelError as why:
        raise UsageError(f"The {name} filter cannot run the {model_name} model: {why}.") from None
    if config.tracks.association == "hypotheses" and isinstance(estimator, GaussianFilter):
        return MultipleHypotheses(estimator, config.tracks.hypotheses)
    return estimator
