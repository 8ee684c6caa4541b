"""`tracker review`: its routes, its files, and its page in headless Chromium."""

import csv
import http.client
import io
import json
import shlex
from contextlib import closing

import cv2
import numpy as np
import pytest
from helpers import RED, read_video, spawn, sprite, until, wall, with_ball, with_sprite, write_video
from numpy.testing import assert_allclose
from reviewing import TABLET, Reviewer
from served import CHROMIUM, Served, chromium

from tracker import TrackerError
from tracker.config.schema import Config
from tracker.marks.table import marks_from
from tracker.web.review import storage
from tracker.web.review.document import Document

needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH")
PIXELS_A_METRE = 100
THROW = np.array([(30 + 8 * k, 220 - 18 * k + 981 / 2 * (k / 30) ** 2) for k in range(34)])
MARKS = "frame,id,x,y,width,height\n0,1,30,220,24,24\n"


@pytest.fixture
def throw(tmp_path):
    return write_video(tmp_path / "throw.mp4", [with_ball(wall(), at, RED, 10) for at in THROW])


@pytest.fixture
def browser():
    with chromium() as started:
        yield started


def reviewing(video, *flags, **options):
    return Served("review", video, "--headless", *flags, **options)


def put(run, path, body, **headers):
    with closing(http.client.HTTPConnection(run.host, run.port, timeout=30)) as connection:
        connection.request("PUT", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers["ETag"]


def edit(run, **changes):
    body = json.dumps(run.ask("/document") | changes)
    return put(run, "/document", body, **{"Content-Type": "application/json"})[:2]


def table(text):
    return list(csv.DictReader(io.StringIO(text if isinstance(text, str) else text.decode())))


def test_the_routes_give_exact_frames_and_the_rows_of_the_command(throw, tmp_path):
    with reviewing(throw, "--out", tmp_path / "kept.csv") as run:
        pictures = [image for _, image in read_video(throw)]
        for frame in (20, 19, 33, 0):
            given = cv2.imdecode(np.frombuffer(run.ask(f"/frames/{frame}.jpg"), np.uint8), 1)
            assert np.argmin([cv2.norm(given, one) for one in pictures]) == frame
        for wrong in ("34", "-1", "x", "..%2Fthrow"):
            run.ask(f"/frames/{wrong}.jpg", status=404)
        assert table(run.ask("/tracks.csv")) == [] and [*tmp_path.glob("throw.mp4.*")] == []

        assert put(run, "/marks.csv", MARKS.replace(",", ";").encode("utf-16"))[:2] == (200, MARKS)
        assert (tmp_path / "throw.mp4.marks.csv").read_text() == MARKS
        assert (
            edit(run, names={"1": '=a,"<b>"'}, homography=np.diag([0.01, -0.01, 1]).tolist())[0]
            == 200
        )
        rows = run.ask("/tracks.csv").decode()
        assert table(rows)[5]["name"] == '\'=a,"<b>"'
        assert_allclose(
            [float(one["world_x"]) for one in table(rows)], THROW[:, 0] / 100, atol=0.02
        )
        command = shlex.split(run.ask("/state")["command"])
        assert spawn(*command[1:], cwd=tmp_path).wait() == 0
        assert (tmp_path / "tracks.csv").read_text() == rows
        until(lambda: (tmp_path / "kept.csv").read_text() == rows)
        assert run.ask("/plot.png?id=1&law=acceleration").startswith(b"\x89PNG")
        (tmp_path / "overlay.mp4").write_bytes(run.ask("/overlay.mp4"))
        assert len(read_video(tmp_path / "overlay.mp4")) == len(THROW)


def test_a_wrong_or_stale_edit_is_refused_and_changes_nothing(throw, tmp_path):
    (marks := tmp_path / "mine.csv").write_text("frame,id,x,y,note\n0,1,30,220,kept\n")
    with reviewing(throw, "--marks", marks, token="secret") as run:
        run.ask("/marks.csv", status=401)
        key = {"Authorization": "Bearer secret"}
        assert put(run, "/marks.csv", MARKS, Origin="http://elsewhere.example", **key)[0] == 403
        status, _, first = put(run, "/marks.csv", MARKS, **key)
        assert status == 200 and "kept" in (tmp_path / "mine.1.csv").read_text()
        for line in ("99,1,5,5,,", "3,1,999,5,,", "0,1,50,50,,", "words"):
            status, said, _ = put(run, "/marks.csv", f"{MARKS}{line}\n4,1,5,5,,\n", **key)
            assert status == 400 and "line 3" in said
        assert put(run, "/marks.csv", MARKS + "9,1,,\n", **key, **{"If-Match": first})[0] == 200
        assert put(run, "/marks.csv", MARKS, **key, **{"If-Match": first})[0] == 412
        assert "9,1" in marks.read_text()
        marks.write_text(MARKS + "12,1,,\n")  # As a spreadsheet would.
        assert b"12,1" in run.ask("/marks.csv", **key)


@pytest.mark.parametrize(
    "change",
    [
        {"marks": [[0, 1, "x", 2]]},
        {"marks": 3},
        {"finder": ["a"]},
        {"finder": "animals", "count": -4},
        {"finder": "colour", "colours": ["no such"]},
        {"names": {"0": "a"}},
        {"homography": [[1, 2]]},
        {"source": "/etc/passwd"},
    ],
)
def test_the_page_can_set_nothing_else(change):
    document = Document((), Config())
    with pytest.raises(TrackerError):
        document.edited(document.for_page() | change, (320, 240))


def test_a_folder_that_cannot_be_written_is_said_and_another_is_used(throw, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(storage, "_can_write", lambda path: False)
    first, marks = storage.Storage(throw, None), marks_from([(3, 1, 5, 6)])
    first.save(Document(tuple(marks), Config()))
    assert "cannot be written" in first.notice and tmp_path / "state" in first.marks.parents
    monkeypatch.setattr(storage, "_can_write", lambda path: True)
    assert storage.Storage(throw, None).saved_marks() == marks


@needs_chromium
def test_from_a_throw_to_g_and_a_table_and_again_after_a_kill(browser, throw):
    run = reviewing(throw)
    try:
        user = Reviewer(browser, run)
        assert user.frame == 0 and "Drag a box" in user.text("notice")
        user.go_to(12)
        user.drag(THROW[12] - 12, THROW[12] + 12)
        user.settle()
        user.drag(THROW[12] - 13, THROW[12] + 13)  # Drawn again from beside a corner.
        until(lambda: run.ask("/document")["marks"][0][4] == pytest.approx(26, abs=0.6))
        user.settle()
        user.set_scale((20, 20), (20 + 2 * PIXELS_A_METRE, 20), "2,0")
        user.page.get_by_label("Fit", exact=True).select_option("acceleration")
        until(lambda: "acceleration" in user.text("fit"))
        assert float(user.text("fit").split()[1]) == pytest.approx(9.81, abs=0.15)
        user.page.get_by_label("Name of target 1").fill("<b>ball</b>")
        user.page.keyboard.press("Enter")
        until(lambda: "Position of <b>ball</b> (m)" in user.text("position-caption"))

        user.page.keyboard.press("End")
        until(lambda: user.frame == 33)
        user.page.keyboard.press("o")
        until(lambda: b"33,1,," in run.ask("/marks.csv"))
        user.page.keyboard.press("Control+z")
        until(lambda: b"33,1,," not in run.ask("/marks.csv"))
        plot = user.page.locator("#position").bounding_box()
        user.page.mouse.click(plot["x"] + 48 + (plot["width"] - 58) * 20 / 33, plot["y"] + 30)
        until(lambda: user.frame == 20)
        before = user.download("Table").read_text()
        assert_allclose([float(one["x"]) for one in table(before)], THROW[:, 0], atol=2)
        assert not user.faults
    finally:
        run.process.kill()
    until(lambda: "away" in user.text("status"))
    with reviewing(throw) as run:
        user = Reviewer(browser, run, **TABLET)
        until(lambda: "(m)" in user.text("position-caption"))
        assert user.download("Table").read_text() == before and not user.faults


@needs_chromium
def test_a_swap_is_mended_by_a_drag_or_by_name_and_a_second_tab_is_not_overwritten(
    browser, tmp_path
):
    """Two walkers meet, pause and part, so that only the user can say who went which way."""
    gaps = 4.0 * np.clip(abs(np.arange(70) - 35) - 5, 0, None)
    pairs = [[(160 - gap, 120), (160 + gap, 120)] for gap in gaps]
    images = [
        with_sprite(with_sprite(wall(), one, sprite()), other, sprite()) for one, other in pairs
    ]
    boxes = (
        f"{k + 1},-1,{x - 20},100,40,40,0.9\n" for k, pair in enumerate(pairs) for x, _ in pair
    )
    (tmp_path / "det.txt").write_text("".join(boxes))

    def across(frame):
        rows = table(run.ask("/tracks.csv"))
        return [round(float(one["x"]), -1) for one in rows if int(one["frame"]) == frame]

    with reviewing(
        write_video(tmp_path / "a.mp4", images), "--detections", tmp_path / "det.txt"
    ) as run:
        user, other = Reviewer(browser, run), Reviewer(browser, run)
        early, late, at_end = across(5), across(60), across(69)
        user.page.bring_to_front()
        user.go_to(60)
        user.drag((late[0], 120), (late[1], 120))
        user.settle()
        assert (across(5), across(69)) == (early, at_end[::-1])
        user.go_to(65)
        user.page.get_by_label("Swap ids from here on").select_option("2")
        user.settle()
        assert (across(5), across(60), across(69)) == (early, late[::-1], at_end)

        other.page.get_by_role("alert").get_by_text("another tab").wait_for()
        other.page.route("**/state?*", lambda route: None)  # It hears of nothing more.
        user.page.keyboard.press("o")
        user.settle()
        marks = run.ask("/marks.csv")
        other.drag((20, 20), (60, 60))
        other.page.get_by_role("alert").get_by_text("was not saved").wait_for()
        assert run.ask("/marks.csv") == marks and not user.faults


@needs_chromium
def test_targets_are_chosen_by_a_point_a_colour_or_as_whatever_moves(browser, throw):
    def places():
        user.settle()
        return [
            (int(one["id"]), float(one["x"]))
            for one in table(run.ask("/tracks.csv"))
            if one["frame"] == "25"
        ]

    with reviewing(throw) as run:
        user, ball = Reviewer(browser, run), [(1, pytest.approx(THROW[25, 0], abs=5))]
        user.go_to(10)
        for tool in ("Point", "Colour"):
            user.press(tool)
            user.click(*THROW[10])
            assert places() == ball and (run.ask("/document")["finder"] == "colour") == (
                tool == "Colour"
            )
            user.press("Delete target 1")
            assert places() == []
        user.page.get_by_label("What to follow").select_option("movers")
        assert places() == ball
        user.press("Delete target 1")
        assert places() == [] and not user.faults


@needs_chromium
def test_a_line_counts_and_two_targets_have_a_distance(browser, throw):
    with reviewing(throw) as run:
        user = Reviewer(browser, run)
        user.press("Point")
        for place in THROW[0], (60, 60):
            user.press("New target")
            user.click(*place)
        user.press("Line")
        user.drag((THROW[15, 0], user.size[1] - 5), (THROW[15, 0], 5))
        user.page.get_by_text("1 forward, 0 backward").wait_for(timeout=60_000)
        user.page.get_by_label("What the second plot shows").select_option("2,1")
        until(lambda: user.text("velocity-caption") == "Distance (px)")
        values = run.ask("/series?id=2&related=2,1")["relation"]["values"]
        assert values[20] == pytest.approx(np.hypot(*(THROW[20] - (60, 60))), abs=4)
        (cross,) = (one for one in table(run.ask("/events.csv")) if one["event"] == "cross")
        assert cross["frame"] in ("15", "16") and not user.faults
        assert user.download("Plot (PNG)").stat().st_size > 10_000
