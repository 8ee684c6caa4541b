from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import figures, json_rows, rolling
from numpy.testing import assert_allclose

import tracker
from tracker.analysis import laws, motion
from tracker.analysis.tuning import rank_models
from tracker.config.loading import load_config
from tracker.models.kinematic import Kinematic


def points(*pairs):
    return [word for x, y in pairs for word in ("--point", f"{x},{y}")]


def path_of(times, places):
    return motion.Trajectory(
        times, np.ones(len(times), bool), places, np.tile(np.eye(2), (len(times), 1, 1)), "px"
    )


def test_a_scale_gives_metres_with_y_up(cli, clip):
    cli(
        "calibrate",
        *points((0, 0), (30, 40)),
        "--length",
        0.5,
        "--origin",
        "100,200",
        "--out",
        "c.yaml",
    )
    row = json_rows(
        cli(
            "run", "--source", clip, "--colour", "green", "--calibration", "c.yaml", "--out", "-"
        ).out
    )[-1]
    assert_allclose(
        [row[f"world_{name}"] for name in ("x", "y", "vx", "vy")],
        (0.56, 0.71, 1.2, -0.3),
        atol=0.02,
    )
    assert row["world_var_x"] == pytest.approx(row["var_x"] * 1e-4, rel=1e-4)


def test_a_plane_through_a_distorting_lens_matches_opencvs_projection(cli):
    matrix, distortion = (
        np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]]),
        np.array([-0.2, 0.05, 0, 0, 0]),
    )
    storage = cv2.FileStorage("lens.xml", cv2.FILE_STORAGE_WRITE)
    storage.write("camera_matrix", matrix)
    storage.write("distortion_coefficients", distortion)
    storage.release()
    floor = np.array([[0.0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0], [1.3, 0.4, 0]])
    pixels = (
        cv2.projectPoints(
            floor, np.array([2.6, 0.1, 0]), np.array([-1, 0.5, 2.5]), matrix, distortion
        )[0][:, 0]
        + 0.5
    )
    cli(
        "calibrate",
        *points(*pixels[:4]),
        "--rectangle",
        "2x1",
        "--lens",
        "lens.xml",
        "--out",
        "c.yaml",
    )
    (target,) = tracker.Tracker(config="c.yaml").update(detections=pixels[4:]).targets
    assert_allclose([target.extras["world_x"], target.extras["world_y"]], (1.3, 0.4), atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([*points((5, 5), (5, 5)), "--length", 1], "coincide"),
        ([*points((0, 0), (9, 9)), "--length", -1], "above zero"),
        ([*points((0, 0), (9, 0), (20, 0), (0, 9)), "--rectangle", "1x1"], "one line"),
        ([*points((0, 0), (9, 9), (9, 0), (0, 9)), "--rectangle", "1x1"], "cross over"),
        ([*points((0, 0), (9, 9)), "--length", 1, "--lens", __file__], "FileStorage"),
        (["--source", "demo", "--length", 1], "--point"),
    ],
)
def test_a_bad_calibration_is_explained(cli, flags, words):
    assert (
        words in cli("calibrate", *flags, "--out", "c.yaml", code=2).err
        and not Path("c.yaml").exists()
    )


def test_a_calibration_for_another_frame_size_is_refused(cli, clip):
    cli("calibrate", "--source", "demo", *points((0, 0), (9, 9)), "--length", 1, "--out", "c.yaml")
    assert "640x360" in cli("run", "--source", clip, "--calibration", "c.yaml", code=2).err


def test_plot_reads_our_csv_after_a_spreadsheet_saved_it(cli, clip):
    cli("run", "--source", clip, "--colour", "green", "--smooth", "--out", "a.csv")
    saved = (
        Path("a.csv").read_text().upper().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    )
    Path("b.csv").write_bytes(saved.encode("utf-8-sig"))
    ours, theirs = cli("plot", "a.csv").out, cli("plot", "b.csv", "--plot", "b.pdf").out
    assert ours == theirs and Path("b.pdf").read_bytes().startswith(b"%PDF")
    assert cv2.imread("a.png").std() > 10
    assert figures(ours)["1"]["distance_px"] == pytest.approx(29 * 17**0.5, rel=0.01)


def test_standard_errors_of_an_acceleration_are_honest():
    rng, times, scores = np.random.default_rng(0), np.arange(60) / 30, []
    for _ in range(200):
        places = np.column_stack([3 * times, 4.9 * times**2]) + rng.normal(0, 0.05, (60, 2))
        value, error = laws.fit_acceleration(path_of(times, places)).estimates["acceleration_px/s2"]
        scores.append((value - 9.8) / error)
    assert abs(np.mean(scores)) < 0.2 and 0.8 < np.std(scores) < 1.2


def test_an_oscillation_is_fitted_about_a_wandering_centre():
    times = np.sort(np.random.default_rng(0).uniform(0, 8, 240))
    swing = 50 * np.exp(-0.2 * times) * np.cos(2 * np.pi * times / 0.77 + 1) + 60 * np.exp(
        -0.2 * times
    )
    places = np.outer(swing, (0.6, 0.8)) + np.random.default_rng(1).normal(0, 0.5, (240, 2))
    found = laws.fit_oscillation(path_of(times, places)).estimates
    assert (
        found["period_s"][0] == pytest.approx(0.77, abs=4 * found["period_s"][1])
        and found["period_s"][1] < 0.002
    )
    assert found["damping_1/s"][0] == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("order", "name", "density"), [(0, "drift", 300), (1, "constant-velocity", 2e4)]
)
def test_tuning_recovers_known_noise_and_the_model(order, name, density):
    rng, model = np.random.default_rng(1), Kinematic(order, density, np.ones(2))
    steps, states = rng.choice([1 / 30, 1 / 15], 600), [model.prior().sample(1, rng)]
    for dt in steps:
        states.append(model.sample(states[-1], dt, rng))
    best = rank_models(steps.cumsum(), np.vstack(states)[1:, :2] + rng.normal(0, 3, (600, 2)), 800)[
        0
    ]
    assert best.model["name"] == name and not best.faults
    assert (best.model["noise"], best.measurement_noise) == pytest.approx((density, 9), rel=0.2)


def test_tune_writes_a_commented_config_that_runs(cli, clip):
    table = figures(cli("tune", "--source", clip, "--colour", "green", "--out", "t.yaml").out)
    assert load_config("t.yaml").model.name == next(iter(table)) != "drift"
    assert "# px²" in Path("t.yaml").read_text(encoding="utf-8")
    assert json_rows(cli("run", "--source", clip, "--config", "t.yaml", "--out", "-").out)[-1][
        "x"
    ] == pytest.approx(156, abs=0.5)
    assert (
        "needs 15"
        in cli("tune", "--source", clip, "--colour", "blue", "--out", "u.yaml", code=2).err
    )


@pytest.mark.parametrize("name", ["kalman", "condensation", "imm", "ensemble"])
def test_a_lead_looks_ahead_and_changes_nothing_else(name):
    def last(lead):
        following = tracker.Tracker(
            colour="green", filter=name, settings={"lead": lead, "source.fps": 30}
        )
        return [following.update(image) for image in rolling()][-1].targets[0]

    plain, leading = last(0), last(0.2)
    assert (plain.position == leading.position).all()
    assert (leading.extras["lead_x"], leading.extras["lead_y"]) == pytest.approx((180, 135), abs=5)
    assert leading.extras["lead_var_x"] > 10 * leading.covariance[0, 0]
