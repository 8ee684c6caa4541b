"""Camera motion, flow and background subtraction."""

import cv2
import numpy as np
import pytest
from helpers import GREEN, RED, sprite, wall, with_ball, with_sprite
from numpy.testing import assert_allclose

import tracker
from tracker.core.warp import Warp
from tracker.detectors.camera import Camera
from tracker.detectors.global_motion import pulled_back

TURN = np.vstack([cv2.getRotationMatrix2D((160, 120), 1.5, 1.01), (0, 0, 1)])
WARPS = {
    "translation": Warp(np.array([[1, 0, 5.3], [0, 1, -2.6], [0, 0, 1]])),
    "similarity": Warp(TURN),
    "affine": Warp(np.array([[1.01, 0.02, -3], [0, 0.98, 4], [0, 0, 1]])),
    "quadratic": Warp(TURN, np.array([-3e-5, 2e-5])),
    "homography": Warp(TURN + np.array([[0, 0, 0], [0, 0, 0], [4e-5, -3e-5, 0]])),
}
PROBES = np.array([[60.0, 50], [260, 50], [160, 120], [60, 190], [260, 190]])


def follow(images, **settings):
    following = tracker.Tracker(settings={"source.fps": 30} | settings)
    return [following.update(image).targets for image in images]


def panned(shift):
    return cv2.getRectSubPix(wall(900, 600), (480, 360), (300 + shift[0], 280 + shift[1]))


@pytest.mark.parametrize("method", ["corners", "direct"])
@pytest.mark.parametrize("model", WARPS)
def test_each_camera_model_is_recovered_despite_a_moving_object(model, method):
    after = cv2.GaussianBlur(wall(), (0, 0), 1)
    camera = Camera(model, method)
    camera.update(with_sprite(pulled_back(after, WARPS[model], after), (100, 100), sprite()), 0)
    camera.update(with_sprite(after, (112, 95), sprite()), 0.03)
    assert_allclose(camera.warp.apply(PROBES + 0.5), WARPS[model].apply(PROBES) + 0.5, atol=0.35)


def test_a_warp_keeps_its_meaning_in_other_coordinates():
    step, origin, warp = np.array([2.0, 3.0]), np.array([7.0, -4.0]), WARPS["quadratic"]
    assert_allclose(
        warp.rescaled(step, origin).apply(PROBES * step + origin),
        warp.apply(PROBES) * step + origin,
    )


def test_a_blank_view_is_reported_and_tracking_carries_on(caplog):
    flat = np.full((240, 320, 3), 90, np.uint8)
    images = [cv2.rectangle(flat.copy(), (40 + 3 * k, 90, 24, 24), GREEN, -1) for k in range(10)]
    last = follow(
        images, **{"target.colour": "green", "camera": {"model": "affine", "method": "corners"}}
    )[-1]
    assert caplog.text.count("could not be fitted") == 1 and last[0].position[0] == pytest.approx(
        79, abs=1
    )


@pytest.mark.parametrize("name", ["kalman", "condensation", "imm", "grid"])
def test_a_pan_carries_the_belief_even_while_the_target_is_hidden(name):
    shifts = [(40 * np.sin(k / 6), 2 * k) for k in range(25)]
    images = [
        panned(s) if k > 17 else with_ball(panned(s), np.subtract((240, 200), s))
        for k, s in enumerate(shifts)
    ]
    found = follow(
        images, **{"target.colour": "green", "camera.model": "similarity", "filter": name}
    )
    assert found[-1][0].status == "coasting"
    assert_allclose(found[-1][0].position, np.subtract((240, 200), shifts[-1]), atol=7)


@pytest.mark.parametrize("name", ["kalman", "condensation"])
def test_two_movers_are_followed_from_a_moving_camera(name):
    def centres(k):
        return np.array([(120 + 4 * k, 150), (420 - 1 * k, 215)])

    images = [panned((3 * k, k)) for k in range(30)]
    for k, index in np.ndindex(30, 2):
        images[k] = with_sprite(images[k], centres(k)[index] - (3 * k, k), sprite(seed=index))
    last = sorted(follow(images, filter=name)[-1], key=lambda one: one.position[0])
    assert [one.status for one in last] == ["tracking"] * 2
    assert_allclose([one.position for one in last], centres(29) - (87, 29), atol=8)
    assert_allclose([one.velocity for one in last], [(120, 0), (-30, 0)], atol=30)


def test_an_animal_that_stops_is_kept_without_its_shadow_or_its_ghost():
    def scene(k):
        x, image = 40 + 4 * min(k, 40), wall()
        image[115:140, x - 10 : x + 30] = image[115:140, x - 10 : x + 30] * 0.7
        return cv2.convertScaleAbs(
            with_ball(image, (x, 100), RED, 14), alpha=1 + 0.2 * np.sin(k / 9)
        )

    found = follow(map(scene, range(200)), **{"source.fps": 8})
    assert [(one.status, *one.position.round(-1)) for one in found[-1]] == [("tracking", 200, 100)]
    assert found[-1][0].id == found[30][0].id and found[-1][0].size.max() < 34


def test_blobs_that_merge_and_split_keep_their_ids():
    images = [
        with_ball(with_ball(wall(), (-20 + 4 * k, 112), RED, 16), (340 - 4 * k, 128), GREEN, 16)
        for k in range(75)
    ]
    found = follow(images)
    before, after = ({one.id: one.position[1] for one in found[k]} for k in (25, 74))
    assert len(before) == 2 and after == pytest.approx(before, abs=3)


@pytest.mark.parametrize("key", ["region", "mask"])
def test_only_the_region_of_interest_counts(tmp_path, key):
    cv2.imwrite(str(tmp_path / "mask.png"), np.repeat([[0], [255]], 8, axis=1).astype(np.uint8))
    images = [with_ball(with_ball(wall(), (4 * k - 20, 60)), (4 * k - 20, 180)) for k in range(25)]
    value = {"region": (0, 120, 320, 120), "mask": str(tmp_path / "mask.png")}[key]
    (only,) = follow(images, **{f"detector.{key}": value})[-1]
    assert only.position[1] == pytest.approx(180, abs=2)
