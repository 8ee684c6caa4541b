"""Turns a belief into what is reported."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array
from tracker.core.belief import Belief, Gaussian
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.filters.base import Filter, predict_linearised
from tracker.filters.particles import Particles
from tracker.models.base import Model, project
from tracker.tracks.existence import on_object
from tracker.tracks.table import TrackTable
from tracker.tracks.terms import Term


@dataclass(frozen=True)
class FilterState:
    """A track's belief in one frame, kept for smoothing and for predicting ahead."""

    estimator: Filter[Any]
    belief: Belief
    restarted: bool
    """Whether the belief owes nothing to the frame before."""
    dt: float
    """Seconds since that frame."""
    camera: Warp | None
    shift: Array
    serial: tuple[int, int]
    """Its manager's first id, and its own number there."""
    measured: Array
    """The centre and size of its last detection."""
    persistence: Array
    """The share of that centre's departure from the belief that is real."""
    appearance: Array | None
    real: float
    """The probability that the track is on a real object."""
    bias: Array
    """Covariance of the position error that no filter can average away."""


@dataclass
class Reporter:
    """Makes the targets of one manager."""

    manager: int = 0
    """Its first id, which tells its tracks from other managers'."""
    outside: bool = False
    """Whether the detections are someone else's, so that rows say which one was taken."""
    detailed: bool = False
    """Whether every target carries its belief, for smoothing or looking ahead."""
    predictions: bool = False
    """Whether each says where it was expected, and what it then measured."""
    least_listed: float = math.inf
    """The confidence from which an unseen thing is listed in formats that cannot mark a guess."""
    _dt: float = 0.0
    _camera: Warp | None = None
    _predicted: dict[int, Gaussian] = field(default_factory=dict)

    def begin_frame(self, table: TrackTable, dt: float, camera: Warp | None) -> None:
        """Note the step that was just predicted."""
        self._dt, self._camera, (places, covariances) = dt, camera, table.beliefs.places()
        self._predicted = {
            int(table.serials[row]): Gaussian(places[row].copy(), covariances[row].copy())
            for row in (table.ids.nonzero()[0] if self.predictions else ())
        }

    def targets(
        self, table: TrackTable, rows: Array, real: Array, lost: Array, terms: Sequence[Term] = ()
    ) -> tuple[Target, ...]:
        """A `Target` for each of `rows`, in order of id, with arrays that a caller may change."""
        if not len(rows):
            return ()
        rows, batch, boxes = rows[table.ids[rows].argsort()], table.batch, table.boxes
        if table.persistence.any():
            boxes += table.persistence * (table.measured - boxes) * table.seen[:, None]
        places, sizes = boxes[rows, :2], boxes[rows, 2:]
        covariances = (table.beliefs.places()[1] + table.biases).take(rows, 0)
        motions = (table.velocities * ~lost[:, None]).take(rows, 0)
        confidences = (real[rows] * on_object(covariances, sizes)).tolist()
        columns = (one[rows].tolist() for one in (table.ids, table.labels, table.seen, lost))
        took, found, outside = table.detections[rows].tolist(), [], self.outside
        indices = range(len(batch)) if batch.indices is None else batch.indices.tolist()
        for place, motion, size, covariance, confidence, at, number, label, seen, gone in zip(
            places, motions, sizes, covariances, confidences, took, *columns, strict=True
        ):
            # A frozen dataclass sets each field by a call, which took most of a crowd's frame.
            found.append(target := object.__new__(Target))
            vars(target).update(
                id=number,
                status="tracking" if seen else "lost" if gone else "coasting",
                position=place,
                velocity=motion,
                size=size,
                covariance=covariance,
                confidence=confidence,
                extras={},
                label=label,
                detection=indices[at] if outside and at >= 0 else None,
                from_outside=outside,
                listed=seen or confidence >= self.least_listed,
            )
        terms = [term for term in terms if type(term).fields is not Term.fields]
        if self.detailed or self.predictions or terms or table.beliefs.members or batch.originals:
            for target, row in zip(found, rows.tolist(), strict=True):
                vars(target).update(self._details(table, row, float(real[row]), terms))
        return tuple(found)

    def _details(
        self, table: TrackTable, row: int, real: float, terms: Sequence[Term]
    ) -> dict[str, object]:
        described, took = self.detailed or row in table.beliefs.members, table.detections[row]
        state = self._state(table, row, real) if described else None
        fields = extras(state.estimator, state.belief) if state else {}
        for term in terms:
            fields |= term.fields(table, row)
        measured = took >= 0 and (described or self.predictions or table.batch.originals)
        return {
            "extras": fields,
            "measurement": table.batch[took] if measured else None,
            "prediction": self._predicted.get(int(table.serials[row])),
            "filter_state": state,
        }

    def _state(self, table: TrackTable, row: int, real: float) -> FilterState:
        looks = table.memories.get("appearance")
        return FilterState(
            *table.beliefs.member(row),
            restarted=bool(table.restarted[row]),
            dt=self._dt,
            camera=self._camera,
            shift=table.shifts[row].copy(),
            serial=(self.manager, int(table.serials[row])),
            measured=table.measured[row].copy(),
            persistence=table.persistence[row, :2] * table.seen[row],
            appearance=None if looks is None else looks[row].copy(),
            real=real,
            bias=table.biases[row].copy(),
        )


def state_of(target: Target) -> FilterState:
    """The filter state of a target whose manager was told to keep it."""
    assert isinstance(target.filter_state, FilterState)
    return target.filter_state


def velocity(model: Model, belief: Belief) -> Array | None:
    """The velocity at the belief's mean, or None if the model has none."""
    if not set(VELOCITY) <= set(model.observable):
        return None
    return np.asarray(model.observe(belief.mean[None], VELOCITY)[0])


def place_ahead(estimator: Filter[Any], belief: Belief, seconds: float) -> Gaussian:
    """The position predicted `seconds` from now. Draws no random numbers, so that asking changes
    nothing that follows."""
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
    """Further output fields: `p_MODE`, the model's reported quantities, and its derived ones."""
    modes = estimator.mode_probabilities(belief)
    values = {f"p_{mode}": chance for mode, chance in modes.items()}
    if names := estimator.model.reported:
        marginal = project(estimator.model, belief, names)
        spreads = np.sqrt(np.diag(marginal.covariance).clip(0))
        for name, mean, spread in zip(names, marginal.mean, spreads, strict=True):
            values |= {name: float(mean), f"sd_{name}": float(spread)}
    return values | estimator.model.derived_fields(belief.mean)
