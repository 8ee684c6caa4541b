"""Compares `tracker run --box` with OpenCV's trackers, on any folder of sequences.

    python benchmarks/single.py FOLDER "PATH/TO/tracker run" csrt kcf mil [--moved SEED]

A sequence is a folder as OTB and VOT ship it: groundtruth_rect.txt or groundtruth.txt, and pictures
in img/, in color/ or beside it. A video.mp4 may stand for the pictures. The first 600 frames count,
and polygons become their enclosing boxes. CSRT and KCF are only in opencv-contrib-python, which
must not share an environment with the tracker's own OpenCV: run this script from a second one.
Every entrant is scored by `tracker eval`. Speed includes decoding, and leaves out start-up.
"""

import argparse
import re
import shlex
import subprocess
import tempfile
import time
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

PEERS = {"csrt": "TrackerCSRT", "kcf": "TrackerKCF", "mil": "TrackerMIL"}
MOST_FRAMES = 600


def true_boxes(path):
    lines = path.read_text().strip().splitlines()[:MOST_FRAMES]
    rows = [np.array(re.split(r"[,\s]+", line.strip()), float) for line in lines]
    return np.array(
        [
            row if len(row) == 4 else [*row.reshape(-1, 2).min(0), *np.ptp(row.reshape(-1, 2), 0)]
            for row in rows
        ]
    )


def pictures(source):
    if source.is_dir():
        yield from (cv2.imread(str(one)) for one in sorted(source.glob("*.jpg")))
        return
    capture = cv2.VideoCapture(str(source))
    while (image := capture.read()[1]) is not None:
        yield image


def run_peer(name, source, box, count):
    """Rows in our format. A peer states no covariance, so only its box and claim are scored."""
    images, peer = islice(pictures(source), count), getattr(cv2, PEERS[name]).create()
    peer.init(next(images), [max(round(side), 0) for side in box])
    rows, began = [(True, box)], time.perf_counter()
    for image in images:
        found, box = peer.update(image)
        rows.append((found, box if found else rows[-1][1]))
    seconds = time.perf_counter() - began
    lines = ["frame,time,id,status,x,y,width,height,vx,vy,var_x,cov_xy,var_y,confidence\n"]
    for frame, (found, (x, y, w, h)) in enumerate(rows):
        status = "tracking" if found else "lost"
        lines.append(f"{frame},0,1,{status},{x + w / 2},{y + h / 2},{w},{h},0,0,0,0,0,1\n")
    return "".join(lines), len(rows) - 1, seconds


def run_ours(command, source, box, count):
    flags = ["--source", source, f"--box={','.join(map(str, box))}", "--headless", "--out", "-"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([*shlex.split(command), *flags], **options) as process:
        timed = ((time.perf_counter(), line) for line in islice(process.stdout, count))
        stamps, lines = zip(*timed, strict=True)
    return "".join(lines), len(lines) - 1, stamps[-1] - stamps[0]


def score(program, text, boxes):
    with tempfile.TemporaryDirectory() as folder:
        (tracks := Path(folder, "tracks")).write_text(text)
        np.savetxt(truth := Path(folder, "truth.txt"), boxes, "%.2f", ",")
        table = subprocess.check_output([program, "eval", tracks, truth], text=True)
    return {name: float(value) for name, value in map(str.split, table.splitlines()[1:])}


def main(folder, entrants, moved):
    program = next((shlex.split(one)[0] for one in entrants if one not in PEERS), "tracker")
    for entrant in entrants:
        scores, frames, seconds = [], 0, 0
        shown = ["auc", "within_20px", "silent_miss", "claimed"]
        shown += [] if entrant in PEERS else ["in_3sigma", "radius"]
        rng = np.random.default_rng(moved)
        for truth in sorted([*folder.glob("*/groundtruth.txt"), *folder.glob("*/*_rect.txt")]):
            boxes, places = true_boxes(truth), map(truth.with_name, ("video.mp4", "img", "color"))
            box = (boxes[0] + (0 if moved is None else rng.uniform(-1, 1, 4))).tolist()
            source = next((one for one in places if one.exists()), truth.parent)
            run = run_peer if entrant in PEERS else run_ours
            text, count, took = run(entrant, source, box, len(boxes))
            scores.append(score(program, text, boxes))
            frames, seconds = frames + count, seconds + took
            print(f"  {truth.parent.name:14} auc {scores[-1]['auc']:.3f}", flush=True)
        means = (f"{name} {np.mean([one[name] for one in scores]):.3f}" for name in shown)
        print(f"{entrant}:", *means, f"fps {frames / seconds:.0f}", sep="  ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("entrants", nargs="+")
    parser.add_argument(
        "--moved", type=int, metavar="SEED", help="move the first box by up to 1 px"
    )
    main(**vars(parser.parse_args()))
