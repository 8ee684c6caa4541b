"""Whatever moves, where the background moves too."""

import cv2
import numpy as np
import pytest
from helpers import RED, sprite, wall, with_ball, with_sprite
from numpy.testing import assert_allclose
from scenes import pattern

import tracker

seeds = pytest.mark.parametrize("seed", range(2))


def follow(images, fps=25):
    following = tracker.Tracker(settings={"source.fps": fps})
    found = [following.update(image).targets for image in images]
    return [[one for one in targets if one.status == "tracking"] for targets in found]


def held(found, path, within=8):
    """The share of the places that some row is near, and the rows a frame that are near none."""
    near = [
        [place is not None and np.hypot(*(one.position - place)) < within for one in targets]
        for targets, place in zip(found, path, strict=True)
    ]
    shown = sum(place is not None for place in path)
    return sum(map(any, near)) / shown, sum(each.count(False) for each in near) / len(near)


def swaying(ground, k, rng):
    """The upper half is displaced by a field that wanders, as leaves are."""
    field = cv2.resize(rng.normal(0, 1.5, (12, 32, 2)).astype(np.float32), (320, 120))
    places = np.indices((120, 320), np.float32)[::-1].transpose(1, 2, 0) + field
    return np.vstack([cv2.remap(ground[:120], places, None, 1, borderMode=2), ground[120:]])


def flowing(ground, k, rng):
    """The lower two thirds slide by and ripple, as water does."""
    ripples = cv2.resize(rng.normal(0, 18, (80, 60)), (320, 160))[..., None]
    water = np.roll(ground[80:], k, axis=1) // 4 + (130, 100, 70) + ripples
    return np.vstack([ground[:80], water.clip(0, 255).astype(np.uint8)])


@seeds
@pytest.mark.parametrize("restless", [swaying, flowing])
def test_leaves_and_water_are_expected_and_what_passes_is_found(restless, seed):
    rng, ground = np.random.default_rng(seed), pattern(seed, (324, 240), grey=True)[:, :320]
    path = [None] * 50 + [(30 + 5 * k, 170) for k in range(50)]
    images = [restless(ground, k, rng) for k in range(100)]
    found = follow(
        with_ball(im, at, RED, 16) if at else im for im, at in zip(images, path, strict=True)
    )
    share, ghosts = held(found[40:], path[40:])
    assert share > 0.8 and ghosts < 0.05
    assert_allclose(found[-1][0].size, 32, atol=8)


@seeds
def test_a_shaking_camera_keeps_its_background_and_a_thing_that_stops(seed):
    rng, ground, images, path = np.random.default_rng(seed), wall(400, 300, seed), [], []
    for k in range(150):
        shift, place = rng.normal(0, 4, 2), np.array([min(4.0 * k - 220, 200), 150])
        images.append(
            cv2.getRectSubPix(
                with_ball(ground, place, RED, 16), (320, 240), np.add((199.5, 149.5), shift)
            )
        )
        path.append(place - (40, 30) - shift if k > 75 else None)
    found = follow(images)
    assert held(found[76:], path[76:])[0] > 0.9 and not any(found[30:55])
    assert_allclose(found[-1][0].size, 32, atol=8)


@seeds
def test_rain_starts_few_tracks_and_hides_no_walker(seed):
    rng, images = np.random.default_rng(seed), []
    path = [None] * 50 + [(30 + 5 * k, 150) for k in range(50)]
    for place in path:
        image = with_ball(wall() // 3, place, (170,) * 3, 18) if place else wall() // 3
        for x, y in rng.integers(0, (320, 220), (10, 2)).tolist():
            cv2.line(image, (x, y), (x + 4, y + 24), (150,) * 3)
        images.append(image)
    found = follow(images, 15)
    assert held(found, path, 15)[0] > 0.7
    assert len({one.id for targets in found for one in targets}) <= 8  # Of 1,000 streaks.


def test_what_drives_off_after_a_long_stay_leaves_no_track_behind():
    images = [with_sprite(wall(), (80 + 6 * max(k - 60, 0), 120), sprite()) for k in range(140)]
    found = follow(images)
    assert [one.position[0] > 150 for one in found[85]] == [True] and not any(found[115:])


def test_a_long_shadow_is_cut_off_and_joins_no_neighbours():
    def scene(k):
        image, y = wall() // 8 + 130, 6 * k - 40
        for x in (110, 240):
            shade = cv2.rectangle(np.ones((240, 320)), (x - 130, y), (x, y + 16), 0.45, -1)
            image = (image * cv2.GaussianBlur(shade, (0, 0), 2.5)[..., None]).astype(np.uint8)
        for x in (110, 240):
            image = with_sprite(image, (x, y), sprite())
        return image

    last = sorted(follow(map(scene, range(32)))[-1], key=lambda one: one.position[0])
    assert_allclose([one.box for one in last], [(90, 126, 40, 40), (220, 126, 40, 40)], atol=9)


def test_a_fast_ball_is_reported_by_its_third_sighting():
    path = [None] * 20 + [(20 + 22 * k, 100 + k) for k in range(13)]
    found = follow((with_ball(wall(), at, RED, 9) if at else wall() for at in path), 30)
    assert [len(targets) for targets in found[22:]] == [1] * 11
