"""Makes the pictures in docs/pictures, by running the manual's own commands on rendered scenes.

python docs/make_pictures.py               # all of them
python docs/make_pictures.py noise boxes   # only these

`page` and `review` need Playwright and Chromium, as the browser tests do.
"""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from panels import frames, grid, panel, save, scaled
from PIL import Image

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
PICTURES = {}


class Page:
    """A page's `sh` commands, run in order in an empty folder, and only as far as is needed."""

    def __init__(self, name, folder):
        text = (DOCS / f"{name}.md").read_text(encoding="utf-8") if name else ""
        blocks = "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", text))
        self._waiting = blocks.replace("\\\n", " ").splitlines()
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        (self.folder / "videos").symlink_to(ROOT / "videos")

    def run(self, line):
        program, first, *rest = shlex.split(line, comments=True)
        start = ["-m", "tracker", first] if program == "tracker" else [ROOT / first]
        if program == "python" or first in ("run", "demo", "compare"):
            rest.append("--headless")
        subprocess.run([sys.executable, *start, *rest], cwd=self.folder, check=True)

    def output(self, name):
        while not (self.folder / name).exists():
            if not self._waiting:
                raise SystemExit(f"No command on the page writes {name}.")
            self.run(self._waiting.pop(0))
        return self.folder / name


def picture(file, page=None):
    """Registers a function that draws `file` from the outputs of that page's commands."""
    return lambda draw: PICTURES.setdefault(Path(file).stem, (file, page, draw))


def moments(video, captions, crop, width):
    """A row of frames from one recording. `captions` are by frame index."""
    return grid([panel(video, index, text, crop, width) for index, text in captions.items()])


@picture("demo.jpg", "tutorial")
def demo(page):
    captions = {40: "In view", 64: "Behind the pillar", 80: "Found again"}
    return moments(page.output("demo.mp4"), captions, (160, 30, 340, 300), 300)


@picture("first.jpg", "tutorial")
def first(page):
    return panel(page.output("first.mp4"), 40)


@picture("predict.jpg", "tutorial")
def predict(page):
    captions = {1: "Frame 1: speed unknown", 2: "Frame 2", 8: "Frame 8: speed learned"}
    return moments(page.output("steps.mp4"), captions, (0, 105, 200, 210), 300)


@picture("ellipse.jpg", "tutorial")
def ellipse(page):
    captions = {46: "Seen", 58: "Unseen for 3 frames", 61: "Unseen for 6", 71: "Seen again"}
    return moments(page.output("hidden.mp4"), captions, (135, 35, 300, 303), 235)


@picture("noise.jpg", "tutorial")
def noise(page):
    scales = {"low": "0.001", "usual": "1", "high": "100"}
    return grid(
        [
            panel(page.output(f"{name}.mp4"), 59, f"noise_scale={scale}", (0, 35, 260, 280), 300)
            for name, scale in scales.items()
        ]
    )


@picture("clutter.jpg", "tutorial")
def clutter(page):
    names = {"kalman": "Kalman", "condensation": "CONDENSATION"}
    return grid(
        [panel(page.output(f"{name}.mp4"), 50, text, width=420) for name, text in names.items()]
    )


@picture("peaks.png", "tutorial")
def peaks(page):
    return scaled(Image.open(page.output("peaks.png")), 960)


@picture("running.jpg", "running")
def running(page):
    return panel(page.output("ball.mp4"), 61)


@picture("files.jpg", "files")
def files(page):
    return panel(page.output("table.mp4"), 59)


@picture("throw.png", "recipes")
def throw(page):
    return scaled(Image.open(page.output("throw.png")), 900)


@picture("arena.png", "recipes")
def arena(page):
    plot = Image.open(page.output("animals.png"))
    return scaled(plot.crop((0, 0, plot.width, round(0.265 * plot.height))), 1000)


@picture("knee.png", "recipes")
def knee(page):
    plot = Image.open(page.output("knee.png"))
    return scaled(plot.crop((0, round(0.347 * plot.height), plot.width, plot.height)), 800)


@picture("beads.png", "recipes")
def beads(page):
    return scaled(Image.open(page.output("beads.png")), 900)


@picture("points.jpg", "points")
def points(page):
    return panel(page.output("leg.mp4"), 30, width=420)


@picture("events.jpg", "events")
def events(page):
    return panel(page.output("counts.mp4"), 115, width=520)


@picture("colours.jpg", "colours")
def colours(page):
    return panel(page.output("colour.mp4"), 40)


@picture("animals.jpg", "animals")
def animals(page):
    captions = {30: "After 1 s", 75: "After 2.5 s"}
    return moments(page.output("four.mp4"), captions, (105, 25, 430, 430), 430)


@picture("filters.jpg", "filters")
def filters(page):
    return panel(page.output("panes.mp4"), 60, width=960)


@picture("movers.jpg", "movers")
def movers(page):
    return panel(page.output("movers.mp4"), 59)


@picture("tracks.jpg", "tracks")
def tracks(page):
    captions = {46: "tracking", 58: "coasting", 62: "lost", 76: "tracking, with the same id"}
    return moments(page.output("status.mp4"), captions, (155, 35, 300, 303), 235)


@picture("many.jpg", "many")
def many(page):
    return panel(page.output("many.mp4"), 74)


@picture("shapes.jpg", "shapes")
def shapes(page):
    names = ("contour", "articulated", "head", "drawing")
    lasts = (29, 29, 29, 119)
    panels = [
        panel(page.output(f"{name}.mp4"), last, name, width=360)
        for name, last in zip(names, lasts, strict=True)
    ]
    return grid(panels, columns=2)


@picture("measuring.png", "measuring")
def measuring(page):
    return scaled(Image.open(page.output("ball.png")), 900)


@picture("laser.jpg", "laser")
def laser(page):
    video = page.output("corridor.mp4")
    return grid([panel(video, scan, crop=(0, 85, 960, 340)) for scan in (12, 190)], columns=1)


@picture("speaker.jpg", "speaker")
def speaker(page):
    return panel(page.output("room.mp4"), 190)


@picture("boxes.jpg")
def boxes(page):
    page.run("tracker run --source videos/occlusion.mp4 --box 64,189,32,32 --record box.mp4")
    captions = {42: "Before the pillar", 60: "Behind it", 80: "After it"}
    return moments(page.output("box.mp4"), captions, (150, 40, 340, 300), 300)


@picture("webcam.gif")
def webcam(page):
    page.run("tracker run --source videos/occlusion.mp4 --duration 4 --record bare.mp4")
    return list(frames(page.output("bare.mp4")))[30:104:2]


@picture("page.jpg")
def browser_view(page):
    sys.path.append(str(ROOT / "tests"))
    from served import Served, chromium

    with chromium() as browser, Served("demo", "--field-of-view", "60") as served:
        tab = browser.new_page(viewport={"width": 1280, "height": 640})
        tab.goto(served.url)
        tab.wait_for_timeout(8000)
        tab.screenshot(path=page.folder / "page.png")
        tab.close()
    return scaled(Image.open(page.output("page.png")), None)


@picture("review.jpg")
def review(page):
    sys.path.append(str(ROOT / "tests"))
    from reviewing import Reviewer
    from served import Served, chromium

    video = shutil.copy(ROOT / "videos/bounce.mp4", page.folder)
    left, top, width, height = map(
        float, (ROOT / "videos/bounce.txt").read_text().split()[30].split(",")
    )
    with chromium() as browser, Served("review", video, "--headless") as served:
        user = Reviewer(browser, served)
        user.go_to(30)
        user.drag((left, top), (left + width, top + height))
        user.settle()
        user.set_scale((100, 320), (263.1, 320), "1")
        for frame, key in ((18, "["), (47, "]")):
            user.go_to(frame)
            user.page.keyboard.press(key)
        user.page.get_by_label("Fit", exact=True).select_option("acceleration")
        user.page.wait_for_timeout(1500)
        user.page.screenshot(path=page.folder / "review.png")
    return scaled(Image.open(page.output("review.png")), 1000)


def main(names):
    if unknown := set(names) - set(PICTURES):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. The pictures are {', '.join(PICTURES)}.")
    with tempfile.TemporaryDirectory() as folder:
        pages = {}
        for file, page, draw in (PICTURES[name] for name in names or PICTURES):
            if page not in pages:
                pages[page] = Page(page, folder)
            drawn, path = draw(pages[page]), DOCS / "pictures" / file
            if path.suffix == ".gif":
                runpy.run_path(str(ROOT / "videos/render.py"))["save_animation"](drawn, path)
            else:
                save(drawn, path)
            print(f"{file}: {path.stat().st_size / 1000:.0f} KB")


if __name__ == "__main__":
    main(sys.argv[1:])
