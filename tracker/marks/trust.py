"""The probability that a pass is on the target, in each frame.

A pass that has slipped is as sure as one that has not, so most of the evidence comes from outside
it. A two-state Markov chain runs along it, on or off the target, which switches most readily where
the match dips or the box jumps. Each mark that it meets is an observation of that state. A logistic
model adds its agreement with other passes and its likeness to the other marks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from tracker.core.arrays import Array
from tracker.core.boxes import overlap
from tracker.core.odds import probability
from tracker.detectors.appearance.memory import similarities
from tracker.detectors.points.follower import ALIGNED
from tracker.marks.legs import Leg, apart, as_box
from tracker.marks.passes import BIAS, BOX, CONFIDENCE, LOOK_EVERY, NOISE, SCORE, SEEN, TURN
from tracker.marks.table import Mark

WEIGHTS = {
    "constant": -3.57,
    "chain": 1.18,
    "rival": -3.82,
    "opposite": 1.07,
    "alongside": 0.8,
    "change": 1.31,
    "confidence": 1.74,
    "lasting confidence": 3.2,
    "match": 0.43,
    "pattern": 3.31,
    "colours": 1.29,
    "age": 0.25,
    "first": 0.97,
}
"""Log odds for each unit of each feature. benchmarks/fit_marks.py fits them."""
_ALIGNED_ODDS = 7.0
"""What it adds that a point's patch fits down to the noise, which a stranger all but never does."""
_DIP_HAZARD, _JUMP_HAZARD, _LEAST_HAZARD = 0.09, 0.3, 0.0007
"""The rate of switching in a frame with no match, in one with a jump of a size, and in any."""
_FIRST_MARK, _LATER_MARK = 3.0, 1.0
"""Log odds that a mark shows the target's own look. A later one was made where tracking is hard, as
when the target is half hidden."""
_HIT, _HIT_FRAMES, _ON_IT, _MISS = 1.5, 30, 0.3, -5.0
"""Log odds from meeting another mark, after so many frames and with so much overlap, and from being
elsewhere. A hit says less, since both marks may show the same occluder."""
_OTHER_FRAMES = 25
"""Frames between marks that make one independent evidence of the other's look."""
_MOST_LOOKS = 12
"""The nearest marks that a pass is compared with."""
_USUAL_LIKENESS = np.array([0.45, 0.8])
"""In pattern and in colours, between a target and a mark of it."""
_DRIFT, _DRIFT_FRAMES = np.array([0.3, 0.3, 0.6, 0.6]), 60
"""The share of a pass's error at a mark, in centre and size, that has built up over so many frames
or more. The rest is of the moment, as marks are made where the error is greatest."""
_MOMENT_FRAMES = 8.0
"""The time constant of that rest."""


@dataclass
class Candidate:
    """One leg's boxes, corrected by the marks that it meets, in order from its own mark."""

    leg: Leg
    frames: Array
    rows: Array
    jumps: Array
    """In sizes, how unforeseen the step to each frame was."""
    hazards: Array
    evidence: Array
    """Log odds from the marks."""
    features: dict[str, Array] = field(default_factory=dict)
    onward: Array = field(default_factory=lambda: np.zeros(0))
    """Log odds from the marks at and beyond each frame."""

    @property
    def odds(self) -> Array:
        """Log odds that it is on the target."""
        fitted = sum(weight * self.features[name] for name, weight in WEIGHTS.items())
        return np.asarray(fitted + _ALIGNED_ODDS * (self.rows[:, SCORE] == ALIGNED))


def candidates(legs: Sequence[Leg], marks: Sequence[Mark]) -> list[Candidate]:
    """The legs of one spell, weighed against its marks and against each other."""
    looks = {leg.run.mark.frame: leg.run.looks(1)[0] for leg in legs}
    found = [_candidate(leg, marks, looks) for leg in legs]
    starting: dict[int, list[Candidate]] = {}
    for one in sorted(found, key=lambda one: -one.frames[0] * one.leg.run.direction):
        beyond = 0.0
        for other in starting.get(one.leg.end, ()) if one.evidence[-1] > 0 else ():
            if other.leg.run.direction == one.leg.run.direction:  # It takes over the same look.
                beyond = min(other.onward[0], 0)
        reverse = _filtered(beyond, np.roll(one.hazards[::-1], 1), one.evidence[::-1])
        one.onward = (reverse + one.evidence[::-1])[::-1]
        starting.setdefault(int(one.frames[0]), []).append(one)
    for one in found:
        first = one.frames[0] == marks[0].frame
        others = sum(other.onward[0] for other in starting[one.frames[0]] if other is not one)
        prior = (_FIRST_MARK if first else _LATER_MARK) + others
        chain = _filtered(prior, one.hazards, one.evidence) + one.onward
        one.features["chain"] = 2 * np.tanh(chain / 2)
        one.features["first"] = np.full(len(chain), first and len(marks) > 1)
    _compare(found)
    _carry_turns(found)
    return found


def _carry_turns(found: Sequence[Candidate]) -> None:
    """Each pass counts its turn from its own mark. That mark's is told by a pass that met it."""
    at_mark: dict[int, float] = {}
    for one in sorted(found, key=lambda one: one.frames[0]):
        one.rows[:, TURN] += at_mark.setdefault(int(one.frames[0]), 0.0)
        for step in (one.evidence > 0).nonzero()[0]:
            at_mark.setdefault(int(one.frames[step]), one.rows[step, TURN])


def _candidate(leg: Leg, marks: Sequence[Mark], looks: dict[int, Array]) -> Candidate:
    frames, rows = leg.frames, leg.run.rows(len(leg.frames))
    scores, boxes, steps = rows[:, SCORE].clip(1e-4, 1 - 1e-5), rows[:, BOX], np.arange(len(rows))
    match = np.log(scores / (1 - scores)).clip(-6, 8)
    jumps = _jumps(boxes)
    hazards = (
        _DIP_HAZARD * probability(2 - match)
        + _JUMP_HAZARD * np.minimum(jumps, 1) ** 2
        + _LEAST_HAZARD
    )
    evidence, errors = np.zeros(len(rows)), {0: np.zeros(4)}
    for mark in marks[:: leg.run.direction]:
        if 0 < (at := (mark.frame - frames[0]) * leg.run.direction) < len(rows):
            shared = overlap(boxes[at], true := as_box(mark, boxes[at]))
            if shared > _ON_IT / 2:
                evidence[at] = _HIT * min(at / _HIT_FRAMES, 1) * (shared > _ON_IT)
                shift = (true[:2] - boxes[at, :2]) / boxes[at, 2:]
                errors[at] = np.append(shift, np.log(true[2:] / boxes[at, 2:]))
            elif apart(boxes[at], true):
                evidence[at] = _MISS * rows[at, SEEN]
    met = np.array([*errors])
    ages = _nearest(steps, met)
    _correct(rows, met, np.array([*errors.values()]))
    rows[:, BIAS] *= -np.expm1(-(ages[:, None] + 0.1) / _MOMENT_FRAMES)
    rows[met, NOISE] = np.minimum(rows[met, NOISE], 0.25)
    features = _appearance(leg, looks) | {
        "constant": np.ones(len(rows)),
        "confidence": rows[:, CONFIDENCE],
        "lasting confidence": _blurred(rows[:, CONFIDENCE], 21),
        "match": match / 4,
        "age": np.log1p(ages),
    }
    return Candidate(leg, frames, rows, jumps, hazards, evidence, features)


def _jumps(boxes: Array) -> Array:
    """A step is foreseen as far as it is short, or like the one before or after it."""
    steps = np.diff(boxes[:, :2], axis=0, prepend=boxes[:1, :2])
    others = np.pad(steps, ((1, 1), (0, 0)))
    changes = np.linalg.norm([steps, steps - others[:-2], steps - others[2:]], axis=2).min(axis=0)
    return np.asarray(changes / np.sqrt(boxes[:, 2:].prod(axis=1)))


def _correct(rows: Array, met: Array, errors: Array) -> None:
    """Take out the errors that were found at the steps `met`, and what they imply in between."""
    steps = np.arange(len(rows))
    drifts = errors * _DRIFT * (rows[met, CONFIDENCE] * np.minimum(met / _DRIFT_FRAMES, 1))[:, None]
    change = np.column_stack([np.interp(steps, met, one) for one in drifts.T])
    change *= np.exp(-np.maximum(steps - met[-1], 0) / _DRIFT_FRAMES)[:, None]
    # The rest is an Ornstein-Uhlenbeck bridge between the marks on either side.
    before = np.searchsorted(met, steps, side="right") - 1
    after = np.minimum(before + 1, len(met) - 1)
    one = np.exp(-(steps - met[before]) / _MOMENT_FRAMES)
    other = np.exp(-abs(met[after] - steps) / _MOMENT_FRAMES) * (after > before)
    for at, near, far in ((before, one, other), (after, other, one)):
        change += (errors - drifts)[at] * (near * (1 - far**2) / (1 - (one * other) ** 2))[:, None]
    rows[:, :2] += change[:, :2] * rows[:, 2:4]
    rows[:, 2:4] *= np.exp(change[:, 2:])


def _appearance(leg: Leg, marked: dict[int, Array]) -> dict[str, Array]:
    """How fast its look changes, which scenery's does not, and how like the other marks it is."""
    count, own = len(leg.frames), leg.run.mark.frame
    looks = leg.run.looks(count)
    values = np.zeros((3, len(looks)))
    if looks.size:
        changes = 1 - similarities(looks, np.vstack([looks[:1], looks[:-1]]))[:, 0]
        values[0] = np.log(_blurred(changes, 5).clip(0) + 0.01) / 2 + 1
        others = sorted(marked, key=lambda frame: abs(2 * frame - own - leg.end))
        others = [frame for frame in others if abs(frame - own) > _OTHER_FRAMES][:_MOST_LOOKS]
        if others:
            best = np.max([similarities(looks, marked[frame]) for frame in others], axis=0)
            values[1:] = [_blurred(one, 3) for one in (best - _USUAL_LIKENESS).T]
    taken = LOOK_EVERY * np.arange(len(looks))
    return {
        name: np.interp(np.arange(count), taken, one)
        for name, one in zip(("change", "pattern", "colours"), values, strict=True)
    }


def _compare(found: Sequence[Candidate]) -> None:
    spans = np.array([(one.frames.min(), one.frames.max()) for one in found])
    for one, (low, high) in zip(found, spans, strict=True):
        features = one.features
        features |= {name: np.zeros(len(one.rows)) for name in ("rival", "opposite", "alongside")}
        for index in ((spans[:, 0] <= high) & (spans[:, 1] >= low)).nonzero()[0]:
            if (other := found[index]) is one:
                continue
            both = np.arange(max(low, spans[index, 0]), min(high, spans[index, 1]) + 1)
            ours, theirs = abs(both - one.frames[0]), abs(both - other.frames[0])
            shared, seen = (
                overlap(one.rows[ours, BOX], other.rows[theirs, BOX]),
                other.rows[theirs, SEEN],
            )
            name = "alongside" if other.leg.run.direction == one.leg.run.direction else "opposite"
            against = seen * (other.features["chain"][theirs] / 4 + 0.5) * (shared < _ON_IT / 2)
            for key, values in ((name, seen * np.minimum(shared / 0.6, 1)), ("rival", against)):
                features[key][ours] = np.maximum(features[key][ours], values)


def _filtered(prior: float, hazards: Array, evidence: Array) -> Array:
    """The log odds of the chain at each step, from the evidence before that step."""
    decays, odds = hazards.cumsum() - hazards[0], np.empty(len(hazards))
    start = 0
    for end in [*evidence.nonzero()[0].tolist(), len(hazards) - 1]:
        leans = np.tanh(np.clip(prior, -10, 10) / 2) * np.exp(
            decays[start] - decays[start : end + 1]
        )
        kept = odds[start] if start else None
        odds[start : end + 1] = 2 * np.arctanh(leans)
        if kept is not None:
            odds[start] = kept
        prior, start = odds[end] + evidence[end], end
    return odds


def _nearest(steps: Array, met: Array) -> Array:
    after = np.minimum(np.searchsorted(met, steps), len(met) - 1)
    return np.asarray(
        np.minimum(abs(met[after] - steps), abs(steps - met[np.maximum(after - 1, 0)]))
    )


def _blurred(values: Array, width: int) -> Array:
    column = np.ascontiguousarray(values[:, None], float)
    return np.asarray(cv2.blur(column, (1, width), borderType=cv2.BORDER_REFLECT)[:, 0])
