"""Each part of the manager does its own job, whatever else is stated."""

import numpy as np
import pytest
from helpers import wall, with_ball
from numpy.testing import assert_allclose

import tracker
from tracker.engine.managers import Composer
from tracker.tracks.crowd import Occlusion
from tracker.tracks.terms import Term

AMBER = (20, 175, 245)


def follow(frames, **settings):
    following = tracker.Tracker(settings={"source.fps": 30} | settings)
    return [following.update(detections=one).targets for one in frames], following


def seen(targets):
    return [one.id for one in targets if one.status == "tracking"]


@pytest.mark.parametrize("name", ["kalman", "condensation"])
@pytest.mark.parametrize("count", ["auto", "any"])
def test_one_ball_that_answers_to_two_names_has_one_id(name, count):
    settings = {"tracks.count": count, "source.fps": 30}
    following = tracker.Tracker(colour=["yellow", "orange"], filter=name, settings=settings)
    found = [
        following.update(with_ball(wall(), (40 + 6 * k, 100), AMBER)).targets for k in range(30)
    ]
    assert len({tuple(seen(targets)) for targets in found[3:]}) == 1 and len(seen(found[-1])) == 1


@pytest.mark.parametrize("names", [["yellow", "orange"], ["orange", "yellow"]], ids=str)
def test_the_name_that_suits_it_better_takes_it(names):
    image = with_ball(wall(), (100, 100), (20, 160, 245))
    alone = [tracker.colour_detector(name).detect(image, 0, []).detections for name in names]
    scores = [max(one.score for one in found) for found in alone]
    assert min(scores) > 0.1 and np.ptp(scores) > 0.05
    assert seen(tracker.Tracker(colour=names).update(image).targets) == [1 + np.argmax(scores)]


def test_two_boxed_targets_do_not_end_on_one_thing():
    following = tracker.Tracker(box=[(80, 80, 40, 40), (200, 80, 40, 40)])
    for k in range(60):
        boxes = [[80, 80, 40, 40], [200 - 4 * k, 80, 40, 40]][: 1 + (k < 25)]
        last = following.update(wall(), k / 30, detections=boxes).targets
    assert seen(last) == [1]


@pytest.mark.parametrize("count", [1, "any"])
def test_a_bias_of_zero_is_no_bias(count):
    def path(bias):
        sides = [40] * 10 + [12] * 3 + [40] * 5
        frames = [
            [tracker.Detection([50 + 2 * k, 50], np.eye(2), [side, side], 0.9, bias=bias)]
            for k, side in enumerate(sides)
        ]
        found = follow(frames, **{"tracks.count": count})[0]
        return [[*one.box, one.confidence] for targets in found for one in targets]

    assert_allclose(path(np.zeros((2, 2))), path(None))


def test_a_covariance_that_is_given_is_used_as_it_is():
    def last(detection):
        return follow([[detection]] * 30, **{"model.noise": 1e9})[0][-1][0].covariance

    own = tracker.Detection([100, 100], 4 * np.eye(2), [40, 100], 0.9)
    assert_allclose(last(own), 4 * np.eye(2), rtol=0.01)


@pytest.mark.parametrize("settings", [{}, {"tracks.measurement_noise": 4}], ids=str)
def test_a_jolt_of_the_camera_carries_a_hidden_thing_with_the_rest(settings):
    shifts = np.random.default_rng(0).normal(0, 3, 90).cumsum()
    frames = [
        [[100 * n + shift, 100, 30, 80, 0.9] for n in range(1, 8) if n > 1 or k < 75]
        for k, shift in enumerate(shifts)
    ]
    found = follow(frames, **settings)[0]
    errors = [targets[0].position[0] - 115 - shifts[k] for k, targets in enumerate(found)]
    assert np.abs(errors[75:]).mean() < 0.5 * np.abs(shifts[75:] - shifts[74]).mean()


@pytest.mark.parametrize("settings", [{}, {"tracks.measurement_noise": 4}], ids=str)
def test_a_miss_behind_something_costs_less_than_one_in_the_open(settings):
    def confidence(x):
        front, back = [x, 90, 60, 140, 0.95], [110, 100, 40, 100, 0.9]
        return follow([[back, front]] * 20 + [[front]] * 15, **settings)[0][-1][1].confidence

    assert confidence(100) > 1.04 * confidence(400)


@pytest.mark.parametrize(("share", "expected"), [(1.0, 1.0), (0.5, 0.5), (0.0, 0.0)])
def test_lower_is_nearer_as_often_as_the_stream_shows(share, expected):
    rng, frames = np.random.default_rng(0), []
    for _ in range(400):
        scores = (0.6, 0.95) if rng.random() < share else (0.95, 0.6)
        pair = [[100, 100, 60, 100, scores[0]], [110, 130, 60, 100, scores[1]]]
        frames.append(pair + [[x + 300, *rest] for x, *rest in pair])
    terms = follow(frames)[1]._run._engine._subtrackers[0].tracks.terms
    (occlusion,) = (one for one in terms if isinstance(one, Occlusion))
    assert occlusion.lower_is_nearer == pytest.approx(expected, abs=0.15)


def test_a_new_cue_is_one_class(monkeypatch):
    class Parity(Term):
        def log_ratios(self, table, scan, tracks, found):
            return -20.0 * (table.memory("odd")[tracks] != scan.batch.sizes[found, 0] % 2)

        def observe(self, table, scan, tracks, found):
            table.memory("odd")[tracks] = scan.batch.sizes[found, 0] % 2

    frames = [[[20 + 4 * k, 100, 40, 80], [180 - 4 * k, 100, 41, 80]] for k in range(21)]
    frames += [[[100 + 4 * k, 100, 41, 80], [100 - 4 * k, 100, 40, 80]] for k in range(1, 20)]
    assert follow(frames)[0][-1][0].position[0] > 150
    terms = Composer._terms
    monkeypatch.setattr(Composer, "_terms", lambda self: [*terms(self), Parity()])
    assert follow(frames)[0][-1][0].position[0] < 100
