"""Spots and lights, against rendered particles whose paths are known."""

import numpy as np
import pytest
from helpers import figures, wall, with_ball, write_video
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import tracker
from tracker.detectors.colour.lights import with_lights_coloured

Y, X = np.mgrid[:240, :320] + 0.5


def film(paths, sigma=1.8, contrast=-40, noise=3, seed=0):
    rng, images = np.random.default_rng(seed), []
    for centres in np.nan_to_num(paths, nan=-99):
        across, down = (
            np.exp(-((axis - centres[:, [at]]) ** 2) / (2 * sigma**2))
            for at, axis in enumerate((X[0], Y[:, 0]))
        )
        image = 110 + X / 10 + contrast * down.T @ across + rng.normal(0, noise, X.shape)
        images.append(image.round().clip(0, 255).astype(np.uint8))
    return images


def walks(count, step, frames=40, flow=0.0):
    rng = np.random.default_rng(1)
    steps = rng.normal((flow, 0), step, (frames, count, 2))
    return rng.uniform((25, 25), (295 - flow * frames, 215), (count, 2)) + steps.cumsum(axis=0)


def follow(images, **settings):
    following = tracker.Tracker(config="spots", settings={"source.fps": 25} | settings)
    steps = map(following.update, images)
    return [[one for one in step.targets if one.status == "tracking"] for step in steps]


def matched(found, paths):
    """For each frame and true spot: the nearest id, its error, and that in its own deviations."""
    table = []
    for targets, centres in zip(found, paths, strict=True):
        nearest = KDTree([one.position for one in targets]).query(centres)[1]
        for centre, one in zip(centres, (targets[at] for at in nearest), strict=True):
            miss = one.position - centre
            table.append((one.id, np.hypot(*miss), miss @ np.linalg.solve(one.covariance, miss)))
    return np.reshape(table, (*paths.shape[:2], 3)).transpose(2, 0, 1)


@pytest.mark.parametrize(
    ("count", "sigma", "contrast", "step", "flow"),
    [(40, 1.8, -40, 1.0, 0), (12, 4.5, 70, 1.5, 0), (50, 1.1, 80, 0.4, 3)],
)
def test_size_shade_and_step_are_found_without_settings(count, sigma, contrast, step, flow):
    paths = walks(count, step, 30, flow)
    found = follow(film(paths, sigma, contrast))
    ids, errors, distances = matched(found, paths)
    assert (ids[1:] == ids[:-1]).mean() > 0.97 and np.median(errors) < 0.12
    assert (distances < 9).mean() > 0.9 and max(map(len, found)) <= count + 1
    assert np.median([one.size for one in found[-1]]) == pytest.approx(2.83 * sigma, rel=0.2)


def test_two_that_pass_within_one_peak_stay_two():
    frames = np.arange(41)
    pair = [np.c_[160 + side * (frames - 20), 0 * frames + 120 + side * 1.5] for side in (-1, 1)]
    paths = np.concatenate([np.stack(pair, axis=1), walks(8, 0.3, 41)], axis=1)
    ids, errors, _ = matched(follow(film(paths, contrast=-60)), paths)
    assert (ids[:, :2] == ids[0, :2]).all() and errors[:, :2].max() < 0.6


def test_a_spot_that_goes_out_does_not_jump_to_one_that_comes_on():
    paths = walks(10, 0.5, 30)
    paths[15:, 0] = paths[:15, 1] = np.nan
    found = follow(film(paths, contrast=80))
    places = [{one.id: one.position for one in targets} for targets in found]
    first = {number: at for frame in places[::-1] for number, at in frame.items()}
    assert len(first) == 10
    assert max(np.hypot(*(at - first[number])) for number, at in places[-1].items()) < 12


def test_noise_has_no_spots_and_the_shade_can_be_told():
    assert not any(follow(film(np.zeros((12, 0, 2)))))
    dark, bright = walks(6, 0, 3), walks(9, 0, 3)[:, 6:]
    images = [
        a + b.astype(int) - 126
        for a, b in zip(film(dark, 2, -80), film(bright, 2, 30, 0), strict=True)
    ]
    images = [image.clip(0, 255).astype(np.uint8) for image in images]
    assert len(follow(images)[-1]) == 6
    assert len(follow(images, **{"detector.spot_shade": "bright"})[-1]) == 3


@pytest.mark.parametrize("smooth", [(), ("--smooth",)])
def test_the_diffusion_is_measured_through_a_drift(cli, smooth):
    images = [np.dstack([one] * 3) for one in film(walks(50, 0.8, 60, 0.7))]
    cli(
        "run",
        "--source",
        write_video("a.mp4", images),
        "--config",
        "spots",
        *smooth,
        "--out",
        "a.csv",
    )
    fit = figures(cli("plot", "a.csv", "--fit", "diffusion").out)
    assert fit["diffusion_px2/s"]["value"] == pytest.approx(0.8**2 * 30 / 2, rel=0.1)
    assert fit["exponent"]["value"] == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("colour", "glow"), [("green", (0.3, 1, 0.25)), ("red", (0.2, 0.25, 1))])
def test_a_burnt_out_light_has_the_colour_of_its_rim(colour, glow):
    def lit(x, tint):
        return 1100 * np.exp(-((X - x) ** 2 + (Y - 120) ** 2) / 8)[..., None] * tint

    following = tracker.Tracker(colour=colour, settings={"source.fps": 30})
    for k in range(20):
        image = 140 + lit(40 + 6 * k, glow) + lit(280, (1, 1, 1))
        step = following.update(image.clip(0, 255).astype(np.uint8))
    assert_allclose(step.targets[0].position, (154, 120), atol=1)


@pytest.mark.parametrize("ground", ["beside a blue folder", "on a bright yellow wall"])
def test_something_white_is_no_coloured_light(ground):
    image = np.full((240, 320, 3), (190, 250, 254) if "wall" in ground else 90, np.uint8)
    image[98:116, 98:116] = (220, 251, 254) if "wall" in ground else 90
    if "folder" in ground:
        image[96:118, 94:100] = (255, 60, 0)
    image[100:114, 100:114] = 255
    assert with_lights_coloured(image, np.ones(32**3)) is image


def test_white_means_the_ball_and_not_the_table():
    image = wall()
    image[130:225, 40:280] = 235
    following = tracker.Tracker(colour="white", settings={"source.fps": 30})
    for _ in range(5):
        step = following.update(with_ball(image, (200, 60), (240, 240, 240), 6))
    assert_allclose(step.targets[0].position, (200, 60), atol=1.5)
