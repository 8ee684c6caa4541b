"""Marks that choose the targets."""

import subprocess
from collections import deque

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from helpers import GREEN, RED, json_rows, spawn, sprite, wall, with_ball, with_sprite, write_video
from numpy.testing import assert_allclose

import tracker
from tracker.config.loading import load_config
from tracker.engine.sources import open_source
from tracker.marks.filling import filled
from tracker.marks.path import Sightings
from tracker.marks.solver import Solver
from tracker.marks.table import marks_from, marks_text, read_marks
from tracker.models.kinematic import Kinematic
from tracker.sources.recording import Recording

PATH = np.array([(40 + 3 * k, 120 + 30 * np.sin(k / 12)) for k in range(80)])


def film(path, look=lambda k: sprite(), pillar=None):
    images = [with_sprite(wall(), place, look(k)) for k, place in enumerate(PATH)]
    for image in images if pillar else ():
        image[:, pillar] = wall(seed=3)[:, pillar] // 2
    return write_video(path, images)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return film(tmp_path_factory.mktemp("marks") / "a.mp4")


def boxed(*frames):
    return [(frame, 1, *PATH[frame], 40, 40) for frame in frames]


def rows(video, marks, **options):
    steps = list(tracker.track(video, marks=marks, **options))
    assert [step.frame for step in steps] == [*range(len(PATH))]
    return [one for step in steps for one in step.targets]


def errors(targets):
    return np.hypot(*(np.array([one.position for one in targets]) - PATH).T)


@pytest.mark.parametrize("size", [(40, 40), ()], ids=["box", "point"])
def test_one_late_mark_gives_the_whole_path_under_its_own_id(clip, size):
    found = rows(clip, [(60, 7, *PATH[60], *size)])
    assert errors(found).max() < 3 and {one.id for one in found} == {7}
    assert [one.marked for one in found] == [k == 60 for k in range(80)]
    assert_allclose([one.size for one in found], np.full((80, 2), 40 if size else 0), atol=6)
    assert_allclose([one.velocity[0] for one in found[5:-5]], 90, atol=25)


def test_the_path_goes_through_a_mark_and_soon_returns(clip):
    found = rows(clip, [*boxed(0), (40, 1, *(PATH[40] + 6), 30, 44)])
    assert_allclose([*found[40].position, *found[40].size], [*(PATH[40] + 6), 30, 44])
    assert found[40].confidence == 1 and errors(found)[:15].max() < 3


def test_a_change_of_look_is_tracked_from_both_ends(tmp_path):
    def look(k):
        return (
            sprite() // 3 + np.uint8([0, 0, 170])
            if k < 40
            else sprite(seed=9) // 3 + np.uint8([170, 90, 0])
        )

    video = film(tmp_path / "a.mp4", look, slice(135, 185))
    alone, both = rows(video, boxed(0)), rows(video, boxed(0, 79))
    assert max(one.confidence for one in alone[60:]) < 0.5 or errors(alone)[60:].max() < 5
    assert errors(both).max() < 40 and np.delete(errors(both), range(27, 55)).max() < 3


def test_a_mark_on_a_hidden_target_spoils_nothing_and_the_gap_is_honest(tmp_path):
    video = film(tmp_path / "a.mp4", pillar=slice(125, 195))
    before, after = rows(video, boxed(0)), rows(video, boxed(0, 40))
    assert (errors(after) < 12).sum() >= max((errors(before) < 12).sum() - 3, 60)
    assert errors(after)[65:].max() < 4
    misses = np.array([one.position for one in before]) - PATH
    inside = [
        miss @ np.linalg.solve(one.covariance, miss) < 9
        for miss, one in zip(misses, before, strict=True)
    ]
    assert np.mean(inside) > 0.85 and before[40].confidence < 0.5 < before[10].confidence


def test_an_id_is_lost_from_a_mark_without_a_place_until_its_next_mark(clip):
    found = rows(clip, [*boxed(5, 50), (30, 1, None, None)])
    assert [one.status == "lost" for one in found] == [30 <= k < 50 for k in range(80)]
    assert found[30].marked and max(one.confidence for one in found[30:50]) == 0
    assert np.delete(errors(found), range(30, 50)).max() < 3


def test_a_mark_says_which_thing_of_a_colour_is_meant_and_other_colours_go_on(tmp_path):
    images = [
        with_ball(
            with_ball(with_ball(wall(), place, radius=9), (270, 30), GREEN, 22), (40, 210), RED
        )
        for place in PATH
    ]
    video = write_video(tmp_path / "a.mp4", images)
    found = rows(video, [(50, 1, *PATH[50])], colour=["green", "red"])
    assert errors(found[::2]).max() < 2
    assert_allclose([one.position for one in found[1::2]], np.full((80, 2), (40, 210)), atol=2)


def test_a_changed_mark_costs_only_its_neighbourhood_and_gives_the_rows_of_a_fresh_run(clip):
    config, changed = load_config(flags={"source": str(clip)}), boxed(0, 20, 40, 62, 79)
    with open_source(config) as source:
        solver = Solver(config, Recording(source, source.frames()))
        deque(solver.solve(marks_from(boxed(0, 20, 40, 60, 79))))
        tracked = {one.frame for one in solver.solve(marks_from(changed))}
        assert tracked and min(tracked) >= 40
        assert not [*solver.solve(marks_from(boxed(0, 20, 40, 60, 79)))]
        deque(solver.solve(marks_from(changed)))
    fresh = rows(clip, changed[::-1])
    assert [one.box for one in fresh] == [solver.tracks[1][k].box for k in range(80)]


def test_filling_is_filterpys_smoother():
    model, frames = Kinematic(1, 900.0, np.array([1e3, 300.0])), np.r_[0:10, 20:30]
    boxes, ones = np.c_[PATH[frames], np.full((20, 2), 40)], np.ones(20)
    found = Sightings(frames, boxes, np.ones((20, 2)), np.full((20, 2), 1e-9), ones, ones > 0, ones)
    ours = filled(1, found, range(30), np.arange(30) / 10, model, 1.0, np.array([320, 240]))
    peer, step = KalmanFilter(4, 2), model.transition(0.1)
    peer.x, peer.P = np.r_[PATH[0], 0, 0], np.diag([1e6, 1e6, 9e4, 9e4])
    peer.F, peer.Q, peer.H = step.matrix, step.noise, np.eye(2, 4)
    places = [PATH[k] if k in frames else None for k in range(30)]
    means, covariances = peer.rts_smoother(*peer.batch_filter(places, update_first=True)[:2])[:2]
    assert_allclose([ours[k].position for k in range(30)], means[:, :2], atol=1e-2)
    assert_allclose(ours[15].covariance, covariances[15, :2, :2], rtol=1e-3, atol=1e-6)
    assert ours[15].status == "coasting"


FORMS = [
    "frame,id,x,y,width,height\n3,1,10.5,20,8,6\n9,1,,,,\n4,2,1,2,,\n",
    "\ufeffX;Y;Frame;ID;W;H\r\n10,5;20;3;1;8;6\r\n;;9;1;;\r\n;;;;;\r\n1;2;4;2;0;0\r\n",
    "3,1,10.5,20,8,6\n9,1\n4,2,1,2\n3,1,10.5,20,8,6\n",
    "frame,time,id,status,x,y,width,height,vx\n4,.1,2,tracking,1,2,0,0,5\n3,0,1,lost,10.5,20,8,6,1\n"
    "9,1,1,,NA,NA,,,\n",
]


@pytest.mark.parametrize("text", FORMS)
def test_marks_read_alike_however_they_were_saved(text, tmp_path):
    (path := tmp_path / "marks.csv").write_text(text, "utf-8", newline="")
    marks = read_marks(path)
    assert marks == marks_from([(3, 1, 10.5, 20, 8, 6), (4, 2, 1, 2), (9, 1, None, None)])
    assert read_marks(path, marks_text(marks)) == marks


@pytest.mark.parametrize(
    "line, message",
    [
        ("80,1,5,5", "line 3: there is no frame 80.*ends at frame 79"),
        ("-1,1,5,5", "line 3: the frame must"),
        ("2.5,1,5,5", "line 3: the frame must"),
        ("2,0,5,5", "line 3: the id must"),
        ("2,1,5,", "line 3: give both x and y"),
        ("2,1,five,5", "line 3: 'five' is not a number"),
        ("2,1,400,5", "line 3: 400,5 lies outside the 320x240 frame"),
        ("0,1,90,90", "line 3: id 1 has another mark in frame 0.*line 2"),
        ("0,1,,", "line 3: id 1 has another mark"),
        ("0,2,40,120", "line 3: id 1 is marked at this very place"),
    ],
)
def test_a_wrong_mark_is_named_by_its_line(clip, tmp_path, line, message):
    (path := tmp_path / "marks.csv").write_text(f"frame,id,x,y\n0,1,40,120\n{line}\n")
    with pytest.raises(tracker.TrackerError, match=message):
        list(tracker.track(clip, marks=path))


def run(*flags):
    process = spawn("run", "--headless", *flags, stdin=subprocess.DEVNULL)
    return *process.communicate(), process.returncode


def test_the_command_marks_its_rows_and_says_where_it_doubts(tmp_path):
    video = film(tmp_path / "a.mp4", pillar=slice(125, 195))
    (marks := tmp_path / "marks.csv").write_text(marks_text(marks_from(boxed(70))))
    out, said, _ = run("--source", video, "--marks", marks, "--out", "-", "--lead", 0.1)
    found = json_rows(out)
    assert [one["marked"] for one in found] == [int(k == 70) for k in range(80)]
    assert found[60]["lead_x"] == pytest.approx(PATH[63, 0], abs=4)
    for text in (said, run("--source", video, "--box", "20,100,40,40")[1]):
        first, last = map(
            int, text.split("id 1 in frames ")[1].replace(",", ".").split(".")[0].split("-")
        )
        assert 20 < first < 40 < last < 65


def test_marks_refuse_a_camera_and_are_never_overwritten(clip, tmp_path):
    (marks := tmp_path / "marks.csv").write_text("frame,id,x,y\n500,1,40,120\n")
    (old := tmp_path / "old.csv").write_text("kept")
    for flags, message in (
        ([], "line 2: marks need a recording"),
        (["--source", clip, "--out", marks, "--overwrite"], "is an input"),
        (["--source", clip, "--out", old, "--overwrite"], "line 2: there is no frame 500"),
    ):
        _, said, code = run("--marks", marks, *flags)
        assert code == 2 and message in said and "Traceback" not in said
    assert old.read_text() == "kept"


def test_a_small_thing_that_goes_several_sizes_a_frame_is_seen_throughout(tmp_path):
    path = np.array([(20 + 22 * k, 30 + 2 * (k - 9) ** 2) for k in range(22)])
    images = [with_ball(wall(520, 360) // 4, place, (240,) * 3, 5) for place in path]
    steps = list(
        tracker.track(write_video(tmp_path / "a.mp4", images), marks=[(9, 1, *path[9], 12, 12)])
    )
    assert {step.targets[0].status for step in steps} == {"tracking"}
    assert_allclose([step.targets[0].position for step in steps], path, atol=2)
