"""What users of the earlier releases stored and wrote still works."""

import csv
import inspect
import json
import re
import runpy
import shlex
from contextlib import closing
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import typer
from helpers import ROOT, figures, still_life
from numpy.testing import assert_allclose
from ruamel.yaml import YAML
from served import Served

import tracker
from tracker.cli.app import build_app
from tracker.config.loading import load_config
from tracker.sources.demo.scenes import SCENES

RELEASED = ROOT / "tests/released"
SECOND = RELEASED / "4b7fd38"
PAGES = {
    f"{folder.name} {title}": commands
    for folder in (RELEASED, SECOND)
    for page in (folder / "commands.txt").read_text().split("\n\n")
    for title, commands in [page.split("\n", 1)]
}
each_release = pytest.mark.parametrize("release", [RELEASED, SECOND], ids=["67b9867", "4b7fd38"])


@pytest.fixture
def run(cli):
    Path("videos").symlink_to(ROOT / "videos")
    return cli


def holds(loaded, written):
    """Whether every value that was written is there, alone or as a list of one."""
    if isinstance(written, dict):
        return all(holds(loaded[key], value) for key, value in written.items())
    if isinstance(written, list) and len(written) == len(loaded):
        return all(map(holds, loaded, written))
    return loaded in (written, [written])


@pytest.mark.parametrize("path", sorted(RELEASED.rglob("*.yaml")), ids=lambda path: path.stem)
def test_a_config_opens_whole(path):
    assert holds(load_config(path).model_dump(mode="json"), YAML(typ="safe").load(path))


@each_release
def test_the_same_command_gives_the_same_columns_and_metres(run, release):
    flags = ["--colour", "orange", "--lead", 0.1, "--duration", 0.5, "--out", "ball.csv"]
    calibration = release / "calibration.yaml"
    run("run", "--source", "videos/bounce.mp4", "--calibration", calibration, *flags)
    old, new = (
        list(csv.DictReader((folder / "ball.csv").read_text().splitlines()))
        for folder in (release / "tracks", Path())
    )
    assert list(new[0])[: len(old[0])] == list(old[0])
    for then, now in zip(old, new, strict=True):
        for name in ("time", "world_x", "world_y"):
            assert float(now[name]) == pytest.approx(float(then[name]), abs=0.01)


@each_release
@pytest.mark.parametrize("name", ["ball.csv", "ball.jsonl", "ball.txt"])
def test_a_track_file_is_scored(run, name, release):
    Path("truth.txt").write_text(
        "".join(Path("videos/bounce.txt").read_text().splitlines(True)[:15])
    )
    assert figures(run("eval", release / "tracks" / name, "truth.txt").out)["rms_px"]["value"] < 1


@pytest.mark.parametrize("page", PAGES)
def test_the_manual_s_commands_succeed(run, page):
    for line in PAGES[page].replace("\\\n", " ").splitlines():
        assert run(*shlex.split(line)[1:]).code == 0


@pytest.fixture
def printed(run, capsys):
    """Runs one of the manual's programs, and gives the numbers that it prints, in rows."""

    def numbers(name, columns, release=RELEASED):
        runpy.run_path(str(release / "programs" / f"{name}.py"), run_name="__main__")
        words = re.findall(r"-?\d+\.?\d*(?:e[-+]\d+)?", capsys.readouterr().out)
        return np.array(words, float).reshape(-1, columns)

    return numbers


def centres(scene, frames):
    boxes = np.array([SCENES[scene].truth(frame / 30) for frame in range(frames)])
    return boxes[:, :2] + boxes[:, 2:] / 2


def test_the_readme_s_program_prints_times_places_and_covariances(printed):
    rows = printed("readme_page", 7)
    assert_allclose(rows[:, 0], np.arange(120) / 30, atol=1e-3)
    assert_allclose(rows[:, 1:3], centres("bounce", 120), atol=6)
    assert ((rows[:, [3, 6]] > 0.1) & (rows[:, [3, 6]] < 25)).all()


@each_release
def test_the_python_page_s_program_prints_places_and_leads(printed, release):
    rows, truth = printed("python_page", 3, release), centres("bounce", 123)
    assert_allclose(rows[:, :2], truth[:120], atol=6)
    assert np.median(np.abs(rows[:, 2] - truth[3:, 0])) < 3


@each_release
def test_the_many_page_s_program_prints_one_id_and_its_boxes(printed, release):
    rows = printed("many_page", 5, release)
    assert set(rows[:, 0]) == {1} and len(rows) >= 29
    assert_allclose(rows[:, 1:3] + rows[:, 3:] / 2, centres("bounce", 30)[-len(rows) :], atol=8)


@each_release
def test_a_program_with_its_own_parts_follows_the_ball(printed, release):
    assert_allclose(printed("own_parts", 3, release)[:, 1:], centres("pan", 240), atol=6)


def test_the_pan_tilt_program_aims_better_with_a_lead(printed):
    assert_allclose(printed("pan_tilt", 2), [[0, 30], [0.2, 6]], rtol=0.3)


def test_the_second_pan_tilt_program_aims_better_with_a_lead():
    mean_miss = runpy.run_path(str(SECOND / "programs/pan_tilt.py"))["mean_miss"]
    assert mean_miss(0.2) < 0.5 * mean_miss(0)


def test_a_filter_in_a_program_s_own_loop_finds_the_needle():
    assert abs(runpy.run_path(str(SECOND / "programs/needle.py"))["belief"].mean[0]) > 3.1


def test_a_table_from_boxes_keeps_its_columns_and_is_plotted(run):
    old, flags = SECOND / "tracks/boxes.csv", ["--size", "640x480", "--fps", 30, "--duration", 0.2]
    run(
        "run", "--detections", "videos/animals.txt", *flags, "--field-of-view", 60, "--out", "a.csv"
    )
    assert Path("a.csv").read_text().startswith(old.read_text().splitlines()[0])
    assert len(figures(run("plot", old, "--plot", "a.png").out)) == 4


def test_every_flag_key_and_argument_is_still_there():
    settings, commands = load_config().model_dump(), typer.main.get_command(build_app())
    for line in (SECOND / "interface.txt").read_text().splitlines():
        (kind, *path), names = (part.split() for part in line.split(":"))
        if kind == "flags":
            command = commands
            for name in path:
                command = command.commands[name]
            present = [flag for one in command.params for flag in one.opts]
        elif kind == "keys":
            present = settings[path[0]]
        else:
            present = inspect.signature(attrgetter(path[0])(tracker)).parameters
            by_place = [name for name, one in present.items() if one.kind != one.KEYWORD_ONLY]
            assert by_place[: len(names)] == names[: len(by_place)], line
        assert all(name in present for name in names), line


def test_a_client_of_the_routes_is_served(tmp_path):
    with Served("run", "--source", still_life(tmp_path / "pictures"), "--headless") as run:
        for body, place in (
            ({"colour": "green"}, (150, 120)),
            ({"point": [480, 120]}, (480, 120)),
            ({"box": [410, 300, 80, 60], "add": True}, (450, 330)),
        ):
            run.ask("/target", body)
            row = run.target_near(*place)
        first = next(csv.reader((SECOND / "tracks/ball.csv").read_text().splitlines()))
        assert list(row)[:14] == first[:14]
        assert list(run.ask("/targets")) == ["frame", "time", "targets"]
        with closing(run.open("/events")) as events:
            line = next(one for one in events if one.startswith(b"data:"))
        assert list(json.loads(line[5:])) == ["frame", "time", "targets"]
        with closing(run.open("/stream.mjpg")) as stream:
            assert "multipart/x-mixed-replace" in stream.headers["Content-Type"]
        run.ask("/settings", {"filter.name": "condensation"})
        for action in ("pause", "step", "resume", "reset"):
            run.ask("/action", {"action": action})
        assert run.ask("/frame.jpg").startswith(b"\xff\xd8") and b"<html" in run.ask("/")
        assert b"version: 1" in run.ask("/settings.yaml")
