"""Time per update against ByteTrack, for 10, 100 and 1,000 drifting boxes.

pip install trackers && python benchmarks/many.py
"""

import time

import numpy as np
import supervision
from trackers import ByteTrackTracker

import tracker


def scene(count, frames):
    rng = np.random.default_rng(0)
    places, speeds = rng.random((count, 2)) * 150 * np.sqrt(count), rng.normal(0, 1.5, (count, 2))
    for frame in range(frames):
        corners = places + speeds * frame + rng.normal(0, 1, (count, 2))
        boxes = np.hstack([corners, np.tile([30.0, 60, 0.95], (count, 1))])
        yield boxes[rng.random(count) < 0.97]


def ours():
    following = tracker.Tracker(settings={"source.fps": 30})
    return lambda boxes: boxes, lambda boxes: following.update(detections=boxes)


def bytetrack():
    def convert(boxes):
        corners = np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:4]])
        return supervision.Detections(xyxy=corners, confidence=boxes[:, 4])

    return convert, ByteTrackTracker(frame_rate=30).update


def median_ms(entrant, count):
    (convert, update), times = entrant(), []
    for given in map(convert, scene(count, 60 if count > 100 else 300)):
        began = time.perf_counter()
        update(given)
        times.append(time.perf_counter() - began)
    return 1000 * np.median(times[10:])


if __name__ == "__main__":
    for count in (10, 100, 1000):
        # In turns, so that a slow spell of the machine falls on both.
        rounds = [[median_ms(one, count) for one in (ours, bytetrack)] for _ in range(5)]
        mine, theirs = np.median(rounds, axis=0)
        print(f"{count:5} objects: {mine:.2f} ms, ByteTrack {theirs:.2f} ms, {theirs / mine:.1f}x")
