"""What users of the first release stored and wrote still works."""

import csv
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, figures
from numpy.testing import assert_allclose
from ruamel.yaml import YAML

from tracker.config.loading import load_config
from tracker.sources.demo.scenes import SCENES

RELEASED = ROOT / "tests/released"
PAGES = dict(page.split("\n", 1) for page in (RELEASED / "commands.txt").read_text().split("\n\n"))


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


def test_the_same_command_gives_the_same_columns_and_metres(run):
    flags = ["--colour", "orange", "--lead", 0.1, "--duration", 0.5, "--out", "ball.csv"]
    calibration = RELEASED / "calibration.yaml"
    run("run", "--source", "videos/bounce.mp4", "--calibration", calibration, *flags)
    old, new = (
        list(csv.DictReader((folder / "ball.csv").read_text().splitlines()))
        for folder in (RELEASED / "tracks", Path())
    )
    assert list(new[0])[: len(old[0])] == list(old[0])
    for then, now in zip(old, new, strict=True):
        for name in ("time", "world_x", "world_y"):
            assert float(now[name]) == pytest.approx(float(then[name]), abs=0.01)


@pytest.mark.parametrize("name", ["ball.csv", "ball.jsonl", "ball.txt"])
def test_a_track_file_is_scored(run, name):
    Path("truth.txt").write_text(
        "".join(Path("videos/bounce.txt").read_text().splitlines(True)[:15])
    )
    assert figures(run("eval", RELEASED / "tracks" / name, "truth.txt").out)["rms_px"]["value"] < 1


@pytest.mark.parametrize("page", PAGES)
def test_the_manual_s_commands_succeed(run, page):
    for line in PAGES[page].replace("\\\n", " ").splitlines():
        assert run(*shlex.split(line)[1:]).code == 0


@pytest.fixture
def printed(run, capsys):
    """Runs one of the manual's programs, and gives the numbers that it prints, in rows."""

    def numbers(name, columns):
        runpy.run_path(str(RELEASED / "programs" / f"{name}.py"), run_name="__main__")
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


def test_the_python_page_s_program_prints_places_and_leads(printed):
    rows, truth = printed("python_page", 3), centres("bounce", 123)
    assert_allclose(rows[:, :2], truth[:120], atol=6)
    assert np.median(np.abs(rows[:, 2] - truth[3:, 0])) < 3


def test_the_many_page_s_program_prints_one_id_and_its_boxes(printed):
    rows = printed("many_page", 5)
    assert set(rows[:, 0]) == {1}
    assert_allclose(rows[:, 1:3] + rows[:, 3:] / 2, centres("bounce", 30), atol=8)


def test_a_program_with_its_own_parts_follows_the_ball(printed):
    assert_allclose(printed("own_parts", 3)[:, 1:], centres("pan", 240), atol=6)


def test_the_pan_tilt_program_aims_better_with_a_lead(printed):
    assert_allclose(printed("pan_tilt", 2), [[0, 30], [0.2, 6]], rtol=0.3)
