"""The routes, on a real run."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, suppress

import cv2
import numpy as np
import pytest
from helpers import QuietHandler, serving, still_life, until, wall, with_ball
from served import Served

from tracker.config.loading import load_config
from tracker.web.routes import MOST_VIEWERS


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    return still_life(tmp_path_factory.mktemp("served") / "in")


@pytest.fixture(scope="module")
def shared_run(pictures):
    with Served("run", "--source", pictures, "--colour", "green") as run:
        yield run


@pytest.fixture
def run(shared_run):
    yield shared_run
    shared_run.ask("/settings", {"filter.name": "auto", "model.name": "auto"})
    shared_run.ask("/action", {"action": "resume"})
    shared_run.ask("/action", {"action": "reset"})
    frame = shared_run.ask("/targets")["frame"]
    until(lambda: shared_run.ask("/targets")["frame"] > frame)


def decoded(jpeg):
    return cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)


def test_each_kind_of_target_is_followed(run):
    run.target_near(150, 120)
    run.ask("/target", {"box": [410, 300, 80, 60]})
    assert run.target_near(450, 330)["width"] == pytest.approx(80, abs=10)
    run.ask("/target", {"point": [480, 120]})
    run.target_near(480, 120)
    run.ask("/target", {"colour": "green", "add": True})
    assert run.target_near(150, 120)["id"] != run.target_near(480, 120)["id"]
    run.ask("/target", {})
    until(lambda: "Nothing moves" in run.ask("/state")["notice"])
    assert run.ask("/targets")["targets"] == []


def test_events_and_pictures_stream(run):
    with closing(run.open("/events")) as events:
        lines = (line for line in events if line.startswith(b"data: "))
        frames = [json.loads(next(lines)[6:]) for _ in range(5)]
    assert np.diff([one["frame"] for one in frames]).tolist() == [1] * 4
    assert list(frames[0]) == ["frame", "time", "targets"]
    with closing(run.open("/stream.mjpg")) as stream:
        assert stream.readline() == b"--frame\r\n" and b"image/jpeg" in stream.readline()
        length, _ = int(stream.readline().split()[1]), stream.readline()
        assert decoded(stream.read(length)).shape == (480, 640, 3)


def test_a_paused_file_steps_and_is_redrawn(run):
    assert run.ask("/action", {"action": "pause"})["paused"]
    run.ask("/settings", {"overlay.layers": [], "overlay.mirror": True})
    frame = run.ask("/targets")["frame"]
    green, red = decoded(run.ask("/frame.jpg"))[120, [490, 160]]
    assert (green.argmax(), red.argmax()) == (1, 2)
    run.ask("/action", {"action": "step"})
    until(lambda: run.ask("/targets")["frame"] > frame)
    run.ask("/settings", {"overlay.mirror": False})
    assert run.ask("/targets")["frame"] == frame + 1


def test_every_offered_filter_and_model_takes_the_track_over(run, tmp_path):
    number, choices = run.target_near(150, 120)["id"], run.ask("/state")["choices"]
    for key in ("filter.name", "model.name"):
        for name in choices[key]:
            assert run.ask("/settings", {key: name})["settings"][key] == name
    assert run.target_near(150, 120)["id"] == number
    run.ask("/settings", {"filter.particles": "300", "model.noise_scale": 2})
    (tmp_path / "a.yaml").write_bytes(run.ask("/settings.yaml"))
    saved = load_config(tmp_path / "a.yaml")
    assert (saved.filter.particles, saved.model.noise_scale) == (300, 2)
    assert (saved.target.colour, saved.source.location) == (("green",), None)


BAD = [
    ("/target", b"{", 400, "not JSON"),
    ("/target", b"\xff\x00\xfe", 400, "not JSON"),
    ("/target", b"[" * 9000, 400, "not JSON"),
    ("/target", b"[]", 400, "object"),
    ("/target", b" " * 20_000, 413, "16384"),
    ("/target", b'{"box": [1, 2, NaN, 4]}', 400, "left, top"),
    ("/target", b'{"point": [1, %s]}' % (b"9" * 5000), 400, "x, y"),
    ("/target", b'{"colour": "\\ud800"}', 400, "not text"),
    ("/target", {"box": [1, 2, 3]}, 400, "left, top"),
    ("/target", {"box": [1, 2, True, "4"]}, 400, "left, top"),
    ("/target", {"box": [1, 2, -3, 4]}, 400, "at least 1 pixel"),
    ("/target", {"box": [900, 2, 30, 40]}, 400, "outside"),
    ("/target", {"box": [0, 0, 1e300, 1e300]}, 400, "outside"),
    ("/target", {"point": [-5, 2]}, 400, "outside"),
    ("/target", {"colour": "gren"}, 400, "'green'"),
    ("/target", {"colour": ["red"]}, 400, "text"),
    ("/target", {"colour": "red", "point": [1, 1]}, 400, "only one"),
    ("/target", {"add": True}, 400, "to add"),
    ("/target", {"bx": 1}, 400, "'box'"),
    ("/settings", {"source.location": "other.mp4"}, 400, "cannot change"),
    ("/settings", {"detector.mask": "a.png"}, 400, "cannot change"),
    ("/settings", {"filter": {"options": {}}}, 400, "dotted key"),
    ("/settings", {"filter.name": "kalmann"}, 400, "'kalman'"),
    ("/settings", {"filter.name": {"a": 1}}, 400, "filter.name"),
    ("/settings", {"filter.name": {}}, 400, "filter.name"),
    ("/settings", {"filter.particles": 900_000}, 400, "at most"),
    ("/settings", {"model.noise": -1}, 400, "greater than 0"),
    ("/settings", {"model.name": "head"}, 400, "--config"),
    ("/settings", {"model.name": "pendulum", "filter.name": "kalman"}, 400, "not linear"),
    ("/settings", {"overlay.layers": ["partcles"]}, 400, "'particles'"),
    ("/settings", {"camera.exposure": 0.01}, 400, "need a camera"),
    ("/action", {"action": ["quit"]}, 400, "pause"),
    ("/frame.jpg?after=x", None, 400, "X-Picture"),
    ("/../pyproject.toml", None, 404, "no such route"),
    ("/target", None, 405, "POST"),
]


def test_a_bad_request_gets_its_cause_and_changes_nothing(run):
    number, settings = run.target_near(150, 120)["id"], run.ask("/state")["settings"]
    for path, body, status, words in BAD:
        assert words in run.ask(path, body, status)["error"], body
    assert "application/json" in run.ask("/target", {}, 415, Content_Type="text/plain")["error"]
    assert (run.target_near(150, 120)["id"], run.ask("/state")["settings"]) == (number, settings)
    run.ask("/target", {"colour": "red"})
    assert run.target_near(480, 120)["id"] == number + 1


def test_viewers_are_limited_and_their_places_come_back(run):
    with ExitStack() as stack:
        opened = [
            stack.enter_context(closing(run.open("/events"))) for _ in range(MOST_VIEWERS + 1)
        ]
        assert (opened[MOST_VIEWERS - 2].status, opened[-1].status) == (200, 429)
    until(lambda: run.open("/frame.jpg").status == 200)


def test_another_site_can_neither_see_nor_steer(run):
    for path, body in (("/", None), ("/frame.jpg", None), ("/events", None), ("/target", {})):
        for headers in (
            {"Host": f"example.org:{run.port}"},
            {"Host": "localhost.example.org"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
            {"Origin": f"http://127.0.0.1:{run.port + 1}"},
            {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
        ):
            run.ask(path, body, 403, **headers)
    run.target_near(150, 120)
    link = run.open("/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document")
    assert (
        link.status == 200 and "frame-ancestors 'none'" in link.headers["Content-Security-Policy"]
    )
    assert not any(name.lower().startswith("access-control") for name in link.headers)
    tunnel = {"Host": "localhost:9999", "Origin": "http://localhost:9999"}
    assert run.ask("/action", {"action": "resume"}, **tunnel)["paused"] is False


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
@pytest.mark.parametrize("own", [None, "mine+own;token"])
def test_on_any_other_address_every_route_needs_the_token(pictures, own):
    with Served("run", "--source", pictures, address="127.0.0.2:0", token=own) as run:
        token = own or run.url.partition("?token=")[2]
        for path in (
            "/",
            "/main.js",
            "/targets",
            "/events",
            "/stream.mjpg",
            "/settings.yaml",
            "/x",
        ):
            assert "token" in run.ask(f"{path}?token=wrong%FF", status=401)["error"]
        run.ask("/target", {}, 401)
        run.ask("/targets", Authorization=f"Bearer {token}", Host="raspberrypi.local:8080")
        run.ask("/targets", status=403, Authorization=f"Bearer {token}", Host="example.org")
        cookie = run.open(f"/?token={token}").headers["Set-Cookie"]
        assert "HttpOnly" in cookie and "SameSite=Strict" in cookie
        run.ask("/target", {}, Cookie=cookie.partition(";")[0])
    assert len(token) >= 14 and run.said.count(token) == (0 if own else 1)


def test_a_camera_that_is_away_is_reported_without_its_password():
    away, closing_down = threading.Event(), threading.Event()
    jpeg = cv2.imencode(".jpg", with_ball(wall(), (100, 80)))[1].tobytes()

    class Handler(QuietHandler):
        def do_GET(self):
            self.send_response(200)
            self.begin_motion_jpeg()
            with suppress(OSError):
                while not (away.is_set() or closing_down.wait(0.03)):
                    self.send_jpeg(jpeg)

    with serving(Handler, closing_down) as address:
        source = f"http://me:hunter2@{address}/?password=hunter2"
        with Served("run", "--source", source, "--colour", "green") as run:
            for change, expected in ((away.set, True), (away.clear, False)):
                change()
                until(lambda expected=expected: run.ask("/state")["away"] is expected)
                assert decoded(run.ask("/frame.jpg")).any()
            said = [run.ask("/state"), run.ask("/settings.yaml")]
            said.append(run.ask("/settings", {"camera.gain": 1}, 400))
    assert address in str(said) and "hunter2" not in str(said)


def test_a_stalled_viewer_holds_up_neither_the_rows_nor_the_end(pictures, tmp_path):
    out = tmp_path / "rows.jsonl"
    flags = ["--source", pictures, "--colour", "green", "--duration", 3, "--out", out]
    with Served("run", *flags) as run, closing(run.open("/stream.mjpg")):
        with closing(run.open("/events")) as events:
            last = [line for line in events if line.startswith(b"data: ")][-1]
        assert run.process.wait(30) == 0
    assert len(out.read_text().splitlines()) == 90 and json.loads(last[6:])["frame"] == 89


def test_a_served_demo_starts_again_at_its_end():
    with (
        Served("demo", "pan", "--set", "source.start=7.5") as run,
        closing(run.open("/events")) as events,
    ):
        frames = (json.loads(line[6:]) for line in events if line.startswith(b"data: "))
        seen = [next(frames) for _ in range(40)]
    assert min(np.diff([one["frame"] for one in seen])) < 0
    assert {row["id"] for one in seen for row in one["targets"]} == {1}


def test_a_port_in_use_is_explained_before_the_camera_opens(cli, camera):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        (message,) = cli("run", "--serve", taken.getsockname()[1], code=1).err.splitlines()
    assert "is in use" in message and camera.count == 0
    for address in ("", "http://x", "70000", "a:b", "::1:80"):
        assert "HOST:PORT" in cli("run", "--serve", address, code=2).err


def test_a_plain_run_suggests_the_page_and_does_not_load_it(clip):
    program = "import sys, atexit; from tracker.cli.app import main; "
    program += "atexit.register(lambda: print({'uvicorn', 'starlette'} & set(sys.modules))); main()"
    command = [sys.executable, "-c", program, "run", "--source", clip]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"DISPLAY": ""})
    assert done.stdout == "set()\n" and ("--serve" in done.stderr or sys.platform != "linux")


def test_further_hosts_can_be_named_for_a_proxy(pictures, monkeypatch):
    monkeypatch.setenv("TRACKER_HOSTS", "Robot.fritz.box, https://cam.example.org:8443/")
    with Served("run", "--source", pictures, "--colour", "green") as run:
        run.ask("/targets", Host="robot.fritz.box:8080")
        run.ask("/target", {"colour": "red"}, Origin="https://cam.example.org:8443")
        assert "TRACKER_HOSTS" in run.ask("/targets", status=403, Host="example.org")["error"]
        run.ask("/target", {}, 403, Origin="https://cam.example.org.test")
        run.ask("/target", {}, 403, Origin="http://robot.fritz.box:81", Sec_Fetch_Site="same-site")
        with closing(run.open("/events")) as events:
            assert events.headers["X-Accel-Buffering"] == "no"
