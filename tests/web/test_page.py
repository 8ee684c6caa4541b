"""Drives the page in headless Chromium."""

import pytest
from helpers import json_rows, still_life, until
from served import CHROMIUM, Served, chromium

from tracker.config.loading import load_config

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the page's tests need chromium on the PATH")
PHONE = {"viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True}


@pytest.fixture
def browser():
    with chromium() as started:
        yield started


def opened(browser, run, **device):
    page = browser.new_page(**device)
    page.faults = []
    page.on("pageerror", lambda error: page.faults.append(error))
    page.on("request", lambda one: run.host in one.url or page.faults.append(one.url))
    page.goto(run.url)
    until(lambda: page.evaluate("document.getElementById('picture').naturalWidth"))
    page.get_by_text("Playing").wait_for()
    return page


def on_screen(page, x, y):
    area = page.locator("#picture").bounding_box()
    return area["x"] + x / 640 * area["width"], area["y"] + y / 480 * area["height"]


def drag(page, start, end):
    page.mouse.move(*on_screen(page, *start))
    page.mouse.down()
    page.mouse.move(*on_screen(page, *end), steps=3)
    page.mouse.up()


def test_drag_a_box_switch_the_filter_and_download_settings(browser, cli, tmp_path):
    pictures = still_life(tmp_path / "in")
    with Served("run", "--source", pictures, "--colour", "red", token="a-token-of-my-own") as run:
        run.url += "?token=a-token-of-my-own"
        page = opened(browser, run, viewport={"width": 1280, "height": 760})
        assert "token" not in page.url

        def shown_near(x, y):
            cells = page.locator("#targets td").all_inner_texts()[:4]
            places = [float(cell.split()[0]) for cell in cells[2:]]
            return cells[1:2] == ["tracking"] and places == pytest.approx([x, y], abs=4)

        drag(page, (490, 360), (410, 300))
        until(lambda: shown_near(450, 330))
        page.get_by_text("Filter and layers").click()
        page.get_by_label("mirror").check()
        until(
            lambda: page.request.get(run.url.replace("/?", "/state?")).json()["settings"][
                "overlay.mirror"
            ]
        )
        page.get_by_label("Filter").select_option("condensation")
        page.get_by_text("Playing, condensation").wait_for()
        drag(page, (470, 100), (510, 140))
        until(lambda: shown_near(150, 120))
        page.get_by_label("Process noise").fill("0")
        page.keyboard.press("Enter")
        page.get_by_role("alert").get_by_text("model.noise_scale").wait_for()
        with page.expect_download() as download:
            page.get_by_text("Download settings").click()
        download.value.save_as("saved.yaml")
        assert not page.faults
    assert load_config("saved.yaml").filter.name == "condensation"
    flags = ["--source", pictures, "--duration", 0.3, "--config", "saved.yaml", "--out", "-"]
    last = json_rows(cli("run", *flags).out)[-1]
    assert (last["x"], last["y"]) == pytest.approx((150, 120), abs=3)


def test_touch_and_keys_on_a_phone_and_a_restart(browser, tmp_path):
    flags = ["run", "--source", still_life(tmp_path / "<img src=x> &amp;"), "--colour", "green"]
    with Served(*flags) as run:
        page = opened(browser, run, **PHONE)
        assert "<img src=x> &amp;" in page.inner_text("#source")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.touchscreen.tap(*on_screen(page, 480, 120))
        run.target_near(480, 120)
        page.focus("#stage")
        moves = ["ArrowLeft"] * 5 + ["ArrowDown"] * 19 + ["Shift+ArrowRight", "Shift+ArrowDown"] * 6
        for key in (*moves, "Enter"):
            page.keyboard.press(key)
        run.target_near(454, 331)
        page.keyboard.press(" ")
        page.get_by_text("Paused, kalman").wait_for()
    page.get_by_text("The video has ended").wait_for()
    with Served(*flags, address=str(run.port)):
        page.get_by_text("Playing").wait_for()
        page.locator("#targets").get_by_text("150.0").wait_for()
        before = page.get_attribute("#picture", "src")
        until(lambda: page.get_attribute("#picture", "src") != before)
    assert not page.faults


def test_a_label_stays_text(browser, tmp_path):
    label, table = "<img src=x><b>cat", tmp_path / "boxes.csv"
    rows = "".join(f"{frame},100,100,40,40,0.9,{label}\n" for frame in range(1, 3000))
    table.write_text("frame,left,top,width,height,score,label\n" + rows)
    with Served("run", "--detections", table, "--fps", 30) as run:
        page = opened(browser, run)
        page.locator("#targets").get_by_text(label).wait_for()
        assert page.locator("#targets img, #targets b").count() == 0


def test_a_box_shows_while_paused_and_one_target_is_moved_or_removed(browser, tmp_path):
    def rows():
        return {
            one["id"]: (round(one["x"], -1), round(one["y"], -1))
            for one in run.ask("/targets")["targets"]
        }

    with Served("run", "--source", still_life(tmp_path / "in"), "--colour", "red") as run:
        page = opened(browser, run, viewport={"width": 1280, "height": 760})
        run.target_near(480, 120)
        page.get_by_role("button", name="Pause").click()
        page.get_by_text("Paused, kalman").wait_for()
        frame = run.ask("/targets")["frame"]
        page.get_by_label("Add to the targets").check()
        drag(page, (410, 300), (490, 360))
        until(lambda: rows() == {1: (480, 120), 2: (450, 330)})
        page.get_by_label("Add to the targets").uncheck()
        drag(page, (420, 300), (500, 360))
        until(lambda: rows() == {1: (480, 120), 2: (460, 330)})
        page.locator("#targets tbody tr").nth(1).click()
        page.get_by_role("button", name="Re-anchor 2").click()
        drag(page, (130, 100), (170, 140))
        until(lambda: rows() == {1: (480, 120), 2: (150, 120)})
        page.get_by_role("button", name="Remove 2").click()
        until(lambda: rows() == {1: (480, 120)})
        assert run.ask("/targets")["frame"] == frame and not page.faults
        assert "no target 7" in run.ask("/target", {"remove": 7}, status=400)["error"]
    page.get_by_text("tracker review VIDEO").wait_for()


def test_an_exact_point_and_a_zone_that_is_drawn_renamed_and_counted(browser, tmp_path):
    with Served("run", "--source", still_life(tmp_path / "in"), "--colour", "green") as run:
        page = opened(browser, run, viewport={"width": 1280, "height": 900})
        page.get_by_label("On the picture").select_option("point")
        page.mouse.click(*on_screen(page, 426, 318))
        until(lambda: run.target_near(426, 318)["width"] == 0)
        for kind, ends in ("line", [(100, 400), (300, 300)]), ("zone", [(380, 280), (520, 380)]):
            page.get_by_label("On the picture").select_option(kind)
            drag(page, *ends)
        page.get_by_text("1 inside, 1 entered").wait_for()
        page.get_by_label("Name of the zone").fill("<b>Mat</b>")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Delete the line line 1").click()  # Before the answer.
        page.get_by_text("entered <b>Mat</b>").wait_for()
        until(lambda: [one["name"] for one in run.ask("/targets")["counts"]] == ["<b>Mat</b>"])
        assert b"<b>Mat</b>" in run.ask("/settings.yaml") and not page.faults
        run.ask("/boundaries", {"lines": {"a": [900, 0, 900, 9]}, "zones": {}}, 400)
