"""Times `--config animals` against a bare loop: `python benchmarks/animals.py mouse_arena.mp4`.

Both are whole processes, start-up included, run in turn. The loop decodes, thresholds and takes the
largest contour's centroid.
"""

import statistics
import subprocess
import sys
import tempfile
import time

BARE = """
import sys, cv2
capture = cv2.VideoCapture(sys.argv[1])
while (image := capture.read()[1]) is not None:
    mask = cv2.threshold(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), 50, 255, cv2.THRESH_BINARY_INV)[1]
    if outlines := cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        cv2.moments(max(outlines, key=cv2.contourArea))
"""


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def main(video, count="1"):
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--config", "animals", "--set", f"tracks.count={count}", "--headless"]
        run = ["-m", "tracker", "run", "--source", video, "--out", f"{folder}/a.csv", "--overwrite"]
        times = [(seconds("-c", BARE, video), seconds(*run, *flags)) for _ in range(3)]
    bare, ours = map(statistics.median, zip(*times, strict=True))
    print(f"bare loop {bare:.1f} s, animals {ours:.1f} s: {ours / bare:.2f} times")


if __name__ == "__main__":
    main(*sys.argv[1:])
