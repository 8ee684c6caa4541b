"""Turns sightings into a row for every frame: a Kalman filter forwards, and a smoother back.

The update is written out here, since importing filterpy takes as long as tracking a short clip.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import POSITION, Array
from tracker.core.belief import Gaussian
from tracker.core.evidence import Detection
from tracker.core.step import Status, Target
from tracker.filters.base import predict_linearised, smooth_back
from tracker.filters.kalman import KalmanFilter
from tracker.marks.path import Sightings
from tracker.models.autoregressive import Autoregressive
from tracker.models.base import Model, angle_columns
from tracker.tracks.existence import on_object
from tracker.tracks.report import FilterState
from tracker.tracks.smoothing import believing

Track = dict[int, Target]
"""One id's rows, by frame."""
_VELOCITY_S = 0.4
"""Seconds for which an unseen thing keeps its velocity, if no model is stated. Longer swings wide
in a long gap; shorter cuts the corner of a throw."""
_BENDS_OVER, _SWERVES = 3, 4.0
"""The process noise is found from how the path bends over so many sightings. It is made so many
times larger, since a path bends most in a few moments, and those must not be rounded off."""
_EXACT = 1e-4
"""Square pixels: the variance with which the path is made to go through a mark."""


def filled(
    number: int,
    found: Sightings,
    span: range,
    times: Sequence[float],
    model: Model | None,
    coast_s: float,
    frame_size: Array,
) -> Track:
    """The rows of one id in the frames of `span`, whose `times` are given. With no `model`, one is
    fitted to the sightings. A row further than `coast_s` from any sighting is lost."""
    steps, clock = np.arange(len(span)), np.maximum.accumulate(times)
    at = found.frames - span.start
    model = model or _fitted(clock[at], found.boxes)
    exact = found.biases.sum(axis=1) == 0
    noises = np.where(exact[:, None], _EXACT, found.noises)
    beliefs = _smoothed(model, np.diff(clock).round(9).tolist(), at, found.boxes[:, :2], noises)
    sizes, biases, confidences = (
        np.column_stack([np.interp(steps, at, one) for one in columns.T])
        for columns in (
            found.boxes[:, 2:],
            found.biases + exact[:, None] * found.noises,
            found.confidences[:, None],
        )
    )
    seen = np.isin(steps, at[found.seen])
    edges = np.r_[-np.inf, clock[seen], np.inf]
    after = np.searchsorted(edges, clock)
    lost = np.minimum(edges[after] - clock, clock - edges[after - 1]) > coast_s
    estimator, track, guessed, none = KalmanFilter(model), {}, ~np.isin(steps, at), np.zeros(4)
    # With a sighting on one side only, nothing says that the thing is still there.
    confidences[: at[0]] /= 2
    confidences[at[-1] + 1 :] /= 2
    for step, belief in enumerate(beliefs):
        status: Status = "tracking" if seen[step] else "lost" if lost[step] else "coasting"
        bias = np.diag(biases[step])
        state = FilterState(
            estimator, belief, False, 0.0, None, none[:2], (0, 0), none, none[:2], None, 1.0, bias
        )
        target = Target(
            id=number,
            status=status,
            position=none[:2],
            velocity=np.zeros(2),
            size=sizes[step],
            covariance=bias,
            confidence=float(confidences[step, 0]),
            filter_state=state,
        )
        target = believing(target, belief)
        if guessed[step]:
            chance = float(on_object(target.covariance[None], target.size[None])[0])
            # A guess is kept within the frame, and is no wider than that.
            excess = max(target.covariance.trace() / (frame_size @ frame_size / 4), 1)
            target = replace(
                target,
                position=target.position.clip(0, frame_size),
                covariance=target.covariance / excess,
                confidence=target.confidence * chance,
            )
        track[span.start + step] = target
    return track


def with_orientation(track: Track, found: Sightings) -> Track:
    """The track with the degrees that it has turned, the shorter way across a gap."""
    turns = np.interp([*track], found.frames, np.unwrap(found.turns, period=360))
    return {
        frame: replace(one, extras={**one.extras, "orientation": math.remainder(turn, 360)})
        for (frame, one), turn in zip(track.items(), turns.tolist(), strict=True)
    }


def _fitted(times: Array, boxes: Array) -> Model:
    """A velocity that fades, driven by as much noise as the sightings show. It is stationary, so it
    fades backwards in time too."""
    lag, lasting_s, speed = _BENDS_OVER, _VELOCITY_S, 2 * np.sqrt(boxes[:, 2:].prod(axis=1)).mean()
    swerves = 0.0
    if len(times) > 2 * lag:
        spans = (times[lag:] - times[:-lag] + 1e-9)[:, None]
        velocities = (boxes[lag:, :2] - boxes[:-lag, :2]) / spans
        changes = (velocities[lag:] - velocities[:-lag]) ** 2 / ((spans[lag:] + spans[:-lag]) / 3)
        speed, swerves = np.sqrt((velocities**2).mean()), _SWERVES * float(changes.mean())
        lasting_s = max(lasting_s, float(np.median(spans)))  # A time-lapse is of a slower scene.
    density = max(2 * float(speed) ** 2 / lasting_s, swerves, 1e-12)
    spreads = np.array([1e4, np.sqrt(density * lasting_s / 2)])
    return Autoregressive([1 / lasting_s, 0], density, spreads)


def _smoothed(
    model: Model, intervals: list[float], at: Array, places: Array, noises: Array
) -> list[Gaussian]:
    measured = dict(zip(at.tolist(), zip(places, noises, strict=True), strict=True))
    belief = model.start(Detection(places[0], 1e6 * np.eye(2)))
    forward, predictions = [], []
    for step in range(len(intervals) + 1):
        if step:
            predictions.append(predict_linearised(model, belief, intervals[step - 1]))
            belief = predictions[-1][0]
        if step in measured:
            belief = _updated(model, belief, *measured[step])
        forward.append(belief)
    angles = angle_columns(model)
    for step in reversed(range(len(intervals))):
        forward[step] = smooth_back(forward[step], *predictions.pop(), forward[step + 1], angles)
    return forward


def _updated(model: Model, belief: Gaussian, place: Array, variances: Array) -> Gaussian:
    expected, jacobian = model.linearised_observation(belief.mean, POSITION)
    cross, noise = belief.covariance @ jacobian.T, np.diag(variances)
    gain = cross @ np.linalg.inv(jacobian @ cross + noise)
    kept = np.eye(len(gain)) - gain @ jacobian
    covariance = kept @ belief.covariance @ kept.T + gain @ noise @ gain.T
    return Gaussian(belief.mean + gain @ (place - expected), covariance)
