"""Scenarios through the public API, over both main filters."""

from itertools import islice

import cv2
import numpy as np
import pytest
from helpers import RED, rolling, sprite, wall, with_ball, with_sprite
from numpy.testing import assert_allclose
from scenes import moved

import tracker
from tracker import catalogue
from tracker.detectors.appearance.movement import movement
from tracker.sources.demo.scenes import SCENES
from tracker.sources.demo.stage import DemoSource
from tracker.vision.view import View

NEED_SETTINGS = ("linear", "contour", "articulated", "head")
both = pytest.mark.parametrize("name", ["kalman", "condensation"])
starts = pytest.mark.parametrize("start", range(3))


def follow(images, **arguments):
    following = tracker.Tracker(
        settings={"source.fps": 30} | arguments.pop("settings", {}), **arguments
    )
    return [next(iter(following.update(image).targets), None) for image in images]


@pytest.mark.parametrize("name", ["auto", *catalogue.FILTERS])
def test_every_filter_follows_a_ball(name):
    last = follow(rolling(), colour="green", filter=name)[-1]
    assert last.status == "tracking"
    assert_allclose(last.position, (156, 129), atol=1.5)
    assert_allclose(last.velocity, (120, 30), atol=35)


@pytest.mark.parametrize(
    "name", [name for name in ["auto", *catalogue.MODELS] if name not in NEED_SETTINGS]
)
def test_every_model_follows_a_ball(name):
    last = follow(rolling(), colour="green", model=name)[-1]
    assert last.status == "tracking"
    assert_allclose(last.position, (156, 129), atol=4)


@pytest.mark.parametrize("association", ["pda", "hypotheses"])
@pytest.mark.parametrize("name", ["kalman", "imm", "ensemble"])
def test_every_association_follows_a_ball(association, name):
    settings = {"tracks.association": association}
    last = follow(rolling(), colour="green", filter=name, settings=settings)[-1]
    assert_allclose(last.position, (156, 129), atol=1.5)


@pytest.fixture(scope="module")
def pillar():
    frames = DemoSource("occlusion", SCENES["occlusion"]).frames()
    return [frame.image for frame in islice(frames, 210)]


@both
@pytest.mark.parametrize(
    "target", [{"colour": "orange"}, *({"box": moved((64, 189, 32, 32), k)} for k in range(3))]
)
def test_coasts_behind_the_pillar_and_ignores_the_look_alike(pillar, name, target):
    statuses = []
    for frame, found in enumerate(follow(pillar, filter=name, **target)):
        truth = SCENES["occlusion"].ball(frame / 30)
        statuses.append(found.status)
        assert found.id == 1
        if found.status == "tracking":
            assert np.hypot(*(found.position - truth)) < 20
    assert 12 <= statuses.count("coasting") <= 60 and statuses[-1] == "tracking"


def test_a_bold_ball_on_a_faint_wall_moves_and_the_wall_does_not():
    ground = wall(112, 112) // 2 + 40
    before, now = (
        View(with_ball(ground, (x, 56), (255,) * 3, 16)[..., 0], np.zeros(2), np.ones(2))
        for x in (60, 66)
    )
    moving = movement(now, before)
    assert moving[28, 40] > 0.9 and moving[:, :16].max() < 0.1


@both
def test_a_lost_colour_is_found_again_anywhere(name):
    background = wall()
    images = rolling(10) + [background] * 45 + [with_ball(background, (290, 30))] * 2
    found = follow(images, colour="green", filter=name)
    assert [found[k].status for k in (9, 10, 54, 56)] == [
        "tracking",
        "coasting",
        "lost",
        "tracking",
    ]
    assert (
        np.trace(found[9].covariance)
        < np.trace(found[12].covariance)
        < np.trace(found[54].covariance)
    )
    assert found[54].confidence < 0.05 and found[-1].id == 1
    assert_allclose(found[-1].position, (290, 30), atol=1.5)


@both
@starts
def test_a_box_that_leaves_the_picture_is_found_when_it_returns_elsewhere(name, start):
    background, patch = wall(480, 360), sprite()
    path = [(380 + 6 * k, 80) for k in range(60)] + [(-30 + 6 * k, 280) for k in range(35)]
    images = [with_sprite(background, centre, patch) for centre in path]
    found = follow(images, box=moved((360, 60, 40, 40), start), filter=name)
    assert {one.id for one in found} == {1}
    assert all(one.status != "tracking" for one in found[25:60]) and found[59].status == "lost"
    assert found[-1].status == "tracking"
    assert_allclose(found[-1].position, path[-1], atol=3)


@pytest.mark.parametrize("grey", [False, True])
@starts
def test_a_box_follows_scale_and_aspect_ratio(grey, start):
    sizes = [(40 + k // 2, 40 + k // 5) for k in range(70)]
    images = [with_sprite(wall(), (100 + k, 120), sprite(*size)) for k, size in enumerate(sizes)]
    images = [cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if grey else image for image in images]
    last = follow(images, box=moved((80, 100, 40, 40), start))[-1]
    assert_allclose(last.position, (169, 120), atol=2.5)
    assert_allclose(last.size, sizes[-1], rtol=0.15)
    assert last.size[0] > 1.1 * last.size[1]


@both
def test_a_bounce_is_followed_at_once(name):
    for step in tracker.track(
        "demo:bounce", colour="orange", filter=name, settings={"source.duration": 3}
    ):
        assert step.targets[0].status == "tracking"
        assert np.hypot(*(step.targets[0].position - SCENES["bounce"].ball(step.time))) < 12


@both
def test_fused_with_motion_a_still_thing_of_the_colour_is_passed_over(name):
    background = with_ball(wall(), (260, 50), RED, 25)
    images = [with_ball(background, (40 + 4 * k, 150), RED) for k in range(20)]
    last = follow(images, colour="red", filter=name, settings={"detector.use": "colour,motion"})[-1]
    assert_allclose(last.position, (116, 150), atol=3)


def test_a_far_more_prominent_blob_takes_over_under_a_new_id():
    speck = with_ball(wall(), (30, 30), radius=4)
    last = follow([speck] * 5 + [with_ball(speck, (200, 120), radius=25)] * 18, colour="green")[-1]
    assert last.id == 2
    assert_allclose(last.position, (200, 120), atol=1)


@pytest.mark.parametrize("name", ["kalman", "condensation", "imm"])
@pytest.mark.parametrize("target", [{"colour": "green"}, {"box": (28, 88, 24, 24)}, {}])
def test_bad_clocks_and_blank_frames_never_give_nan(name, target):
    following, images = tracker.Tracker(filter=name, **target), rolling(32)
    # Movers take some frames to be found, and the trouble must meet a track.
    for frame in range(20):
        targets = following.update(images.pop(0), frame / 30).targets
    assert [one.status for one in targets] == ["tracking"]
    images[4:7] = [0 * images[0], 0 * images[0] + 255, None]
    images[10] = images[10][:100, :150]
    times = 20 / 30 + np.array([0, 0.03, 0.03, 0.01, 0.1, 0.13, 0.16, 3600, 3600.03, 0, 0.03, 0.06])
    found = [
        one for pair in zip(images, times, strict=True) for one in following.update(*pair).targets
    ]
    assert len(found) >= 5  # At least up to the first blank frame.
    for one in found:
        assert np.isfinite([*one.position, *one.velocity, *one.size, one.confidence]).all()
        assert np.linalg.eigvalsh(one.covariance)[0] > 0


@both
@starts
def test_a_box_that_leaves_is_not_claimed_and_is_found_at_another_edge(name, start):
    ground, thing = wall(), sprite()
    leaving = [(200 + 5 * k, 120) for k in range(70)]
    returning = [(-30 + 5 * k, 70) for k in range(40)]
    images = [with_sprite(ground, place, thing) for place in leaving + returning]
    found = follow(images, box=moved((180, 100, 40, 40), start), filter=name)
    assert {one.status for one in found[:20]} == {"tracking"}
    assert "tracking" not in {one.status for one in found[30:72]}
    assert {one.status for one in found[-20:]} == {"tracking"}
    assert_allclose(found[-1].position, returning[-1], atol=6)


def test_a_ball_as_bright_as_its_wall_is_not_left_behind_as_it_sets_off():
    path = [(240 - 8 * k, 80 + 5 * k) for k in range(12)]
    found = follow([with_ball(wall(), at, (30, 30, 220), 10) for at in path], box=(227, 67, 26, 26))
    assert_allclose([one.position for one in found], path, atol=2.5)
