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


def traffic(k, extra=()):
    """Cars come down two lanes of a plain road, one every 14 frames in each."""
    image = wall() // 16 + 130
    lanes = [
        (x, 6 * (k - lag - 14 * n) - 30)
        for x, lag in ((40, 0), (280, 7))
        for n in range(k // 14 + 1)
    ]
    for seed, place in enumerate([*lanes, *extra]):
        image = with_sprite(image, place, sprite(36, 36, seed % 2) // 4 + np.uint8([0, 0, 180]))
    return image


def test_two_cars_that_touch_from_the_start_are_two_but_one_with_a_waist_is_not():
    pair = follow(traffic(k, [(140, 6 * k - 400), (168, 6 * k - 428)]) for k in range(92))[-1]
    middle = sorted((one for one in pair if 90 < one.position[0] < 230), key=lambda one: one.box)
    assert_allclose([one.position for one in middle], [(140, 146), (168, 118)], atol=6)

    places = [(40 + 4 * k, 120) for k in range(50)]
    alone = follow(
        with_ball(with_ball(wall(), at, RED, 18), np.add(at, 22), RED, 18) for at in places
    )
    assert len({one.id for targets in alone for one in targets}) == 1


def test_cars_are_reported_soon_after_they_come_into_a_busy_road():
    found = follow(map(traffic, range(100)))
    for k in range(67, 100, 14):  # The newest car in the left lane has just come wholly into view.
        assert any(np.hypot(*(one.position - (40, 36))) < 8 for one in found[k])


def test_a_shadow_cast_from_out_of_view_is_known_by_those_that_cars_have_cast():
    def scene(k):
        image, cars = wall() // 8 + 130, [(110, 6 * (k - 20 * n) - 40) for n in range(4)]
        for x, y in [*cars, (330, 6 * k - 320)]:
            shade = cv2.rectangle(np.ones((240, 320)), (x - 100, y), (x, y + 22), 0.45, -1)
            image = (image * cv2.GaussianBlur(shade, (0, 0), 1.8)[..., None]).astype(np.uint8)
        for place in cars:
            image = with_sprite(image, place, sprite())
        return image

    found = follow(map(scene, range(85)))[55:]
    assert all(found) and max(one.position[0] for targets in found for one in targets) < 150
