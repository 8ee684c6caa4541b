"""Laws of motion, fitted to one track."""

from dataclasses import dataclass

import numpy as np

from tracker.analysis.motion import Estimate, Trajectory
from tracker.core.arrays import Array
from tracker.core.errors import UsageError

_MOST_EMPHASIS = 2.5
"""The natural log of the most by which a residual is scaled in the oscillation fit: about 12 times.
Without a cap, the noise after a swing has died would decide the fit."""


@dataclass(frozen=True)
class Fit:
    """A fitted law of motion: its parameters by name and unit, and its positions at `times`."""

    estimates: dict[str, Estimate]
    times: Array
    curve: Array


def fit_acceleration(path: Trajectory) -> Fit:
    """Fit p(t) = p₀ + v₀ t + a t² / 2 to each axis by least squares, from the first sighting."""
    times, positions = _sightings(path, 5)
    lags = times - times[0]
    design = np.column_stack([lags**0, lags, lags**2 / 2])
    values = np.linalg.lstsq(design, positions)[0]
    errors = np.column_stack(
        [_standard_errors(design, one) for one in (positions - design @ values).T]
    )
    size, unit = np.hypot(*values[2]), path.unit
    estimates = {
        f"acceleration_{unit}/s2": (size, np.hypot(*(values[2] * errors[2])) / max(size, 1e-300))
    }
    for row, stem, per in ((2, "a", "/s2"), (1, "start_v", "/s")):
        for column, axis in enumerate("xy"):
            estimates[f"{stem}{axis}_{unit}{per}"] = (values[row, column], errors[row, column])
    return Fit(estimates, times, design @ values)


def fit_oscillation(path: Trajectory) -> Fit:
    """Fit a damped cosine along the direction in which the target moves most.

        s(t) = A exp(-d t) cos(phase(t)) + c + b (1 - exp(-d t)) / d

    As a real swing dies down, its period and its centre may shift, so the phase is a cubic in t and
    the centre drifts by the last term. The period given is the mean over the time fitted.
    """
    from scipy.optimize import least_squares

    times, positions = _sightings(path, 12)
    middle, lags, span = positions.mean(axis=0), times - times[0], np.ptp(times)
    direction = np.linalg.svd(positions - middle, full_matrices=False)[2][0]
    swing = (positions - middle) @ direction
    if np.ptp(swing) == 0:
        raise UsageError("The target does not move in that time. Choose another with --start.")

    def waves(frequency: float, chirp: float, damping: float, twist: float) -> Array:
        # The terms past the first vanish at both ends, so `frequency` is the mean.
        phase = frequency * lags + lags * (lags - span) * (chirp / 2 + twist * (lags - span / 2))
        fading = np.exp(-damping * lags)
        shift = -np.expm1(-damping * lags) / damping if damping else lags
        return np.column_stack([fading * np.cos(phase), fading * np.sin(phase), lags**0, shift])

    def misfit(values: Array) -> Array:
        return np.asarray(waves(*values[:4]) @ values[4:] - swing)

    def completed(*nonlinear: float) -> Array:
        return np.array([*nonlinear, *np.linalg.lstsq(waves(*nonlinear), swing)[0]])

    strongest = dominant_frequency(times, swing)
    starts = [
        completed(strongest * shift, strongest * change / span, 1 / span, 0)
        for shift in np.linspace(0.85, 1.15, 31)
        for change in np.linspace(-0.4, 0.4, 17)
    ]
    start = min(starts, key=lambda values: float(np.square(misfit(values)).sum()))
    rough = least_squares(misfit, start, x_scale="jac").x
    # Errors shrink with the swing, so late, small cycles say as much of the phase as early ones.
    emphasis = np.exp(np.clip(rough[2] * lags, -_MOST_EMPHASIS, _MOST_EMPHASIS))

    def even_misfit(values: Array) -> Array:
        return np.asarray(emphasis * misfit(values))

    found = least_squares(even_misfit, rough, x_scale="jac")
    errors, (frequency, chirp, damping, _, *weights) = (
        _standard_errors(np.asarray(found.jac), found.fun),
        found.x,
    )
    slope = 2 * np.pi / frequency**2
    estimates = {
        "period_s": (2 * np.pi / frequency, slope * errors[0]),
        "period_change_s/s": (-slope * chirp, slope * errors[1]),
        f"amplitude_{path.unit}": (np.hypot(weights[0], weights[1]), errors[4:6].mean()),
        "damping_1/s": (damping, errors[2]),
    }
    return Fit(estimates, times, middle + np.outer(misfit(found.x) + swing, direction))


LAWS = {"acceleration": fit_acceleration, "oscillation": fit_oscillation}


def dominant_frequency(times: Array, values: Array) -> float:
    """The peak of the Lomb-Scargle periodogram, which allows uneven times, in radians a second.

    Only frequencies with at least one whole cycle in the data are tried.
    """
    from scipy.signal import lombscargle

    # A parabola takes out a wandering centre, whose slow change would otherwise win.
    values = values - np.polynomial.Polynomial.fit(times, values, 2)(times)
    lowest = 2 * np.pi / np.ptp(times)
    frequencies = np.arange(lowest, np.pi / np.median(np.diff(times)), lowest / 8)[:8000]
    stretches = np.array_split(frequencies, len(frequencies) // 200 + 1)
    powers = np.concatenate([lombscargle(times, values, one) for one in stretches])
    return float(frequencies[powers.argmax()])


def _sightings(path: Trajectory, least: int) -> tuple[Array, Array]:
    if path.seen.sum() < least:
        raise UsageError(
            f"This fit needs {least} frames with the target seen, and has {path.seen.sum()}. "
            "Widen --start and --duration."
        )
    return path.times[path.seen], path.positions[path.seen]


def _standard_errors(design: Array, residuals: Array) -> Array:
    """The roots of the diagonal of s² (XᵀX)⁻¹ (1 + r) / (1 - r), for design matrix X.

    s² is the residuals' variance. The last factor allows for their correlation r between
    neighbouring frames, which filtering brings about.
    """
    count, total = len(residuals), float(residuals @ residuals)
    correlation = np.clip(
        residuals[1:] @ residuals[:-1] / max(total, 1e-300), 0, (count - 1) / (count + 1)
    )
    variance = total / (count - design.shape[1]) * (1 + correlation) / (1 - correlation)
    return np.asarray(np.sqrt(variance * np.diag(np.linalg.pinv(design.T @ design))))
