"""Forward-backward smoothing of finished tracks.

The filter has given p(state | frames so far). Going back from a track's end, each filter's
`smooth_backward` turns that into p(state | all frames):

    smoothed(x) = filtered(x) * integral over y of p(y | x) smoothed_next(y) / predicted_next(y)

Särkkä (2013), "Bayesian Filtering and Smoothing", chapter 8.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from tracker.core.arrays import POSITION
from tracker.core.belief import Belief, Gaussian
from tracker.core.step import Step, Target
from tracker.core.warp import Warp
from tracker.filters.base import predict_linearised, smooth_linearised
from tracker.filters.kalman import KalmanFilter
from tracker.filters.moving import carried_by
from tracker.models.base import project
from tracker.tracks import report
from tracker.tracks.beliefs import carried_over
from tracker.tracks.headings import head_first
from tracker.tracks.report import state_of

_BLOCK = 400
"""Frames that are settled at once. Particles are too large to keep for a whole film, so it is
smoothed in overlapping blocks. Larger takes more memory; smaller repeats more of the overlap."""
_LOOK_AHEAD = 200
"""Further frames that a block is smoothed from: several seconds, by when a moving target's later
frames say next to nothing more. Fewer could leave a seam between blocks."""


Entry = tuple[int, float, Target]
"""Frame, time and target."""


class Smoother:
    """Collects the steps of a run, and gives them back with every track smoothed."""

    def __init__(self) -> None:
        self._times: dict[int, float] = {}
        self._copies: dict[int, list[int]] = defaultdict(list)
        self._open: dict[tuple[int, int], list[Entry]] = defaultdict(list)
        self._done: dict[tuple[int, int], list[Entry]] = defaultdict(list)

    def add(self, step: Step) -> None:
        """Take the next step, whose targets must carry their filter states."""
        if step.repeats:
            self._copies[next(reversed(self._times))].append(step.frame)
            return
        self._times[step.frame] = step.time
        targets = self._every_target(step)
        for target in targets:
            entries = self._open[state_of(target).serial]
            entries.append(
                (step.frame, step.time, replace(target, prediction=None, measurement=None))
            )
            if len(entries) >= _BLOCK + _LOOK_AHEAD:
                self._settle(state_of(target).serial, _BLOCK)
        for number in self._open.keys() - {state_of(target).serial for target in targets}:
            self._settle(number, None)

    def finish(self) -> list[Step]:
        """Smooth what is left, and return a step for every frame, without pictures or evidence."""
        for number in list(self._open):
            self._settle(number, None)
        by_frame = defaultdict(list)
        for entries in self._joined([self._done[serial] for serial in sorted(self._done)]):
            track = head_first([target for _, _, target in entries])
            for (frame, _, _), target in zip(entries, track, strict=True):
                by_frame[frame].append(target)
        return [
            Step(frame=shown, time=time, targets=tuple(by_frame[frame]))
            for frame, time in self._times.items()
            for shown in (frame, *self._copies.get(frame, ()))
        ]

    def _every_target(self, step: Step) -> Sequence[Target]:
        return step.targets

    def _joined(self, fragments: list[list[Entry]]) -> list[list[Entry]]:
        return [bridged(entries) for entries in fragments]

    def _settle(self, number: tuple[int, int], kept: int | None) -> None:
        entries = self._open.pop(number)
        self._done[number] += _smoothed(entries)[:kept]
        if kept:
            self._open[number] = entries[kept:]


def _smoothed(entries: list[Entry]) -> list[Entry]:
    result: list[Entry] = []
    later: Belief | None = None
    dt = 0.0
    for frame, time, target in reversed(entries):
        state = state_of(target)
        belief = state.belief
        if later is not None:
            belief = state.estimator.smooth_backward(belief, dt, later)
        smooth = believing(target, belief)
        if state.persistence.any():
            swayed = smooth.position + state.persistence * (state.measured[:2] - smooth.position)
            smooth = replace(smooth, position=swayed)
        result.append((frame, time, smooth))
        if state.shift.any():
            belief = carried_by(Warp.shift(-state.shift), state.estimator, belief)
        if state.camera is not None:
            belief = carried_by(state.camera, state.estimator, belief, back=True)
        later, dt = None if state.restarted else belief, state.dt
    return result[::-1]


def bridged(entries: list[Entry]) -> list[Entry]:
    """Across a gap that ended in a restart, join the two ends by the model's likeliest path."""
    seen = [index for index, entry in enumerate(entries) if entry[2].status == "tracking"]
    for before, after in pairwise(seen):
        if after > before + 1 and state_of(entries[after][2]).restarted:
            entries[before + 1 : after] = bridge(entries[before : after + 1])
    return entries


def bridge(entries: list[Entry]) -> list[Entry]:
    """The entries between the first and the last, given only those two."""
    first, last = entries[0][2], entries[-1][2]
    model = state_of(first).estimator.model
    steps = [round(max(after[1] - before[1], 0), 9) for before, after in pairwise(entries)]
    forward = [state_of(first).belief]
    for dt in steps[:-1]:
        forward.append(predict_linearised(model, forward[-1], dt)[0])
    result, later = [], carried_over(state_of(last).belief, state_of(last).estimator.model, model)
    for index in range(len(steps) - 1, 0, -1):
        later = smooth_linearised(model, forward[index], steps[index], later)
        frame, time, target = entries[index]
        size = first.size + (last.size - first.size) * index / len(steps)
        target = replace(target, size=size, filter_state=state_of(first))
        result.append((frame, time, believing(target, later)))
    return result[::-1]


def carried_forward(target: Target, steps: Sequence[tuple[float, Warp | None]]) -> Target:
    """The target predicted over `steps`, each of so many seconds and a motion of the camera."""
    if not steps:
        return target
    state = state_of(target)
    dt, model = round(sum(seconds for seconds, _ in steps), 3), state.estimator.model
    belief: Belief = predict_linearised(model, state.belief, dt)[0]
    for _, camera in steps:
        belief = carried_by(camera, KalmanFilter(model), belief) if camera else belief
    return believing(target, belief)


def believing(target: Target, belief: Belief) -> Target:
    """The target with its position, velocity, covariance and extras taken from `belief`."""
    state = state_of(target)
    model = state.estimator.model
    place, velocity = project(model, belief, POSITION), report.velocity(model, belief)
    return replace(
        target,
        position=place.mean,
        velocity=target.velocity if velocity is None else velocity,
        covariance=place.covariance + state_of(target).bias,
        extras={**target.extras, **report.extras(state.estimator, belief)},
        filter_state=replace(state, belief=Gaussian(belief.mean, belief.covariance)),
    )
