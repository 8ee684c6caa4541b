"""Crossings, visits and counts, for paths whose events are known."""

import csv
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import figures, json_rows, rolling, write_video
from matplotlib.path import Path as Polygon

import tracker
from tracker.events.boundaries import boundaries

GATE = {"gate": (100, 240, 540, 240)}


def events_of(path, scores=0.9, label=(), **where):
    """One box of 40 x 60 along a path. It is not detected where that is NaN."""
    following, events = tracker.Tracker(settings={"source.fps": 30}, **where), []
    for place, score in zip(path, np.broadcast_to(scores, len(path)), strict=True):
        rows = [[*np.subtract(place, (20, 30)), 40, 60, score, *label]]
        events += following.update(detections=rows * bool(np.isfinite(place[0]))).events
    return [*events, *following.finish()]


def walk(start, end, frames=60):
    return np.linspace(start, end, frames + 1)


def crossings(events):
    return [one.direction for one in events if one.event == "cross"]


def test_a_crossing_has_its_moment_place_speed_direction_and_class():
    appear, cross, leave = events_of(walk((300, 118), (300, 358)), label=[2], lines=GATE)
    assert (appear.event, leave.event, leave.frame) == ("appear", "leave", 60)
    assert (cross.name, cross.direction, cross.label, cross.frame) == ("gate", "forward", 2, 31)
    assert (cross.time, cross.x, cross.y) == pytest.approx((30.5 / 30, 300, 240), abs=0.005)
    assert cross.speed == pytest.approx(120, rel=0.02)
    assert crossings(events_of(walk((300, 358), (300, 118)), lines=GATE)) == ["backward"]


@pytest.mark.parametrize(("end", "expected"), [(380, ["forward"]), (100, [])])
@pytest.mark.parametrize("seed", range(3))
def test_standing_on_the_line_counts_once_or_not_at_all(end, expected, seed):
    path = np.vstack(
        [walk((300, 100), (300, 240)), [(300, 240)] * 120, walk((300, 240), (300, end))]
    )
    assert crossings(events_of(np.random.default_rng(seed).normal(path, 3), lines=GATE)) == expected


def test_passing_beyond_the_end_is_no_crossing():
    path = np.vstack([walk((580, 100), (580, 330)), walk((580, 330), (300, 330))])
    assert crossings(events_of(path, lines=GATE)) == []


def test_a_crossing_counts_if_it_was_hidden_or_before_the_track_was_confirmed():
    hidden = walk((300, 118), (300, 358))
    hidden[22:40] = np.nan
    (cross,) = (one for one in events_of(hidden, lines=GATE) if one.event == "cross")
    assert cross.time == pytest.approx(30.5 / 30, abs=0.02)
    late = np.vstack([[(np.nan, np.nan)] * 60, walk((300, 234), (300, 474))])
    appear, cross, _ = events_of(late, 0.6, lines=GATE)
    assert appear.y > 240 and cross.time == pytest.approx(61.5 / 30, abs=0.01)


@pytest.mark.parametrize(
    "area", [(300, 240, 50), (350, 200, 250, 280), (250, 200, 250, 280, 350, 280, 350, 200)]
)
def test_a_zone_is_entered_and_left_at_its_edges_even_within_one_gap(area):
    for hidden in (slice(0), slice(22, 39)):
        path = walk((60, 240), (540, 240))
        path[hidden] = np.nan
        _, enter, leave, _ = events_of(path, zones={"a": area})
        assert (enter.event, leave.event) == ("enter", "exit")
        assert (enter.x, leave.x) == pytest.approx((250, 350), abs=0.5)


@pytest.mark.parametrize("seed", range(4))
def test_every_enter_has_its_exit_and_every_appear_its_leave(seed):
    rng = np.random.default_rng(seed)
    places, speeds = rng.uniform(50, 400, (5, 2)), np.zeros((5, 2))
    zones = {"a": (100, 100, 300, 300), "b": (250, 250, 90)}
    following, open_, entered = (
        tracker.Tracker(settings={"source.fps": 10}, zones=zones),
        Counter(),
        0,
    )
    for frame in range(150):
        speeds += rng.normal(0, 1, (5, 2)) - 0.002 * (places - 230)
        places += speeds
        shown = places[(frame // 25 + np.arange(5)) % 4 > 0]
        step = following.update(detections=np.c_[shown, np.full((len(shown), 2), 30)])
        for one in step.events + (following.finish() if frame == 149 else ()):
            open_[one.id, one.name] += 1 if one.event in ("appear", "enter") else -1
            entered += one.event == "enter"
            assert 0 <= open_[one.id, one.name] <= open_[one.id, None] <= 1
        inside = sum(count for (_, name), count in open_.items() if name == "a")
        assert frame == 149 or step.counts["a"]["occupancy"] == inside
    assert entered > 5 and not +open_


def test_a_polygon_s_inside_is_matplotlib_s():
    rng = np.random.default_rng(0)
    turns = np.sort(rng.uniform(0, 2 * np.pi, 9))
    corners = rng.uniform(20, 100, (9, 1)) * np.c_[np.cos(turns), np.sin(turns)]
    places = rng.uniform(-100, 100, (500, 2))
    for outline in corners, corners[::-1]:
        (zone,) = boundaries({}, {"a": outline.ravel()})
        assert ((zone.distances(places)[0] > 0) == Polygon(outline).contains_points(places)).all()


FLAGS = ("--line", "=Door, A=100,0,100,240", "--zone", "Mat=120,90,220,160")


@pytest.mark.parametrize("how", ["--colour green", "--box 28,88,24,24 --smooth", "--marks m.csv"])
def test_run_plot_and_python_agree(cli, clip, how):
    Path("m.csv").write_text("frame,id,x,y,width,height\n10,1,80,110,24,24\n")
    outputs = ("--out", "a.csv", "--events", "run.csv", "--events", "-")
    outcome = cli("run", "--source", clip, *how.split(), *FLAGS, *outputs)
    events = json_rows(outcome.out)
    assert [one["event"] for one in events] == ["appear", "cross", "enter", "exit", "leave"]
    assert [one["time"] for one in events[1:3]] == pytest.approx([0.5, 2 / 3], abs=0.02)
    assert "=Door, A: 0 forward, 1 backward" in outcome.err
    assert [*csv.DictReader(Path("run.csv").read_text().splitlines())][1]["name"] == "'=Door, A"
    cli("plot", "a.csv", *FLAGS, "--events", "plot.jsonl")
    again = json_rows(Path("plot.jsonl").read_text())
    assert [(one["event"], pytest.approx(one["time"], abs=1e-3)) for one in again] == [
        (one["event"], one["time"]) for one in events
    ]
    last = [*tracker.track(clip, colour="green", lines={"a": [(100, 0), (100, 240)]})][-1]
    assert last.counts == {"a": {"forward": 0, "backward": 1}} and last.events[-1].event == "leave"


def test_a_config_has_lines_and_a_calibration_gives_metres_a_second(cli, clip):
    Path("a.yaml").write_text(
        "lines:\n  Front-Door.1: [100, 240, 100, 0]\n"
        "calibration:\n  homography: [[0.01, 0, 0], [0, 0.01, 0], [0, 0, 1]]\n"
    )
    flags = ("--config", "a.yaml", "--colour", "green", "--events", "-")
    cross = json_rows(cli("run", "--source", clip, *flags).out)[1]
    assert (cross["name"], cross["direction"]) == ("Front-Door.1", "forward")
    assert cross["speed"] == pytest.approx(0.3 * np.hypot(4, 1), rel=0.03)


def test_a_batch_has_events_for_each_video_and_counts_in_its_summary(cli):
    write_video("a.mp4", rolling())
    cli("batch", "a.mp4", "--colour", "green", "--line", "gate=100,240,100,0", "--out", "all")
    (row,) = csv.DictReader(Path("all/summary.csv").read_text().splitlines())
    assert (row["gate_forward"], row["gate_backward"]) == ("1", "0")
    assert Path("all/a.mp4.events.csv").read_text().count("\n") == 4


@pytest.mark.parametrize("area", ["5,0,2", "7,-1,3,1", "3,-1,7,-1,7,1,3,1"])
def test_time_in_a_zone_is_its_width_over_the_speed(cli, area):
    times = np.arange(2001) / 100
    table = np.c_[times, 10 - np.abs(times - 10), 0 * times]
    np.savetxt("a.csv", table, "%.3f", ",", header="time,x,y", comments="")
    Path("a.png").touch()
    found = figures(cli("plot", "a.csv", "--zone", f"mid={area}").out)["1"]
    assert (found["time_in_mid_s"], found["visits_to_mid"]) == (pytest.approx(8, abs=0.03), 2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--line 1,2,3,4", "NAME=NUMBERS"),
        ("--line a=1,2,3", "--line a: expected its two ends"),
        ("--line a=1,nan,3,4", "X1,Y1,X2,Y2"),
        ("--line a=5,5,5,5", "the same point"),
        ("--line a=400,0,400,240", "outside the 320x240 frame"),
        ("--line a=0,0,9,9 --line a=1,1,9,9", "same name"),
        *((f"--zone a={one}", "not an area") for one in ("1,2", "1,2,0", "1,1,1,5", "0,0,1,1,2,2")),
        ("--zone a=900,900,20", "outside"),
        ("--events a.txt", ".csv, .jsonl"),
        ("--events mqtt://me:secret@localhost", "/TOPIC"),
        ("--out mqtt://me:secret@localhost/a/#", "no + or #"),
        ("--events tcp://me:secret@localhost/a", "mqtt"),
    ],
)
def test_what_is_malformed_is_explained(cli, clip, flags, words):
    error = cli("run", "--source", clip, *flags.split(), code=2).err
    assert words in error and "secret" not in error
