from pathlib import Path

import pytest
from helpers import figures

from tracker.analysis.scenarios import SCENARIOS


@pytest.fixture
def simulate(cli):
    return lambda name, runs: list(figures(cli("simulate", name, "--runs", runs).out).values())


def consistent(row):
    return row["nees_low"] < row["nees"] < row["nees_high"]


def test_scenarios_are_listed(cli):
    assert [line.split()[0] for line in cli("simulate").out.splitlines()] == list(SCENARIOS)


@pytest.mark.parametrize("name", ["velocity", "acceleration"])
def test_on_a_line_smoothing_helps_and_both_are_consistent(simulate, name):
    filtered, smoothed = simulate(name, 40)
    assert consistent(filtered) and consistent(smoothed)
    assert smoothed["rms_error"] < 0.8 * filtered["rms_error"] and Path(f"{name}.png").exists()


def test_the_plane_example_gives_the_known_errors(simulate):
    filtered, smoothed = simulate("smoothing", 300)
    assert (filtered["root_summed"], smoothed["root_summed"]) == pytest.approx((4.3, 2.9), abs=0.12)


def test_only_particles_stay_consistent_through_the_sine_map(simulate):
    extended, particles = simulate("sine-map", 40)
    assert consistent(particles) and not consistent(extended)


def test_particles_starve_without_resampling(simulate):
    without, with_resampling = simulate("impoverishment", 20)
    assert without["rms_error"] > 1.5 * with_resampling["rms_error"]


def test_pda_and_hypotheses_lose_fewer_tracks_in_clutter(simulate):
    nearest, pda, hypotheses = simulate("clutter", 40)
    assert max(pda["lost"], hypotheses["lost"]) < nearest["lost"] / 2


def test_multiple_models_are_smooth_at_rest_and_prompt_in_motion(simulate):
    drift, velocity, both = simulate("stop-and-go", 15)
    assert (
        both["rms_at_rest"] < velocity["rms_at_rest"] and both["rms_moving"] < drift["rms_moving"]
    )


@pytest.mark.parametrize("name", ["tank-filling", "tank-sloshing"])
def test_the_right_tank_model_is_consistent_with_either_float(simulate, name):
    wrong, *right = simulate(name, 15)
    assert not consistent(wrong) and all(map(consistent, right))
