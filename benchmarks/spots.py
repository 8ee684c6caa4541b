"""Spots beside trackpy, on rendered particles that diffuse. Needs `pip install trackpy numba`.

Usage: python benchmarks/spots.py
"""

import gc
import logging
import time

import cv2
import numpy as np
import trackpy
from scipy.spatial import KDTree

import tracker

FRAMES, SIZE = 60, (640, 480)
FILMS = {
    "200 faint, dark": (200, 1.8, -35, 1.2, 0.0),
    "500 faint, dark": (500, 1.8, -35, 1.2, 0.0),
    "100 large, bright": (100, 4.0, 60, 2.0, 0.0),
    "300 fine, in a flow": (300, 1.1, 60, 0.5, 3.0),
}
"""Their number, standard deviation, contrast, step and flow, in pixels and grey levels."""


def film(count, sigma, contrast, step, flow):
    rng, reach = np.random.default_rng(1), int(3.5 * sigma) + 1
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    steps = rng.normal((flow, 0), step, (FRAMES, count, 2))
    paths = (rng.uniform(0, SIZE, (count, 2)) + steps.cumsum(axis=0)) % SIZE
    paths[((paths < reach) | (paths >= np.subtract(SIZE, reach))).any(axis=2)] = np.nan
    images = []
    for centres in paths:
        image = np.linspace(110, 150, SIZE[0]) + rng.normal(0, 4, SIZE[::-1])
        for u, v in centres[np.isfinite(centres[:, 0])]:
            squares = (x + 0.5 - u % 1) ** 2 + (y + 0.5 - v % 1) ** 2
            image[int(v) + y, int(u) + x] += contrast * np.exp(-squares / (2 * sigma**2))
        images.append(image.round().clip(0, 255).astype(np.uint8))
    return paths, images


def scores(rows, paths):
    """The share of true steps that one id makes, and the median error. Rows are frame, id, x, y."""
    owners, errors = np.zeros(paths.shape[:2]), []
    for frame, centres in enumerate(paths):
        here = rows[rows[:, 0] == frame]
        distances, nearest = KDTree(here[:, 2:]).query(np.nan_to_num(centres, nan=-99))
        owners[frame] = np.where(distances < 2, here[nearest, 1], 0)
        errors += [*distances[distances < 2]]
    linked = ((owners[1:] == owners[:-1]) & (owners[1:] > 0)).sum()
    return linked / np.isfinite(np.diff(paths[..., 0], axis=0)).sum(), np.median(errors)


def ours(images):
    following = tracker.Tracker(config="spots", settings={"source.fps": 24})
    return np.array(
        [
            (step.frame, one.id, *one.position.tolist())
            for step in map(following.update, images)
            for one in step.targets
            if one.status == "tracking"
        ]
    )


def theirs(images, diameter, least_mass, reach, dark):
    found = trackpy.batch(images, diameter, minmass=least_mass, invert=dark, processes=1)
    linked = trackpy.link(found, reach, memory=3)
    return linked[["frame", "particle", "x", "y"]].to_numpy(float) + np.array([0, 1, 0.5, 0.5])


def tuned(images, paths, sigma, contrast, step, flow):
    """trackpy's diameter, least mass and search range, chosen by the truth."""
    best, settings = 0.0, None
    for diameter in {2 * round(factor * sigma) + 1 for factor in (1.7, 2.2, 2.8)}:
        masses = trackpy.locate(images[0], diameter, invert=contrast < 0)["mass"]
        mass = 0.5 * masses.nlargest(paths.shape[1] // 2).min()
        for reach in (flow + 3.5 * step, flow + 5 * step):
            tried = diameter, mass, reach, contrast < 0
            if (links := scores(theirs(images[:10], *tried), paths[:10])[0]) > best:
                best, settings = links, tried
    return settings


def main():
    logging.disable(logging.WARNING)
    cv2.setNumThreads(1)
    print(f"{'':22}{'':9}{'links':>7}{'error px':>10}{'ms a frame':>12}")
    for name, (count, *kind) in FILMS.items():
        paths, images = film(count, *kind)
        ours(images[:2])  # So that neither is timed while it loads.
        for who, run, given in (
            ("tracker", ours, ()),
            ("trackpy", theirs, tuned(images, paths, *kind)),
        ):
            gc.collect()  # Neither pays for what the other left.
            began = time.perf_counter()
            rows = run(images, *given)
            each = 1000 * (time.perf_counter() - began) / FRAMES
            print("{:22}{:9}{:7.3f}{:10.3f}{:12.1f}".format(name, who, *scores(rows, paths), each))


if __name__ == "__main__":
    main()
