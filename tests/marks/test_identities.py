"""Marks that say who is who among a detector's tracks, and changes to a running tracker."""

import numpy as np
import pytest
from animal_scenes import dish
from helpers import RED, sprite, wall, with_ball, with_sprite, write_video
from numpy.testing import assert_allclose

import tracker

FRAMES = np.arange(140)
GAP = 4.0 * np.clip(abs(FRAMES - 70) - 10, 0, None)
"""Two walkers meet, pause and part."""


def from_boxes(folder, boxes, marks, **settings):
    lines = (f"{f + 1},-1,{x - 20},{y - 40},40,80,{score}\n" for f, x, y, score in boxes)
    (path := folder / "det.txt").write_text("".join(lines))
    settings |= {"source.detections": str(path), "source.fps": 30, "source.size": "640x480"}
    tracks = {}
    for step in tracker.track(settings=settings, marks=marks):
        for one in step.targets:
            tracks.setdefault(one.id, {})[step.frame] = one
    return tracks


def across(track, frames):
    return [track[frame].position[0] for frame in frames]


MEETING = [(f, 320 + side * GAP[f], 240, 0.9) for f in FRAMES for side in (-1, 1)]


@pytest.mark.parametrize("counted", [{}, {"tracks.count": 2}])
@pytest.mark.parametrize("side", [-1, 1])
def test_one_mark_settles_the_swap_before_it_and_carries_on(side, counted, tmp_path):
    plain = from_boxes(tmp_path, MEETING, [], **counted)
    tracks = from_boxes(tmp_path, MEETING, [(110, 1, 320 + side * GAP[110], 240)], **counted)
    assert {*tracks} == {1, 2}
    for number, way in ((1, side), (2, -side)):
        assert_allclose(across(tracks[number], range(45)), across(plain[number], range(45)))
        assert_allclose(across(tracks[number], range(95, 140)), 320 + way * GAP[95:], atol=4)


def test_a_mark_renames_a_track_and_joins_it_to_one_that_began_after_a_long_gap(tmp_path):
    boxes = [(f, 50 + 3 * f, 100, 0.9) for f in range(180) if not 40 <= f < 130]
    boxes += [(f, 300, 400, 0.9) for f in range(180)]
    tracks = from_boxes(tmp_path, boxes, [(10, 9, 80, 100), (170, 9, 560, 100)])
    assert len(tracks) == 2 and tracks[9][80].status == "coasting"
    assert_allclose(across(tracks[9], range(180)), 50 + 3 * np.arange(180), atol=4)


def test_two_ids_on_one_track_part_where_it_met_another(tmp_path):
    plain = from_boxes(tmp_path, MEETING, [])[1]
    early, late = (across(plain, [frame])[0] for frame in (10, 130))
    tracks = from_boxes(tmp_path, MEETING, [(10, 5, early, 240), (130, 6, late, 240)])
    assert_allclose(across(tracks[6], [10, 100]), [640 - early, *across(plain, [100])], atol=4)
    assert_allclose(across(tracks[5], [10, 130]), [early, 640 - late], atol=4)


def test_an_id_that_is_out_of_view_gives_up_its_track(tmp_path):
    boxes = [(f, 50 + 3 * f, 100, 0.9) for f in range(100)]
    tracks = from_boxes(tmp_path, boxes, [(40, 1, None, None), (80, 1, 290, 100)])
    assert [f for f, one in sorted(tracks[1].items()) if one.status != "lost"] == [
        *range(40),
        *range(80, 100),
    ]
    assert tracks[1][40].marked and sorted(tracks[2]) == [*range(40, 80)]


def test_a_mark_starts_a_thing_whose_boxes_were_too_weak(tmp_path):
    boxes = [(f, 50 + 3 * f, 100, 0.95) for f in range(90)]
    boxes += [(f, 500 - 2 * f, 350, 0.2) for f in range(90)]
    assert len(from_boxes(tmp_path, boxes, [])) == 1
    track = from_boxes(tmp_path, boxes, [(45, 2, 410, 350, 40, 80)])[2]
    assert_allclose(across(track, range(90)), 500 - 2 * np.arange(90), atol=3)


def test_a_mark_starts_a_mover_while_it_is_still_and_its_track_takes_over(tmp_path):
    path = [(60 + 5 * max(k - 30, 0), 120) for k in range(70)]
    video = write_video(tmp_path / "a.mp4", [with_sprite(wall(), at, sprite()) for at in path])
    steps = list(tracker.track(video, config="movers", marks=[(10, 4, 60, 120, 40, 40)]))
    assert [[one.id for one in step.targets] for step in steps] == [[4]] * 70
    assert_allclose([step.targets[0].position for step in steps], path, atol=20)


def test_marks_on_the_first_frame_say_which_things_are_the_animals(tmp_path):
    herd = dish(4, 34, seed=1)
    herd.paths[:, :2] = herd.paths[0, :2]
    video = write_video(tmp_path / "a.mp4", list(herd.frames()))
    marks = [(0, 2, *herd.paths[0, 0, :2]), (0, 1, *herd.paths[0, 3, :2])]
    steps = list(tracker.track(video, config="animals", marks=marks))
    found = [[one.position for one in step.targets] for step in steps]
    assert_allclose(found, herd.paths[:, [3, 0], :2], atol=4)


def test_python_smooths_as_the_command_does(tmp_path):
    path = np.array([(30 + 4 * k, 120) for k in range(60)])
    images = [wall() if 25 < k < 35 else with_ball(wall(), at) for k, at in enumerate(path)]
    video = write_video(tmp_path / "a.mp4", images)
    plain, smooth = ([*tracker.track(video, colour="green", smooth=on)] for on in (False, True))
    assert smooth[34].targets[0].covariance[0, 0] < plain[34].targets[0].covariance[0, 0] / 10
    assert_allclose([step.targets[0].position for step in smooth], path, atol=1.5)


def test_a_running_tracker_adds_moves_and_removes_targets():
    image = with_sprite(with_sprite(wall(), (80, 60), sprite()), (240, 60), sprite(seed=5))
    image = with_ball(with_ball(with_ball(image, (60, 180), RED, 20), (160, 180), RED), (0, 0))
    following = tracker.Tracker(colour="red", settings={"source.fps": 30})

    def places():
        steps = [following.update(image) for _ in range(20)]
        return {one.id: tuple(one.position.round(-1)) for one in steps[-1].targets}

    with pytest.raises(tracker.TrackerError, match="update first"):
        following.add((60, 40, 40, 40))
    assert places() == {1: (60, 180)}
    assert following.add((60, 40, 40, 40)) == 2
    assert places() == {1: (60, 180), 2: (80, 60)}
    following.move(2, (220, 40, 40, 40))
    following.move(1, (148, 168, 24, 24))
    assert places() == {1: (160, 180), 2: (240, 60)}
    following.remove(1)
    for wrong in (lambda: following.remove(1), lambda: following.move(2, (900, 0, 9, 9))):
        with pytest.raises(tracker.TrackerError):
            wrong()
    assert places() == {2: (240, 60)}


def test_among_many_a_target_that_is_moved_onto_another_changes_ids_with_it():
    following, boxes = (
        tracker.Tracker(settings={"source.fps": 30}),
        [(10, 10, 40, 80), (300, 10, 40, 80)],
    )

    def lefts():
        steps = [following.update(detections=boxes) for _ in range(5)]
        return {one.id: round(one.box[0]) for one in steps[-1].targets}

    assert lefts() == {1: 10, 2: 300}
    following.move(1, boxes[1])
    assert lefts() == {1: 300, 2: 10}
    following.move(2, (150, 200, 40, 80))
    boxes[0] = (150, 200, 40, 80)
    assert lefts() == {1: 300, 2: 150}
    following.remove(1)
    assert lefts() == {2: 150, 3: 300}
