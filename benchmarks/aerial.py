"""How well moving vehicles are found from a drone, with no target flag.

    python benchmarks/aerial.py FOLDER...

Each folder holds video.mp4 and gt/gt.txt in MOTChallenge form, parked vehicles included. A vehicle
"moves" if its true centre travels over 20 px/s across half a second, less the camera's motion,
which is fitted here by OpenCV alone from corners outside every true box. It is "found" if a
tracking row's centre is inside its box, one row to one vehicle. Every other row is false, unless
it lies in a region of gt/gt_ignore.txt or on a vehicle between 10 and 20 px/s, which counts
neither way.
"""

import sys
import time
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

import tracker

MOVING, PARKED, REACH, FPS = 20, 10, 7, 30


def camera_path(folder, truth):
    """For each frame, the homography back to the first."""
    capture, before, path = cv2.VideoCapture(str(folder / "video.mp4")), None, [np.eye(3)]
    while (image := capture.read()[1]) is not None:
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        if before is not None:
            mask = np.full_like(grey, 255)
            for box in truth[truth[:, 0] == len(path), 2:6].astype(int):
                cv2.rectangle(mask, box, 0, cv2.FILLED)
            corners = cv2.goodFeaturesToTrack(before, 500, 0.01, 15, mask=mask)
            ends = cv2.calcOpticalFlowPyrLK(before, grey, corners, None)[0]
            path.append(path[-1] @ cv2.findHomography(ends, corners, cv2.RANSAC, 1.0)[0])
        before = grey
    return path


def true_speeds(folder, truth):
    path, speeds = camera_path(folder, truth), np.zeros(len(truth))
    for number in np.unique(truth[:, 1]):
        own = np.flatnonzero(truth[:, 1] == number)
        frames, centres = truth[own, 0].astype(int) - 1, truth[own, 2:4] + truth[own, 4:6] / 2
        for index, frame in zip(own, frames, strict=True):
            near = np.flatnonzero(np.abs(frames - frame) <= REACH)
            ends = near[frames[near].argmin()], near[frames[near].argmax()]
            here = np.linalg.inv(path[frame])
            first, last = (
                cv2.perspectiveTransform(centres[None, [k]], here @ path[frames[k]]) for k in ends
            )
            speeds[index] = np.linalg.norm(last - first) * FPS / max(np.ptp(frames[near]), 1)
    return speeds


def inside(points, boxes):
    offsets = points[:, None] - boxes[:, :2]
    return ((offsets >= 0) & (offsets <= boxes[:, 2:])).all(axis=2)


def score(centres, truth, speeds, ignored):
    """`centres` holds the tracked positions of each frame."""
    found = false = 0
    for frame, points in enumerate(centres, 1):
        here = (truth[:, 0] == frame) & (speeds > PARKED)
        hits, moving = inside(points, truth[here, 2:6]), speeds[here] > MOVING
        rows, columns = linear_sum_assignment(hits * (1 + moving), maximize=True)
        matched = hits[rows, columns]
        found += moving[columns[matched]].sum()
        spare = np.delete(points, rows[matched], axis=0)
        false += (~inside(spare, ignored[ignored[:, 0] == frame, 2:6]).any(axis=1)).sum()
    return found / (speeds > MOVING).sum(), found / max(found + false, 1)


def load(folder):
    truth, ignored = (
        np.loadtxt(folder / "gt" / name, delimiter=",") for name in ("gt.txt", "gt_ignore.txt")
    )
    truth = truth[truth[:, 6] != 0]
    return truth, true_speeds(folder, truth), ignored


def seen(step):
    return np.reshape([one.position for one in step.targets if one.status == "tracking"], (-1, 2))


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        steps, began = tracker.track(folder / "video.mp4"), time.perf_counter()
        centres = [seen(step) for step in steps]
        fps = len(centres) / (time.perf_counter() - began)
        recall, precision = score(centres, *load(folder))
        print(f"{folder.name}  recall {recall:.3f}  precision {precision:.3f}  fps {fps:.0f}")
