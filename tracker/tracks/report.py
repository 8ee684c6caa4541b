"""Turns a belief into what is reported and drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.belief import Belief, Gaussian
from tracker.core.evidence import Detection, Heat
from tracker.core.step import Cloud, Target
from tracker.core.warp import Warp
from tracker.filters.base import Filter, predict_linearised
from tracker.filters.grid import Grid
from tracker.filters.particles import Particles
from tracker.models.base import Model, project
from tracker.tracks.beliefs import Beliefs
from tracker.tracks.existence import on_object
from tracker.tracks.policy import Policy
from tracker.tracks.table import Table

_OWN_SIZE = 0.5
"""How far a reported size goes toward the box just seen, which knows where the limbs are now."""
_WORTH_LISTING = 0.64
"""The confidence from which an unseen thing is listed in formats that cannot mark a guess."""


@dataclass(frozen=True)
class Moment:
    """A track's belief in one frame, kept for smoothing and for predicting ahead."""

    estimator: Filter[Any]
    belief: Belief
    restarted: bool
    """Whether the belief owes nothing to the frame before."""
    dt: float
    """Seconds since that frame."""
    camera: Warp | None
    shift: Array | None
    serial: tuple[int, int]
    """Its manager's first id, and its own number there."""
    size: Array
    """As last measured."""
    appearance: Array
    real: float
    """The probability that the track is on a real object."""


@dataclass
class FrameFacts:
    """What holds for this frame only."""

    manager: int = 0
    dt: float = 0.0
    camera: Warp | None = None
    shift: Array | None = None
    """How the picture was found to have moved besides, from the boxes."""
    predicted: dict[int, Gaussian] = field(default_factory=dict)
    """By serial."""
    batch: Sequence[Detection] = ()


def velocities(table: Table, beliefs: Beliefs) -> Array:
    believed = beliefs.velocities()
    return table.drifts if believed is None else believed


def predictions(table: Table, beliefs: Beliefs) -> dict[int, Gaussian]:
    places, covariances = beliefs.places()
    return {
        int(table.serials[row]): Gaussian(places[row].copy(), covariances[row].copy())
        for row in table.ids.nonzero()[0]
    }


def targets(
    table: Table,
    beliefs: Beliefs,
    rows: Array,
    real: Array,
    lost: Array,
    facts: FrameFacts,
    policy: Policy,
    *,
    detailed: bool,
    boxes: bool,
) -> tuple[Target, ...]:
    """In order of id. Their arrays are copies, which a caller may change.

    `boxes` says that the detections are bare boxes, of many things."""
    rows = rows[table.ids[rows].argsort()]
    places, covariances = beliefs.places()
    places, covariances = places.take(rows, 0), (covariances + table.biases).take(rows, 0)
    motions, sizes = (
        (velocities(table, beliefs) * ~lost[:, None]).take(rows, 0),
        table.sizes.take(rows, 0),
    )
    if boxes:
        sizes += _OWN_SIZE * (table.measured_sizes.take(rows, 0) - sizes) * table.seen[rows, None]
    confidences = (real[rows] * on_object(covariances, sizes)).tolist()
    taken, given = table.detections[rows], getattr(facts.batch, "indices", None)
    if given is not None and len(given):
        taken = np.where(taken < 0, -1, given[taken])
    columns = (one[rows].tolist() for one in (table.ids, table.labels, table.seen, lost))
    least = 0.0 if policy.alone else _WORTH_LISTING if boxes else math.inf
    found = []
    for index, (row, took, number, label, seen, gone) in enumerate(
        zip(rows.tolist(), taken.tolist(), *columns, strict=True)
    ):
        # A frozen class's own constructor is slow, which tells with many targets.
        found.append(target := object.__new__(Target))
        fields = target.__dict__
        fields["id"], fields["extras"], fields["label"] = number, {}, label
        fields["_listed"], fields["_from_outside"] = (
            seen or confidences[index] >= least,
            policy.outside,
        )
        fields["detection"] = took if seen and took >= 0 and policy.outside else None
        fields["status"] = "tracking" if seen else "lost" if gone else "coasting"
        fields["position"], fields["velocity"] = places[index], motions[index]
        fields["size"], fields["covariance"] = sizes[index], covariances[index]
        fields["confidence"] = confidences[index]
        if detailed or policy.alone or row in beliefs.members:
            fields.update(_details(table, beliefs, row, facts, float(real[row])))
            fields["_predicted"] = facts.predicted.get(int(table.serials[row]))
    return tuple(found)


def _details(
    table: Table, beliefs: Beliefs, row: int, facts: FrameFacts, real: float
) -> dict[str, Any]:
    estimator, belief = beliefs.member(row)
    return {
        "extras": extras(estimator, belief),
        "_samples": samples(estimator.model, belief),
        "_sketch": sketch(estimator.model, belief),
        "_detection": facts.batch[taken]
        if (taken := table.detections[row]) >= 0 and facts.batch
        else None,
        "_bias": table.biases[row].copy(),
        "_moment": Moment(
            estimator,
            belief,
            bool(table.restarted[row]),
            facts.dt,
            facts.camera,
            facts.shift,
            (facts.manager, int(table.serials[row])),
            table.measured_sizes[row].copy(),
            table.appearances[row].copy(),
            real,
        ),
    }


def velocity(model: Model, belief: Belief) -> Array | None:
    if not set(VELOCITY) <= set(model.observable):
        return None
    return np.asarray(model.observe(belief.mean[None], VELOCITY)[0])


def place_ahead(estimator: Filter[Any], belief: Belief, seconds: float) -> Gaussian:
    """Draws no random numbers, so that asking changes nothing that follows."""
    model = estimator.model
    if isinstance(belief, Particles):
        moved = replace(belief, states=model.move(belief.states, seconds))
        ahead: Belief = Gaussian(moved.mean, moved.covariance + model.noise(belief.mean, seconds))
    elif isinstance(belief, Gaussian):
        ahead = predict_linearised(model, belief, seconds)[0]
    else:
        ahead = estimator.predict(belief, seconds)
    return project(model, ahead, POSITION)


def extras(estimator: Filter[Any], belief: Belief) -> dict[str, float]:
    modes = estimator._mode_probabilities(belief)
    values = {f"p_{mode}": chance for mode, chance in modes.items()}
    if names := estimator.model.reported:
        marginal = project(estimator.model, belief, names)
        spreads = np.sqrt(np.diag(marginal.covariance).clip(0))
        for name, mean, spread in zip(names, marginal.mean, spreads, strict=True):
            values |= {name: float(mean), f"sd_{name}": float(spread)}
    return values | estimator.model._figures(belief.mean)


def sketch(model: Model, belief: Belief) -> Array | None:
    lines = model._sketch(belief.mean[None])
    return None if lines is None else lines[0]


def samples(model: Model, belief: Belief) -> Cloud | Heat | None:
    if isinstance(belief, Grid):
        # The root brings out the faint peaks.
        levels = 255 * (belief.probabilities / belief.probabilities.max()) ** 0.3
        return Heat(levels.astype(np.uint8), belief.box)
    if isinstance(belief, Particles):
        points = model.observe(belief.states, POSITION)
        if model._sketch(belief.states[:1]) is not None:
            shown = np.argsort(belief.weights)[
                np.linspace(len(points) // 2, len(points) - 1, 30).astype(int)
            ]
            sketches = model._sketch(belief.states[shown])
            return Cloud(points[shown], belief.weights[shown], belief.weights @ points, sketches)
        return Cloud(points, belief.weights, belief.weights @ points)
    return None
