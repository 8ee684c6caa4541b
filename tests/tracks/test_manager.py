"""The settings and the reported figures mean what they say."""

from types import SimpleNamespace

import numpy as np
import pytest
import scenes
from helpers import wall
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import tracker
from tracker.core.clock import Clock
from tracker.core.sensor import Sensor
from tracker.detectors.evidence.fusion import FusedDetector
from tracker.display.beliefs import samples
from tracker.tracks import existence

ONE, BLANK = {"tracks.count": 1}, wall(640, 480)
counts = pytest.mark.parametrize("count", [1, 2, "any"])


def follow(frames, times=None, **settings):
    following = tracker.Tracker(settings={"source.fps": 30, "source.size": (640, 480)} | settings)
    times = times or [None] * len(frames)
    return [
        following.update(time=time, detections=one).targets
        for one, time in zip(frames, times, strict=True)
    ]


def walking(frames, step=3.0, score=0.9, y=200):
    return [[[100 + step * k, y, 40, 100, score]] for k in range(frames)]


@pytest.mark.parametrize(
    "settings",
    [{}, {"tracks.association": "hypotheses"}, {"filter": "condensation"}, {"filter": "imm"}],
    ids=str,
)
def test_told_the_truth_about_clutter_it_is_accurate_and_consistent(settings):
    errors, distances = [], []
    for scene in map(scenes.clutter, range(4)):
        found = follow(scene.detections, **scene.settings | settings)
        for (one,), (truth,) in zip(found[1:], scene.truth[1:], strict=True):
            errors.append(one.position - truth)
            distances.append(errors[-1] @ np.linalg.solve(one.covariance, errors[-1]) / 2)
    assert np.sqrt(np.square(errors).sum(axis=1).mean()) < 3
    assert 0.7 < np.mean(distances) < 1.5


@counts
@pytest.mark.parametrize(("gate", "status"), [(0.5, "coasting"), (0.999, "tracking")])
def test_the_gate_decides(count, gate, status):
    told = {"count": count, "gate": gate, "manoeuvres": 0, "measurement_noise": 4}
    frames = [[[100, 100]]] * 20 + [[[105, 100]]]
    assert follow(frames, tracks=told, **{"model.noise": 1})[-1][0].status == status


@counts
@pytest.mark.parametrize("name", ["kalman", "condensation", "imm"])
def test_a_bounce_is_a_manoeuvre_and_is_taken_at_once(count, name):
    frames = [[[300, 400 - 12 * abs(k - 20), 12, 12, 0.9]] for k in range(26)]
    settings = {"tracks.count": count, "model.noise": 1e4, "filter": name}
    found = follow(frames, **settings)
    assert {(one.id, one.status) for (one,) in found[3:]} == {(1, "tracking")}
    assert found[23][0].velocity[1] == pytest.approx(-360, rel=0.25)
    if name == "kalman":
        assert follow(frames, **settings, **{"tracks.manoeuvres": 0})[21][0].status == "coasting"


@pytest.mark.parametrize("count", [1, "any"])
def test_joint_association_reads_the_clutter_and_the_detection_probability(count):
    def pull(**told):
        told |= {"count": count, "association": "jpda", "measurement_noise": 4, "manoeuvres": 0}
        frames = [[[100, 100]]] * 30 + [[[108, 100]]]
        return follow(frames, tracks=told, **{"model.noise": 10})[-1][0].position[0] - 100

    usual = pull(clutter=10, detection_probability=0.9)
    assert pull(clutter=0.1, detection_probability=0.9) > 1.02 * usual
    assert pull(clutter=10, detection_probability=0.6) < 0.98 * usual


def test_pda_equals_its_closed_form():
    told = {"count": 1, "association": "pda", "clutter": 2000, "detection_probability": 0.7}
    told |= {"measurement_noise": 4, "manoeuvres": 0}
    following = tracker.Tracker(settings={"tracks": told, "model": "drift"}, box=(90, 90, 20, 20))
    (before,) = following.update(BLANK, 0, detections=[]).targets
    points = np.array([[102.0, 101], [97, 99]])
    rows = np.hstack([points - 10, np.full((2, 2), 20)])
    (after,) = following.update(BLANK, 0, detections=rows).targets
    spread = before.covariance + 4 * np.eye(2)
    odds = 0.7 * multivariate_normal(before.position, spread).pdf(points) * 640 * 480 / 2000
    shift = odds / (0.3 + odds.sum()) @ (points - before.position)
    expected = before.position + before.covariance @ np.linalg.solve(spread, shift)
    assert_allclose(after.position, expected, atol=1e-6)


def test_existence_after_a_miss_is_bayes_rule():
    table = SimpleNamespace(existence=np.array([0.8]), visibility=np.array([0.75]))
    table.ids, table.detections = np.ones(1), np.full(1, -1)
    existence.update(table, existence.detection_chances(table, 0.9), np.zeros(1))
    visible, hidden, absent = 0.8 * 0.75 * 0.1, 0.8 * 0.25, 0.2
    assert table.existence[0] == pytest.approx((visible + hidden) / (visible + hidden + absent))
    assert table.visibility[0] == pytest.approx(visible / (visible + hidden))


class Peaks(tracker.Detector):
    """Gives a likelihood, and no detection to go with it."""

    def __init__(self, places, offset=0.0, floor=-12.0):
        self.places, self.offset, self.floor = iter(places), offset, floor

    def detect(self, image, dt, predicted):
        places = np.reshape(next(self.places), (-1, 1, 2))

        def log_likelihood(states):
            squares = ((states(("x", "y")) - places) ** 2).sum(axis=2)
            return (-squares / 18).max(axis=0, initial=self.floor) + self.offset

        return tracker.Evidence([], log_likelihood)


def weighed(detector, frames, name="condensation", **settings):
    following = tracker.Tracker(
        box=(90, 190, 20, 20), filter=name, detector=detector, settings=settings
    )
    return [following.update(BLANK, k / 30).targets[0] for k in range(frames)]


@pytest.mark.parametrize("name", ["condensation", "grid"])
@pytest.mark.parametrize("settings", [{}, {"tracks.measurement_noise": 4}], ids=str)
@pytest.mark.parametrize(("offset", "floor"), [(12, -12), (-500, -12), (0, -np.inf)])
def test_samples_are_weighed_in_every_frame_on_any_scale(name, settings, offset, floor):
    path = [(100 + 3 * k, 200) for k in range(20)] + [[]] * 2
    found = weighed(Peaks(path, offset, floor), 22, name, **settings)
    assert [one.status for one in found] == ["tracking"] * 20 + ["coasting"] * 2
    assert_allclose(found[19].position, path[19], atol=2)


def test_particles_keep_two_peaks_until_the_picture_decides():
    forks = [[(100 + 3 * k, 200 - 2 * k), (100 + 3 * k, 200 + 2 * k)] for k in range(30)]
    for side in (0, 1):
        found = weighed(Peaks(forks[:20] + [one[side] for one in forks[20:]]), 30)
        cloud = samples(found[19])
        assert 0.1 < cloud.weights @ (cloud.points[:, 1] > 200) < 0.9
        assert found[19].confidence < 0.5 < found[-1].confidence
        assert_allclose(found[-1].position, forks[-1][side], atol=3)


def test_so_they_do_with_detections_alone():
    forks = [
        [(100 + 3 * k, 200 - max(k - 5, 0)), (100 + 3 * k, 200 + max(k - 5, 0))] for k in range(40)
    ]
    for side in (0, 1):
        frames = [one[:1] for one in forks[:6]] + forks[6:25] + [[one[side]] for one in forks[25:]]
        found = follow(frames, filter="condensation", **ONE)
        cloud = samples(found[24][0])
        assert 0.05 < cloud.weights @ (cloud.points[:, 1] > 200) < 0.95
        assert {one.status for (one,) in found} == {"tracking"}
        assert_allclose(found[-1][0].position, forks[-1][side], atol=3)


@counts
def test_a_bias_widens_the_reported_covariance(count):
    def last(bias):
        frames = [[tracker.Detection([50, 50], np.eye(2), bias=bias)]] * 5
        return follow(frames, **{"tracks.count": count})[-1][0].covariance

    assert_allclose(last(np.diag([9.0, 4.0])) - last(None), np.diag([9.0, 4.0]))


@pytest.mark.parametrize("model", ["ballistic", "bouncing"])
def test_default_gravity_does_not_depend_on_the_size(model):
    def fall(side):
        frames = [[[300 - side / 2, 100 - side / 2, side, side]]] + [[]] * 2
        return follow(frames, model=model)[-1][0].velocity[1]

    assert_allclose([fall(10), fall(100)], 5 * 800 * 2 / 30, rtol=0.3)


def test_one_high_score_does_not_shut_the_others_out():
    scores = (0.95, 0.82, 0.7, 0.6)
    frames = np.concatenate([walking(60, 1, s, 110 * k) for k, s in enumerate(scores)], axis=1)
    last = follow(list(frames))[-1]
    assert [one.id for one in last] == [1, 2, 3, 4]
    assert [one.confidence for one in last] == sorted(
        (one.confidence for one in last), reverse=True
    )


@pytest.mark.parametrize(("score", "settings"), [(0.3, {}), (0.1, {"tracks.start_score": 0.05})])
def test_a_detector_that_only_gives_low_scores_still_gets_tracks(score, settings):
    found = follow([[]] * 5 + walking(60, score=score), **settings)
    assert {tuple((one.id, one.status) for one in each) for each in found[20:]} == {
        ((1, "tracking"),)
    }
    assert found[20][0].confidence < 0.7


@pytest.mark.parametrize("fps", [0.2, 2, 240])
def test_boxes_are_confirmed_at_any_rate(fps):
    found = follow([[]] * 3 + walking(20, 20 if fps < 30 else 1), **{"source.fps": fps})
    assert {tuple((one.id, one.status) for one in each) for each in found[6:]} == {
        ((1, "tracking"),)
    }


def test_a_stated_time_is_not_stretched_for_a_time_lapse():
    frames = [[[50, 50, 30, 60, 0.9]]] * 5 + [[]] * 3
    assert follow(frames, **{"source.fps": 1})[-1][0].status == "coasting"
    assert not follow(frames, **{"source.fps": 1, "tracks.coast": 2})[-1]


def test_who_enters_where_another_has_just_left_gets_a_new_id():
    leaving = [[[420 + 3 * k, 200, 40, 100, 0.9]] for k in range(60)]
    found = follow(leaving + [[]] * 15 + leaving[::-1])
    assert [one.id for one in found[59]] == [1] and [one.id for one in found[-1]] == [2]


@counts
@pytest.mark.parametrize("name", ["kalman", "condensation", "imm"])
def test_a_caller_may_change_a_targets_arrays(count, name):
    def last(meddle):
        following = tracker.Tracker(filter=name, settings={"tracks.count": count})
        for k, boxes in enumerate(walking(8)):
            (one,) = following.update(time=k / 30, detections=boxes).targets
            values = [one.position, one.velocity, one.size, one.covariance]
            result = np.concatenate([each.ravel() for each in values])
            for each in values * meddle:
                each[...] = -1
        return result

    assert_allclose(last(True), last(False))


@counts
@pytest.mark.parametrize("fault", ["one frame", "three frames", "reset", "jitter"])
def test_a_clock_that_steps_back_ends_no_id(count, fault):
    times = 100 + np.arange(30) / 30
    late = {"one frame": 16, "three frames": 18, "reset": 30, "jitter": 16}[fault]
    times[15:late] -= 0.04 if fault == "jitter" else 100
    found = follow(walking(30), list(times), **{"tracks.count": count})
    assert {(one.id, one.status) for (one,) in found} == {(1, "tracking")}
    assert_allclose([one.velocity[0] for (one,) in found[14:]], 90, rtol=0.15)


def test_a_true_gap_after_a_reset_is_still_a_gap():
    clock = Clock()
    assert [clock.advance(time) for time in (50, 51, 0, 1, 11, 12)] == [0, 1, 1, 1, 10, 1]


@counts
def test_a_repeated_time_with_nothing_seen_is_coasting(count):
    found = follow([*walking(3), []], [0, 0.1, 0.2, 0.2], **{"tracks.count": count})
    assert found[-1][0].status == "coasting"


@pytest.mark.parametrize(("score", "place"), [(1.0, (500, 50)), (0.999, (100, 200))])
def test_only_a_detector_that_is_certain_moves_the_target_anywhere(score, place):
    class Objecting(tracker.Detector):
        declared_sensor = Sensor(certain_score=1.0)

        def detect(self, image, dt, predicted):
            return tracker.Evidence([tracker.Detection.from_point(500, 50, score=score)])

    found = weighed(FusedDetector([Objecting(), Peaks([[]] * 2)]), 2, "kalman")
    assert_allclose(found[1].position, place)


def test_confidence_is_the_share_of_rows_that_are_right():
    rng, dt, noise, size = np.random.default_rng(0), 1 / 30, 3000.0, np.array([40, 60])
    root = np.linalg.cholesky(noise * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]))
    state = np.array([2000.0 * np.indices((6, 6)).reshape(2, -1).T, np.zeros((36, 2))])
    following, said, right = tracker.Tracker(settings={"model.noise": noise}), [], []
    for k in range(200):
        moved = np.tensordot([[1, dt], [0, 1]], state, 1)
        state = moved + np.tensordot(root, rng.normal(size=state.shape), 1)
        boxes = np.hstack([rng.normal(state[0] - size / 2, 1.5), np.tile([*size, 0.95], (36, 1))])
        for one in following.update(time=k * dt, detections=boxes[: 36 * (k % 50 < 25)]).targets:
            shared = (size - np.abs(state[0] - one.position)).clip(0).prod(axis=1).max()
            right.append(shared / (2 * size.prod() - shared) >= 0.5)
            said.append(one.confidence)
    said, right = np.array(said), np.array(right)
    gaps = np.bincount((9.99 * said).astype(int), said - right)
    assert np.abs(gaps).sum() / len(said) < 0.12
    assert np.mean((said - right) ** 2) < 0.6 * right.var()


def test_a_fast_thing_that_hides_far_from_the_edge_keeps_its_id():
    running = [[[20 + 20 * k, 200, 20, 20, 0.9]] for k in range(15)]
    found = follow(running + [[]] * 36 + [running[-1]] * 12)
    assert [one.id for one in found[-1]] == [one.id for one in found[14]] == [1]
