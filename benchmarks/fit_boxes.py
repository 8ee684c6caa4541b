"""Fits the constants for a crowd of bare boxes, and cross-validates them by sequence.

    pip install ".[eval]" && python benchmarks/fit_boxes.py SET... [--draws 24] [--folds 4]

Each SET is a folder of MOTChallenge sequences, with seqinfo.ini, det/det.txt and gt/gt.txt. Every
sequence is tracked with each of some random draws of the constants. HOTA is too noisy for the best
draw to mean much, so the fit is the geometric mean of the best quarter. Each fold is then tracked
with the fit to the other folds. Every set counts equally.
"""

import argparse
import configparser
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import qmc
from trackeval.metrics import HOTA

import tracker
from tracker.core.boxes import overlap
from tracker.engine import managers
from tracker.tracks import crowd, noise

RANGES = {
    (noise, "SWAY"): (0.01, 0.06),
    (noise, "USUAL_INNOVATION"): (0.25, 1.0),
    (managers, "BOX_TRAITS"): (0.2, 1.0),
    (managers, "CONFUSION"): (0.5, 8.0),
    (crowd, "FOOTING_ERROR"): (0.015, 0.1),
    (crowd, "HIDING"): (0.5, 0.98),
}
DISTRACTORS = [2, 7, 8, 12]  # MOT17's classes on which a box counts neither way.


@cache
def truth_of(folder):
    """For each frame: rows of id, centre, size, whether it counts, and whether it distracts."""
    rows = np.loadtxt(folder / "gt/gt.txt", delimiter=",")
    classed = folder.name.startswith(("MOT17", "MOT20"))
    counts = (rows[:, 6] != 0) & ((rows[:, 7] == 1) | (not classed))
    distracts = np.isin(rows[:, 7], DISTRACTORS) & classed
    table = np.c_[rows[:, 1], rows[:, 2:4] + rows[:, 4:6] / 2, rows[:, 4:6], counts, distracts]
    return [table[rows[:, 0] == frame] for frame in range(1, int(rows[:, 0].max()) + 1)]


def tracked(folder):
    """For each frame, the id, centre and size of what a MOT file would list."""
    info = configparser.ConfigParser()
    info.read(folder / "seqinfo.ini")
    given = {"detections": str(folder / "det/det.txt"), "fps": info["Sequence"]["frameRate"]}
    for step in tracker.track(settings={"source": given}):
        listed = [[one.id, *one.position, *one.size] for one in step.targets if one.listed]
        yield np.reshape(listed, (-1, 5))


def scored(folder, values):
    """TrackEval's HOTA for one sequence, with the constants at these values."""
    for (module, name), value in zip(RANGES, values, strict=True):
        setattr(module, name, value)
    frames, found = [], tracked(folder)
    for true in truth_of(folder):
        said = next(found, np.zeros((0, 5)))
        shares = overlap(true[:, None, 1:5], said[:, 1:])
        rows, columns = linear_sum_assignment(shares * (shares >= 0.5), maximize=True)
        excused = columns[(shares[rows, columns] >= 0.5) & (true[rows, 6] > 0)]
        counted, kept = true[:, 5] > 0, np.delete(np.arange(len(said)), excused)
        frames.append((true[counted, 0], said[kept, 0], shares[counted][:, kept]))
    data = {"similarity_scores": [frame[2] for frame in frames]}
    for side, name in enumerate(("gt", "tracker")):
        ids = np.concatenate([frame[side] for frame in frames])
        known = np.unique(ids)
        data[f"{name}_ids"] = [known.searchsorted(frame[side]) for frame in frames]
        data |= {f"num_{name}_ids": len(known), f"num_{name}_dets": len(ids)}
    return HOTA().eval_sequence(data)


def by_set(results):
    """The HOTA of each set, from results by sequence."""
    sets = {folder.parent: {} for folder in results}
    for folder, result in results.items():
        sets[folder.parent][folder] = result
    return {
        path.name: round(100 * float(HOTA().combine_sequences(own)["HOTA"].mean()), 1)
        for path, own in sets.items()
    }


def fitted(draws, results, folders):
    merits = [sum(by_set({one: each[one] for one in folders}).values()) for each in results]
    return np.exp(np.log(draws[np.argsort(merits)[-len(draws) // 4 :]]).mean(axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, nargs="+")
    parser.add_argument("--draws", type=int, default=24)
    parser.add_argument("--folds", type=int, default=4)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    folders = [one.parents[1] for path in args.sets for one in sorted(path.glob("*/det/det.txt"))]
    if len(folders) < args.folds:
        parser.error(f"found {len(folders)} sequences with det/det.txt, for {args.folds} folds")
    spread = qmc.LatinHypercube(len(RANGES), seed=0).random(args.draws)
    draws = np.exp(qmc.scale(spread, *np.log([*RANGES.values()]).T))

    with ProcessPoolExecutor(args.workers) as pool:

        def run(some, values):
            return dict(zip(some, pool.map(scored, some, [values] * len(some)), strict=True))

        results, held_out = [run(folders, values) for values in draws], {}
        for fold in range(args.folds):
            kept = folders[fold :: args.folds]
            held_out |= run(kept, fitted(draws, results, set(folders) - set(kept)))
        best = fitted(draws, results, folders)
        for (module, name), value in zip(RANGES, best, strict=True):
            print(f"{module.__name__}.{name} = {value:.2g}")
        print("Fitted to all:", by_set(run(folders, [float(f"{one:.2g}") for one in best])))
    print("Out of fold:  ", by_set(held_out))
    sets = [by_set(one) for one in results]
    print("Mean draw:    ", {k: round(float(np.mean([s[k] for s in sets])), 1) for k in sets[0]})


if __name__ == "__main__":
    main()
