import cv2
import numpy as np
import pytest
from helpers import av, rolling, write_video
from numpy.testing import assert_allclose

import tracker


def steps(source, **settings):
    return list(tracker.track(source, colour="green", settings={"source": settings}))


def test_uneven_timestamps_are_kept(tmp_path):
    times = [0, 0.005, 0.1, 1.67, 1.7]
    path = write_video(tmp_path / "uneven é 100%d.mkv", rolling(5), [5 + one for one in times])
    assert_allclose([step.time for step in steps(path)], times, atol=1e-6)


def test_a_title_in_a_legacy_code_page_does_no_harm(tmp_path):
    path = write_video(tmp_path / "old.avi", rolling(4))
    path.write_bytes(path.read_bytes().replace(b"Lavf", b"Gr\xf6\xdf"))
    assert len(steps(path)) == 4


def test_uncompressed_avi_opens(tmp_path):
    assert len(steps(write_video(tmp_path / "raw.avi", rolling(4), None, "rawvideo", "bgr24"))) == 4


def test_a_rotation_tag_is_applied(tmp_path):
    path = write_video(tmp_path / "phone.mp4", rolling(2))
    data = bytearray(path.read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = np.array([0, 65536, 0, -65536, 0], ">i4").tobytes()
    path.write_bytes(data)
    first = steps(path)[0]
    assert first.image.shape == (320, 240, 3)
    assert_allclose(first.targets[0].position, (240 - 100, 40), atol=0.5)


def test_start_and_duration_keep_the_sources_own_numbering(clip):
    found = steps(clip, start=0.2, duration=0.1)
    assert [(step.frame, round(step.time, 3)) for step in found] == [
        (6, 0.2),
        (7, 0.233),
        (8, 0.267),
    ]


def test_fps_replaces_the_clock(clip):
    last = steps(clip, fps=240)[-1]
    assert last.time == 29 / 240
    assert last.targets[0].velocity[0] == pytest.approx(960, rel=0.05)


def test_a_folder_is_read_in_natural_order(tmp_path):
    for index, image in enumerate(rolling(12)):
        (tmp_path / f"Bild ü{index}.PNG").write_bytes(cv2.imencode(".png", image)[1])
    (tmp_path / "._Bild.png").write_text("a resource fork")
    found = steps(tmp_path, fps=10)
    assert_allclose([step.time for step in found], np.arange(12) / 10)
    assert_allclose(
        [step.targets[0].position[0] for step in found], 40 + 4 * np.arange(12), atol=0.5
    )


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".avi"])
def test_a_truncated_video_gives_its_good_frames_and_fails(cli, tmp_path, suffix):
    rng = np.random.default_rng(0)
    noisy = [cv2.add(one, rng.integers(0, 9, one.shape, np.uint8)) for one in rolling(60)]
    options = {"movflags": "faststart"} if suffix == ".mp4" else {}
    path = write_video(tmp_path / f"cut{suffix}", noisy, options=options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    result = cli("run", "--source", path, "--colour", "green", "--out", "-", code=1)
    assert 15 < len(result.out.splitlines()) < 40 and "cut short" in result.err


def test_sound_that_outlasts_the_picture_is_no_truncation(tmp_path):
    with av.open(str(tmp_path / "long sound.mkv"), "w") as container:
        video, sound = (
            container.add_stream("libx264", rate=30),
            container.add_stream("flac", rate=8000),
        )
        video.codec_context.width, video.codec_context.height = 320, 240
        for image in [*rolling(10), None]:
            container.mux(
                video.encode(None if image is None else av.VideoFrame.from_ndarray(image, "bgr24"))
            )
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 80_000), np.int16), "s16", "stereo")
        silence.sample_rate, silence.pts = 8000, 0
        container.mux(sound.encode(silence) + sound.encode(None))
    assert len(steps(tmp_path / "long sound.mkv")) == 10


@pytest.mark.parametrize(
    ("make", "words", "code"),
    [
        (lambda path: None, "no file or folder", 2),
        (lambda path: path.mkdir(), "no pictures", 2),
        (lambda path: path.write_text("not a video"), "Is it a video", 1),
        (lambda path: path.touch(), "Is it a video", 1),
    ],
)
def test_a_bad_source_gets_one_message(cli, tmp_path, make, words, code):
    make(tmp_path / "x.mp4")
    (message,) = cli("run", "--source", "x.mp4", code=code).err.splitlines()
    assert words in message
