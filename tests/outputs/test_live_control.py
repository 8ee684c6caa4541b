import os
import socket
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import json_rows, read_video, rolling
from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer

from tracker import TrackerError
from tracker.config.loading import load_config
from tracker.core.frame import Frame
from tracker.display.beliefs import samples
from tracker.display.keys import WindowView
from tracker.engine.commands import Choose, FinishMarks
from tracker.engine.controller import Controller
from tracker.engine.engine import Engine
from tracker.outputs.pipe import NonBlockingPipe
from tracker.outputs.rows import FIELDS


def test_a_real_osc_server_receives_each_target(cli, clip):
    received, dispatcher = [], Dispatcher()
    dispatcher.set_default_handler(lambda *message: received.append(message))
    with BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher) as server:
        flags = [
            "--lead",
            0.1,
            "--duration",
            0.1,
            "--out",
            "-",
            "--out",
            f"osc://127.0.0.1:{server.server_address[1]}",
        ]
        last = json_rows(cli("run", "--source", clip, "--colour", "green", *flags).out)[-1]
        server.timeout = 5
        for _ in range(10):
            server.handle_request()
    frame, target, lead = received[-3:]
    appeared = next(one for one in received if one[0] == "/tracker/event")
    assert appeared[1:7] == (0, 0, 1, "appear", "", "") and appeared[7] == pytest.approx(40, abs=1)
    assert frame == pytest.approx(("/tracker/frame", 2, 2 / 30, 1))
    assert target == pytest.approx(("/tracker/target", *(last[name] for name in FIELDS)))
    assert lead[:4] == pytest.approx(("/tracker/lead", 1, last["lead_x"], last["lead_y"]))


def test_a_listener_that_never_reads_stalls_nothing(cli, clip):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        deaf.bind(("127.0.0.1", 0))
        result = cli(
            "run",
            "--source",
            clip,
            "--colour",
            "green",
            "--out",
            f"osc://127.0.0.1:{deaf.getsockname()[1]}",
        )
    assert "30 frames" in result.err
    assert "HOST:PORT" in cli("run", "--source", clip, "--out", "osc://127.0.0.1", code=2).err


def test_a_slow_pipe_drops_old_rows_whole_and_keeps_the_newest():
    reading, writing = os.pipe()
    pipe = NonBlockingPipe(writing)
    for index in range(5000):  # Far more than a pipe holds: a blocking write would hang here.
        pipe.write(f"{index:0200}\n")
        pipe.flush()
    with os.fdopen(reading) as reader:
        lines = list(iter(reader.readline, f"{4999:0200}\n"))
    pipe.close()
    os.close(writing)
    assert len(lines) < 1000 and {len(line) for line in lines} == {201}


def test_a_saved_live_run_replays_to_the_same_rows(cli, camera):
    common = ["--colour", "green", "--filter", "condensation", "--out", "-"]
    live = cli("run", "--source", 0, "--duration", 0.5, "--save-raw", "raw.mp4", *common).out
    assert cli("run", "--source", "raw.mp4", *common).out == live and len(json_rows(live)) > 3
    assert (read_video("raw.mp4")[0][1][1:] == camera.picture[1:]).all()


def test_keys_change_noise_and_particles_and_save_a_learned_colour(cli, clip):
    images = rolling()
    engine = Engine(load_config(), Frame(0, 0, images[0]))
    controller = Controller(engine.config, SimpleNamespace(controls=None), engine)
    controller.apply(Choose((41.0, 101.0)))
    keys = WindowView(None, controller)
    before = [engine.step(Frame(k, k / 30, images[k])) for k in range(10)][-1].targets[0]
    for key in "f]]-":
        keys.press(key)
    after = engine.step(Frame(10, 10 / 30, images[10])).targets[0]
    assert after.id == before.id and len(samples(after).points) == 1000
    assert np.hypot(*(after.velocity - (120, 30))) < 60
    keys.press("w")
    saved = load_config("tracker-001.yaml")
    assert (saved.filter.name, saved.model.noise_scale, saved.target.box) == ("condensation", 4, ())
    last = json_rows(
        cli("run", "--source", clip, "--config", "tracker-001.yaml", "--out", "-").out
    )[-1]
    assert (last["x"], last["y"]) == pytest.approx((156, 129), abs=1.5)


def test_with_nothing_moving_one_line_says_what_to_do():
    images = rolling()
    engine = Engine(load_config(), Frame(0, 0, images[0]))
    controller, notices = Controller(engine.config, None, engine), []
    for k, image in enumerate([images[0]] * 60 + images):
        engine.step(Frame(k, k / 30, image))
        notices.append(controller.notice)
    assert [one.startswith("Nothing moves") for one in notices[10::49]] == [False, True]
    assert notices[-1].startswith("Drag a box")


def test_marks_outlast_a_refusal_and_give_way_to_a_box():
    engine = Engine(load_config("contour"), Frame(0, 0, rolling(1)[0]))
    controller = Controller(engine.config, None, engine)
    controller.apply(Choose((30.0, 90.0)))
    for refused in (Choose((9000.0, 50.0)), FinishMarks()):
        with pytest.raises(TrackerError):
            controller.apply(refused)
    assert controller.marks == ((30, 90),)
    controller.apply(Choose((26.0, 86.0, 28.0, 28.0)))
    assert controller.marks == () and not controller.notice
