"""Corrects each belief with the frame, in the way that its filter takes evidence."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tracker.core.arrays import POSITION, Array, Names
from tracker.core.belief import Belief, Gaussian
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Detection, Evidence, LogLikelihood, States
from tracker.filters.base import GaussianFilter, SampleFilter
from tracker.filters.kalman import KalmanFilter
from tracker.filters.mixture import Mixture, MultipleHypotheses
from tracker.models.angles import nearest
from tracker.models.base import Model, angle_columns, innovation
from tracker.tracks.association import Association
from tracker.tracks.beliefs import Beliefs
from tracker.tracks.table import TrackTable

_PROBES = (np.indices((5, 4)).reshape(2, -1).T + 0.5) / (5, 4)
"""Where the background's likelihood is sampled, in shares of the frame. Twenty even places cost
little beside the particles, and most of them miss the target."""
_REDRAW_WIDTH = 16.0
"""Samples that are drawn afresh have this many times the detection's variance, so that it counts
hardly twice when they are then weighed."""


class _Option(NamedTuple):
    """A detection that may have measured one track."""

    detection: Detection
    probability: float
    log_weight: float
    """Times the detection's density under any state, its odds against a miss given that state."""
    manoeuvred: bool


@dataclass
class Correction:
    """Corrects every track with the detections or the picture, as its filter takes evidence.

    Under JPDA a Gaussian belief becomes the moments of its outcomes, where outcome 0 is the
    prediction and outcome d is the update with detection d:

        x = sum of p[d] x[d]
        P = sum of p[d] (P[d] + (x[d] - x) (x[d] - x)')

    Samples are weighed by the picture's likelihood, or else by `mixture`.
    """

    frame_size: Array
    literal: bool = False
    """Whether the user stated the detections' noise, so that samples must heed them too."""

    def inspected(self, table: TrackTable, evidence: Evidence) -> Evidence:
        """The evidence that is to be associated."""
        return evidence

    def correct(self, table: TrackTable, association: Association) -> Array:
        """Correct every track, note its detection, and give the probability that each was seen."""
        beliefs, pairs, taken = table.beliefs, association.hypotheses, association.taken
        detected = np.minimum(np.bincount(pairs.tracks, association.probabilities, len(table)), 1.0)
        table.detections[pairs.tracks[taken]] = pairs.detections[taken]
        table.restarted[pairs.tracks[taken & pairs.manoeuvred]] = True
        used = (association.weights > 1e-6).nonzero()[0]
        if len(beliefs.members) < len(table):
            own = np.isin(pairs.tracks[used], [*beliefs.members]) if beliefs.members else None
            _update_stack(beliefs, association, used if own is None else used[~own])
        for row, (estimator, belief) in beliefs.members.items():
            options = _options(beliefs, row, association, used[pairs.tracks[used] == row])
            if isinstance(estimator, SampleFilter):
                detected[row] = self._weigh(table, row, association, options)
            elif options and isinstance(estimator, MultipleHypotheses):
                assert isinstance(belief, Mixture)
                beliefs.believe(row, estimator, _branch(beliefs, row, estimator, belief, options))
            elif options and isinstance(estimator, GaussianFilter):
                beliefs.believe(row, estimator, _update(beliefs, row, estimator, belief, options))
        return np.asarray(detected)

    def _weigh(
        self, table: TrackTable, row: int, association: Association, options: list[_Option]
    ) -> float:
        beliefs, scan = table.beliefs, association.hypotheses.scan
        image = scan.log_likelihood and _image_likelihood(
            scan.log_likelihood, table, row, association, self.frame_size
        )
        if image and options and self.literal:
            model = beliefs.members[row].estimator.model
            image = partial(_sharpened, image, _mixture_of(options, model))
        detected = _weigh(beliefs, row, options, image, self.literal)
        table.detections[row] = _covering(beliefs.places()[0][row], scan.batch, table, row)
        return detected


@dataclass(kw_only=True)
class JudgedCorrection(Correction):
    """For a detector that can only judge states: samples are weighed first, and the judgement of
    their mean is the frame's one detection."""

    judge: Callable[[States], Detection]

    def inspected(self, table: TrackTable, evidence: Evidence) -> Evidence:
        """The evidence with that detection, if the target has samples."""
        for row, (estimator, belief) in table.beliefs.members.items():
            if evidence.log_likelihood and isinstance(estimator, SampleFilter):
                weighed = estimator.weigh(belief, evidence.log_likelihood)
                table.beliefs.believe(row, estimator, weighed)
                verdict = self.judge(partial(estimator.model.observe, weighed.mean[None]))
                return replace(evidence, detections=[verdict])
        return evidence

    def _weigh(
        self, table: TrackTable, row: int, association: Association, options: list[_Option]
    ) -> float:
        if association.hypotheses.scan.log_likelihood is None:
            return super()._weigh(table, row, association, options)
        return min(float(association.probabilities @ (association.hypotheses.tracks == row)), 1.0)


def _options(beliefs: Beliefs, row: int, association: Association, mine: Array) -> list[_Option]:
    """Likeliest first."""
    (estimator, belief), pairs = beliefs.members[row], association.hypotheses
    batch, chances = pairs.scan.batch, association.weights
    missed, options = max(1 - chances[mine].sum(), 1e-12), []
    for pair in mine[np.argsort(-chances[mine])]:
        usable, weight = estimator.model.usable_part(batch[pairs.detections[pair]]), 0.0
        if not isinstance(estimator, GaussianFilter):
            # The odds were found under the belief's moments, whose density is taken out again.
            prior = beliefs.widened(row, belief) if pairs.manoeuvred[pair] else belief
            density = innovation(estimator.model, prior, usable).log_density(usable.mean)
            weight = math.log(chances[pair] / missed) - float(density)
        options.append(_Option(usable, chances[pair], weight, pairs.manoeuvred[pair]))
    return options


def _update_stack(beliefs: Beliefs, association: Association, used: Array) -> None:
    pairs, stack, widening = association.hypotheses, beliefs.stack, None
    rows, found, manoeuvred = pairs.tracks[used], pairs.detections[used], pairs.manoeuvred[used]
    if np.count_nonzero(manoeuvred):
        widening = beliefs.manoeuvre.covariances(rows, stack.means.shape[1])
        widening *= manoeuvred[:, None, None]
    weights, batch = association.weights[used], pairs.scan.batch
    positions, noises = batch.positions.take(found, 0), batch.covariances.take(found, 0)
    stack.update(rows, positions, noises, widening, None if (weights == 1).all() else weights)


def _update(
    beliefs: Beliefs, row: int, kalman: GaussianFilter[Any], belief: Belief, options: list[_Option]
) -> Belief:
    outcomes: list[Belief] = [
        kalman.update(
            kalman.start(beliefs.widened(row, belief)) if one.manoeuvred else belief, one.detection
        )
        for one in options
    ]
    chances = [one.probability for one in options]
    if chances == [1]:
        return outcomes[0]
    weights = np.array([max(1 - sum(chances), 1e-12), *chances])
    merged: Belief = kalman.merge_beliefs([belief, *outcomes], weights / weights.sum())
    return merged


def _branch(
    beliefs: Beliefs,
    row: int,
    estimator: MultipleHypotheses,
    belief: Mixture,
    options: list[_Option],
) -> Mixture:
    """Each history goes on with a miss, and with each detection."""
    branches: list[tuple[float, Belief, Detection | None]] = []
    inner = estimator.inner
    for part, weight in zip(belief.parts, np.log(belief.weights), strict=True):
        branches.append((weight, part, None))
        for one in options:
            prior = inner.start(beliefs.widened(row, part)) if one.manoeuvred else part
            fit = innovation(inner.model, prior, one.detection).log_density(one.detection.mean)
            branches.append((weight + one.log_weight + fit, prior, one.detection))
    return estimator.pruned(branches)


def _weigh(
    beliefs: Beliefs, row: int, options: list[_Option], image: LogLikelihood | None, literal: bool
) -> float:
    """Weighs samples by the picture, or else by PDA's mixture over the detections. Either is 1
    for a target that is missed, so what the marginal likelihood has above 1 is a sighting.
    If the detections' noise is `literal`, samples that end up beside the best have missed it."""
    estimator, belief = beliefs.members[row]
    assert isinstance(estimator, SampleFilter)
    if not (options or image):
        return 0.0
    likelihood = image or _mixture_of(options, estimator.model)
    best = options[0] if options and options[0].probability > 0.5 else None
    steered = estimator.steer_samples(belief, options[0].detection) if options else belief
    weighed, log_marginal = estimator.weigh_with_marginal(steered, likelihood)
    detected = -math.expm1(-max(log_marginal, 0))
    astray = False
    if best and literal:
        expected = innovation(estimator.model, weighed, best.detection)
        astray = bool(
            expected.distance_squared(best.detection.mean) > beliefs.gate(len(expected.mean))
        )
    if best and (best.manoeuvred or astray or detected <= 0.5):
        # Hardly a sample lies near the detection, so they are drawn afresh around it.
        prior = beliefs.widened(row, belief) if best.manoeuvred or astray else belief
        vague = replace(best.detection, covariance=_REDRAW_WIDTH * best.detection.covariance)
        fresh = KalmanFilter(estimator.model).update(Gaussian(prior.mean, prior.covariance), vague)
        weighed, detected = estimator.weigh(estimator.start(fresh), likelihood), best.probability
    beliefs.believe(row, estimator, weighed)
    return detected


def _mixture_of(options: list[_Option], model: Model) -> LogLikelihood:
    return mixture([(one.log_weight, one.detection) for one in options], model)


def _sharpened(image: LogLikelihood, detections: LogLikelihood, states: States) -> Array:
    """The picture says whether a thing is there, and detections of a stated noise just where."""
    return np.asarray(image(states) + detections(states))


def mixture(weighted: list[tuple[float, Detection]], model: Model) -> LogLikelihood:
    """PDA's log likelihood for samples, from pairs of a log weight and a detection.

        likelihood(x) = 1 + sum of exp(log weight[d]) N(z[d]; h(x), R[d])

    The 1 stands for a miss.
    """

    def log_likelihood(states: States) -> Array:
        each = [
            weight
            + Gaussian(one.mean, one.covariance).log_density(
                nearest(states(one.names), one.mean, angle_columns(model, one.names))
            )
            for weight, one in weighted
        ]
        return np.asarray(np.logaddexp(np.logaddexp.reduce(each, axis=0), 0))

    return log_likelihood


def _image_likelihood(
    image: LogLikelihood, table: TrackTable, row: int, association: Association, size: Array
) -> LogLikelihood:
    """The picture's likelihood for one track: against the bare background, allowing that the
    target may be hidden, and levelled where another track explains the peak."""
    (estimator, belief), pairs = table.beliefs.members[row], association.hypotheses
    batch = pairs.scan.batch
    others = association.probabilities * (pairs.tracks != row)
    free = np.maximum(1 - np.bincount(pairs.detections, others, len(batch)), 0)
    ground = _background(image, estimator.model, belief.mean, size)
    visible = min(float(table.visibility[row]), 1 - 1e-9)
    reaches = batch.sizes + 3 * np.sqrt(batch.covariances.diagonal(0, 1, 2))

    def log_likelihood(states: States) -> Array:
        values = image(states) - ground
        if (free < 0.99).any():
            places = states(POSITION)
            low, high = places.min(axis=0) - reaches, places.max(axis=0) + reaches
            near = ((batch.positions > low) & (batch.positions < high)).all(axis=1)
            if (free[near] < 0.99).any():
                offsets = np.abs(places.T[:, None] - batch.positions[near].T[..., None])
                distances = (offsets / reaches[near].T[..., None]).max(axis=0)
                shares = np.where(
                    distances.min(axis=0) < 1, free[near][distances.argmin(axis=0)], 1
                )
                values = np.minimum(values, shares * np.maximum(values, 0))
        return np.asarray(np.logaddexp(math.log1p(-visible), math.log(visible or 1e-300) + values))

    return log_likelihood


def _background(image: LogLikelihood, model: Model, state: Array, size: Array) -> float:
    """The likelihood where nothing is, since a detector may give it on any scale."""

    def states(names: Names) -> Array:
        values = model.observe(state[None], names).repeat(len(_PROBES), 0)
        axes = np.equal.outer(names, POSITION)
        return np.where(axes.any(axis=1), (_PROBES * size) @ axes.T, values)

    levels = np.sort(np.nan_to_num(image(states), nan=-1e6, neginf=-1e6))
    return float(levels[len(levels) // 4])


def _covering(place: Array, batch: DetectionArrays, table: TrackTable, row: int) -> int:
    """The detection on which a track's samples have settled, if any."""
    assigned = int(table.detections[row])
    if not len(batch) or np.isnan(batch.positions[assigned, 0]):
        return assigned
    reaches = batch.sizes + 4 * np.sqrt(batch.covariances.diagonal(0, 1, 2))
    distances = np.nan_to_num((np.abs(batch.positions - place) / reaches).max(axis=1), nan=1)
    distances[table.detections[(table.detections >= 0) & (table.detections != assigned)]] = 1
    best = assigned if assigned >= 0 and distances[assigned] < 0.5 else int(distances.argmin())
    return best if distances[best] < 1 else -1
