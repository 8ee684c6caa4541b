"""Times `tracker review` as its page uses it: `python benchmarks/review.py VIDEO TRUTH [SCALE]`.

TRUTH has left,top,width,height for each frame, and is repeated if the video is a loop of it. SCALE
is ACROSS,DOWN if the video was enlarged. Memory is read from /proc, so this needs Linux.
"""

import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np

STEP_S, LOOK_S = 0.1, 1.0
"""Seconds between two presses of an arrow key, and for which a frame is looked at after a jump."""


def ask(path, body=None):
    request = Request(url + path, body, method="PUT" if body else "GET")
    return build_opener(ProxyHandler({})).open(request).read()


def timed(work, *arguments):
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def wait_for(condition):
    while not condition(json.loads(ask("state?times=1000000000"))):
        time.sleep(0.02)


def mark(frames):
    boxes = truth[np.mod(frames, len(truth))]
    rows = np.c_[frames, np.ones(len(frames)), boxes[:, :2] + boxes[:, 2:] / 2, boxes[:, 2:]]
    ask("marks.csv", "\n".join(",".join(map(str, row)) for row in rows).encode())


def first_rows(frames):
    mark(frames)
    wait_for(lambda state: state["news"]["revision"] == state["revision"] and state["news"]["rows"])


def solved():
    wait_for(lambda state: state["solved"] == state["revision"])


def say(name, seconds):
    middle, most = np.percentile(seconds, [50, 95])
    print(
        f"{name:34} median {middle:.3f} s, 95% {most:.3f} s, worst {max(seconds):.3f} s", flush=True
    )


def look_around(label, count):
    jumps, steps = [], {1: [], -1: []}
    for turn, frame in enumerate(rng.integers(100, frames - 100, count).tolist()):
        jumps.append(timed(ask, f"frames/{frame}.jpg"))
        time.sleep(LOOK_S)
        way = (-1) ** turn
        for next_frame in range(frame + way, frame + 11 * way, way):
            steps[way].append(timed(ask, f"frames/{next_frame}.jpg"))
            time.sleep(max(STEP_S - steps[way][-1], 0))
    for name, seconds in (("a jump", jumps), ("a step on", steps[1]), ("a step back", steps[-1])):
        say(f"{name}, {label}", seconds)


scale = [float(one) for one in (sys.argv[3:] or ["1,1"])[0].split(",")]
truth, rng = np.loadtxt(sys.argv[2], delimiter=",") * (2 * scale), np.random.default_rng(0)
with tempfile.TemporaryDirectory() as folder:
    flags = ["--headless", "--marks", str(Path(folder, "marks.csv"))]
    command = [sys.executable, "-m", "tracker", "review", sys.argv[1], *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = next(
                found[0] for line in process.stderr if (found := re.search(r"http\S+", line))
            )
            print(f"Read through in {timed(wait_for, lambda state: state['complete']):.0f} s")
            frames = len(json.loads(ask("state"))["times"])
            look_around("at rest", 12)
            marked = [0]
            say("first rows", [timed(first_rows, marked)])
            look_around("while tracking", 6)
            print(f"{frames} frames were tracked {timed(solved):.0f} s later", flush=True)
            ask("rows"), ask("series?id=1")
            waits = []
            for frame in rng.integers(1, frames, 6).tolist():
                waits.append(timed(first_rows, sorted([*marked, frame])))
            say("first rows after a correction", waits)
            mark([0, frames - 400, frames - 200])
            time.sleep(15)
            peak = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            print(f"Peak memory {int(peak[1]) / 1024:.0f} MB")
        finally:
            process.send_signal(signal.SIGINT)
