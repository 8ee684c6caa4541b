"""Uses the review page as a person does, with the mouse and keys."""

import re

from helpers import until

LAPTOP = {"viewport": {"width": 1366, "height": 768}}
TABLET = {"viewport": {"width": 820, "height": 1180}, "is_mobile": True, "has_touch": True}


class Reviewer:
    def __init__(self, browser, run, **device):
        self.page, self.faults = browser.new_page(**device or LAPTOP), []
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("request", lambda one: run.host in one.url or self.faults.append(one.url))
        self.page.goto(run.url)
        self.size = run.ask("/state")["size"]
        self.settle()

    def text(self, name):
        return self.page.locator(f"#{name}").inner_text()

    def settle(self, seconds=60):
        self.page.wait_for_timeout(100)
        until(lambda: self.text("status") == "Saved", seconds)

    def on_screen(self, x, y):
        """Of a place in the frame, while that is fitted to the stage."""
        area = self.page.locator("#picture").bounding_box()
        scale = min(area["width"] / self.size[0], area["height"] / self.size[1])
        return (
            area["x"] + area["width"] / 2 + (x - self.size[0] / 2) * scale,
            area["y"] + area["height"] / 2 + (y - self.size[1] / 2) * scale,
        )

    def drag(self, start, end):
        self.page.mouse.move(*self.on_screen(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.on_screen(*end), steps=3)
        self.page.mouse.up()

    def click(self, x, y):
        self.page.mouse.click(*self.on_screen(x, y))

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    @property
    def frame(self):
        return int(re.search(r"\d+", self.text("clock"))[0])

    def go_to(self, frame):
        self.page.locator("#picture").focus()
        tens, ones = divmod(frame, 10)
        for key in ["Home", *["Shift+ArrowRight"] * tens, *["ArrowRight"] * ones]:
            self.page.keyboard.press(key)
        until(lambda: self.frame == frame)

    def set_scale(self, start, end, metres):
        self.press("Scale")
        self.drag(start, end)
        self.page.get_by_label("Length").fill(metres)
        self.page.keyboard.press("Enter")
        until(lambda: "(m)" in self.text("position-caption"))

    def download(self, name):
        if not self.page.get_by_role("link", name=name).is_visible():
            self.page.get_by_text("Export", exact=True).click()
        with self.page.expect_download(timeout=90_000) as download:
            self.page.get_by_role("link", name=name).click()
        return download.value.path()
