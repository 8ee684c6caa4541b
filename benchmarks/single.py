"""Compares `tracker run --box` with OpenCV's trackers, on any folder of sequences.

    python benchmarks/single.py FOLDER "PATH/TO/tracker run" csrt kcf mil

Each sequence is a folder with video.mp4 and groundtruth.txt (left,top,width,height on each line).
CSRT and KCF are only in opencv-contrib-python, which must not share an environment with the
tracker's own OpenCV: run this script from a second one. Every entrant is scored by
`tracker eval`. Speed includes decoding, and leaves out start-up.
"""

import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

PEERS = {"csrt": "TrackerCSRT", "kcf": "TrackerKCF", "mil": "TrackerMIL"}


def run_peer(name, video, box):
    """Rows in our format. A peer states no covariance, so only its box and claim are scored."""
    capture, peer = cv2.VideoCapture(str(video)), getattr(cv2, PEERS[name]).create()
    peer.init(capture.read()[1], [max(round(side), 0) for side in box])
    rows, began = [(True, box)], time.perf_counter()
    while (image := capture.read()[1]) is not None:
        found, box = peer.update(image)
        rows.append((found, box if found else rows[-1][1]))
    seconds = time.perf_counter() - began
    lines = ["frame,time,id,status,x,y,width,height,vx,vy,var_x,cov_xy,var_y,confidence\n"]
    for frame, (found, (x, y, w, h)) in enumerate(rows):
        status = "tracking" if found else "lost"
        lines.append(f"{frame},0,1,{status},{x + w / 2},{y + h / 2},{w},{h},0,0,0,0,0,1\n")
    return "".join(lines), len(rows) - 1, seconds


def run_ours(command, video, box):
    flags = ["--source", video, f"--box={','.join(map(str, box))}", "--headless", "--out", "-"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([*shlex.split(command), *flags], **options) as process:
        stamps, lines = zip(*((time.perf_counter(), line) for line in process.stdout), strict=True)
    return "".join(lines), len(lines) - 1, stamps[-1] - stamps[0]


def score(program, text, truth):
    with tempfile.TemporaryDirectory() as folder:
        (tracks := Path(folder, "tracks")).write_text(text)
        table = subprocess.check_output([program, "eval", tracks, truth], text=True)
    return {name: float(value) for name, value in map(str.split, table.splitlines()[1:])}


def main(folder, *entrants):
    program = next((shlex.split(one)[0] for one in entrants if one not in PEERS), "tracker")
    for entrant in entrants:
        scores, frames, seconds = [], 0, 0
        shown = ["auc", "within_20px", "silent_miss", "claimed"]
        shown += [] if entrant in PEERS else ["in_3sigma", "radius"]
        for truth in sorted(Path(folder).glob("*/groundtruth.txt")):
            box = np.loadtxt(truth, delimiter=",", max_rows=1).tolist()
            run = run_peer if entrant in PEERS else run_ours
            text, count, took = run(entrant, truth.with_name("video.mp4"), box)
            scores.append(score(program, text, truth))
            frames, seconds = frames + count, seconds + took
            print(f"  {truth.parent.name:14} auc {scores[-1]['auc']:.3f}", flush=True)
        means = (f"{name} {np.mean([one[name] for one in scores]):.3f}" for name in shown)
        print(f"{entrant}:", *means, f"fps {frames / seconds:.0f}", sep="  ")


if __name__ == "__main__":
    main(*sys.argv[1:])
