"""Start-up time, cost per frame and memory, on rendered footage. Run it on an idle machine.

python benchmarks/speed.py [startup] [particles] [filters] [box] [points] [memory] [long]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

import cv2
import numpy as np

import tracker
from tracker import catalogue
from tracker.filters.condensation import Condensation, Sampling
from tracker.models.kinematic import Kinematic
from tracker.outputs.recorder import Recorder
from tracker.sources.demo.stage import wall
from tracker.tracks.correction import mixture

COMMAND = [sys.executable, "-m", "tracker"]


def median_ms(call, arguments):
    times = []
    for one in arguments:
        began = time.perf_counter()
        call(one)
        times.append(time.perf_counter() - began)
    return 1000 * np.median(times[len(times) // 5 :])


def footage(size, count=90, radius=20):
    for index in range(count):
        x, y = np.multiply(size, 0.5) + 60 * np.array([np.cos(index / 9), np.sin(index / 9)])
        image = cv2.circle(wall(size).copy(), (int(x), int(y)), radius, (40, 200, 40), -1)
        yield cv2.circle(image, (int(x), int(y - radius / 3)), radius // 3, (30, 120, 30), -1)


def following(**arguments):
    return tracker.Tracker(settings={"source.fps": 30}, **arguments).update


def startup():
    took = median_ms(lambda _: subprocess.check_output([*COMMAND, "--help"]), range(10))
    print(f"tracker --help: {took:.0f} ms")


def particles():
    model = Kinematic(1, 6e5, np.array([5, 50]))
    estimator = Condensation(model, np.random.default_rng(0), Sampling(10_000, report_peak=True))
    beliefs, likelihood = (
        [estimator.start(model.prior())],
        mixture([(10.0, tracker.Detection.from_point(0, 0))], model),
    )

    def step(_):
        beliefs[0] = estimator.weigh(estimator.predict(beliefs[0], 1 / 30), likelihood)
        return beliefs[0].covariance

    print(f"10,000 particles: {median_ms(step, range(500)):.2f} ms a step")


def filters():
    for name in catalogue.FILTERS:
        took = median_ms(following(colour="green", filter=name), footage((640, 480)))
        print(f"{name}, colour at 640x480: {took:.1f} ms a frame")


def box():
    for radius in (10, 50, 250):
        update = following(box=(700 - radius, 360 - radius, 2 * radius, 2 * radius))
        seen = median_ms(update, footage((1280, 720), radius=radius))
        lost = median_ms(update, [wall((1280, 720))] * 200)
        print(
            f"box of {2 * radius} px at 1280x720: {seen:.1f} ms a frame, {lost:.1f} ms while lost"
        )


def points():
    noise = np.random.default_rng(0).integers(256, size=(90, 160, 3), dtype=np.uint8)
    picture = cv2.resize(noise, (1280, 720), interpolation=cv2.INTER_CUBIC)
    turns = (cv2.getRotationMatrix2D((640, 360), 0.4 * index, 1) for index in range(90))
    images = [cv2.warpAffine(picture, turn, (1280, 720)) for turn in turns]
    places = [(x, y) for x in range(440, 900, 100) for y in range(210, 600, 100)]
    for chosen in (places[:1], places):
        took = median_ms(following(point=chosen), images)
        print(f"{len(chosen)} of 20 points at 1280x720: {took:.1f} ms a frame")


def memory():
    for size in ((1280, 720), (3840, 2160)):
        with tempfile.TemporaryDirectory() as folder:
            recorder = Recorder(video := Path(folder, "in.mp4"))
            for index, image in enumerate(footage(size)):
                recorder.write(image, index / 30)
            recorder.close()
            flags = [
                "run",
                "--source",
                video,
                "--headless",
                "--colour",
                "green",
                "--filter",
                "condensation",
            ]
            process = subprocess.Popen([*COMMAND, *flags], stderr=subprocess.PIPE, text=True)
            summary = next(line for line in process.stderr.read().splitlines() if "fps;" in line)
            peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1024
            print(f"{size[0]}x{size[1]} file: at most {peak:.0f} MB; {summary}")


def long():
    """Balls cross a small picture one after another, for 100,000 frames of the default tracker."""
    images = [
        cv2.circle(wall((160, 120)).copy(), (4 * k - 20, 40 + k), 10, (40, 200, 240), -1)
        for k in range(130)
    ]
    update, frames, ids = following(), cycle(images), 0
    for block in range(1, 6):
        began = time.perf_counter()
        for image in islice(frames, 20_000):
            ids = max([ids, *(one.id for one in update(image).targets)])
        took, peak = (
            (time.perf_counter() - began) / 20,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        )
        print(f"{20_000 * block} frames, {ids} tracks: {took:.2f} ms a frame, {peak:.0f} MB")


if __name__ == "__main__":
    for one in (memory, startup, particles, filters, box, points, long):
        if one.__name__ in sys.argv or len(sys.argv) == 1:
            one()
