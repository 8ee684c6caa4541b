import gc
import tracemalloc
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from helpers import GREEN, RED, figures, json_rows, sprite, wall, with_ball, with_sprite
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

import tracker
from tracker.tracks.association import best_assignment, joint_probabilities


def follow(frames, pictures=None, **settings):
    following = tracker.Tracker(settings={"source.fps": 30} | settings)
    pictures = pictures or [None] * len(frames)
    return [
        following.update(image, detections=one).targets
        for image, one in zip(pictures, frames, strict=True)
    ]


def crossing(k):
    return [[20 + 5 * k, 100, 30, 60, 1], [320 - 5 * k, 104, 30, 60, 1]]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tracks.association": "jpda"},
        {"tracks.association": "jpda", "filter": "imm"},
        {"filter": "condensation", "filter.particles": 300},
        {"filter": "unscented"},
    ],
    ids=str,
)
def test_two_that_cross_keep_their_ids(settings):
    first, second = follow([crossing(k) for k in range(60)], **settings)[-1]
    assert (first.id, second.id) == (1, 2)
    assert_allclose([first.position, second.position], [(330, 130), (40, 134)], atol=3)


@pytest.mark.parametrize("association", ["nearest", "jpda"])
def test_the_stacked_kalman_filter_equals_filterpys(association):
    rng = np.random.default_rng(0)
    frames = [np.array(crossing(k)) + rng.normal(0, 1, (2, 5)) * (1, 1, 0, 0, 0) for k in range(40)]
    settings = {"tracks.association": association, "model.noise": 900.0}
    stacked, single = (
        follow(frames, filter=name, **settings)[-1] for name in ("kalman", "unscented")
    )
    for one, other in zip(stacked, single, strict=True):
        assert_allclose(one.position, other.position, atol=0.02)
        assert_allclose(one.covariance, other.covariance, rtol=0.01, atol=1e-3)


@pytest.mark.parametrize(("weak", "settings"), [(0.15, {}), (0.7, {"tracks.start_score": 0.8})])
def test_weak_detections_extend_a_track_but_start_none(weak, settings):
    frames = [
        [[20 + k, 50, 30, 60, 0.95 if k < 5 else weak], [200, 50, 30, 60, weak]] for k in range(20)
    ]
    assert [(one.id, one.status) for one in follow(frames, **settings)[-1]] == [(1, "tracking")]


@pytest.mark.parametrize("fps", [10, 60])
def test_lifetimes_are_in_seconds(fps):
    frames = [
        [[50, 50, 30, 60, 0.9]] * (fps <= k < 3 * fps or k >= 6 * fps) for k in range(7 * fps)
    ]
    found = follow(frames, **{"source.fps": fps, "tracks.confirm": 0.5})
    at = [
        [(one.id, one.status) for one in found[round(time * fps)]]
        for time in (1.4, 1.6, 3.8, 4.2, 6.8)
    ]
    assert at == [[], [(1, "tracking")], [(1, "coasting")], [], [(2, "tracking")]]


def test_a_stated_count_keeps_ids_through_any_gap():
    frames = (
        [[[10, 10], [300, 300]]] * 5 + [[[10, 10]]] * 150 + [[[10, 10], [600, 40], [900, 900]]] * 10
    )
    found = follow(frames, **{"tracks.count": 2})
    assert [one.status for one in found[150]] == ["tracking", "lost"]
    assert [(one.id, one.status) for one in found[-1]] == [(1, "tracking"), (2, "tracking")]


def test_appearance_tells_two_apart_that_swapped_while_hidden():
    places = [[(150, 100), (166, 124)]] * 10 + [[]] * 20 + [[(166, 124), (150, 100)]] * 3
    pictures = [
        with_ball(with_ball(wall(), one[0], RED), one[1], GREEN) if one else wall()
        for one in places
    ]
    frames = [[[x - 12, y - 12, 24, 24] for x, y in one] for one in places]
    assert follow(frames, pictures)[-1][0].position[1] > 115 > follow(frames)[-1][0].position[1]


def test_several_colours_and_boxes_take_ids_in_order():
    image = with_sprite(
        with_ball(with_ball(wall(), (50, 50), RED), (150, 50)), (240, 170), sprite() // 3 + 80
    )
    colours = tracker.Tracker(colour=["green", "red"]).update(image).targets
    assert [(one.id, *one.position.round()) for one in colours] == [(1, 150, 50), (2, 50, 50)]
    boxes = tracker.Tracker(box=[(220, 150, 40, 40), (38, 38, 24, 24)])
    last = [boxes.update(image, k / 30).targets for k in range(3)][-1]
    assert_allclose([one.position for one in last], [(240, 170), (50, 50)], atol=1)


@pytest.mark.parametrize("seed", range(5))
def test_assignment_is_optimal_however_it_is_split(seed):
    rng = np.random.default_rng(seed)
    table = rng.normal(1, 2, (60, 50)) * (rng.random((60, 50)) < 0.005 * 2**seed)
    rows, columns = np.nonzero(table)
    taken = best_assignment(rows, columns, table[rows, columns])
    best = table.clip(0)[linear_sum_assignment(table.clip(0), maximize=True)].sum()
    assert table[rows, columns][taken].sum() == pytest.approx(best)


def test_joint_probabilities_match_enumeration():
    odds, exact = np.array([[6.0, 1, 0], [0, 3, 2], [0, 0, 5]]), np.zeros((3, 4))
    for choice in product(range(4), repeat=3):
        if len({*choice} - {3}) == 3 - choice.count(3):
            exact[range(3), choice] += np.prod([odds[r, c] for r, c in enumerate(choice) if c < 3])
    rows, columns = np.nonzero(odds)
    assert_allclose(
        joint_probabilities(rows, columns, np.log(odds[rows, columns])),
        exact[rows, columns] / exact[0].sum(),
    )


def write_detections(scores=(0.99, 0.99), skipped=()):
    rows = [
        (k + 1, -1, *box[:4], score)
        for k in range(60)
        if k not in skipped
        for box, score in zip(crossing(k), scores, strict=True)
    ]
    np.savetxt("det.txt", np.random.default_rng(0).permutation(rows), "%g", ",")
    np.savetxt(
        "gt.txt",
        [(k + 1, n, *box) for k in range(60) for n, box in enumerate(crossing(k), 1)],
        "%g",
        ",",
    )


@pytest.mark.parametrize("scores", [(0.99, 0.95), (-1, -1), (98, 95), (2.5, 1.2)])
def test_an_unsorted_seven_column_file_scores_perfectly(cli, scores):
    write_detections(scores)
    cli("run", "--detections", "det.txt", "--fps", 30, "--out", "a.txt", "--record", "a.mp4")
    table = figures(cli("eval", "a.txt", "gt.txt").out)
    assert (table["idf1"]["value"], table["switches"]["value"]) == (100, 0) and table["hota"][
        "value"
    ] > 85


def test_smoothing_links_fragments_fills_gaps_and_restores_the_start(cli):
    write_detections((0.9, 0.9), skipped=(0, 1, *range(12, 20)))
    flags = [
        "run",
        "--detections",
        "det.txt",
        "--fps",
        30,
        "--out",
        "-",
        "--set",
        "tracks={coast: 0.1, forget: 0.1}",
    ]
    plain, smooth = (json_rows(cli(*flags, *more).out) for more in ([], ["--smooth"]))
    assert len({row["id"] for row in plain}) == 4 and plain[0]["frame"] > 2
    first = [row for row in smooth if row["id"] == 1]
    assert [row["frame"] for row in first] == list(range(2, 60)) and len(smooth) == 116
    assert first[14]["status"] == "coasting" and first[14]["x"] == pytest.approx(115, abs=3)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("1,-1,5,5,9,9,1\n", [], "--fps"),
        ("-1,-1,5,5,9,9,1\n", ["--fps", 30], "line 1: frames"),
        ("1,-1,5,5,9,9,1\n2,-1,5,inf,9,9,1\n", ["--fps", 30], "line 2"),
        ("1,-1,5,5\n", ["--fps", 30], "line 1"),
    ],
)
def test_bad_detections_are_explained(cli, text, flags, words):
    Path("det.txt").write_text(text)
    assert words in cli("run", "--detections", "det.txt", *flags, code=2).err


def test_memory_is_flat_as_tracks_come_and_go():
    following = tracker.Tracker(settings={"source.fps": 30})

    def held_after(frames):
        for k in frames:
            following.update(detections=[[k // 5 * 200 % 9000, 10, 20, 20, 1]])
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = held_after(range(250)), held_after(range(250, 1000))
    finally:
        tracemalloc.stop()
    assert late - early < 10_000


@pytest.mark.parametrize("gap", ["", "NA"])
def test_a_row_with_a_missing_coordinate_is_skipped_and_said(cli, gap):
    rows = [f"{k};{gap if k == 3 else '10,5'};20,25;30;40;0,9;6.9e-05" for k in range(6)]
    Path("a.csv").write_text("\n".join(["frame;left;top;width;height;score;other", *rows]))
    outcome = cli("run", "--detections", "a.csv", "--fps", 30, "--out", "-")
    assert "line 5: a value is missing" in outcome.err
    found = json_rows(outcome.out)
    assert [one["status"] for one in found].count("coasting") == 1 and found[-1]["x"] == 25.5
