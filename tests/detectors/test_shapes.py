from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import json_rows, wall
from scipy.interpolate import BSpline
from scipy.spatial import KDTree

import tracker
from tracker.sources.demo.head import HeadScene
from tracker.sources.demo.scenes import SCENES
from tracker.sources.demo.stage import DemoSource, fill


def demo(cli, name, seconds, *flags):
    return json_rows(cli("demo", name, "--duration", seconds, "--out", "-", *flags).out)


def outline_error(fields, truth):
    controls = [[fields[f"control_{axis}{k % 16}"] for axis in "xy"] for k in range(18)]
    curve = BSpline(np.arange(-2.0, 19), controls, 2)(np.linspace(0, 16, 600))
    return KDTree(curve).query(truth)[0].mean()


def angle_errors(rows, scene, names):
    return np.abs([[row[name] for name in names] - scene.truth(row["time"]) for row in rows])


def test_particles_hold_the_outline_in_clutter_that_defeats_the_kalman_filter(cli):
    particles, kalman = (
        np.mean([outline_error(row, SCENES["contour"].truth(row["time"])) for row in rows])
        for rows in (
            demo(cli, "contour", 3, "--filter", name) for name in ("condensation", "kalman")
        )
    )
    assert particles < 2 and kalman > 10


def test_without_clutter_the_kalman_filter_holds_an_outline_from_clicked_points():
    scene = SCENES["contour"]
    settings = {"target.points": scene.truth(0)[::-6].tolist(), "source.fps": 30}
    following = tracker.Tracker(config="contour", filter="kalman", settings=settings)
    for time in np.arange(60) / 30:
        fill(image := wall(640, 480) // 4, scene.truth(time), (60, 160, 80))
        (target,) = following.update(image).targets
    assert outline_error(target.extras, scene.truth(time)) < 2


def test_a_chain_is_within_five_degrees_and_says_how_sure_it_is(cli):
    rows = demo(cli, "articulated", 3, "--record", "arm.mp4")
    errors = angle_errors(rows, SCENES["articulated"], ("angle1", "angle2", "angle3"))
    assert errors.mean() < 1.5 and np.percentile(errors, 99) < 5
    assert np.mean(errors[:, 2] < [3 * row["sd_angle3"] for row in rows]) > 0.9


def test_a_joint_stays_within_its_limits(cli):
    rows = demo(cli, "articulated", 1.5, "--set", "shape.limits=[[-180,0],[0,40],[-120,120]]")
    assert 35 < max(row["angle2"] for row in rows) < 41


def test_a_head_of_another_shape_is_within_three_degrees_and_returns(cli):
    rows = demo(cli, "head", 4.02, "--record", "head.mp4")
    errors = angle_errors(rows, SCENES["head"], ("yaw", "pitch", "roll"))
    assert errors.max() < 3 and errors[-1].max() < 2
    # Turning to the picture's right is turning to the left of the user's own screen.
    assert (rows[0]["screen_x"], rows[0]["screen_y"]) == pytest.approx((0.5, 0.5), abs=0.01)
    assert rows[30]["screen_x"] < 0 and rows[90]["screen_x"] > 1


def test_depth_gives_true_distance_and_pose(cli):
    scene = HeadScene((0.06, 0.085, 0.08), 2.2, 0.25)
    for name in ("colour", "depth"):
        Path(name).mkdir()
    for frame in islice(DemoSource("head", scene).frames(), 30):
        cv2.imwrite(f"colour/{frame.index}.png", frame.image)
        cv2.imwrite(
            f"depth/{frame.index}.png",
            (1000 * scene.with_depth(frame.time)[1]).round().astype(np.uint16),
        )
    box = ",".join(map(str, scene.target()["box"]))
    flags = ["run", "--config", "head", "--source", "colour", "--box", box, "--out", "-", "--depth"]
    rows = json_rows(cli(*flags, "depth").out)
    assert angle_errors(rows, scene, ("yaw", "pitch", "roll")).max() < 2
    assert rows[0]["distance"] == pytest.approx(0.7, abs=0.04)
    assert "16-bit" in cli(*flags, "colour", code=1).err


@pytest.mark.parametrize(("surface", "degrees"), [("cylinder", 5), ("plane", 12)])
def test_the_other_surfaces_follow_a_small_turn(cli, surface, degrees):
    rows = demo(cli, "head", 0.4, "--set", f"shape.surface={surface}")
    assert angle_errors(rows, SCENES["head"], ("yaw", "pitch", "roll")).max() < degrees


def test_drawing_modes_are_right_on_nine_frames_in_ten(cli):
    rows = demo(cli, "drawing", 5.5, "--record", "pen.mp4")
    assert (
        np.mean([row[f"p_{SCENES['drawing'].truth(row['time'])[0]}"] > 0.5 for row in rows]) > 0.9
    )


@pytest.mark.parametrize("name", ["contour", "articulated", "head"])
def test_a_covered_lens_and_an_hours_gap_give_no_nan(name):
    scene = SCENES[name]
    marks = {f"target.{key.replace('point', 'points')}": one for key, one in scene.target().items()}
    following, image = tracker.Tracker(config=name, settings=marks), scene.render(0)
    for picture, time in zip(
        [image, image, 0 * image, 0 * image, image, image],
        [0, 0.03, 0.06, 0.06, 3600, 3600.03],
        strict=True,
    ):
        (target,) = following.update(picture, time).targets
        assert np.isfinite(
            [*target.position, *target.covariance.flat, *target.extras.values()]
        ).all()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--config contour", "needs a target"),
        ("--config contour --point 1,1 --point 9,9 --point 20,20", "enclose an area"),
        ("--config articulated --box 1,1,9,9", "--point"),
        ("--config articulated --point 9,9 --point 999,9", "outside"),
        ("--config head --point 9,9", "--box"),
    ],
)
def test_a_shape_without_its_marks_is_explained(cli, clip, flags, words):
    assert words in cli("run", "--source", clip, *flags.split(), code=2).err
