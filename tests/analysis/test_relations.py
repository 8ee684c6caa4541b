"""Distances, angles, diffusion and speeds from tables, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from helpers import figures

from tracker.analysis.diffusion import fit_diffusion
from tracker.analysis.motion import Trajectory
from tracker.analysis.relations import relation


def path_of(places, covariance):
    count = len(places)
    covariances = np.tile(covariance, (count, 1, 1))
    return Trajectory(np.arange(count) / 10, np.ones(count, bool), places, covariances, "px")


@pytest.mark.parametrize("ids", [(1, 2), (1, 2, 3)])
def test_a_band_is_as_wide_as_the_scatter_of_samples(ids):
    rng, centres = np.random.default_rng(0), {1: (0, 0), 2: (40, 10), 3: (50, 70)}
    covariance = np.array([[0.5, 0.3], [0.3, 0.3]])
    paths = {
        number: path_of(rng.multivariate_normal(centre, covariance, 4000), covariance)
        for number, centre in centres.items()
    }
    found = relation(paths, ids)
    assert np.median(found.spreads) == pytest.approx(found.values.std(), rel=0.05)


@pytest.mark.parametrize(("count", "frames"), [(1, 2000), (8, 200), (100, 40)])
def test_diffusion_is_unbiased_by_noise_and_drift_and_its_errors_are_honest(count, frames):
    rng, fits = np.random.default_rng(0), []
    for _ in range(40):
        walks = rng.normal((0.5, 0), 1, (count, frames, 2)).cumsum(axis=1)
        paths = [path_of(rng.normal(one, 0.5), 0.25 * np.eye(2)) for one in walks]
        found = fit_diffusion(paths).estimates
        fits.append([found["diffusion_px2/s"], found["exponent"]])
    values, errors = np.transpose(fits, (2, 0, 1))
    assert values.mean(axis=0) == pytest.approx((5, 1), rel=0.04)
    assert errors.mean(axis=0) == pytest.approx(values.std(axis=0), rel=0.5)


def test_what_swims_straight_has_an_exponent_of_two():
    headings = np.random.default_rng(0).normal(0, 1, (30, 1, 2))
    paths = [path_of(one, 1e-4 * np.eye(2)) for one in headings * np.arange(60)[:, None]]
    assert fit_diffusion(paths).estimates["exponent"][0] == pytest.approx(2, abs=0.02)


def test_distance_and_speed_follow_positions_that_were_edited(cli, clip):
    cli("run", "--source", clip, "--colour", "green", "--out", "a.csv")
    header, *rows = (line.split(",") for line in Path("a.csv").read_text().splitlines())
    doubled = [[*row[:4], *(str(2 * float(one)) for one in row[4:6]), *row[6:]] for row in rows]
    Path("b.csv").write_text("\n".join(map(",".join, [header, *doubled])))
    for name, factor in ("a.csv", 1), ("b.csv", 2):
        found = figures(cli("plot", name).out)["1"]
        assert found["mean_speed_px/s"] == pytest.approx(factor * 30 * np.hypot(4, 1), rel=0.02)


@pytest.mark.parametrize(
    ("header", "flags"), [("frame,time,x,y", ()), ("n,t,x,y", ()), ("frame,a,x,y", ("--fps", 10))]
)
def test_a_plain_table_is_plotted_again_and_again(cli, header, flags):
    Path("a.csv").write_text(header + "".join(f"\n{k},{k / 10},{3 * k},{k * k}" for k in range(20)))
    for _ in range(2):
        outcome = cli("plot", "a.csv", "--fit", "acceleration", *flags)
        assert figures(outcome.out.split("\n\n")[1])["ay_px/s2"]["value"] == pytest.approx(200)
    assert "a.png is kept" in outcome.err
    assert "--overwrite" in cli("plot", "a.csv", "--plot", "a.png", *flags, code=2).err


def test_jitter_at_rest_is_little_travel_and_a_bounce_loses_little():
    rng, frames = np.random.default_rng(0), np.arange(200)
    resting = path_of(rng.normal(0, 1, (200, 2)), np.eye(2))
    assert (
        resting.summary()["distance_px"]
        < 0.2 * np.hypot(*np.diff(resting.positions, axis=0).T).sum()
    )
    bouncing = np.c_[0 * frames, 10.0 * abs(frames % 40 - 20)] + rng.normal(0, 0.3, (200, 2))
    assert path_of(bouncing, np.eye(2)).summary()["distance_px"] == pytest.approx(1990, rel=0.07)
