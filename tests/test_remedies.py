"""The remedies of docs/troubleshooting.md, each on a clip that shows its symptom."""

import cv2
import numpy as np
import pytest
from helpers import GREEN, RED, rolling, sprite, wall, with_ball, with_sprite

import tracker

PATH = np.array([(40 + 4 * k, 100 + k) for k in range(60)], float)


def follow(images, settings=(), detections=None, **target):
    following = tracker.Tracker(settings={"source.fps": 30} | dict(settings), **target)
    if detections is None:
        return [following.update(image).targets for image in images]
    images = images or [None] * len(detections)
    return [
        following.update(a, detections=b).targets for a, b in zip(images, detections, strict=True)
    ]


def held(steps, path=PATH, within=8):
    """The share of frames with a sighting on the path."""
    return np.mean(
        [
            any(
                one.status == "tracking" and np.hypot(*(one.position - at)) < within for one in step
            )
            for step, at in zip(steps, path, strict=False)
        ]
    )


def ids(steps):
    return {one.id for step in steps for one in step}


def test_a_lower_least_area_finds_a_speck_of_colour():
    images = [with_ball(wall(), at, GREEN, 1.3) for at in PATH[:30]]
    assert held(follow(images, colour="green")) < 0.3
    assert held(follow(images, {"detector.least_area": 2}, colour="green")) > 0.7


@pytest.mark.parametrize(
    "remedy", [{"box": (33, 93, 14, 14)}, {"settings": {"detector.region": [0, 80, 320, 100]}}]
)
def test_a_box_or_a_region_says_which_thing_of_a_colour(remedy):
    images = [
        with_ball(with_ball(wall(), (250 - k, 40), radius=25), PATH[k], radius=7) for k in range(30)
    ]
    assert held(follow(images, colour="green")) < 0.3
    assert held(follow(images, colour="green", **remedy)) > 0.8


def test_a_lower_brightness_limit_finds_a_colour_in_shadow():
    images = [with_ball(wall(), at, (4, 28, 4)) for at in PATH[:30]]
    assert held(follow(images, colour="green")) < 0.3
    assert held(follow(images, {"target.hsv.value": [0.05, 1]}, colour="green")) > 0.8


def test_a_longer_wait_leaves_out_a_flicker():
    images = [with_sprite(wall(), at, sprite()) if k > 5 else wall() for k, at in enumerate(PATH)]
    for k in range(20, 30):
        images[k] = with_sprite(images[k], (250, 40), sprite(seed=k))
    cured = follow(images, {"tracks.confirm": 0.5})
    assert len(ids(follow(images))) == 2 and len(ids(cured)) == 1 and held(cured) > 0.5


@pytest.mark.parametrize("key", ["detector.mask", "detector.least_area"])
def test_a_mask_or_a_larger_least_area_leaves_out_a_screen(tmp_path, key):
    rng, mask = np.random.default_rng(0), np.full((240, 320), 255, np.uint8)
    images = [with_sprite(wall(), at, sprite()) if k > 5 else wall() for k, at in enumerate(PATH)]
    for k, image in enumerate(images):
        left = 230 + round(30 * np.sin(k / 6))
        image[20:32, left : left + 12] = rng.integers(200, 256, 3)
    mask[:60, 180:] = 0
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    value = str(tmp_path / "mask.png") if key == "detector.mask" else 500
    cured = follow(images, {key: value})
    assert len(ids(follow(images))) > 1 and len(ids(cured)) == 1 and held(cured) > 0.6


@pytest.mark.parametrize(
    ("score", "start", "before", "after"), [(0.3, 0.2, 1, 2), (0.8, 0.9, 2, 1)]
)
def test_start_score_lets_weak_boxes_in_and_keeps_false_ones_out(score, start, before, after):
    boxes = [[(*at, 20, 40, 0.95), (250, 20, 20, 40, score)] for at in PATH]
    assert len(ids(follow(None, detections=boxes))) == before
    assert len(ids(follow(None, {"tracks.start_score": start}, boxes))) == after


def misses(path, settings, noise=0.0):
    seen = path + np.random.default_rng(0).normal(0, noise, path.shape)
    points = [[tracker.Detection(at, 4 * np.eye(2))] for at in seen]
    steps = follow(None, {"tracks.count": 1, "source.size": [320, 240]} | settings, points)
    return np.mean(
        [np.hypot(*(a[0].position - b)) for a, b in zip(steps[20:], path[20:], strict=True)]
    )


@pytest.mark.parametrize("remedy", [{"model.noise_scale": 0.05}, {"tracks.measurement_noise": 100}])
def test_less_process_noise_or_more_measurement_noise_stills_jitter(remedy):
    assert misses(PATH, remedy, noise=2) < 0.85 * misses(PATH, {}, noise=2)


def test_more_process_noise_follows_a_fast_turn():
    circle = 120 + 80 * np.exp(1j * np.arange(60) / 8)[:, None].view(float)
    assert misses(circle, {"model.noise_scale": 20}) < 0.5 * misses(circle, {})


def test_a_longer_coast_outlasts_a_hiding():
    images = [image if not 10 < k < 50 else wall() for k, image in enumerate(rolling(55))]
    assert follow(images, colour="green")[49][0].status == "lost"
    assert follow(images, {"tracks.coast": 2}, colour="green")[49][0].status == "coasting"


@pytest.mark.parametrize("remedy", [{"tracks.forget": 8}, {"tracks.count": 1}])
def test_a_longer_memory_or_a_count_keeps_an_id_through_a_hiding(remedy):
    boxes = [[] if 30 < k < 150 else [(100 + k / 4, 100, 30, 60, 0.9)] for k in range(180)]
    assert len(ids(follow(None, detections=boxes))) == 2
    assert len(ids(follow(None, remedy, boxes))) == 1


def test_the_pictures_keep_the_ids_of_boxes_that_meet_and_turn_back():
    gaps = [max(abs(30 - k) - 4, 0) * 3 for k in range(60)]
    boxes = [[(148 + side * gap, 108, 24, 24, 0.9) for side in (-1, 1)] * (gap > 9) for gap in gaps]
    images = [with_ball(with_ball(wall(), (160 - gap, 120)), (160 + gap, 120), RED) for gap in gaps]

    def kept(steps):
        first, last = (min(steps[at], key=lambda one: one.position[0]).id for at in (10, -1))
        return first == last

    assert not kept(follow(None, detections=boxes)) and kept(follow(images, detections=boxes))


def test_a_camera_model_takes_a_pan_out_of_the_velocity():
    scene = with_ball(wall(600, 240), (250, 120))
    images = [scene[:, 3 * k : 3 * k + 320].copy() for k in range(25)]
    assert follow(images, colour="green")[-1][0].velocity[0] == pytest.approx(-90, abs=10)
    cured = follow(images, {"camera.model": "translation"}, colour="green")
    assert cured[-1][0].velocity[0] == pytest.approx(0, abs=10)


def test_a_lower_least_speed_finds_a_crawl_from_a_moving_camera():
    scene, path = wall(700, 240), np.array([(300 - 7.4 * k, 120) for k in range(30)])
    images = [
        with_sprite(scene[:, 8 * k : 8 * k + 320].copy(), at, sprite(30, 30))
        for k, at in enumerate(path)
    ]
    slow = {"source.fps": 10}
    assert held(follow(images, slow), path, 15) < 0.3
    assert held(follow(images, slow | {"detector.least_speed": 3}), path, 15) > 0.5
