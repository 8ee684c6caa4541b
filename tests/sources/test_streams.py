"""Recordings, snapshots and streams behind a URL, served on loopback."""

import io
import signal
import subprocess
import threading
import time
from contextlib import suppress
from itertools import count, islice
from pathlib import Path

import cv2
import pytest
from helpers import QuietHandler, av, json_rows, rolling, serving

import tracker
from tracker.sources import decoding

IMAGES = rolling(40)
JPEGS = [cv2.imencode(".jpg", one)[1].tobytes() for one in IMAGES]


def webm_without_duration():
    """As a browser records it."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", "webm", options={"live": "1"}) as container:
        stream = container.add_stream("libvpx", rate=30, width=320, height=240)
        for image in IMAGES:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")))
        container.mux(stream.encode(None))
    return buffer.getvalue()


@pytest.fixture
def site():
    shots, closing = count(), threading.Event()

    class Handler(QuietHandler):
        def do_GET(self):
            self.send_response(200)
            with suppress(OSError):
                if self.path == "/slow":
                    return self.send_slowly()
                snapshot = self.path.startswith("/snapshot")
                body = JPEGS[next(shots) % 40] if snapshot else webm_without_duration()
                self.send_header("Content-Type", "image/jpeg" if snapshot else "video/webm")
                if self.path != "/unsized":
                    self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)
            return None

        def send_slowly(self):
            self.begin_motion_jpeg()
            for jpeg in JPEGS:
                self.send_jpeg(jpeg)
                if closing.wait(1.0):
                    break

    with serving(Handler, closing) as address:
        yield f"http://{address}"


@pytest.mark.parametrize("path", ["/sized", "/unsized"])
def test_a_recording_without_a_duration_plays_once(site, path):
    times = [step.time for step in islice(tracker.track(site + path, colour="green"), 100)]
    assert times == pytest.approx([k / 30 for k in range(40)], abs=1e-3)


@pytest.mark.parametrize("path", ["/snapshot", "/snapshot.jpg"])
def test_a_snapshot_url_is_a_steady_camera(site, cli, path):
    result = cli("run", "--source", site + path, "--colour", "green", "--duration", 1, "--out", "-")
    assert len(json_rows(result.out)) > 2 and "Lost" not in result.err


def test_a_slow_stream_gets_no_filler_frames(site):
    steps = list(islice(tracker.track(f"{site}/slow", colour="green"), 5))
    assert len(steps) == 5 and all(step.image is not None for step in steps)


@pytest.fixture
def rtsp():
    """Starts a server and gives it and its port."""
    servers = []

    def start(protocol, port=0):
        command = ["/usr/bin/python3", Path(__file__).with_name("rtsp_server.py"), protocol]
        try:
            server = subprocess.Popen([*command, str(port)], stdout=subprocess.PIPE, text=True)
        except OSError:
            pytest.skip("There is no system Python")
        servers.append(server)
        if not (line := server.stdout.readline()):
            pytest.skip("GStreamer's RTSP server is not installed")
        return server, int(line)

    yield start
    for server in servers:
        server.kill()
        server.communicate()


@pytest.mark.parametrize("protocol", ["TCP", "UDP"])
def test_rtsp_survives_a_stall_and_a_restart(rtsp, monkeypatch, protocol):
    monkeypatch.setattr(decoding, "TIMEOUT_S", 2.0)
    server, port = rtsp(protocol)
    url, times = f"rtsp://user:hunter2@127.0.0.1:{port}/live", []
    steps = tracker.track(url, colour="green", settings={"source.duration": 90})

    def until(status, seconds=0.0):
        end = time.monotonic() + seconds
        for step in steps:
            times.append(step.time)
            pictured = step.image is not None and [t.status for t in step.targets] == ["tracking"]
            if pictured == (status == "seen") and time.monotonic() >= end:
                return step.targets[0]
        raise AssertionError(f"never {status}")

    until("seen", 0.5)
    server.send_signal(signal.SIGSTOP)
    until("away", 3)
    server.send_signal(signal.SIGCONT)
    until("seen", 0.5)
    server.kill()
    server.wait()
    until("away", 1)
    rtsp(protocol, port)
    assert until("seen").id == 1 and times == sorted(times)
    steps.close()


def test_a_wrong_rtsp_password_is_explained_and_not_shown(rtsp, cli):
    url = f"rtsp://user:wr0ng@127.0.0.1:{rtsp('TCP')[1]}/live"
    (message,) = cli("run", "--source", url, code=1).err.splitlines()
    assert "password" in message and "wr0ng" not in message
