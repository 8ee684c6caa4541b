"""Rendered scenes with known truth, each of which needs some stage of the tracker."""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np
from helpers import GREEN, wall, with_ball, with_sprite
from scipy.optimize import linear_sum_assignment

import tracker
from tracker.sources.demo.shapes import cluttered

SIDE, FPS = 36, 30
HIDDEN, PARTLY = (np.nan, np.nan), (np.inf, np.inf)
"""In place of a true centre: claiming a hidden thing is wrong, and a partly hidden one neither."""


@dataclass
class Scene:
    truth: np.ndarray
    """Frames x things x 2."""
    arguments: dict
    images: list | None = None
    detections: list | None = None
    within: float = SIDE / 3
    settings: dict = field(default_factory=dict)

    def accuracy(self, **more):
        """Sightings of each thing under its one best id, less all others, over those possible."""
        settings = {"source.fps": FPS} | self.settings
        following = tracker.Tracker(settings=settings, **self.arguments | more)
        hits, claims = {}, 0
        for frame, places in enumerate(self.truth):
            step = following.update(
                self.images[frame] if self.images else None,
                detections=self.detections[frame] if self.detections else None,
            )
            for one in step.targets:
                if one.status == "tracking" and not np.isinf(places).any():
                    near = np.hypot(*(places - one.position).T) < self.within
                    hits[one.id], claims = hits.get(one.id, 0) + near.astype(int), claims + 1
        table = np.reshape([*hits.values()], (-1, self.truth.shape[1]))
        right = table[linear_sum_assignment(table, maximize=True)].sum()
        return (right - (claims - right)) / np.isfinite(self.truth[..., 0]).sum()


def moved(box, seed):
    """The box as another hand would draw it: each number is off by up to a pixel."""
    return tuple((box + np.random.default_rng(seed).uniform(-1, 1, 4)).tolist())


def pattern(seed, size=(SIDE, SIDE), grey=False):
    cells = (size[1] // 6, size[0] // 6, 1 if grey else 3)
    blocks = np.random.default_rng(seed).integers(20, 236, cells, np.uint8)
    return cv2.resize(blocks.repeat(3 // cells[2], 2), size, interpolation=cv2.INTER_NEAREST)


def scrambled(patch, seed):
    """The same colours, with the blocks in other places."""
    rng, blocks = np.random.default_rng(seed), patch[::6, ::6].reshape(-1, 3).copy()
    order = rng.permutation(len(blocks))
    blocks[order] = blocks[np.roll(order, 1)]
    return cv2.resize(blocks.reshape(6, 6, 3), (SIDE, SIDE), interpolation=cv2.INTER_NEAREST)


def boxed(truth, images, seed, **arguments):
    box = moved((*np.subtract(truth[0], SIDE / 2), SIDE, SIDE), seed)
    return Scene(np.array(truth, float)[:, None], {"box": box} | arguments, images)


def showing(centre, left, right):
    """The true centre of something that is hidden between two columns."""
    if left + SIDE / 2 <= centre[0] <= right - SIDE / 2:
        return HIDDEN
    return PARTLY if left - SIDE / 2 < centre[0] < right + SIDE / 2 else centre


def occlusion(seed, width=36):
    """It creeps behind a patterned post, onto which a look that is still being learned slides."""
    path = [(80 + k, 120) for k in range(160)]
    ground, patch = wall(seed=seed), pattern(seed)
    images = [with_sprite(ground, centre, patch) for centre in path]
    for image in images:
        image[:, 130 : 130 + width] = pattern(seed + 50, (width, 240))
    return boxed([showing(centre, 130, 130 + width) for centre in path], images, seed)


def returning(seed):
    """It leaves on the right, and comes back on the left."""
    path = [(400 + 6 * k, 80) for k in range(35)] + [(-30 + 5 * k, 280) for k in range(35)]
    ground, patch = wall(480, 360, seed), pattern(seed)
    truth = [showing(showing(one, 480, 999), -999, 0) for one in path]
    return boxed(truth, [with_sprite(ground, centre, patch) for centre in path], seed)


def impostor(seed):
    """While it is away, something of the same colours but another pattern passes."""
    ground, patch = wall(seed=seed), pattern(seed)
    path = [(60 + 2 * k, 80) for k in range(30)]
    images = [with_sprite(ground, centre, patch) for centre in path] + [ground] * 8
    other = scrambled(patch, seed)
    images += [with_sprite(ground, (240 - 2 * k, 170), other) for k in range(25)]
    return boxed(path + [HIDDEN] * 33, images, seed)


def changing(seed):
    """Its look slowly turns into another and back. Then it flips between the two."""
    ground, first = pattern(seed + 9, (324, 240), grey=True), pattern(seed, grey=True)
    last, frames = scrambled(first, seed), np.arange(170)
    path = [(160 - 90 * np.cos(k / 25), 120 + 50 * np.sin(k / 25)) for k in frames]
    shares = np.where(frames < 110, np.sin(frames * np.pi / 110) ** 2, frames // 20 % 2)
    images = [
        with_sprite(ground, centre, cv2.addWeighted(first, 1 - share, last, share, 0))
        for centre, share in zip(path, shares, strict=True)
    ]
    return boxed(path, images, seed)


def morphing(seed):
    """Its look slowly turns into another."""
    ground, first = pattern(seed + 9, (324, 240), grey=True), pattern(seed, grey=True)
    last, frames = scrambled(first, seed), np.arange(150)
    path = [(160 - 90 * np.cos(k / 25), 120 + 50 * np.sin(k / 25)) for k in frames]
    shares = np.minimum(frames / 70, 1)
    images = [
        with_sprite(ground, centre, cv2.addWeighted(first, 1 - share, last, share, 0))
        for centre, share in zip(path, shares, strict=True)
    ]
    return boxed(path, images, seed)


def look_alike(seed):
    """A ball goes behind a screen, and its twin stays in view."""
    ground, path = wall(seed=seed), [(30 + 4 * k, 140) for k in range(65)]
    images = [
        with_ball(with_ball(ground, centre), (200 - k, 70 + 5 * seed))
        for k, centre in enumerate(path)
    ]
    for image in images:
        image[110:170, 110:210] = 70
    truth = np.array([showing(centre, 110, 210) for centre in path])[:, None]
    return Scene(truth, {"colour": "green", "box": moved((18, 128, 24, 24), seed)}, images)


def outlined(path, seed, ground):
    """A green disc along a path, to be followed by its outline."""
    images = [ground.copy() for _ in path]
    for image, centre in zip(images, path, strict=True):
        if centre is not HIDDEN:
            cv2.circle(image, np.int32(centre).tolist(), SIDE // 2, GREEN, -1, cv2.LINE_AA)
    return replace(boxed(path, images, seed, config="contour"), settings={"seed": seed})


def kicked(seed):
    """An outline at rest is kicked, and flies two thirds of its width in each frame."""
    path = [(40 + 24 * max(k - 8, 0), 120) for k in range(20)]
    return outlined(path, seed, wall(seed=seed))


def vanishing(seed):
    """An outline vanishes among other shapes, which fit it somewhat."""
    path = [(150 + 60 * seed + 2 * k, 240) for k in range(15)] + [HIDDEN] * 20
    return outlined(path, seed, cluttered())


def jumping(seed):
    """A slow point is carried off while hidden, far beyond its gate."""
    truth = np.array([[(100 + k, 100 + 300 * (k > 40))] for k in range(120)], float)
    truth[30:41] = HIDDEN
    measured = np.random.default_rng(seed).normal(truth, 1)
    detections = [points[np.isfinite(points[:, 0])] for points in measured]
    return Scene(truth, {}, detections=detections, settings={"tracks.count": 1, "model.noise": 100})


def crossing(seed):
    """Six walkers pass each other. Their boxes are noisy, sometimes missed, and sometimes false."""
    rng, frames = np.random.default_rng(seed), np.arange(100)[:, None, None]
    ends = np.column_stack([np.tile([60, 580], 3), np.repeat([140, 240, 340], 2)])
    starts = ends + rng.normal(0, 8, (6, 2))
    truth = starts + (starts[[1, 0, 5, 4, 3, 2]] - starts) * frames / 100
    detections = []
    for places in truth:
        sizes = (40, 100) * rng.normal(1, 0.04, (6, 2))
        boxes = np.column_stack([rng.normal(places, 2) - sizes / 2, sizes, rng.uniform(0.8, 1, 6)])
        false = [[*rng.uniform(0, 500, 2), 40, 100, rng.uniform(0.1, 0.7)]]
        detections.append(np.vstack([boxes[rng.random(6) < 0.9], false]))
    return Scene(truth, {}, detections=detections)


def clutter(seed, false=3, frames=120):
    """One point among false ones, with every true parameter stated."""
    rng, dt, noise = np.random.default_rng(seed), 1 / FPS, 100.0
    root = np.linalg.cholesky(noise * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]))
    state, truth, detections = np.array([[250.0, 240], [30, 0]]), [], []
    for frame in range(frames):
        state = np.array([[1, dt], [0, 1]]) @ state + root @ rng.normal(size=(2, 2))
        seen = frame < 5 or rng.random() < 0.9
        points = rng.random((rng.poisson(false) * (frame >= 5), 2)) * (640, 480)
        detections.append(np.vstack([points, *[rng.normal(state[0], 2)] * seen]))
        truth.append([state[0]])
    told = {"count": 1, "association": "pda", "clutter": false, "measurement_noise": 4}
    settings = {"tracks": told | {"detection_probability": 0.9}, "model.noise": noise}
    return Scene(np.array(truth), {}, detections=detections, within=6, settings=settings)


FOCAL = 400.0
_CARDS = [
    (8.0, 0, 0, 14, 10),
    (3.0, -1.1, 0.4, 1.1, 1.5),
    (2.0, 0.75, -0.35, 0.7, 0.8),
    (1.5, 0.3, 0.5, 0.9, 0.35),
]
"""Depth, centre and size in metres, the furthest first."""


def room(frame, mover=True):
    """A hand-held camera sways and creeps forward among near, still cards. One card bobs.

    Gives the picture, and the centre of the one that moves.
    """
    eye = np.array([0.25 * np.sin(frame / 16), 0.03 * np.sin(frame / 23), 0.002 * frame])
    image, centre = np.zeros((360, 480, 3), np.uint8), None
    bobbing = [(4.0, 0.0, -0.6 + 0.5 * np.sin(frame / 9), 0.45, 0.45)] * mover
    for seed, (depth, x, y, width, height) in enumerate([_CARDS[0], *bobbing, *_CARDS[1:]]):
        pixels = [round(side * FOCAL / depth) for side in (width, height)]
        texture = cv2.GaussianBlur(pattern(seed, pixels), (0, 0), 1.2)
        zoom, place = (
            depth / (depth - eye[2]),
            FOCAL * ((x, y) - eye[:2]) / (depth - eye[2]) + (240, 180),
        )
        warp = np.column_stack([zoom * np.eye(2), place - zoom * np.array(pixels) / 2])
        cv2.warpAffine(texture, warp, (480, 360), image, cv2.INTER_LINEAR, cv2.BORDER_TRANSPARENT)
        centre = place if depth == 4 else centre
    return image, centre
