"""A thing stays itself when the light on it changes, or its blob falls apart."""

import cv2
import numpy as np
from helpers import sprite, wall, with_sprite

import tracker


def test_a_box_is_seen_all_the_way_into_a_deep_shadow():
    patch = cv2.cvtColor(cv2.cvtColor(sprite(), cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR) // 3 + 170
    following = tracker.Tracker(box=(40, 100, 40, 40), settings={"source.fps": 30})
    for k in range(60):
        lit = (patch * 0.8 ** np.clip(k - 30, 0, 5)).astype(np.uint8)
        (target,) = following.update(with_sprite(wall(), (60 + 2 * k, 120), lit)).targets
        assert target.status == "tracking" and np.hypot(*target.position - (60 + 2 * k, 120)) < 5


def test_an_id_goes_with_the_bulk_of_a_blob_whose_other_half_fades():
    # These pieces are so tidy that they would else be reported at once, as two things.
    following = tracker.Tracker(settings={"source.fps": 30, "tracks.confirm": 0.3})
    for k in range(60):
        image, x = wall(480, 240), 3 * k
        if k >= 10:
            width = int(np.interp(k, (39, 40, 42, 46), (140, 80, 80, 14)))
            image = with_sprite(image, (x + 95, 120), sprite(50, 70, 2))
            image = with_sprite(image, (x - 20 * (k >= 40), 120), sprite(width, min(width, 70)))
        targets = following.update(image).targets
    assert [one.id for one in targets if one.size[1] > 50] == [1]
