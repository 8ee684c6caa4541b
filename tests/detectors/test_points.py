"""Exact points and boxes that turn, against known warps."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import figures, json_rows, wall, write_video
from numpy.testing import assert_allclose
from scenes import pattern

import tracker
from tracker.config.schema import OverlaySettings
from tracker.display.overlay import Overlay

POINTS = np.array([(130.0, 100), (190, 140), (150, 150)])


def picture(seed=0):
    return cv2.GaussianBlur(pattern(seed, (324, 240))[:, :320], (0, 0), 1.5)


def moved(image, warp, rng, gain=1.0):
    """`warp` is in the contract's coordinates, where a pixel's middle is at a half."""
    shifted = np.c_[warp[:, :2], warp[:, 2] + (warp[:, :2] - np.eye(2)) @ (0.5, 0.5)]
    large = np.c_[3 * shifted[:, :2], 3 * shifted[:, 2] + 1]
    drawn = cv2.warpAffine(image, large, (960, 720), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)
    small = cv2.resize(drawn.astype("f4"), (320, 240), interpolation=cv2.INTER_AREA)
    return (gain * small + rng.normal(0, 2, (240, 320, 1))).clip(0, 255).astype(np.uint8)


def shift(x, y):
    return np.array([[1.0, 0, x], [0, 1, y]])


def follow(images, points=POINTS, **more):
    following = tracker.Tracker(point=points.tolist(), settings={"source.fps": 30}, **more)
    return [following.update(image).targets for image in images]


def misses(found, warps, points=POINTS):
    places = np.array([[one.position for one in targets] for targets in found])
    return places - [points @ warp[:, :2].T + warp[:, 2] for warp in warps]


MOTIONS = {
    "trembling": lambda k: shift(0.3 * np.sin(k), 0.5 * np.sin(2 * k)),
    "turning and growing": lambda k: cv2.getRotationMatrix2D((160, 120), 10 * k, 1 + k / 100),
    "leaping": lambda k: shift(40 * np.sin(0.8 * k), 30 * np.sin(1.1 * k)),
}


@pytest.mark.parametrize("motion", MOTIONS)
def test_points_are_placed_to_a_tenth_of_a_pixel_within_their_ellipses(motion):
    rng, warps = np.random.default_rng(0), [MOTIONS[motion](k) for k in range(37)]
    found = follow([moved(picture(), one, rng, 1 - k / 100) for k, one in enumerate(warps)])
    errors = misses(found, warps)
    assert [one.id for one in found[-1]] == [1, 2, 3] and np.sqrt((errors**2).mean()) < 0.1
    covariances = np.array([[one.covariance for one in targets] for targets in found])
    distances = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=2)
    assert (distances < 9).mean() > 0.95 and np.sqrt(covariances[1:, :, 0, 0]).max() < 0.2


def test_particles_can_follow_points_too():
    rng, warps = np.random.default_rng(0), [shift(2 * k, k) for k in range(12)]
    found = follow([moved(picture(), one, rng) for one in warps], filter="condensation")
    assert abs(misses(found, warps)).max() < 1


def test_a_point_on_an_edge_has_a_long_ellipse_and_one_on_nothing_is_refused():
    rng, edge = np.random.default_rng(0), np.full((240, 320, 3), 60, np.uint8)
    edge[:, 160:] = 200
    images = [moved(edge, shift(0.3 * k, 0), rng) for k in range(8)]
    (last,) = follow(images, np.array([(160.0, 120)]))[-1]
    across, along = np.sqrt(last.covariance.diagonal())
    assert last.position[0] == pytest.approx(162.1, abs=0.1) and along > 20 * across
    with pytest.raises(tracker.TrackerError, match="blank around 70,120"):
        follow(images, np.array([(70.0, 120)]))
    with pytest.raises(tracker.TrackerError, match="outside the 320x240"):
        follow(images, np.array([(400.0, 120)]))


def test_a_hidden_point_is_not_claimed_and_is_found_again_exactly():
    rng, warps = np.random.default_rng(0), [shift(2 * k, 0) for k in range(40)]
    images = [moved(picture(), one, rng) for one in warps]
    for image in images[10:22]:
        image[60:125, 100:200] = 90
    found = follow(images, POINTS[:2])
    assert {targets[0].status for targets in found[10:22]} == {"coasting"}
    assert {targets[1].status for targets in found} == {"tracking"}
    assert abs(misses(found, warps, POINTS[:2])[25:]).max() < 0.2


def test_one_of_several_points_can_be_moved_or_removed():
    following, image = tracker.Tracker(point=POINTS.tolist()), picture()
    following.update(image, 0)
    following.move(1, (50, 50, 20, 20))
    following.remove(3)
    found = {one.id: one.position for one in following.update(image, 0.03).targets}
    assert found.keys() == {1, 2}
    assert_allclose([found[1], found[2]], [(60, 60), POINTS[1]], atol=0.05)


def test_a_point_mark_is_followed_exactly_both_ways(tmp_path):
    rng, warps = np.random.default_rng(0), [shift(0.7 * k, 0.3 * k) for k in range(24)]
    video = write_video(tmp_path / "a.mp4", [moved(picture(), one, rng) for one in warps])
    steps = [*tracker.track(video, marks=[(12, 1, *(POINTS[0] + warps[12][:, 2]))])]
    assert abs(misses([step.targets for step in steps], warps, POINTS[:1])).max() < 0.2
    assert np.sqrt(steps[0].targets[0].covariance.max()) < 0.3


def test_plot_gives_a_joint_s_angle_and_a_bone_s_length(cli):
    joint, angles = np.array([160.0, 120]), np.radians(60 + 3 * np.arange(25))
    images = [wall() // 8 + 170 for _ in angles]
    for image, angle in zip(images, angles, strict=True):
        for place in joint + 80 * np.array([(1, 0), (0, 0), (np.cos(angle), np.sin(angle))]):
            centre = np.round(16 * (place - 0.5)).astype(int).tolist()
            cv2.circle(image, centre, 16 * 5, (20, 20, 20), -1, cv2.LINE_AA, 4)
    points = [f"--point={x},{y}" for x, y in ((240, 120), (160, 120), (200, 189.28))]
    cli("run", "--source", write_video("a.mp4", images), *points, "--out", "a.csv")
    printed = cli("plot", "a.csv", "--angle", "1,2,3", "--distance", "2,3", "--out", "b.csv").out
    assert figures(printed.split("\n\n")[1])["distance_2_3_px"]["mean"] == pytest.approx(
        80, abs=0.3
    )
    table = np.genfromtxt("b.csv", delimiter=",", names=True)
    assert_allclose(table["angle_1_2_3_deg"], np.degrees(angles), atol=0.4)
    assert Path("a.png").exists()
    assert "Target 7 is not seen" in cli("plot", "a.csv", "--distance", "1,7", code=2).err


def turning(degrees, count=50):
    """A card of 72 x 30 on a plain-ish ground."""
    card, images = pattern(3, (72, 30)), []
    for k in range(count):
        warp = cv2.getRotationMatrix2D((35.5, 14.5), -degrees * k, 1) + shift(64 + 2 * k, 105)
        warp[:, :2] -= np.eye(2)
        ground = wall() // 4 + 90
        images.append(cv2.warpAffine(card, warp, (320, 240), ground, 1, cv2.BORDER_TRANSPARENT))
    return images


@pytest.mark.parametrize("degrees", [0, 6, -9])
def test_a_box_reports_its_turn_and_the_upright_box_around_it(degrees):
    following = tracker.Tracker(box=(64, 105, 72, 30), settings={"source.fps": 30})
    steps = [following.update(image) for image in turning(degrees)]
    found, frames = [step.targets[0] for step in steps], np.arange(50)
    turns = np.array([one.extras["orientation"] for one in found])
    assert abs((turns - degrees * frames + 180) % 360 - 180)[8:].max() <= 8 * bool(degrees)
    assert_allclose(
        [one.position for one in found], np.c_[100 + 2 * frames, 0 * frames + 120], atol=4
    )
    if degrees:
        upright = steps[90 // abs(degrees)]
        assert_allclose(upright.targets[0].size, (30, 72), rtol=0.25)
        (overlay := Overlay(OverlaySettings)).advance(upright)
        assert (overlay.draw(upright, "").pixels != cv2.resize(upright.image, (640, 480))).any()


def test_a_box_s_orientation_follows_the_released_columns_and_outlasts_a_mark(cli):
    video = write_video("a.mp4", turning(6))
    flags = ("--source", video, "--box", "64,105,72,30", "--lead", 0.1, "--out", "-")
    assert [*json_rows(cli("run", *flags).out)[0]][-2:] == ["lead_var_y", "orientation"]
    Path("m.csv").write_text("frame,id,x,y,width,height\n30,1,160,120,72,30\n")
    rows = json_rows(cli("run", *flags, "--marks", "m.csv").out)
    assert rows[45]["orientation"] == pytest.approx(-90, abs=12)
