"""Drives the real window on a virtual screen."""

import json
import os
import shutil
import subprocess

import cv2
import numpy as np
import pytest
from helpers import rolling, spawn, still_life, until, write_video

from tracker.config.loading import load_config
from tracker.display.window import Window, key_name, why_no_window

TOOLS = ("Xvfb", "xdotool", "openbox", "wmctrl")
needs_screen = pytest.mark.skipif(
    not all(map(shutil.which, TOOLS)), reason=f"the window tests need {', '.join(TOOLS)}"
)


@pytest.fixture
def screen():
    arguments = ["Xvfb", "-displayfd", "1", "-screen", "0", "1024x768x24", "-nolisten", "tcp"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        environment = os.environ | {"DISPLAY": f":{int(server.stdout.readline())}"}
        with subprocess.Popen("openbox", env=environment, stderr=subprocess.DEVNULL) as manager:
            until(
                lambda: (
                    not subprocess.run(
                        ["wmctrl", "-m"], env=environment, capture_output=True
                    ).returncode
                )
            )
            yield environment
            manager.terminate()
        server.terminate()


class Desktop:
    def __init__(self, environment):
        self.environment = environment

    def find_window(self):
        self.window = until(lambda: self.tool("wmctrl", "-l")).split()[0]
        self.tool("xdotool", "windowactivate", "--sync", self.window)

    def tool(self, *arguments):
        return subprocess.run(
            list(map(str, arguments)), env=self.environment, capture_output=True, text=True
        ).stdout

    def press(self, key):
        self.tool("xdotool", "key", key, "sleep", 0.25)  # OpenCV keeps only the last key pressed.

    def drag(self, start, end):
        for place, action in ((start, "mousedown"), (end, "mouseup")):
            self.tool(
                "xdotool", "mousemove", "--window", self.window, *place, "sleep", 0.2, action, 1
            )


class App(Desktop):
    def __init__(self, folder, environment, *flags):
        super().__init__(environment)
        self.folder = folder
        still_life(folder / "in")
        flags = ["--source", "in", "--colour", "green", "--out", "rows.jsonl", *flags]
        self.process = spawn("run", *flags, cwd=folder, env=environment)
        until(lambda: len(self.rows()) > 5)
        self.find_window()

    def rows(self):
        path = self.folder / "rows.jsonl"
        return (
            [json.loads(line) for line in path.read_text().split("\n")[:-1]]
            if path.exists()
            else []
        )

    def wait_near(self, x, y):
        return until(lambda: np.hypot((row := self.rows()[-1])["x"] - x, row["y"] - y) < 6 and row)

    def screenshot(self):
        path = self.folder / f"tracker-{len(list(self.folder.glob('*.png'))) + 1:03}.png"
        self.press("s")
        until(lambda: path.exists() and path.read_bytes()[-8:-4] == b"IEND")
        return cv2.imread(str(path))

    def finish(self):
        errors = self.process.communicate(timeout=30)[1]
        assert self.process.returncode == 0 and "Traceback" not in errors, errors


@pytest.fixture
def app(screen, tmp_path):
    started = App(tmp_path, screen)
    yield started
    started.process.kill()
    started.process.wait()


@needs_screen
def test_click_drag_mirror_and_reset_choose_targets(app):
    app.drag((480, 120), (480, 120))
    app.wait_near(480, 120)
    app.drag((410, 300), (490, 360))
    assert app.wait_near(450, 330)["width"] == pytest.approx(80, abs=10)
    app.press("r")
    app.wait_near(150, 120)
    app.press("m")
    app.drag((160, 120), (160, 120))
    app.wait_near(480, 120)
    app.tool("wmctrl", "-i", "-c", app.window)
    app.finish()


@needs_screen
def test_keys_switch_filter_pause_step_and_toggle_layers(app):
    app.press("f")
    until(lambda: app.rows()[-1]["vx"] != 0)
    assert app.wait_near(150, 120)["id"] == 1
    app.press("space")
    full, count = app.screenshot(), len(app.rows())
    app.press("n")
    until(lambda: len(app.rows()) > count)
    for key in "12347":
        app.press(key)
    bare = app.screenshot()
    assert len(app.rows()) == count + 1
    source = cv2.imread(str(app.folder / "in/0.bmp"))
    assert (bare[:440] == source[:440]).all() and (full[:440] != source[:440]).any()
    app.press("q")
    app.finish()


@needs_screen
def test_clicked_points_start_an_outline(screen, tmp_path):
    app = App(tmp_path, screen, "--config", "contour", "--box", "410,300,80,60")
    try:
        for point in ((130, 120), (150, 100), (170, 120), (150, 140)):
            app.drag(point, point)
        app.press("Return")
        # Nothing lies under the outline to hold it there, so the newest row may have moved on.
        near = until(
            lambda: [one for one in app.rows() if np.hypot(one["x"] - 150, one["y"] - 120) < 6]
        )
        assert "control_x0" in near[0]
    finally:
        app.process.terminate()
    app.finish()


@needs_screen
def test_calibration_by_clicking(screen, tmp_path):
    flags = ["--source", "demo", "--length", 2, "--out", "c.yaml"]
    with spawn("calibrate", *flags, cwd=tmp_path, env=screen) as process:
        desktop = Desktop(screen)
        desktop.find_window()
        for point in ((100, 200), (500, 200), (300, 300)):
            desktop.drag(point, point)
        assert process.wait(30) == 0
    homography = np.array(load_config(tmp_path / "c.yaml").calibration.homography)
    assert homography @ (400, 100, 1) == pytest.approx((0.5, 1, 1), abs=0.02)


def test_a_headless_wheel_is_explained(monkeypatch):
    monkeypatch.setattr(cv2, "getBuildInformation", lambda: "  GUI:     NONE\n")
    assert "opencv-python-headless" in why_no_window()


@pytest.mark.parametrize(
    ("answers", "closed"), [([-1, -1], False), ([0, 1], False), ([1, 0], True), ([1, -1], True)]
)
def test_a_back_end_that_cannot_tell_is_not_taken_for_a_closed_window(monkeypatch, answers, closed):
    replies, window = iter(answers), Window()
    monkeypatch.setattr(cv2, "getWindowProperty", lambda *_: next(replies))
    assert [window.closed, window.closed] == [False, closed]


@needs_screen
def test_a_redrawn_target_keeps_its_id_and_a_right_click_removes_it(app):
    app.drag((125, 95), (175, 145))
    assert until(lambda: (row := app.rows()[-1])["width"] > 45 and row)["id"] == 1
    app.tool("xdotool", "keydown", "ctrl")
    app.drag((410, 300), (490, 360))
    app.tool("xdotool", "keyup", "ctrl")
    assert app.wait_near(450, 330)["id"] == 1
    app.tool("xdotool", "click", 3, "sleep", 1)
    count = len(app.rows())
    app.press("h")
    assert len(app.rows()) == count
    app.press("q")
    app.finish()


@needs_screen
def test_the_window_holds_the_last_frame_unless_an_output_was_asked_for(screen, tmp_path):
    flags = ["run", "--source", write_video(tmp_path / "a.mp4", rolling(10))]
    assert spawn(*flags, "--out", tmp_path / "a.csv", env=screen).wait(30) == 0
    process, desktop = spawn(*flags, env=screen), Desktop(screen)
    try:
        assert any("doubtful" in line for line in process.stderr)
        desktop.find_window()
        desktop.press("h")
        assert process.poll() is None
        desktop.press("q")
        assert process.wait(30) == 0
    finally:
        process.kill()


@needs_screen
def test_keys_that_are_no_letters_do_not_pass_for_them(app):
    for key in ("Left", "End", "Right", "space"):
        app.press(key)
    app.tool("xdotool", "mousemove", "--window", app.window, 426, 318, "keydown", "ctrl")
    app.tool("xdotool", "sleep", 0.2, "click", 1, "sleep", 0.2, "keyup", "ctrl")
    assert until(lambda: app.rows()[-1]["width"] == 0) and not [*app.folder.glob("tracker-*")]
    app.press("Escape")
    assert app.process.wait(30) == 0


def test_key_codes_of_other_systems():
    codes = {0x100071: "q", 0x250000: "", 0x270000: "n", 0xF702: "", 0x10FF51: "", 13: "\r", -1: ""}
    assert {code: key_name(code) for code in codes} == codes
