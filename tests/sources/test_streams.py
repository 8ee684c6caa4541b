"""Recordings, snapshots and streams behind a URL, served on loopback."""

import io
import signal
import subprocess
import threading
import time
from contextlib import suppress
from itertools import count, cycle, islice
from pathlib import Path

import cv2
import pytest
from helpers import QuietHandler, av, json_rows, rolling, serving, spawn, write_video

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


def test_a_stream_that_leaves_out_its_first_boundary_is_read(cli):
    closing = threading.Event()

    class Esp32(QuietHandler):
        def do_GET(self):
            self.send_response(200)
            self.begin_motion_jpeg()
            with suppress(OSError):
                for jpeg in cycle(JPEGS):
                    head = f"Content-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                    self.wfile.write(head.encode() + jpeg + b"\r\n--frame\r\n")
                    if closing.wait(0.02):
                        break

    with serving(Esp32, closing) as address:
        flags = ("--colour", "green", "--duration", 0.5, "--out", "-")
        assert json_rows(cli("run", "--source", f"http://{address}/stream", *flags).out)


def test_a_title_that_is_not_utf_8_does_not_stop_a_download(tmp_path):
    with av.open(str(path := tmp_path / "a.mkv"), "w") as container:
        container.metadata["title"] = "Cafe au lait"
        stream = container.add_stream("ffv1", rate=30, width=320, height=240)
        for image in IMAGES[:5]:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="bgr24")))

    class Handler(QuietHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", path.stat().st_size)
            self.end_headers()
            self.wfile.write(path.read_bytes().replace(b"Cafe au", b"Caf\xe9 au"))

    with serving(Handler, threading.Event()) as address:
        assert len([*tracker.track(f"http://{address}/a.mkv", colour="green")]) == 5


@pytest.mark.parametrize("codec", ["mjpeg", "h264"])
def test_standard_input_is_a_camera_until_it_ends(tmp_path, codec):
    data = (
        b"".join(JPEGS)
        if codec == "mjpeg"
        else write_video(tmp_path / "a.h264", IMAGES).read_bytes()
    )
    flags = ("--source", "-", "--colour", "green", "--out", rows := tmp_path / "a.jsonl")
    with spawn("run", *flags, stdin=subprocess.PIPE, text=False) as process:
        while not (rows.exists() and rows.stat().st_size):
            process.stdin.write(data)
            process.stdin.flush()
            time.sleep(0.1)
        error = process.communicate(timeout=30)[1].decode()
    assert process.returncode == 0 and "Reading standard input" in error and "Lost" not in error
    assert 35 < json_rows(rows.read_text())[0]["x"] < 200


def test_standard_input_that_is_no_video_is_explained():
    process = spawn("run", "--source", "-", stdin=subprocess.PIPE)
    assert "Pipe in Motion JPEG" in process.communicate("hello")[1] and process.returncode == 1


def test_a_raspberry_pi_s_camera_points_to_the_pipe(cli, camera, monkeypatch):
    Path("model").write_bytes(b"Raspberry Pi 5 Model B\0")
    monkeypatch.setattr("tracker.sources.camera._BOARD", Path("model"))
    monkeypatch.setattr(camera, "present", False)
    assert "rpicam-vid" in cli("run", "--source", 0, code=1).err
