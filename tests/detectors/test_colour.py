import cv2
import numpy as np
import pytest
from helpers import GREEN, wall, with_ball
from numpy.testing import assert_allclose

from tracker.core.colours import HsvRange, parse_colour
from tracker.core.step import Target
from tracker.detectors.appearance.fourier import Fourier
from tracker.detectors.colour import ColourDetector
from tracker.detectors.palette import LearnedColour, RangeColour, box_around


def look(image, colour="green", expected=None):
    colour = RangeColour(parse_colour(colour)) if isinstance(colour, str) else colour
    predicted = [
        Target(
            id=1,
            status="tracking",
            position=np.array(expected, float),
            velocity=np.zeros(2),
            size=np.full(2, 24.0),
            covariance=25 * np.eye(2),
            confidence=1,
        )
        for _ in range(expected is not None)
    ]
    return ColourDetector(colour, 12).detect(image, 1 / 30, predicted)


@pytest.mark.parametrize(
    ("name", "bgr"),
    [
        ("red", (60, 20, 220)),
        ("red", (20, 50, 220)),
        ("White", (245, 245, 245)),
        ("black", (12, 12, 12)),
        ("skin", (120, 150, 210)),
        ("#2040e0", (224, 64, 32)),
        ("#fa0", (0, 170, 255)),
    ],
)
def test_named_colours_are_found(name, bgr):
    (blob,) = look(with_ball(wall(), (100, 80), bgr), name).detections
    assert_allclose(blob.position, (100, 80), atol=0.5)


def test_a_range_wraps_through_red_and_leaves_other_hues_out():
    image = with_ball(with_ball(wall(), (60, 60), (50, 20, 220)), (200, 60))
    (blob,) = look(image, RangeColour(HsvRange((330, 20)))).detections
    assert_allclose(blob.position, (60, 60), atol=0.5)


@pytest.mark.parametrize("size", [(320, 240), (3840, 2160)])
def test_centroid_is_sub_pixel_at_any_frame_size(size):
    image = wall(*size)
    image[:200, :200] = with_ball(image[:200, :200], (100.3, 80.7))
    (blob,) = look(image, expected=(103, 78)).detections
    assert_allclose(blob.position, (100.3, 80.7), atol=0.15)


def test_covariance_lies_along_a_blurred_ball():
    streak = np.mean([with_ball(wall(), (100 + k, 100 + k)) for k in range(-12, 13)], axis=0)
    (blob,) = look(streak.astype(np.uint8)).detections
    values, vectors = np.linalg.eigh(blob.covariance)
    assert_allclose(blob.position, (100, 100), atol=1)
    assert values[1] > 1.5 * values[0] and abs(vectors[:, 1].sum()) > 1.4


@pytest.mark.parametrize("learned", [False, True])
def test_a_shadow_over_half_the_ball_does_not_move_it(learned):
    lit = with_ball(wall(), (100, 80))
    colour = LearnedColour.from_box(lit, box_around(lit, (103, 82))) if learned else "green"
    lit[:, 100:] = cv2.convertScaleAbs(lit[:, 100:], alpha=0.55)
    assert_allclose(look(lit, colour).detections[0].position, (100, 80), atol=1)


def test_likelihood_peaks_on_the_ball_and_is_flat_away_from_it():
    evidence = look(with_ball(wall(), (100, 80), GREEN), expected=(96, 80))
    places = np.array([[100.0, 80], [104, 80], [110, 80], [128, 80], [-900, 5e6]])
    values = evidence.log_likelihood(lambda names: places)
    assert values[0] > values[1] > values[2] > values[3] == values[4] == 0


def test_small_fourier_transforms_match_numpy():
    grids = np.random.default_rng(0).normal(size=(3, 10, 14)).astype(np.float32)
    transform = Fourier(10, 14)
    spectra = transform.forward(grids)
    assert_allclose(spectra, np.fft.rfft2(grids), atol=1e-4)
    assert_allclose(transform.inverse(spectra), grids, atol=1e-5)
    assert transform.inner(spectra, spectra) == pytest.approx(140 * (grids**2).sum(), rel=1e-5)


def test_an_estimate_beside_the_blob_does_not_unlearn_its_colour():
    image = with_ball(wall(), (60, 60))
    image[150:230:2, 100:300] = image[150:230, 100:300:9] = GREEN  # Ragged clutter.
    image[151:230:4, 100:300] = GREEN
    detector = ColourDetector(RangeColour(parse_colour("green")), 12)
    blob = max(detector.detect(image, 0.03, []).detections, key=lambda one: one.score)
    beside = Target(
        id=1,
        status="tracking",
        position=blob.position + 30,
        velocity=np.zeros(2),
        size=blob.size,
        covariance=400 * np.eye(2),
        confidence=1,
        _detection=blob,
    )
    detector.learn(image, [beside])
    found = detector.detect(image, 0.03, [beside]).detections
    assert any(np.allclose(one.position, (60, 60), atol=1) for one in found)
