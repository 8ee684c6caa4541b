"""Each limit in the manual is refused within 2 GB of memory."""

import sys

import cv2
import numpy as np
import pytest
from helpers import spawn

BOMB = "a0: &a0 [1,1,1,1,1,1,1,1]\n" + "".join(
    f"a{k}: &a{k} [{','.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 12)
)


def picture(width, height):
    return lambda path: cv2.imwrite(str(path), np.zeros((height, width), np.uint8))


def sparse(path):
    with path.open("wb") as file:
        file.truncate(3 * 1024**3)


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
@pytest.mark.parametrize(
    ("flag", "name", "content", "words"),
    [
        ("--source", "a.png", picture(16385, 16385), "16384"),
        ("--source", "a.png", picture(16385, 8), "16384"),
        ("--config", "a.yaml", "filter: {particles: 1000001}", "1000000"),
        ("--config", "a.yaml", sparse, "256"),
        ("--config", "a.yaml", "a: " + "[" * 50_000 + "]" * 50_000, "20"),
        ("--config", "a.yaml", BOMB, "50000"),
        ("--detections", "a.csv", sparse, "256"),
        ("--detections", "a.csv", "1," * 5_000_000, "1000"),
        ("--detections", "a.csv", "10000001,1,5,5,20,20,1", "10000000"),
    ],
    ids=["frame", "side", "particles", "config", "depth", "aliases", "table", "columns", "frames"],
)
def test_what_is_over_a_limit_is_refused(tmp_path, flag, name, content, words):
    import resource

    path = tmp_path / name
    content(path) if callable(content) else path.write_text(content)
    process = spawn(
        *("run", "--headless", "--fps", 30, flag, path),
        *("--source", "demo") * (flag == "--config"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 * 1024**3,) * 2),
    )
    message = process.communicate(timeout=120)[1].splitlines()[-1]
    assert process.returncode in (1, 2) and words in message.replace(",", "").replace(str(path), "")
