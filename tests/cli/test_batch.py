import csv
import shutil
import time
from pathlib import Path

import pytest
from helpers import spawn

FLAGS = ["--colour", "green", "--filter", "condensation", "--jobs", 1]


@pytest.fixture
def videos(cli, clip):
    Path("in/deeper").mkdir(parents=True)
    for name in ("a.mp4", "=b é%.MP4", "deeper/a.mp4", "z.mp4"):
        shutil.copy(clip, Path("in", name))
    Path("in/notes.txt").write_text("not a video")


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_text(encoding="utf-8")
        for path in Path(folder).rglob("*.csv")
    }


def test_a_bad_file_is_passed_and_a_second_run_skips_what_is_done(cli, videos):
    Path("in/bad.mp4").write_text("broken")
    assert "1 of 5" in cli("batch", "in", "--out", "out", *FLAGS, code=1).err
    summary = list(csv.DictReader(contents("out")["summary.csv"].splitlines()))
    assert [(row["video"], row["frames"], bool(row["error"])) for row in summary[:3]] == [
        ("'=b é%.MP4", "30", False),
        ("a.mp4", "30", False),
        ("bad.mp4", "", True),
    ]
    Path("in/bad.mp4").unlink()
    assert "0 are left" in cli("batch", "in", "--out", "out", *FLAGS).err
    before = contents("out")["a.mp4.csv"]
    assert "--overwrite" in cli("batch", "in", "--out", "out", "--colour", "red", code=1).err
    assert (
        contents("out")["a.mp4.csv"]
        == before
        == cli("run", "--source", "in/a.mp4", *FLAGS[:4], "--out", "one.csv").out
        + Path("one.csv").read_text()
    )


def test_a_killed_batch_resumes_and_dask_gives_the_same_results(cli, videos):
    with spawn("batch", "in", "--out", "killed", *FLAGS) as process:
        while not list(Path().glob("killed/*.csv")) and process.poll() is None:
            time.sleep(0.005)
        process.kill()
        process.stderr.read()  # Ends only once the workers have gone too.
    assert 0 < len(contents("killed")) < 5
    cli("batch", "in", "--out", "killed", *FLAGS)
    with spawn(
        "batch", "in/**/*.[mM][pP]4", "--out", "cluster", *FLAGS, "--dask", "local"
    ) as process:
        errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert len(contents("cluster")) == 5 and contents("killed") == contents("cluster")
