"""Accuracy and speed of the shape trackers on the rendered 640x480 scenes.

python benchmarks/shapes.py [contour] [articulated] [head] [drawing] [KEY=VALUE]...
"""

import sys
import time

import numpy as np
from scipy.interpolate import BSpline
from scipy.spatial import KDTree

import tracker
from tracker.sources.demo.head import HeadScene
from tracker.sources.demo.scenes import SCENES
from tracker.sources.demo.stage import DemoSource


def follow(name, scene, settings):
    """Each frame's time and target, and the frame rate without the rendering."""
    marks = {f"target.{key.replace('point', 'points')}": one for key, one in scene.target().items()}
    following, found, seconds = tracker.Tracker(config=name, settings=marks | settings), [], 0
    for frame in DemoSource(name, scene).frames():
        began = time.perf_counter()
        found.append((frame.time, following.update(frame.image, frame.time).targets[0]))
        seconds += (time.perf_counter() - began) * (frame.index > 0)
    return found, (len(found) - 1) / seconds


def outline_error(truth, target):
    controls = [[target.extras[f"control_{axis}{k % 16}"] for axis in "xy"] for k in range(18)]
    curve = BSpline(np.arange(-2.0, 19), controls, 2)(np.linspace(0, 16, 1000))
    return KDTree(curve).query(truth)[0].mean()


def contour(settings):
    for name in ("condensation", "kalman"):
        found, fps = follow("contour", SCENES["contour"], {"filter.name": name} | settings)
        errors = np.array([outline_error(SCENES["contour"].truth(t), one) for t, one in found])
        print(
            f"contour, {name}: mean {errors.mean():.2f} px, "
            f"over 10 px in {np.mean(errors > 10):.0%}, {fps:.0f} fps"
        )


def angle_errors(scene, found, names):
    return np.abs([[one.extras[name] for name in names] - scene.truth(t) for t, one in found])


def articulated(settings):
    found, fps = follow("articulated", SCENES["articulated"], settings)
    errors = angle_errors(SCENES["articulated"], found, ("angle1", "angle2", "angle3"))
    print(
        f"articulated: mean {errors.mean():.2f} degrees, by joint {errors.mean(axis=0).round(2)}, "
        f"worst {errors.max():.1f}, {fps:.0f} fps"
    )


def head(settings):
    shapes = {
        "as assumed": HeadScene((0.075, 0.1, 0.0825), 2, 0),
        "boxy, with a nose": HeadScene(),
        "deep": HeadScene((0.075, 0.1, 0.1), 2, 0.15),
    }
    for label, scene in shapes.items():
        found, fps = follow("head", scene, settings)
        errors = angle_errors(scene, found, ("yaw", "pitch", "roll")).max(axis=1)
        print(
            f"head, {label}: mean {errors.mean():.2f} degrees, "
            f"worst {errors.max():.1f}, at the end {errors[-1]:.2f}, {fps:.0f} fps"
        )


def drawing(settings):
    found, fps = follow("drawing", SCENES["drawing"], settings)
    right = [one.extras[f"p_{SCENES['drawing'].truth(t)[0]}"] > 0.5 for t, one in found]
    print(f"drawing: mode right in {np.mean(right):.1%}, {fps:.0f} fps")


if __name__ == "__main__":
    given = dict(word.split("=") for word in sys.argv[1:] if "=" in word)
    for one in (contour, articulated, head, drawing):
        if one.__name__ in sys.argv or len(sys.argv) == len(given) + 1:
            one(given)
