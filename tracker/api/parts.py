"""Built-in filters and detectors by name, for a program with a loop of its own."""

from collections.abc import Mapping
from typing import Any, Literal, overload

import numpy as np

from tracker.api.inputs import NOMINAL_SIZE
from tracker.config.loading import load_config
from tracker.core.belief import Gaussian
from tracker.core.errors import UsageError, suggest
from tracker.detectors.base import Detector
from tracker.detectors.evidence.with_likelihood import WithLikelihood
from tracker.engine.detectors import TargetRequest, build_detector
from tracker.engine.estimators import build_filter
from tracker.engine.own_parts import OwnParts
from tracker.filters.base import Filter, GaussianFilter, SampleFilter
from tracker.filters.context import Seeded
from tracker.filters.particles import Particles
from tracker.models.base import Model


@overload
def make_filter(
    name: Literal["condensation", "unscented-particle"],
    model: Model,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> SampleFilter[Particles]: ...
@overload
def make_filter(
    name: Literal["kalman", "extended", "unscented"],
    model: Model,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> GaussianFilter[Gaussian]: ...
@overload
def make_filter(
    name: Literal["ensemble"],
    model: Model,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> GaussianFilter[Particles]: ...
@overload
def make_filter(
    name: str, model: Model, *, settings: Mapping[str, Any] | None = None, seed: int | None = None
) -> GaussianFilter[Any] | SampleFilter[Any]: ...
def make_filter(
    name: str, model: Model, *, settings: Mapping[str, Any] | None = None, seed: int | None = None
) -> Filter[Any]:
    """The filter that `--filter NAME` gives, on your `model`: a `GaussianFilter` or a
    `SampleFilter`. `settings` maps config keys, such as `filter.particles`, to values."""
    _check(model)
    if not isinstance(settings, Mapping | None):
        raise UsageError(f"settings must map config keys to values, not {settings!r}. Use a dict.")
    # Association is the track manager's job, and must not wrap the filter.
    settings = {**(settings or {}), "tracks.association": "nearest"}
    config = load_config(None, settings, {"filter": name, "seed": seed}, "")
    size = np.array(config.source.size or NOMINAL_SIZE)
    rng = np.random.default_rng(config.seed)
    return build_filter(config, size, Seeded(rng), OwnParts(model))


def _check(model: Model) -> None:
    if not isinstance(model, Model):
        raise UsageError(f"Expected an instance of tracker.Model, not {model!r}.")
    kind, names = type(model).__name__, getattr(model, "names", ())
    if not names or isinstance(names, str) or isinstance(model.angles, str):
        raise UsageError(
            f"The {kind} model's names and angles must be tuples of names. Write ('bearing',)."
        )
    if unknown := [name for name in model.angles if name not in (*names, *model.observable)]:
        raise UsageError(
            f"The {kind} model lists '{unknown[0]}' in its angles, but has no such quantity. "
            + suggest(unknown[0], model.observable)
        )


def colour_detector(colour: str, *, settings: Mapping[str, Any] | None = None) -> Detector:
    """The detector that `--colour` gives, finding every thing of that colour. Its evidence always
    has a log-likelihood, with a peak on each of them."""
    config = load_config(None, settings or {}, {"colour": colour}, "")
    (wanted,) = TargetRequest.all_of(config.target)
    blank = np.zeros((1, 1, 3), np.uint8)
    return WithLikelihood(build_detector(config.detector, wanted, blank, None, many=True))
