import colorsys

import numpy as np
import pytest
from helpers import rolling, wall

import tracker
from tracker.config.schema import OverlaySettings
from tracker.display.canvas import Canvas
from tracker.display.keys import LAYER_KEYS
from tracker.display.overlay import ID_COLOURS, Overlay


def showing(*layers):
    return Overlay(lambda: OverlaySettings(layers=layers, trail=1))


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("shape", [(120, 160), (2160, 3840)])
def test_the_ellipse_is_drawn_at_three_sigma(shape, mirror):
    canvas = Canvas(np.zeros((*shape, 3), np.uint8), mirror)
    centre, covariance = (
        np.array([0.4, 0.5]) * shape[::-1],
        np.array([[4, 1.5], [1.5, 2]]) * (shape[0] / 30) ** 2,
    )
    canvas.ellipse(centre, covariance, (255, 255, 255))
    rows, columns = np.nonzero(canvas.pixels[..., 0] > 128)
    points = np.array([canvas.to_frame(x, y) for x, y in zip(columns, rows, strict=True)])
    distances = np.sqrt(tracker.Gaussian(centre, covariance).distance_squared(points))
    assert distances == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("layer", LAYER_KEYS.values())
def test_each_layer_draws_something(layer):
    settings = {"source.fps": 30, "detector.use": "colour,motion"}
    following = tracker.Tracker(colour="green", filter="condensation", settings=settings)
    shown, hidden = showing(layer), showing()
    for image in rolling(6):
        step = following.update(image)
        shown.advance(step)
        hidden.advance(step)
    assert (shown.draw(step, "status").pixels != hidden.draw(step, "status").pixels).any()


def test_movers_show_samples_of_their_gaussian_and_no_wild_guess():
    following, overlay = tracker.Tracker(), showing("particles", "estimate")
    images = rolling() + [wall()] * 28
    steps = [following.update(image, k / 30) for k, image in enumerate(images)]
    overlay.advance(steps[29])
    plain, sampled = (overlay.draw(steps[29], "", movers).pixels for movers in (False, True))
    rows, columns = np.nonzero((plain != sampled).any(axis=2))
    scale = plain.shape[1] / 320
    assert (
        np.hypot(*(np.array([columns.mean(), rows.mean()]) / scale - steps[29].targets[0].position))
        < 2
    )
    overlay.advance(steps[-1])
    assert steps[-1].targets[0].status == "coasting"
    assert (overlay.draw(steps[-1], "", True).pixels == Canvas(wall()).pixels).all()


def test_no_id_has_the_colour_of_a_coasting_or_lost_target_or_of_a_detection():
    for colour in ID_COLOURS:
        hue, saturation, _ = colorsys.rgb_to_hsv(*bytes.fromhex(colour[1:]))
        assert saturation < 0.1 or 100 < 360 * hue < 260  # Amber is 49, pink 300 and red 0.
