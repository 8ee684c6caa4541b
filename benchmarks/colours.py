"""Colours by name and by box, on real footage: `python benchmarks/colours.py FOLDER`.

Each figure is the share of frames in which the target is `tracking` inside its true box.
`pasted` lays a shaded, blurred, washed-out ball of each colour over real rooms and people.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, product
from pathlib import Path

import cv2
import numpy as np

import tracker

NAMED = {
    "tuned": "ball:red book:purple torus:blue tiger1:orange girl:skin lemming:orange david:skin "
    "faceocc1:skin hand1:skin sunshade:skin fish1:blue ball1:red bag:white surfer:skin "
    "dragonbaby:skin",
}
BOXED = {
    "tuned": "ball book torus tiger1 girl lemming david faceocc1 hand1 sunshade fish1 ball1 bag "
    "surfer dragonbaby jogging bolt skiing crossing",
    "held out": "building4 drunk group2_2 person11 truck4_1 group3_2 gull2 human3 s1301 "
    "tld_pedestrian2 tlp_mohiniyattam tlp_motorcyclechase wakeboard7",
}
PAINTS = {
    "red": (55, 45, 190),
    "orange": (45, 120, 225),
    "yellow": (70, 200, 210),
    "green": (85, 150, 70),
    "blue": (170, 100, 60),
    "purple": (150, 80, 115),
    "pink": (175, 130, 235),
}
ROOMS = {
    # With the colour of each one's light, in BGR.
    "tuned": {"torus": (0.7, 0.9, 1.1), "david": (0.7, 0.8, 0.85), "book": (0.75, 0.75, 0.75)},
    "held out": {
        "sign_book.mkv": (0.9, 0.9, 0.85),
        "hand_webcam.mkv": (0.95, 0.95, 0.85),
        "tlp_mohiniyattam": (0.5, 0.6, 0.7),
        "human3": (0.9, 0.85, 0.8),
    },
}


def frames(path):
    capture = cv2.VideoCapture(str(path / "video.mp4" if path.is_dir() else path))
    while (image := capture.read()[1]) is not None:
        yield image


def inside(targets, box):
    offsets = [one.position - box[:2] for one in targets if one.status == "tracking"]
    return any((offset >= 0).all() and (offset <= box[2:]).all() for offset in offsets)


def real(path, colour=None):
    truth = np.loadtxt(path / "groundtruth.txt", delimiter=",")
    settings = {} if colour else {"detector.use": "colour", "target.box": truth[0].tolist()}
    steps = tracker.track(path / "video.mp4", colour=colour, settings=settings)
    return np.mean([inside(step.targets, box) for step, box in zip(steps, truth, strict=False)])


def pasted(path, colour, light, settings=None):
    following, hits = tracker.Tracker(colour=colour, settings=settings), []
    for frame, image in enumerate(islice(frames(path), 90)):
        size = np.array(image.shape[1::-1])
        radius, cover = 0.025 * np.hypot(*size), np.zeros(image.shape[:2], np.float32)
        for time in frame + np.array([-0.2, 0.2, 0]):
            centre = size * (0.5 + 0.3 * np.array([np.cos(time / 11), np.sin(time / 7)]))
            cover += cv2.circle(np.zeros_like(cover), centre.astype(int), int(radius), 1 / 3, -1)
        rows = np.arange(size[1])[:, None, None]
        shade = (0.85 - 0.2 * (rows - centre[1]) / radius).clip(0.5, 1.1)
        ball = (np.multiply(PAINTS[colour], light) * shade).clip(0, 255).astype(np.uint8)
        image = cv2.blendLinear(ball.repeat(size[0], 1), image, cover, 1 - cover)
        box = np.array([*(centre - radius), 2 * radius, 2 * radius])
        hits.append(inside(following.update(image, frame / 30).targets, box))
    return np.mean(hits)


def main(data):
    def path(name):
        return next(data.glob(f"*/{name}"))

    with ProcessPoolExecutor(2) as pool:
        jobs = {}
        for part, pairs in NAMED.items():
            names = [pair.split(":") for pair in pairs.split()]
            jobs["named", part] = {name: pool.submit(real, path(name), it) for name, it in names}
        for part, names in BOXED.items():
            jobs["boxed", part] = {name: pool.submit(real, path(name)) for name in names.split()}
        for part, rooms in ROOMS.items():
            jobs["pasted", part] = {
                f"{room}:{colour}": pool.submit(pasted, path(room), colour, rooms[room])
                for room, colour in product(rooms, PAINTS)
            }
        for (kind, part), each in jobs.items():
            shares = {name: job.result() for name, job in each.items()}
            worst = " ".join(f"{name} {share:.2f}" for name, share in shares.items() if share < 0.7)
            print(f"{kind}, {part}: {np.mean([*shares.values()]):.3f} of {len(shares)}. {worst}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
