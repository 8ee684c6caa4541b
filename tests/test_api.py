import runpy

import numpy as np
import pytest
from helpers import ROOT, json_rows, rolling

import tracker
from tracker.sources.demo.scenes import SCENES


def ball(time):
    return np.add(SCENES["pan"].truth(time)[:2], 16)


def test_the_worked_example_follows_the_ball(capsys):
    runpy.run_path(str(ROOT / "examples/own_parts.py"), run_name="__main__")
    rows = np.loadtxt(capsys.readouterr().out.splitlines())
    assert len(rows) == 240 and max(np.hypot(*(row[1:] - ball(row[0]))) for row in rows) < 5


def test_the_same_parts_load_through_entry_points(cli, tmp_path, monkeypatch):
    info = tmp_path / "own-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: own\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[tracker.detectors]\nwarmest = own_parts:WarmestSpot\n"
        "[tracker.models]\ncoasting = own_parts:Coasting\n"
        "[tracker.filters]\nfixed-gain = own_parts:FixedGain\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    flags = "run --source demo:pan --duration 1 --out - --model coasting --filter fixed-gain"
    flags += " --set detector.use=warmest --set"
    last = json_rows(cli(*flags.split(), "model.options.seconds=5").out)[-1]
    assert (last["x"], last["y"]) == pytest.approx(ball(last["time"]), abs=4)
    assert "secs" in cli(*flags.split(), "model.options.secs=5", code=2).err


def test_every_public_name_resolves_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in tracker.__all__:
        assert getattr(tracker, name).__name__ == name and f"`{name}" in manual


@pytest.mark.parametrize(
    "call",
    [
        lambda one: one.update(rolling(1)[0] / 255),
        lambda one: one.update(np.zeros((0, 0, 3), np.uint8)),
        lambda one: one.update(rolling(1)[0], float("nan")),
        lambda one: one.update(detections=[tracker.Detection([1, np.nan], np.eye(2))]),
        lambda one: one.update(detections=[tracker.Detection([1, 2], np.zeros((2, 2)))]),
        lambda one: one.update(detections=[tracker.Detection([1, 2, 3], np.eye(2))]),
        lambda one: one.update(detections=[[1, 2, 3, 4, 95]]),
        lambda one: tracker.track("demo", colour="gren"),
        lambda one: tracker.Tracker(model=object()),
    ],
)
def test_bad_arguments_raise_our_error(call):
    with pytest.raises(tracker.TrackerError):
        call(tracker.Tracker(colour="green"))


def test_a_frame_past_the_limit_is_refused():
    with pytest.raises(tracker.TrackerError, match="16384"):
        tracker.Tracker().update(np.zeros((2, 20_000), np.uint8))


def test_targets_past_the_limit_are_left_out_with_a_warning(caplog):
    points = 200.0 * np.indices((101, 100)).reshape(2, -1).T
    assert len(tracker.Tracker().update(detections=points).targets) == 10_000
    assert "More than 10000" in caplog.text
