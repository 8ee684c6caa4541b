import tracemalloc

import cv2
import numpy as np
import pytest
from animal_scenes import Herd, dish, floor, plate
from helpers import write_video

import tracker
from tracker.tracks.headings import reversals


def from_file(herd, folder, settings=None, **options):
    video = write_video(folder / "a.mp4", list(herd.frames()))
    settings = {"tracks.count": herd.paths.shape[1]} if settings is None else settings
    return list(tracker.track(video, config="animals", settings=settings, **options))


def as_they_come(herd, **options):
    settings = {"tracks.count": herd.paths.shape[1]}
    following = tracker.Tracker(config="animals", settings=settings, **options)
    return [following.update(image, frame / 30) for frame, image in enumerate(herd.frames())]


def resting(herd, count):
    herd.paths[:, :count] = herd.paths[0, :count]
    return herd


def dimmed(herd):
    herd.light = lambda frame: 1 if frame < 40 else 0.75
    return herd


HERDS = {
    "dark": lambda: dish(8, 120, seed=2),
    "light": lambda: dish(frames=90, ink=220, paper=40),
    "tiny": lambda: dish(frames=90, length=5, width=3),
    "large": lambda: dish(2, 90, length=70, width=30),
    "on bedding": lambda: dish(frames=90, seed=5, paper=170, mottle=22, grain=4),
    "some never move": lambda: resting(dish(frames=90, seed=7), 2),
    "none ever moves": lambda: resting(dish(frames=30), 5),
    "the light drops": lambda: dimmed(dish(frames=90, seed=6)),
}


@pytest.mark.parametrize("live", [False, True], ids=["file", "live"])
@pytest.mark.parametrize("name", HERDS)
def test_each_animal_keeps_one_id_from_the_first_frame(name, live, tmp_path):
    herd = HERDS[name]()
    steps = as_they_come(herd) if live else from_file(herd, tmp_path)
    ids = list(range(1, herd.paths.shape[1] + 1))
    assert all([one.id for one in step.targets] == ids for step in steps)
    assert herd.held(steps) > 0.95


def passing(gap, frames=60):
    x = 100 + 2.0 * np.arange(frames)
    one = np.c_[x, np.full(frames, 120), np.zeros(frames)]
    other = np.c_[320 - x, np.full(frames, 120 + gap), np.full(frames, np.pi)]
    return Herd(np.stack([one, other], axis=1), floor((320, 240), 190), 40, 30, 12)


@pytest.mark.parametrize("filter_name", ["kalman", "condensation", "imm"])
def test_animals_that_climb_over_each_other_are_split_and_confidence_falls(filter_name):
    herd = passing(gap=6)
    steps = as_they_come(herd, filter=filter_name)
    confidences = np.array([[one.confidence for one in step.targets] for step in steps])
    assert herd.held(steps) == 1
    assert confidences[28:33].min(axis=0).max() < 0.75 and confidences[[10, 55]].min() > 0.9


def test_animals_that_touch_in_the_first_frame_are_told_apart(tmp_path):
    herd = passing(gap=11)
    herd.paths = herd.paths[30:]
    assert herd.held(from_file(herd, tmp_path)) == 1


def test_orientation_points_the_way_the_animal_walks(tmp_path):
    herd = dish(1, 150, seed=3)
    found = [step.targets[0].extras for step in from_file(herd, tmp_path)][60:]
    errors = np.array([one["orientation"] for one in found]) - np.degrees(herd.paths[60:, 0, 2])
    errors = (errors + 180) % 360 - 180
    assert np.abs(errors).max() < 5
    assert np.mean(np.abs(errors) < [3 * one["sd_orientation"] for one in found]) > 0.95


def test_wells_are_numbered_as_they_are_read_and_an_empty_one_stays_lost(tmp_path):
    herd, mask = plate(40, resting=range(0, 24, 3), empty=[7])
    cv2.imwrite(str(tmp_path / "wells.png"), mask)
    steps = from_file(herd, tmp_path, {"detector.mask": str(tmp_path / "wells.png")})
    places = np.array([[one.position for one in step.targets] for step in steps])
    assert np.nanmax(np.abs(places - herd.paths[..., :2])) < 3
    assert {step.targets[7].status for step in steps} == {"lost"}


def test_an_animal_that_hides_is_lost_and_comes_back_under_its_id(tmp_path):
    herd = dish(3, 150, seed=1)
    herd.paths[40:100, 0] = np.nan
    steps = from_file(herd, tmp_path)
    assert [one.status for one in steps[95].targets].count("lost") == 1
    assert herd.held(steps) > 0.98


def test_a_speck_in_a_large_frame_is_found(tmp_path):
    herd = dish(2, 8, length=7, width=3)
    herd.ground, herd.paths = floor((2560, 1440), 190), herd.paths + np.array([900, 700, 0])
    assert herd.held(from_file(herd, tmp_path)) == 1


def test_memory_is_flat():
    images = list(dish(3, 60).frames())
    following = tracker.Tracker(config="animals", settings={"tracks.count": 3})

    def play(start, end):
        for frame in range(start, end):
            following.update(images[abs(frame % 118 - 59)], frame / 5)

    play(0, 400)
    tracemalloc.start()
    play(400, 500)
    before = tracemalloc.get_traced_memory()[0]
    play(500, 900)
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert grown < 100_000


def test_a_blank_recording_gives_lost_animals_and_can_be_smoothed(cli):
    write_video("a.mp4", [np.full((60, 80, 3), 99, np.uint8)] * 5)
    flags = "--config", "animals", "--set", "tracks.count=2", "--smooth", "--out", "-"
    assert cli("run", "--source", "a.mp4", *flags).out.count('"lost"') == 10


@pytest.mark.parametrize("options", [{"colour": "red"}, {"settings": {"tracks.count": "any"}}])
def test_what_does_not_go_with_animals_is_refused(options):
    with pytest.raises(tracker.TrackerError, match="animals"):
        tracker.Tracker(config="animals", **options).update(np.zeros((40, 40), np.uint8))


def test_a_tiny_animal_keeps_its_id_beside_a_large_one_whose_legs_twitch(tmp_path):
    images, rng = [], np.random.default_rng(0)
    for frame in range(60):
        image = floor((640, 480), 170).astype(np.uint8)
        for angle in np.arange(8) * np.pi / 4 + rng.normal(0, 0.04, 8):
            knee, foot = (
                np.array([400, 200]) + r * np.array([np.cos(angle), np.sin(angle)])
                for r in (50, 85)
            )
            cv2.line(image, (400, 200), foot.astype(int).tolist(), 90, 1)
            cv2.circle(image, knee.astype(int).tolist(), 3, 40, -1)
        cv2.ellipse(image, (400 + frame // 12, 200), (11, 22), 0, 0, 360, 50, -1)
        cv2.circle(image, (100 + 2 * frame, 380), 6, 40, -1)
        images.append(cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))
    video = write_video(tmp_path / "a.mp4", images)
    steps = list(tracker.track(video, config="animals", settings={"tracks.count": 2}))
    paths = np.array([[one.position for one in step.targets] for step in steps])
    true = np.array([[(100 + 2 * k, 380), (400 + k // 12, 200)] for k in range(60)])
    assert np.abs(paths[:, paths[0, :, 0].argsort()] - true).max() < 6


@pytest.mark.parametrize("count, warned", [(2, True), (5, False)])
def test_the_survey_says_when_more_things_look_like_animals_than_were_asked_for(
    count, warned, tmp_path, caplog
):
    from_file(dish(frames=60), tmp_path, {"tracks.count": count})
    assert ("look like the animals" in caplog.text) == warned


def test_a_tapered_animal_faces_its_thick_end_before_it_has_moved():
    image = floor((320, 240), 190).astype(np.uint8)
    for x, way in ((80, 1), (240, -1)):
        outline = np.array([(18, 0), (12, 6), (-22, 1), (-22, -1), (12, -6)]) * way + (x, 120)
        cv2.fillPoly(image, [outline], 40)
    following = tracker.Tracker(config="animals", settings={"tracks.count": 2})
    left, right = sorted(following.update(image, 0).targets, key=lambda one: one.position[0])
    assert abs(left.extras["orientation"]) < 5 and abs(right.extras["orientation"]) > 175


def test_the_whole_track_turns_a_heading_that_was_wrong_until_the_animal_walked():
    angles, steps = np.r_[np.full(30, 3.1), np.zeros(20)], np.zeros((50, 2))
    steps[28:, 0] = 0.1
    assert reversals(angles, np.full(50, 0.05), steps).tolist() == [True] * 30 + [False] * 20
