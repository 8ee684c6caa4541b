"""Reading a recording in any order gives exactly the frames of reading it once through."""

import tracemalloc
from contextlib import closing

import cv2
import numpy as np
import pytest
import tifffile
from helpers import av, wall, with_ball, write_video

from tracker.config.loading import load_config
from tracker.engine.sources import chosen_frames, open_source
from tracker.sources import recording as module
from tracker.sources.recording import Cursor, Recording

COUNT = 70


def pictures(count=COUNT):
    ground = wall(160, 120)
    return [with_ball(ground, (10 + 2 * k % 140, 60 + k % 7), radius=8) for k in range(count)]


def encoded(path, codec, options):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25, options=options)
        stream.width, stream.height, stream.pix_fmt = 160, 120, "yuv420p"
        for image in pictures():
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")))
        container.mux(stream.encode(None))
    return path


def in_a_folder(path):
    path.mkdir()
    for index, image in enumerate(pictures()):
        cv2.imwrite(str(path / f"{index}.png"), image)
    return path


def in_a_stack(path):
    tifffile.imwrite(path, np.array(pictures())[..., 1].astype(np.uint16) * 16)
    return path


B_FRAMES = {"g": "12", "bf": "3", "x264-params": "open-gop=1:b-adapt=0"}
UNEVEN = np.random.default_rng(0).uniform(0.01, 0.2, COUNT).cumsum()
FORMS = {
    "a.mp4": lambda path: encoded(path, "libx264", B_FRAMES),
    "a.avi": lambda path: encoded(path, "libx264", B_FRAMES),
    "a.ts": lambda path: encoded(path, "libx264", B_FRAMES),
    "a.h264": lambda path: encoded(path, "libx264", B_FRAMES),
    "a.mpg": lambda path: encoded(path, "mpeg2video", {"g": "9", "bf": "2"}),
    "uneven.mkv": lambda path: write_video(path, pictures(), UNEVEN),
    "hd.mp4": lambda path: encoded(path, "libx264", {"colorspace": "bt709", "color_range": "pc"}),
    "full colour.mp4": lambda path: write_video(path, pictures(), pixels="yuv444p"),
    "folder": in_a_folder,
    "a.tif": in_a_stack,
}


@pytest.mark.parametrize("start", [0, 0.5])
@pytest.mark.parametrize("name", FORMS)
def test_every_frame_is_the_same_in_any_order(name, start, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_IN_MEMORY", 500_000 if start else 1e8)
    config = load_config(flags={"source": str(FORMS[name](tmp_path / name)), "start": start})
    with open_source(config) as source:
        expected = {one.index: one for one in chosen_frames(source, config.source)}
    with open_source(config) as source:
        recording = Recording(source, chosen_frames(source, config.source))
        assert recording.reach(10**6) is None and [*recording.span] == [*expected]
        scattered = np.random.default_rng(1).choice([*expected], 12).tolist()
        for direction, order in ((-1, [*expected][::-1] + scattered), (1, [*scattered, *expected])):
            with closing(Cursor(recording, direction)) as frame_at:
                for index in order:
                    frame = frame_at(index)
                    assert (frame.index, frame.time) == (index, expected[index].time)
                    assert np.array_equal(frame.image, expected[index].image)
                assert frame_at(recording.span.stop) is None


def test_going_backwards_holds_no_more_of_a_longer_video(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_IN_MEMORY", 500_000)
    peaks = []
    for count in (60, 600):
        config = load_config(
            flags={"source": str(write_video(tmp_path / "a.mp4", pictures(count)))}
        )
        with open_source(config) as source:
            recording = Recording(source, source.frames())
            recording.reach(count)
            tracemalloc.start()
            assert sum(1 for _ in recording.backwards(count - 1)) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < peaks[0] + 1e6  # The longer one's pictures are 35 MB.
