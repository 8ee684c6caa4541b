"""However a run ends, what it wrote is whole."""

import os
import resource
import signal
import sys
from pathlib import Path

import pytest
from helpers import read_video, spawn, still_life, until

from tracker.cli.session import stopping
from tracker.engine.engine import Engine
from tracker.outputs.recorder import Recorder
from tracker.tracks.smoothing import Smoother

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
FLAGS = ("--colour", "green", "--smooth", "--out", "a.csv")


def interrupt(monkeypatch, owner, name, call=1):
    """Ctrl-C comes as that method is called for that time."""
    real, calls = getattr(owner, name), []

    def interrupted(*given):
        calls.append(1)
        if len(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return real(*given)

    monkeypatch.setattr(owner, name, interrupted)


def test_a_smoothed_run_that_is_stopped_has_a_video_as_long_as_its_rows(cli, clip, monkeypatch):
    interrupt(monkeypatch, Engine, "step", 12)
    cli("run", "--source", clip, *FLAGS, "--record", "a.mp4")
    assert Path("a.csv").read_text().count("\n") - 1 == len(read_video("a.mp4")) == 12


def test_a_video_that_is_cut_short_is_a_failure(cli, clip, monkeypatch):
    interrupt(monkeypatch, Recorder, "write", 5)
    assert "5 of 30 frames" in cli("run", "--source", clip, *FLAGS, "--record", "a.mp4", code=1).err
    assert Path("a.csv").read_text().count("\n") == 31


@pytest.mark.parametrize("quick", [True, False])
def test_a_second_ctrl_c_does_not_empty_the_table(cli, clip, monkeypatch, quick):
    monkeypatch.setattr(stopping, "_SAME_REQUEST_S", 1000 * quick)
    interrupt(monkeypatch, Engine, "step", 12)
    interrupt(monkeypatch, Smoother, "finish")
    cli("run", "--source", clip, *FLAGS)
    assert Path("a.csv").read_text().count("\n") == 13


def test_a_hang_up_ends_a_run_as_ctrl_c_does(tmp_path):
    flags = ("--colour", "green", "--serve", 0, "--events", events := tmp_path / "a.csv")
    with spawn("run", "--source", still_life(tmp_path / "still"), *flags) as process:
        until(lambda: events.exists() and "appear" in events.read_text())
        os.kill(process.pid, signal.SIGHUP)
        assert process.wait(30) == 0 and "leave" in events.read_text()


@pytest.mark.parametrize("name", ["a.csv", "-"])
def test_a_full_disk_leaves_whole_rows(clip, tmp_path, name):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    path, flags = tmp_path / "a.csv", ("--colour", "green", "--out", name, "--overwrite")
    with path.open("w") as file:
        process = spawn(
            "run", "--source", clip, *flags, cwd=tmp_path, stdout=file, preexec_fn=limit
        )
        assert "Cannot write" in process.communicate()[1] and process.returncode == 1
    assert 700 < len(text := path.read_text()) <= 1000 and text.endswith("\n")
