"""Runs the manual. Blocks marked `sh` or `python` run; a `console` one says what it needs."""

import ast
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, figures

from tracker.sources.demo.beetles import BeetleScene

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def run_page(cli):
    def run(page):
        Path("videos").symlink_to(ROOT / "videos")
        printed, names = [], {}
        for kind, block in re.findall(
            r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8")
        ):
            assert kind in ("python", "sh", "text", "toml", "yaml") or block.startswith("# Needs ")
            if kind == "python":
                exec(block, names)
            for line in block.replace("\\\n", " ").splitlines() if kind == "sh" else ():
                program, *arguments = shlex.split(line, comments=True)
                if program == "python":
                    command = [sys.executable, ROOT / arguments[0], *arguments[1:]]
                    subprocess.run(command, check=True, capture_output=True)
                else:
                    assert program == "tracker"
                    printed.append(cli(*arguments).out)
        return printed

    return run


@pytest.mark.parametrize(
    "page", [one for one in PAGES if one.stem != "recipes"], ids=lambda one: one.stem
)
def test_every_command_runs_and_every_link_leads_somewhere(run_page, page):
    run_page(page)
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link
    for link, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / link if link else page).read_text(encoding="utf-8")
        headings = re.findall(r"(?m)^#+ (.*)", text.lower())
        assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


def test_the_recipes_measure_g_an_angle_diffusion_and_each_animal_s_travel(run_page):
    tables = [
        figures(part)
        for text in run_page(ROOT / "docs/recipes.md")
        for part in text.split("\n\n")
        if part
    ]
    _, throw, _, knee, beads, animals = tables
    assert (knee["angle_1_2_3_deg"]["least"], knee["angle_1_2_3_deg"]["most"]) == pytest.approx(
        (100, 170), abs=0.2
    )
    assert knee["angle_1_2_3_deg"]["sd"] < 0.1
    assert beads["diffusion_m2/s"]["value"] == pytest.approx(8e-13, rel=0.08, abs=0)
    assert throw["acceleration_m/s2"]["value"] == pytest.approx(9.81, rel=0.01)
    paths = np.array([BeetleScene().places(frame / 30) for frame in range(300)])
    paths = (paths - (320, 240)) * 0.09 / 400
    distances = np.linalg.norm(np.diff(paths, axis=0), axis=2).sum(axis=0)
    stays = (np.linalg.norm(paths, axis=2) < 0.02).sum(axis=0) / 30
    found = sorted((one["distance_m"], one["time_in_centre_s"]) for one in animals.values())
    for (distance, stay), true in zip(
        found, sorted(zip(distances, stays, strict=True)), strict=True
    ):
        assert (distance, stay) == (
            pytest.approx(true[0], rel=0.03),
            pytest.approx(true[1], abs=0.1),
        )


def test_a_lead_cancels_the_servos_delay():
    mean_miss = runpy.run_path(str(ROOT / "examples/pan_tilt.py"))["mean_miss"]
    assert mean_miss(0.2) < 0.5 * mean_miss(0)


def test_every_picture_is_small_and_shown():
    pictures = list((ROOT / "docs/pictures").iterdir())
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [one.name for one in pictures if f"pictures/{one.name}" not in manual] == []
    assert sum(one.stat().st_size for one in pictures) < 1.5e6


def test_the_config_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


def test_the_demo_clips_are_small_and_match_their_truth(cli):
    assert sum(path.stat().st_size for path in (ROOT / "videos").iterdir()) < 3e6
    cli("run", "--source", ROOT / "videos/pan.mp4", "--colour", "orange", "--out", "a.csv")
    table = figures(cli("eval", "a.csv", ROOT / "videos/pan.txt").out)
    assert table["rms_px"]["value"] < 1 and table["in_3sigma"]["value"] > 0.98


@pytest.mark.parametrize("script", sorted(ROOT.glob("benchmarks/*.py")), ids=lambda one: one.stem)
def test_what_a_benchmark_imports_of_the_tracker_exists(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "tracker":
            module = __import__(node.module, fromlist=[one.name for one in node.names])
            assert [one.name for one in node.names if not hasattr(module, one.name)] == []
