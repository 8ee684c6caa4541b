"""Tiny networks that find a red ball, in each family's own terms."""

import pickle
import time
from pathlib import Path

import numpy as np
import onnx
import pytest
from helpers import RED, json_rows, wall, with_ball, write_video
from numpy.testing import assert_allclose
from onnx import TensorProto, helper, numpy_helper

import tracker
from tracker.core.frame import Frame
from tracker.detectors.network.detector import NetworkDetector

WIDTH, HEIGHT = 128, 96
CELLS = sum(WIDTH * HEIGHT // stride**2 for stride in (8, 16, 32))
SIDES = np.array([12.0, 16.0])


def layout(family, classes, ball_class):
    """The output for a ball at (0, 0), and what a unit of x and of y adds to it. There is a weaker
    copy of its box to suppress, and a still thing of class 0 at (30, 60)."""
    if family == "end-to-end":
        fixed, slopes = np.zeros((300, 6)), np.zeros((2, 300, 6))
        fixed[0] = *(-SIDES / 2), *(SIDES / 2), 0.9, ball_class
        fixed[1] = 25, 55, 35, 65, 0.9, 0
        slopes[0, 0, [0, 2]] = slopes[1, 0, [1, 3]] = 1
        return fixed, slopes
    first = 4 if family == "v8" else 5
    fixed = np.zeros((CELLS * (3 if family == "v5" else 1), first + classes))
    slopes, rows = np.zeros((2, *fixed.shape)), [16 * 12 + 8 + 2, 3, 5]
    fixed[rows, :4] = [[0, 0, *SIDES], [0.5, 0, *SIDES], [30, 60, 10, 10]]
    fixed[rows, 4:first], fixed[rows, first + np.array([ball_class] * 2 + [0])] = 0.95, (1, 0.7, 1)
    slopes[0, rows[:2], 0] = slopes[1, rows[:2], 1] = 1
    if family == "yolox":
        for row, (column, line, stride) in zip(
            rows, [(2, 1, 16), (3, 0, 8), (5, 0, 8)], strict=True
        ):
            fixed[row, :2] = fixed[row, :2] / stride - (column, line)
            fixed[row, 2:4] = np.log(fixed[row, 2:4] / stride)
            slopes[:, row] /= stride
    return (fixed.T, slopes.mT) if family == "v8" else (fixed, slopes)


def network(path, family, classes=80, ball_class=32, metadata=None, shape=None):
    fixed, slopes = layout(family.partition(" ")[0], classes, ball_class)
    if "shares" in family:
        fixed[:, :4], slopes = abs(fixed[:, :4]) / WIDTH, slopes / WIDTH
    redness, level = ([0, -1, 1], -100) if family == "yolox" else ([1, -1, 0], -0.4)
    if "imagenet" in family:
        redness, level = [1, -1, 0], -2  # More than levels from 0 to 1 can reach.
    places = np.indices((HEIGHT, WIDTH)).reshape(2, -1)[::-1].T + 0.5
    weights = {
        "redness": np.reshape(redness, (1, 3, 1, 1)),
        "level": [level],
        "places": places,
        "ones": np.ones_like(places),
        "tiny": [[1e-6, 1e-6]],
        "slopes": slopes.reshape(2, -1),
        "fixed": fixed.reshape(1, -1),
    }
    tensors = [numpy_helper.from_array(np.array(one, "f"), name) for name, one in weights.items()]
    tensors.append(numpy_helper.from_array(np.array([1, -1]), "flat"))
    tensors.append(numpy_helper.from_array(np.array(shape or [1, *fixed.shape]), "shape"))
    steps = [
        ("Conv", "images redness level", "red", {"kernel_shape": [1, 1]}),
        ("Relu", "red", "mask", {}),
        ("Reshape", "mask flat", "row", {}),
        ("MatMul", "row places", "moments", {}),
        ("MatMul", "row ones", "mass", {}),
        ("Add", "mass tiny", "safe", {}),
        ("Div", "moments safe", "centre", {}),
        ("MatMul", "centre slopes", "moved", {}),
        ("Add", "moved fixed", "values", {}),
        ("Reshape", "values shape", "output", {}),
    ]
    graph = helper.make_graph(
        [helper.make_node(op, given.split(), [made], **more) for op, given, made, more in steps],
        "tiny",
        [helper.make_tensor_value_info("images", TensorProto.FLOAT, [1, 3, HEIGHT, WIDTH])],
        [helper.make_tensor_value_info("output", TensorProto.FLOAT, shape or [1, *fixed.shape])],
        tensors,
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 12)], ir_version=7)
    helper.set_model_props(model, metadata or {})
    onnx.save(model, path)
    return path


def ball(frame):
    return np.array([200 + 4.0 * frame, 60 + frame])


def film(count=12):
    return [with_ball(wall(384, 192), ball(frame), RED, 18) for frame in range(count)]


@pytest.mark.parametrize("family", ["v5", "v8", "end-to-end", "yolox"])
def test_each_family_gives_one_box_in_the_frame_s_own_pixels(cli, family):
    network("net.onnx", family)
    write_video("a.mp4", film())
    rows = json_rows(cli("run", "--source", "a.mp4", "--detector", "net.onnx", "--out", "-").out)
    name = 32 if family == "end-to-end" else "sports ball"  # Its shape does not tell the classes.
    assert len(rows) == 24 and len({row["label"] for row in rows}) == 2
    last = [row for row in rows if row["label"] == name][-1]
    assert_allclose([last["x"], last["y"]], ball(11), atol=1.2)
    assert_allclose([last["width"], last["height"]], 3 * SIDES, atol=0.1)


@pytest.mark.parametrize("family", ["v5", "v8", "end-to-end"])
@pytest.mark.parametrize("wanted", ["=Ball, red", "1"])
def test_classes_are_named_by_the_file_and_chosen_by_name_or_number(cli, family, wanted):
    network("net.onnx", family, 2, 1, {"names": str({0: "cup", 1: "=ball, red"})})
    write_video("a.mp4", film(3))
    cli("run", "--source", "a.mp4", "--detector", "net.onnx", "--class", wanted, "--out", "a.csv")
    lines = Path("a.csv").read_text().splitlines()
    assert len(lines) == 4 and lines[0].endswith("label,detection")
    assert lines[1].rsplit(",", 1)[0].endswith('"\'=ball, red"')


def test_a_network_of_one_class_is_not_taken_for_an_end_to_end_one(tmp_path):
    path = network(tmp_path / "net.onnx", "yolox", 1, 0)
    found = NetworkDetector(path).detect(film(1)[0], 0, ()).detections
    assert [one.label for one in found] == [0, 0]
    assert any(np.allclose(one.position, ball(0), atol=1) for one in found)


def test_what_cannot_be_run_is_explained(cli):
    write_video("a.mp4", film(2))
    whole = network(Path("net.onnx"), "v8").read_bytes()
    network("odd.onnx", "v8", shape=[1, 84, 12, 21])
    Path("cut.onnx").write_bytes(whole[: len(whole) // 2])
    Path("text.onnx").write_text("version https://git-lfs.github.com/spec/v1\n")
    Path("empty.onnx").touch()
    for flags, words in {
        "odd.onnx": "input 1x3x96x128 and output 1x84x12x21",
        "cut.onnx": "cut short",
        "text.onnx": "not an ONNX file",
        "empty.onnx": "not an ONNX file",
        "gone.onnx": "Cannot read",
        "net.onnx --class persn": "Did you mean 'person'",
        "net.onnx --class 80": "no class '80'",
        "net.onnx --colour red": "Leave out --colour",
    }.items():
        assert words in cli("run", "--source", "a.mp4", "--detector", *flags.split(), code=2).err


def test_a_tracker_with_a_network_can_be_pickled(tmp_path):
    settings = {"detector.network": str(network(tmp_path / "net.onnx", "v8"))}
    following, images = tracker.Tracker(settings=settings), film(2)
    following.update(images[0], 0)
    steps = [
        one.update(images[1], 0.03) for one in (pickle.loads(pickle.dumps(following)), following)
    ]
    assert [one.box for one in steps[0].targets] == [one.box for one in steps[1].targets] != []


def test_on_a_camera_late_results_count_at_their_own_frame_s_time(tmp_path, monkeypatch):
    """The network takes five frames. Applied on arrival, its results would trail by 20 px."""
    clock, detect = [0], NetworkDetector.detect

    def slowly(self, image, *rest):
        due = int(image[0, 0, 0]) + 5
        while clock[0] < due:
            time.sleep(0.001)
        return detect(self, image, *rest)

    monkeypatch.setattr(NetworkDetector, "detect", slowly)
    settings = {"network": str(network(tmp_path / "net.onnx", "v8")), "classes": 32}
    following, steps = tracker.Tracker(settings={"detector": settings}), []
    try:
        for frame, image in enumerate(film(40)):
            image[0, 0], clock[0] = frame, frame
            if frame and frame % 5 == 0:
                following._run._engine._subtrackers[0]._job.result()
            steps.append(following._run.step(Frame(frame, frame / 30, image, captured=0.0)))
    finally:
        clock[0] = 1000
    assert all(len(step.targets) == 1 for step in steps[5:])
    assert [step.frame for step in steps[5:] if step.targets[0].status == "tracking"] == [
        *range(5, 40, 5)
    ]
    assert max(np.hypot(*(step.targets[0].position - ball(step.frame))) for step in steps[20:]) < 3
    spreads = [step.targets[0].covariance[0, 0] for step in steps[30:35]]
    assert spreads == sorted(spreads)


def test_an_rt_detr_of_two_classes_is_not_taken_for_end_to_end_yolo(tmp_path):
    stated = {"task": "detect", "names": "{0: 'a', 1: 'b'}"}
    with pytest.raises(tracker.TrackerError, match="not RT-DETR"):
        NetworkDetector(network(tmp_path / "a.onnx", "end-to-end shares", 2, 1, stated))


def test_a_network_can_be_given_imagenet_s_levels(tmp_path):
    path, image = network(tmp_path / "a.onnx", "yolox imagenet"), with_ball(wall(), (200, 60), RED)
    for levels, found in ("rgb", False), ("imagenet", True):
        boxes = NetworkDetector(path, levels).detect(image, 0, ()).detections
        assert any(np.hypot(*(one.position - (200, 60))) < 3 for one in boxes) == found


def test_a_network_that_finds_nothing_gets_a_hint(tmp_path, caplog, monkeypatch):
    detector = NetworkDetector(network(tmp_path / "a.onnx", "v8"))
    monkeypatch.setattr(detector, "_run", lambda blob: [np.zeros((1, 84, CELLS))])
    for _ in range(25):
        detector.detect(wall(), 0, ())
    assert caplog.text.count("detector.network_input") == 1
