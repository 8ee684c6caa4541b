"""One suite over every filter, on a linear-Gaussian problem with uneven steps and missed frames."""

import numpy as np
import pytest
from filterpy import kalman
from numpy.testing import assert_allclose
from scipy.stats import chi2

from tracker import catalogue
from tracker.config.loading import load_config
from tracker.core.belief import Gaussian
from tracker.core.evidence import Detection
from tracker.engine.estimators import build_filter
from tracker.engine.own_parts import OwnParts
from tracker.filters.base import SampleFilter
from tracker.filters.context import Seeded
from tracker.filters.grid import GridFilter
from tracker.filters.mixture import Mixture
from tracker.filters.multiple import InteractingModels
from tracker.models.kinematic import Kinematic
from tracker.models.switching import Switching

MOVING, DRIFTING = Kinematic(1, 3.0, np.array([1.5, 1.0])), Kinematic(0, 2.0, np.array([1.5]))
TWINS = Switching({"one": MOVING, "two": MOVING}, 1.0)
NOISE = np.array([[1.0, 0.3], [0.3, 1.5]])
MODELS = {"switching": TWINS, "drift": DRIFTING}
CASES = {name: (name, {}) for name in catalogue.FILTERS} | {
    way: ("condensation", {"filter.resampling": way})
    for way in ("multinomial", "stratified", "residual")
}
every_filter = pytest.mark.parametrize("name", CASES)


def make(name, rng, particles):
    """On the model that suits it, which moves as `plain(name)` does."""
    if name == "grid":  # Its cells must cover negative places here.
        return GridFilter(DRIFTING, (-14, -14, 28, 28), 70)
    name, settings = CASES[name]
    config = load_config(None, settings | {"filter.particles": particles}, {"filter": name})
    model = MODELS.get(catalogue.declared("filters", name).partner, MOVING)
    return build_filter(config, np.array([28, 28]), Seeded(rng), OwnParts(model))


def tolerance(estimator, belief, exact, sampled):
    if getattr(estimator, "approximate", False):
        pytest.skip("it does not claim to reach the exact posterior")
    return exact if isinstance(belief, Gaussian | Mixture) else sampled


def problem(model, rng, count=10):
    """Steps, true states, and detections: some missing, and some of x alone."""
    steps, state = rng.uniform(0.1, 0.7, count), model.prior().sample(1, rng)
    states, detections = [], []
    for index, dt in enumerate(steps):
        states.append((state := model.sample(state, dt, rng))[0])
        measured = rng.multivariate_normal(state[0, :2], NOISE)
        partial = Detection(measured[:1], NOISE[:1, :1], names=("x",))
        detections.append([[Detection(measured, NOISE)], [], [partial]][(0, 0, 1, 0, 2)[index % 5]])
    return steps, np.array(states), detections


def run(estimator, steps, detections):
    beliefs = [estimator.start(estimator.model.prior())]
    for dt, found in zip(steps, detections, strict=True):
        predicted = estimator.predict(beliefs[-1], dt)
        beliefs.append(corrected(estimator, predicted, *found) if found else predicted)
    return beliefs[1:]


def corrected(estimator, belief, one):
    if not isinstance(estimator, SampleFilter):
        return estimator.update(belief, one)
    error = Gaussian(one.mean, one.covariance)
    steered = estimator.steer_samples(belief, one)
    return estimator.weigh(steered, lambda states: error.log_density(states(one.names)))


def exact_posterior(model, steps, detections, given):
    """Of every state, given the first `given` frames: one joint Gaussian, conditioned at once."""
    size, count = len(model.names), len(steps)
    mixing, sources = np.eye(size * (count + 1)), np.zeros((size * (count + 1),) * 2)
    sources[:size, :size] = model.prior().covariance
    for k, dt in enumerate(steps, 1):
        now, before = slice(k * size, (k + 1) * size), slice((k - 1) * size, k * size)
        mixing[now] += model.transition(dt).matrix @ mixing[before]
        sources[now, now] = model.transition(dt).noise
    joint = mixing @ sources @ mixing.T
    seen = [(k, one) for k, found in enumerate(detections[:given], 1) for one in found]
    rows = [k * size + axis for k, one in seen for axis in range(len(one.mean))]
    spread, at = joint[np.ix_(rows, rows)], 0
    for _, one in seen:
        spread[at : at + len(one.mean), at : at + len(one.mean)] += one.covariance
        at += len(one.mean)
    gain = joint[:, rows] @ np.linalg.inv(spread)
    mean, covariance = (
        gain @ np.concatenate([one.mean for _, one in seen]),
        joint - gain @ joint[rows],
    )
    blocks = [slice(k * size, (k + 1) * size) for k in range(1, count + 1)]
    return [Gaussian(mean[block], covariance[block, block]) for block in blocks]


def assert_agrees(belief, exact, tolerance):
    spreads = np.sqrt(np.diag(exact.covariance))
    assert_allclose((belief.mean - exact.mean) / spreads, 0, atol=tolerance)
    scale = np.outer(spreads, spreads)
    assert_allclose(belief.covariance / scale, exact.covariance / scale, atol=1.5 * tolerance)


def plain(name):
    return DRIFTING if catalogue.declared("filters", name).partner == "drift" else MOVING


@every_filter
def test_agrees_with_the_exact_posterior(name):
    rng = np.random.default_rng(3)
    steps, _, detections = problem(plain(name), rng)
    estimator = make(name, rng, 30_000)
    for index, belief in enumerate(run(estimator, steps, detections)):
        exact = exact_posterior(plain(name), steps, detections, index + 1)[index]
        assert_agrees(belief, exact, tolerance(estimator, belief, 1e-7, 0.08))


@every_filter
def test_smoother_agrees_with_the_exact_posterior(name):
    rng = np.random.default_rng(4)
    steps, _, detections = problem(plain(name), rng)
    estimator = make(name, rng, 20_000)
    beliefs, exact = (
        run(estimator, steps, detections),
        exact_posterior(plain(name), steps, detections, 10),
    )
    for index in reversed(range(len(steps) - 1)):
        beliefs[index] = estimator.smooth_backward(
            beliefs[index], steps[index + 1], beliefs[index + 1]
        )
        assert_agrees(beliefs[index], exact[index], tolerance(estimator, beliefs[-1], 1e-6, 0.3))


@every_filter
def test_nees_lies_inside_its_chi_square_bounds(name):
    rng, runs, total = np.random.default_rng(5), 120, 0.0
    for _ in range(runs):
        steps, states, detections = problem(plain(name), rng, 6)
        last = run(make(name, rng, 1500), steps, detections)[-1]
        total += Gaussian(last.mean, last.covariance).distance_squared(states[-1])
    low, high = chi2.interval(0.99, runs * states.shape[1])
    assert low < total < high


@every_filter
@pytest.mark.parametrize("seed", range(3))
def test_covariance_stays_symmetric_and_positive_under_abuse(name, seed):
    rng = np.random.default_rng(seed)
    steps = rng.choice([0, 1e-6, 0.03, 5, 3600], 15)
    detections = [
        [
            Detection.from_point(
                *rng.normal(0, 10.0 ** rng.integers(4), 2), 10.0 ** rng.integers(-2, 4)
            )
        ]
        for _ in steps
    ]
    for belief in run(make(name, rng, 200), steps, detections):
        assert np.isfinite(belief.mean).all() and np.isfinite(getattr(belief, "weights", 0)).all()
        scale = np.abs(belief.covariance).max()
        assert_allclose(belief.covariance, belief.covariance.T, atol=1e-9 * scale)
        assert np.linalg.eigvalsh(belief.covariance)[0] > -1e-9 * scale


def test_interacting_models_match_filterpy():
    parts = {"calm": Kinematic(1, 0.1, np.ones(2)), "wild": Kinematic(1, 50.0, np.ones(2))}
    model, theirs = Switching(parts, 1.0), []
    for part in parts.values():
        theirs.append(kalman.KalmanFilter(4, 2))
        theirs[-1].F, theirs[-1].Q = part.transition(0.2).matrix, part.transition(0.2).noise
        theirs[-1].x, theirs[-1].H, theirs[-1].R = np.zeros(4), np.eye(2, 4), NOISE
    peer = kalman.IMMEstimator(theirs, np.array([0.5, 0.5]), model.switches(0.2))
    points = np.random.default_rng(0).normal(0, 1, (12, 2)).cumsum(axis=0)
    beliefs = run(InteractingModels(model), [0.2] * 12, [[Detection(z, NOISE)] for z in points])
    for point, belief in zip(points, beliefs, strict=True):
        peer.predict()
        peer.update(point)
        assert_allclose(belief.weights, peer.mu, atol=1e-6)
        assert_allclose(belief.mean, peer.x, atol=1e-6)
