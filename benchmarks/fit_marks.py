"""Fits the weights of tracker/marks/trust.py: `python benchmarks/fit_marks.py FOLDER...`.

Each folder holds video.mp4 and groundtruth.txt. A simulated user marks the first frame, and then
twice adds two marks where the result is wrong for longest. Each video is played both ways. The
figures are those of the present weights; the log loss is also given out of fold, by sequence.
"""

import sys
from multiprocessing import Pool
from pathlib import Path

import cv2
import numpy as np
from scipy.optimize import minimize

from tracker.config.schema import Config
from tracker.core.boxes import overlap
from tracker.core.frame import Frame
from tracker.marks import solver, trust
from tracker.marks.table import Mark
from tracker.sources.base import Source
from tracker.sources.recording import Recording

FOLDS, RIDGE = 4, 5.0


class Pictures(Source):
    def __init__(self, images, fps):
        self.images, self.fps, self.expected_frames = images, fps, len(images)

    def frames(self, start=0.0):
        return (Frame(index, index / self.fps, one) for index, one in enumerate(self.images))

    def reread(self, index):
        return iter(self.images[index:])

    def key_before(self, index):
        return index


def play(solving, truth):
    """Each round's targets and overlaps, and each candidate's features and overlap."""
    visible, frames, rounds, examples = truth[:, 2] > 0, [0], [], []

    def noting(legs, marks):
        for one in (found := trust.candidates(legs, marks)):
            shared = np.nan_to_num(overlap(truth[one.frames], one.rows[:, :4]))
            examples.append(
                np.c_[np.transpose([*map(one.features.get, trust.WEIGHTS)]), shared][::3]
            )
        return found

    solver.candidates = noting
    for _ in range(3):
        marks = [Mark(at, 1, tuple(truth[at, :2]), tuple(truth[at, 2:])) for at in sorted(frames)]
        for _ in solving.solve(marks):
            pass
        targets = [solving.tracks[1][at] for at in range(len(truth))]
        shared = overlap(truth, np.array([(*one.position, *one.size) for one in targets]))
        rounds.append((targets, shared))
        wrong = visible & (shared < 0.5)
        for _ in range(2):
            if len(edges := np.flatnonzero(np.diff(np.r_[0, wrong, 0])).reshape(-1, 2)):
                frames.append(int(edges[np.diff(edges).argmax()].sum() - 1) // 2)
                wrong[frames[-1]] = False
    return rounds, np.vstack(examples)


def both_ways(folder):
    cv2.setNumThreads(1)
    truth = np.loadtxt(folder / "groundtruth.txt", delimiter=",")
    truth[:, :2] += truth[:, 2:] / 2
    capture = cv2.VideoCapture(str(folder / "video.mp4"))
    images, visible = [capture.read()[1] for _ in truth], np.flatnonzero(truth[:, 2] > 0)
    for order in (slice(None), slice(visible[-1], None, -1)):
        source = Pictures(images[order], capture.get(cv2.CAP_PROP_FPS))
        yield solver.Solver(Config(), Recording(source, source.frames())), truth[order]


def measure(folder):
    rights, examples = [], []
    for solving, truth in both_ways(folder):
        rounds, more = play(solving, truth)
        rights.append([(shared[truth[:, 2] > 0] >= 0.5).mean() for _, shared in rounds])
        examples.append(more)
    return rights, np.vstack(examples)


def loss(weights, examples):
    """With a soft label: from 0 at an overlap of 0.15 to 1 at a half."""
    odds, right = examples[:, :-1] @ weights, np.interp(examples[:, -1], (0.15, 0.5), (0, 1))
    errors = 1 / (1 + np.exp(-odds)) - right
    return (np.logaddexp(0, odds) - right * odds).sum(), examples[:, :-1].T @ errors


def fit(examples):
    def penalised(weights):
        value, slope = loss(weights, examples)
        return value + RIDGE * weights[1:] @ weights[1:], slope + 2 * RIDGE * np.r_[0, weights[1:]]

    return minimize(penalised, np.zeros(examples.shape[1] - 1), jac=True, method="L-BFGS-B").x


def report(results):
    rights, examples = np.vstack([one[0] for one in results]), [one[1] for one in results]
    worse = (np.diff(rights).min(axis=1) < -0.05).sum()
    print(f"Right after 1, 3 and 5 marks: {rights.mean(axis=0).round(3)}")
    print(f"Made worse: {worse} of {len(rights)}")
    whole, held_out = np.vstack(examples), 0.0
    for fold in range(FOLDS):
        rest = np.vstack([one for at, one in enumerate(examples) if at % FOLDS != fold])
        held_out += loss(fit(rest), np.vstack(examples[fold::FOLDS]))[0]
    weights = fit(whole)
    losses = np.divide((loss(weights, whole)[0], held_out), len(whole))
    print(f"Log loss, and out of fold: {losses.round(3)}")
    print(dict(zip(trust.WEIGHTS, weights.round(2).tolist(), strict=True)))


if __name__ == "__main__":
    with Pool(2) as pool:
        report(pool.map(measure, [Path(name) for name in sys.argv[1:]], 1))
