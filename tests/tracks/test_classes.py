"""What users of a detector expect: classes, indices, their own forms of boxes, and pickling."""

import copy
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import json_rows, rolling
from numpy.testing import assert_allclose

import tracker
from tracker import catalogue
from tracker.sources.demo.scenes import SCENES


def follow(frames, settings=None, **options):
    following = tracker.Tracker(settings={"source.fps": 30} | (settings or {}))
    return [following.update(detections=one, **options).targets for one in frames]


def walker(frame, *more):
    return [300 + 3 * frame, 200, 40, 100, 0.9, *more]


def test_each_row_names_the_detection_that_it_took(cli):
    rng, lines, given = np.random.default_rng(0), [], {}
    for frame in range(20):
        boxes = [(100 * k + frame, k) for k in rng.permutation(4) if (frame, k) != (9, 2)]
        given[frame] = boxes
        lines += [f"{frame + 1},-1,{x},50,30,60,0.9,{k % 2},-1\n" for x, k in boxes]
    Path("det.txt").write_text("".join(lines))
    flags = (
        "run --detections det.txt --fps 30 --out - --class 0 --set detector.region=150,0,300,200"
    )
    for extra in ("", " --smooth"):
        rows = json_rows(cli(*(flags + extra).split()).out)
        assert len(rows) == 20 and {row["label"] for row in rows} == {0}
        assert (rows[9]["status"], rows[9]["detection"]) == ("coasting", None)
        assert all(given[row["frame"]][row["detection"]][1] == 2 for row in rows[:9] + rows[10:])
    assert "no class 'cat'" in cli(*flags.split(), "--class", "cat", code=2).err


@pytest.mark.parametrize("wrong", [0, 1, 20])
def test_one_mislabelled_frame_neither_ends_a_track_nor_renames_it(wrong):
    steps = follow([walker(k, "dog" if k == wrong else "person")] for k in range(30))
    assert {(one.id, one.status) for targets in steps for one in targets} == {(1, "tracking")}
    assert {targets[0].label for targets in steps[3:]} == {"person"}


def test_a_track_does_not_jump_to_another_class():
    steps = follow([walker(k, 0 if k < 20 else 2)] for k in range(90))
    assert {(one.id, one.label) for targets in steps for one in targets} == {(1, 0), (2, 2)}
    assert [one.id for one in steps[26] if one.status == "tracking"] == [2]


def test_classes_keep_two_things_apart_that_turn_back_where_they_meet():
    def both(k):
        gap = 4 * abs(k - 20)
        return [[300 - gap, 100, 40, 80, 0.9, "cat"], [300 + gap, 100, 40, 80, 0.9, "dog"]]

    cat, dog = follow(map(both, range(40)))[-1]
    assert (cat.id, cat.label, dog.id) == (1, "cat", 2) and cat.position[0] < 260


def test_every_form_of_a_box_gives_the_same_track():
    rows = [np.array([walker(k, 3)], float) for k in range(8)]
    corners = [one + np.array([0, 0, *one[0, :2], 0, 0]) for one in rows]
    objects = [
        SimpleNamespace(xyxy=c[:, :4], confidence=c[:, 4], class_id=c[:, 5]) for c in corners
    ]
    made = [[tracker.Detection.from_corners(one[0, :4], 0.9, label=3)] for one in corners]
    (expected,) = follow(rows)[-1]
    for (found,) in (
        follow(corners, corners=True)[-1],
        follow(corners, {"source.boxes": "corners"})[-1],
        follow(objects)[-1],
        follow(made)[-1],
    ):
        assert_allclose(found.box, expected.box)
        assert (found.label, found.detection) == (3, 0)
    assert corners[0][0, 2] == 340
    bare = SimpleNamespace(xyxy=np.zeros((0, 4)), confidence=None, class_id=None)
    assert follow([bare]) == [()]


def test_boxes_in_another_form_are_refused_unless_they_are_vouched_for():
    corners = [[[300 + 3 * k, 200, 340 + 3 * k, 300]] for k in range(10)]
    with pytest.raises(tracker.TrackerError, match="corners=True"):
        follow(corners)
    with pytest.raises(tracker.TrackerError, match="corners=True"):
        follow(corners[:1], {"source.size": (400, 320)})
    with pytest.raises(tracker.TrackerError, match="normalised"):
        follow([[[0.5, 0.4, 0.1, 0.2, 0.9]]])
    assert follow(corners, corners=False)[-1][0].size[0] > 300
    growing = [[[20 - k, 30 - k, 100 + 2 * k, 200 + 2 * k]] for k in range(20)]
    assert len(follow(growing)[-1]) == 1


@pytest.mark.parametrize("noise", [1, 4])
def test_the_covariance_is_not_too_small_for_boxes_whose_size_never_jitters(noise):
    rng = np.random.default_rng(0)
    truth = np.array([[(100 + k, 200 * row) for row in range(5)] for k in range(300)])
    frames = [
        np.c_[rng.normal(one, noise) - (20, 50), np.tile([40, 100, 0.95], (5, 1))] for one in truth
    ]
    steps = follow(frames)
    errors = np.array([[one.position for one in targets] for targets in steps[150:]]) - truth[150:]
    variances = np.array(
        [[one.covariance.diagonal() for one in targets] for targets in steps[150:]]
    )
    assert errors.std() < 0.7 * noise and np.mean(errors**2 / variances) < 1


RUNS = {
    **{name: {"colour": "green", "filter": name} for name in catalogue.FILTERS},
    "box": {"box": (28, 88, 24, 24)},
    "movers": {},
    "animals": {"config": "animals"},
    "fused": {"colour": "green", "config": "fused"},
    "hypotheses": {"colour": "green", "settings": {"tracks.association": "hypotheses"}},
    "boxes": {"settings": {"lead": 0.1, "detector.region": "0,0,640,480"}},
    **{name: {"config": name} for name in ("contour", "articulated", "head")},
}


@pytest.mark.parametrize("name", RUNS)
def test_a_copy_in_mid_run_goes_on_identically(name):
    options, images = RUNS[name], rolling(14)
    if options.get("config") in ("contour", "articulated", "head"):
        images = [SCENES[name].render(k / 30) for k in range(10)]
        ((key, value),) = SCENES[name].target().items()
        options = options | {
            "settings": {"target.points" if key == "point" else "target.box": value}
        }

    def play(following, frames):
        steps = [
            following.update(
                images[k],
                k / 30,
                detections=[walker(k, 1), [k, 9, 9, 9, 0.9, 2]][: 1 + k // 9]
                if name == "boxes"
                else None,
            )
            for k in frames
        ]
        return [
            (one.id, one.status, one.box, one.covariance.tolist(), one.confidence, one.extras)
            for step in steps
            for one in step.targets
        ]

    original = tracker.Tracker(**options)
    play(original, range(7))
    copies = pickle.loads(pickle.dumps(original)), copy.deepcopy(original)
    expected = play(original, range(7, len(images)))
    assert expected and all(play(one, range(7, len(images))) == expected for one in copies)
