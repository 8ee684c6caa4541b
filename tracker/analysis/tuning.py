"""Fits process and measurement noise by maximum likelihood, and ranks the motion models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtri

from tracker.analysis.laws import dominant_frequency
from tracker.config.model_schema import ModelSettings
from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.engine.estimators import build_model
from tracker.models.linear import LinearModel

MOST_SIGHTINGS = 600
"""Sightings that are fitted: 20 seconds at 30 a second. More would steady the fit, but each model
is filtered over all of them up to 200 times."""
_LEAST_SIGHTINGS = 15
"""Sightings below which tuning is refused: too few innovations to fit up to three numbers."""
_BURN_IN = 3
"""Sightings left out of the likelihood. The first only pin the state down, and the models differ in
how many they need: three at most, for constant acceleration."""
_LEAST_VARIANCE = 0.05
"""In px². Lively motion hides the measurement noise, but no centroid is exact."""
_NOISE_POWERS = {
    "drift": 1,
    "constant-velocity": 3,
    "constant-acceleration": 5,
    "ballistic": 3,
    "periodic": 3,
}
"""The models that are ranked, each with the k in its noise density's unit, px²/s^k."""


@dataclass(frozen=True)
class Tuned:
    """One model's fitted noise, and the tests of its innovations."""

    model: dict[str, Any]
    """Settings for the config's `model` section."""
    measurement_noise: float
    """The variance of a measured position, in px²."""
    bic: float
    """The Bayesian information criterion: lower is better."""
    nis: float
    """Mean squared innovation over its predicted variance: 1 if the noise is right."""
    inside_95: float
    """The share of innovations inside their 95% ellipse."""
    correlation: float
    """Between successive innovations: 0 if the model misses nothing."""
    count: int
    """The number of innovations."""

    @property
    def noise_unit(self) -> str:
        """The unit of this model's process noise density, such as px²/s³."""
        return "px²/s" + {1: "", 3: "³", 5: "⁵"}[_NOISE_POWERS[self.model["name"]]]

    @property
    def faults(self) -> list[str]:
        """In words, each test that the innovations fail.

        Their size is held to a 99% chi-squared interval, and their tails and their correlation to
        three standard errors.
        """
        freedom, faults = 2 * self.count, []
        if not chdtri(freedom, 0.995) < self.nis * freedom < chdtri(freedom, 0.005):
            faults.append("their size is not as predicted")
        if abs(self.inside_95 - 0.95) > 3 * np.sqrt(0.0475 / self.count):
            faults.append("their tails are not Gaussian, as with bounces or jerks")
        if abs(self.correlation) > 3 / np.sqrt(freedom):
            faults.append("each resembles the last, so the model misses some of the motion")
        return faults


def rank_models(times: Array, places: Array, scale: float) -> list[Tuned]:
    """Fit each model to the sightings, and sort by the Bayesian information criterion.

    With innovations e, each of variance S on both axes, the fit minimises -ln L:

        -ln L = sum(|e|² / (2 S) + ln(2 pi S))
        BIC = -2 ln L + k ln n

    BIC (Schwarz, 1978) charges for each of k fitted numbers, given n measured coordinates. The best
    comes first. `scale` is the frame's diagonal, in pixels.
    """
    times, kept = np.unique(times, return_index=True)
    places = places[kept]
    if len(times) < _LEAST_SIGHTINGS:
        raise UsageError(
            f"The target was seen in {len(times)} frames, and tuning needs {_LEAST_SIGHTINGS}. "
            "Check the target with 'tracker run', or use a longer clip."
        )
    fall = np.median(np.gradient(np.gradient(places[:, 1], times), times))
    period = 2 * np.pi / dominant_frequency(times, places[:, places.std(axis=0).argmax()])
    others = {"ballistic": {"gravity": max(fall, 1.0)}, "periodic": {"period": period}}
    fits = [_fit(name, others.get(name, {}), times, places, scale) for name in _NOISE_POWERS]
    return sorted(fits, key=lambda fit: fit.bic)


def _fit(name: str, others: dict[str, float], times: Array, places: Array, scale: float) -> Tuned:
    def unpack(logs: Array) -> tuple[dict[str, Any], float]:
        variance, *values = np.exp(logs.clip(-25, 32)).tolist()
        return {
            "name": name,
            **dict(zip(("noise", *others), values, strict=True)),
        }, variance + _LEAST_VARIANCE

    def run(logs: Array) -> tuple[Array, Array]:
        settings, variance = unpack(logs)
        model = build_model(name, ModelSettings(**settings), 10 * scale)
        assert isinstance(model, LinearModel)
        return innovations(model, variance, times, places)

    def cost(logs: Array) -> float:
        errors, variances = run(logs)
        return float(
            ((errors**2).sum(axis=1) / (2 * variances) + np.log(2 * np.pi * variances)).sum()
        )

    rough = np.diff(places, 2, axis=0).var() + 0.01
    noise = rough / np.median(np.diff(times)) ** _NOISE_POWERS[name]
    starts = [
        np.log([rough / 8, noise * share, *others.values()]) for share in (1, 0.03, 1e-3, 1e-5)
    ]
    start = min(starts, key=cost)
    simplex = np.vstack([start, start + np.diag([1, 1.5, 0.05][: len(start)])])
    options: Any = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 0.03, "maxfev": 200}
    best = minimize(cost, start, method="Nelder-Mead", options=options)
    errors, variances = run(best.x)
    units = errors / np.sqrt(variances)[:, None]
    squares = (units**2).sum(axis=1)
    return Tuned(
        *unpack(best.x),
        bic=2 * float(best.fun) + float(np.log(errors.size)) * len(start),
        nis=float(squares.mean() / 2),
        inside_95=float(np.mean(squares < chdtri(2, 0.05))),
        correlation=float((units[1:] * units[:-1]).sum() / max(squares.sum(), 1e-300)),
        count=len(squares),
    )


def innovations(
    model: LinearModel, variance: float, times: Array, places: Array
) -> tuple[Array, Array]:
    """Each sighting less its prediction, and that difference's variance on either axis.

    Both axes share one covariance, so this runs ten times faster than the general filter.
    """
    covariance = model.prior().covariance[::2, ::2]
    means, errors, variances = np.zeros((len(covariance), 2)), [], []
    for dt, place in zip(
        np.diff(times, prepend=times[0]).round(6).tolist(), places - places[0], strict=True
    ):
        step = model.transition(dt)
        matrix = step.matrix[::2, ::2]
        means = matrix @ means + step.offset.reshape(-1, 2)
        covariance = matrix @ covariance @ matrix.T + step.noise[::2, ::2]
        errors.append(place - means[0])
        variances.append(max(covariance[0, 0], 0) + variance)
        gain = covariance[:, :1] / variances[-1]
        means, covariance = means + gain * errors[-1], covariance - gain * gain.T * variances[-1]
    return np.array(errors[_BURN_IN:]), np.array(variances[_BURN_IN:])
