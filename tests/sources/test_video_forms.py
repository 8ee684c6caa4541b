"""Videos whose times, shape or depth a naive reader gets wrong without a word."""

from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from helpers import av, json_rows, rolling, wall, with_ball, write_video
from numpy.testing import assert_allclose

import tracker
from tracker.config.schema import Config, SourceSettings
from tracker.core.frame import Frame
from tracker.engine.sources import open_source


def frames(path, **settings) -> list[Frame]:
    with open_source(Config(source=SourceSettings(location=str(path), **settings))) as source:
        return list(source.frames())


def targets(path, **arguments):
    return [step.targets[0] for step in tracker.track(path, colour="green", **arguments)]


def exported(path, rate, count=60):
    """A ball at 100 px/s, filmed at `rate` and exported at 30 fps."""
    ground = wall()
    shots = np.arange(count) * rate // 30
    return write_video(path, [with_ball(ground, (40 + 100 * k / rate, 100)) for k in shots])


def squeezed(path, count=20):
    """Stored 240 wide and shown 320 wide."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", rate=30, options={"crf": "12"})
        stream.width, stream.height = 240, 240
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
        for image in rolling(count):
            narrow = cv2.resize(image, (240, 240), interpolation=cv2.INTER_AREA)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(narrow, format="bgr24")))
        container.mux(stream.encode(None))
    return path


@pytest.mark.parametrize("suffix", ["avi", "mp4", "mkv"])
def test_reordered_frames_keep_their_own_times(tmp_path, suffix):
    path = write_video(tmp_path / f"a.{suffix}", rolling(50))
    with av.open(str(path)) as container:
        assert container.streams.video[0].codec_context.has_b_frames
    assert_allclose([one.time for one in frames(path)], np.arange(50) / 30, atol=1e-3)
    assert_allclose([one.velocity for one in targets(path)[15:]], [(120, 30)] * 35, atol=8)


@pytest.mark.parametrize("rate", [10, 12, 15, 20, 24, 25])
def test_copied_frames_are_not_taken_as_measurements(tmp_path, rate):
    found = targets(exported(tmp_path / "a.mp4", rate))
    assert len(found) == 60
    assert_allclose([one.velocity[0] for one in found[20:-6]], 100, atol=8)


@pytest.mark.parametrize("scene", ["spring", "blinking"])
def test_real_frames_with_little_change_keep_their_times(tmp_path, scene):
    ground, images = wall(), []
    for k in range(60):
        swing = 120 + 30 * np.cos(2 * np.pi * (k - 0.5) / 14)
        images.append(with_ball(ground, (160, swing) if scene == "spring" else (40 + k / 5, 150)))
        images[-1][:60, 200:] = 240 * (scene == "blinking") * (k // 3 % 2)
    read = frames(write_video(tmp_path / "a.mp4", images))
    assert_allclose([one.time for one in read], np.arange(60) / 30, atol=1e-3)


def test_copies_in_no_cadence_are_left_and_said(tmp_path, caplog):
    caplog.set_level("INFO")
    shots = np.repeat(np.arange(42), [2, 1, 2, 1, 1, 1, 1] * 6)
    images = rolling(42)
    read = frames(write_video(tmp_path / "a.mp4", [images[k] for k in shots]))
    assert "no steady cadence" in caplog.text and not any(one.repeats for one in read)


def test_copies_can_be_left_alone(tmp_path):
    read = frames(exported(tmp_path / "a.mp4", 25), find_copies=False)
    assert_allclose([one.time for one in read], np.arange(60) / 30, atol=1e-3)
    assert not any(one.repeats for one in read)


def test_a_thing_that_comes_to_rest_reads_as_at_rest(tmp_path):
    images = rolling(20)
    path = write_video(tmp_path / "a.mp4", images + images[-1:] * 40)
    assert_allclose([one.time for one in frames(path)], np.arange(60) / 30, atol=1e-3)
    assert_allclose(targets(path)[-1].velocity, 0, atol=1)


def test_wide_pixels_give_a_round_ball(tmp_path):
    last = targets(squeezed(tmp_path / "a.mp4"))[-1]
    assert last.box[2] / last.box[3] == pytest.approx(1, abs=0.08)
    assert_allclose(last.position, (116, 119), atol=1)


def test_a_calibration_on_stored_pixels_gives_the_same_metres_as_a_new_one(cli):
    squeezed("a.mp4")
    Path("old.yaml").write_text(
        "version: 1\ncalibration:\n  size: [240, 240]\n"
        "  homography: [[0.0133333, 0, 0], [0, 0.01, 0], [0, 0, 1]]\n"
    )
    points = ("--point", "0,0", "--point", "100,0", "--length", 1)
    cli("calibrate", "--source", "a.mp4", *points, "--out", "new.yaml")
    for name in ("old.yaml", "new.yaml"):
        flags = ("--colour", "green", "--calibration", name, "--out", "-")
        row = json_rows(cli("run", "--source", "a.mp4", *flags).out)[-1]
        assert_allclose(np.abs([row["world_x"], row["world_y"]]), (1.16, 1.19), atol=0.012)


def test_a_change_of_resolution_keeps_the_first_coordinates(tmp_path):
    images = rolling(40)
    parts = [images[:20], [cv2.resize(one, (640, 480)) for one in images[20:]]]
    joined = [
        write_video(tmp_path / f"{k}.h264", part).read_bytes() for k, part in enumerate(parts)
    ]
    (tmp_path / "a.h264").write_bytes(b"".join(joined))
    places = [one.position for one in targets(tmp_path / "a.h264", settings={"source.fps": 30})]
    assert_allclose(places, [(40 + 4 * k, 100 + k) for k in range(40)], atol=1.5)


@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
@pytest.mark.parametrize("form", ["stack", "folder"])
def test_deep_pictures_read_like_eight_bit_ones(tmp_path, bits, form):
    greys = np.array([one[..., 1] for one in rolling(5)])
    deep = (greys * ((2**bits - 1) / 255)).round().astype(np.uint16)
    if form == "stack":
        tifffile.imwrite(path := tmp_path / "a.tif", deep, photometric="minisblack")
    else:
        for index, page in enumerate(deep):
            cv2.imwrite(str((path := tmp_path) / f"{index}.png"), page)
    assert_allclose([one.image[..., 0] for one in frames(path)], greys, atol=1)


def test_a_compressed_colour_stack_is_tracked(tmp_path):
    cv2.imwritemulti(str(tmp_path / "a.tiff"), rolling(12))
    assert_allclose(targets(tmp_path / "a.tiff")[-1].position, (84, 111), atol=1)


def test_a_varying_rate_keeps_its_times_even_if_frames_repeat(tmp_path):
    times = np.cumsum([0, *[0.02, 0.05] * 15])[:30]
    images = rolling()
    path = write_video(tmp_path / "a.mkv", [images[k * 2 // 3] for k in range(30)], times)
    assert_allclose([one.time for one in frames(path)], times, atol=1e-3)
