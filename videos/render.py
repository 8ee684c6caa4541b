"""Renders the clips in this folder with their truth, and the README's animation.

python videos/render.py
"""

import subprocess
import sys
import tempfile
from contextlib import closing
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from tracker.outputs.recorder import Recorder
from tracker.sources.demo.scenes import SCENES
from tracker.sources.demo.stage import DemoSource

HERE = Path(__file__).parent
SECONDS = {"occlusion": 8, "bounce": 4, "pan": 4, "arena": 9, "animals": 10}


def render_clip(name, seconds):
    lines = []
    with closing(Recorder(HERE / f"{name}.mp4", quality=27)) as recorder:
        for frame in islice(DemoSource(name, SCENES[name]).frames(), 30 * seconds):
            recorder.write(frame.image, frame.time)
            lines += truth_lines(SCENES[name], frame)
    (HERE / f"{name}.txt").write_text("".join(lines))


def truth_lines(scene, frame):
    """A box for one thing, and MOTChallenge rows of body-length squares for several."""
    if hasattr(scene, "places"):
        corners = enumerate(scene.places(frame.time) - 12, 1)
        return [f"{frame.index + 1},{n},{x:.2f},{y:.2f},24,24,1,1,1\n" for n, (x, y) in corners]
    box = scene.truth(frame.time) or [float("nan")] * 4
    return [",".join(f"{side:.2f}" for side in box) + "\n"]


def render_animation():
    with tempfile.TemporaryDirectory() as folder:
        flags = ["demo", "--headless", "--duration", "3.6", "--record", f"{folder}/demo.mp4"]
        subprocess.run([sys.executable, "-m", "tracker", *flags], check=True)
        capture, frames = cv2.VideoCapture(f"{folder}/demo.mp4"), []
        while (image := capture.read()[1]) is not None:
            frames.append(image)
    save_animation(frames[20::2], HERE / "demo.gif")


def save_animation(frames, path):
    """Writes BGR frames as a GIF at about 15 a second."""
    # The sensor noise would not compress, so what barely changes is held still.
    held, pictures = frames[0].copy(), []
    for image in frames:
        changed = cv2.absdiff(image, held).max(axis=2) > 10
        held[changed] = image[changed]
        pictures.append(Image.fromarray(held[..., ::-1].copy()))
    samples = Image.fromarray(np.vstack(pictures[::7]))
    palette = samples.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in pictures)
    first.save(path, save_all=True, append_images=rest, duration=70, loop=0)


if __name__ == "__main__":
    for pair in SECONDS.items():
        render_clip(*pair)
    render_animation()
