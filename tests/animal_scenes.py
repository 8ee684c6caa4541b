"""Rendered animals with known places and headings."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment


@dataclass
class Herd:
    paths: np.ndarray
    """Frames x animals x (x, y, heading in radians)."""
    ground: np.ndarray
    ink: int
    length: float
    width: float
    light: object = None

    def frames(self):
        rng = np.random.default_rng(1)
        noise = rng.normal(0, 2, (len(self.ground) + 32, self.ground.shape[1])).astype(np.float32)
        for frame, animals in enumerate(self.paths):
            image = self.ground.astype(np.uint8)
            for x, y, heading in animals[np.isfinite(animals[:, 0])]:
                centre = round(16 * (x - 0.5)), round(16 * (y - 0.5))
                sides = round(8 * self.length), round(8 * self.width)
                cv2.ellipse(image, centre, sides, np.degrees(heading), 0, 360, self.ink, -1, 16, 4)
            lit = image * np.float32(self.light(frame) if self.light else 1)
            lit += noise[rng.integers(32) :][: len(image)]
            yield cv2.cvtColor(lit.clip(0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)

    def held(self, steps):
        """The share of sightings that are within half a body of the animal whose id it is."""
        found = [
            [one.position if one.status == "tracking" else (-99, -99) for one in step.targets]
            for step in steps
        ]
        errors = np.array(found)[:, None] - self.paths[:, :, None, :2]
        hits = (np.linalg.norm(errors, axis=3) < self.length / 2).sum(axis=0)
        return hits[linear_sum_assignment(-hits)].sum() / np.isfinite(self.paths[..., 0]).sum()


def floor(size, level, mottle=4, grain=20, seed=0):
    blots = np.random.default_rng(seed).normal(level, mottle, (size[1] // grain, size[0] // grain))
    return cv2.resize(blots, size, interpolation=cv2.INTER_CUBIC).clip(0, 255)


def wander(starts, centres, radius, frames, speed, seed=0, apart=0.0):
    """Bouts of walking and rest inside circles. Those nearer than `apart` push past each other."""
    rng = np.random.default_rng(seed)
    places, headings = np.array(starts, float), rng.uniform(-np.pi, np.pi, len(starts))
    walking, paths = rng.random(len(places)) < 0.5, []
    for _ in range(frames):
        paths.append(np.c_[places, headings])
        walking = walking ^ (rng.random(len(places)) < 0.04)
        inward = np.arctan2(*(centres - places).T[::-1])
        turn = np.angle(np.exp(1j * (inward - headings))).clip(-0.35, 0.35)
        far = np.hypot(*(centres - places).T) > radius - 5 * np.max(speed)
        headings = headings + walking * np.where(far, turn, rng.normal(0, 0.1, len(places)))
        places = places + (walking * speed)[:, None] * np.c_[np.cos(headings), np.sin(headings)]
        offsets = places[:, None] - places
        gaps = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9
        places = places + (offsets / gaps * (apart - gaps).clip(0) / 2).sum(axis=1)
        away = np.hypot(*(places - centres).T)[:, None] + 1e-9
        places = centres + (places - centres) * np.minimum(radius / away, 1)
    return np.array(paths)


def dish(count=5, frames=150, seed=0, ink=40, paper=190, length=26, width=10, **ground):
    ring = np.linspace(0, 2 * np.pi, count, endpoint=False)
    starts = (160, 120) + 70 * np.c_[np.cos(ring), np.sin(ring)]
    paths = wander(starts, np.array([160, 120]), 95, frames, np.full(count, 3.0), seed, 1.3 * width)
    picture = cv2.circle(floor((320, 240), paper, **ground), (160, 120), 116, 110, 3)
    return Herd(paths, picture, ink, length, width)


def plate(frames=90, seed=0, resting=(), empty=(), ink=120, length=12, width=4):
    """24 wells, and their mask."""
    centres = 50 + 90.0 * np.indices((4, 6)).reshape(2, -1).T[:, ::-1]
    picture, mask = floor((550, 370), 90), np.zeros((370, 550), np.uint8)
    for centre in centres.astype(int).tolist():
        cv2.circle(picture, centre, 40, 200, -1)
        cv2.circle(picture, centre, 40, 50, 2)
        cv2.circle(mask, centre, 38, 255, -1)
    speeds = np.where(np.isin(np.arange(24), resting), 0, 2.0)
    starts = centres + np.random.default_rng(seed).uniform(-20, 20, (24, 2))
    paths = wander(starts, centres, 31, frames, speeds, seed)
    paths[:, list(empty)] = np.nan
    return Herd(paths, picture, ink, length, width), mask
