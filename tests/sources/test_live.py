import errno
import os
import threading
import time
from contextlib import suppress

import cv2
import pytest
from helpers import QuietHandler, json_rows, serving, wall, with_ball

import tracker
from tracker.sources import decoding

PICTURE = with_ball(wall(), (100, 80))
SMALLER = cv2.resize(with_ball(wall(), (110, 80)), (240, 180))


def test_a_slow_reader_gets_the_newest_frame(camera):
    steps = tracker.track(0, colour="green")
    next(steps)
    wanted = camera.count + 10
    while camera.count <= wanted:
        time.sleep(0.005)
    assert next(steps).image[0, 0, 0] >= wanted % 256
    steps.close()


def test_an_unplugged_camera_is_reopened_while_the_track_coasts(camera):
    statuses = []
    for step in tracker.track(
        0, colour="green", settings={"source.duration": 20, "tracks.coast": 20}
    ):
        statuses.append(step.targets[0].status)
        camera.present = len(statuses) < 3 or statuses.count("coasting") >= 4
        if "coasting" in statuses and statuses[-1] == "tracking":
            break
    assert statuses.count("coasting") >= 4 and (statuses[-1], step.targets[0].id) == ("tracking", 1)


def test_the_negotiated_mode_is_shown_not_the_one_asked_for(camera, cli):
    result = cli("run", "--source", "0", "--size", "1920x1080", "--duration", "0.2")
    assert "camera 0 (320x240)" in result.err
    assert cli("cameras").out.splitlines()[0].endswith("320x240")


@pytest.mark.skipif(os.name != "posix" or os.uname().sysname != "Linux", reason="Linux error codes")
@pytest.mark.parametrize(
    ("code", "words"),
    [(errno.ENOENT, "Plug one in"), (errno.EBUSY, "Close other"), (errno.EACCES, "usermod")],
)
def test_a_camera_that_will_not_open_is_explained(camera, cli, monkeypatch, code, words):
    camera.present = False
    monkeypatch.setattr("tracker.sources.camera._open_errno", lambda device: code)
    (message,) = cli("run", code=1).err.splitlines()
    assert words in message


@pytest.fixture
def server():
    """Motion JPEG. The first connection drops, the second stalls, and the third changes size."""
    connections, closing = [], threading.Event()

    class Handler(QuietHandler):
        def do_GET(self):
            if self.path != "/live":
                return self.send_error(404)
            connections.append(self)
            self.send_response(200)
            self.begin_motion_jpeg()
            turn = len(connections)
            jpeg = cv2.imencode(".jpg", PICTURE if turn < 3 else SMALLER)[1].tobytes()
            with suppress(OSError):
                for _ in range(30 if turn < 3 else 600):
                    self.send_jpeg(jpeg)
                    if closing.wait(0.02):
                        break
            return closing.wait(20 if turn == 2 else 0)

    with serving(Handler, closing) as address:
        yield address


def test_a_stream_that_drops_stalls_and_changes_size_recovers(server, monkeypatch):
    monkeypatch.setattr(decoding, "TIMEOUT_S", 2.0)
    times, gaps = [], 0
    for step in tracker.track(
        f"http://{server}/live", colour="green", settings={"source.duration": 30}
    ):
        times.append(step.time)
        gaps += step.image is None
        if step.targets and abs(step.targets[0].position[0] - 110) < 1:
            break
    assert step.image.shape[1] == 320 and step.time < 29 and gaps and times == sorted(times)
    assert (step.targets[0].id, step.targets[0].status) == (1, "tracking")


def test_a_password_reaches_no_message(server, cli):
    url = f"http://user:se@cret@{server}"
    failed = cli("run", "--source", f"{url}/gone?password=hunter2", code=1)
    worked = cli(
        "run", "--source", f"{url}/live", "--colour", "green", "--duration", 1.5, "--out", "-"
    )
    shown = cli("config", "show", "--source", f"{url}/live")
    assert json_rows(worked.out) and "404" in failed.err
    for text in (failed.err, worked.err, shown.out):
        assert server in text and "cret" not in text and "hunter2" not in text
