import csv
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from helpers import av, figures, json_rows, read_video, rolling, spawn, wall, write_video
from numpy.testing import assert_allclose

import tracker

CONTRACT = "frame time id status x y width height vx vy var_x cov_xy var_y confidence"


def green(clip):
    return ["run", "--source", clip, "--colour", "green"]


def test_help_and_version_load_no_heavy_library():
    script = (
        "import sys, tracker.cli; print({'cv2', 'numpy', 'pydantic', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
    assert spawn("--version").communicate()[0] == f"tracker {tracker.__version__}\n"


def test_the_three_formats_agree_with_the_contract_and_the_truth(cli, clip):
    result = cli(*green(clip), "--out", "-", "--out", "a.CSV", "--out", "a.txt", "--out", "a.jsonl")
    rows = json_rows(result.out)
    assert "no display" in result.err and Path("a.jsonl").read_text() == result.out
    assert list(rows[0]) == CONTRACT.split() and [row["frame"] for row in rows] == list(range(30))
    last = rows[-1]
    assert_allclose(
        [last[name] for name in ("x", "y", "width", "vx", "vy")], (156, 129, 25, 120, 30), atol=3
    )
    assert list(csv.DictReader(Path("a.CSV").read_text().splitlines()))[-1] == {
        k: str(v) for k, v in last.items()
    }
    corner = last["x"] - last["width"] / 2, last["y"] - last["height"] / 2
    assert_allclose(np.loadtxt("a.txt", delimiter=",")[-1, :4], (30, 1, *corner), atol=0.01)


def test_a_box_has_one_row_in_every_frame_even_when_lost(cli, tmp_path):
    path = write_video(tmp_path / "gone.mp4", rolling(5) + [wall()] * 45)
    rows = json_rows(cli("run", "--source", path, "--box", "28,88,24,24", "--out", "-").out)
    assert [row["frame"] for row in rows] == list(range(50)) and rows[-1]["status"] == "lost"


def test_no_target_still_gives_a_header(cli, clip):
    cli("run", "--source", clip, "--colour", "blue", "--out", "a.csv")
    assert Path("a.csv").read_text() == CONTRACT.replace(" ", ",") + "\n"


def test_the_same_seed_gives_the_same_bytes(cli, clip):
    def outputs(seed):
        flags = ["--filter", "condensation", "--seed", seed, "--record", "a.mp4", "--overwrite"]
        return cli(*green(clip), *flags, "--out", "-").out, Path("a.mp4").read_bytes()

    assert outputs(1) == outputs(1)
    assert outputs(1)[0] != outputs(2)[0]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_a_recording_is_h264_at_the_sources_own_times(cli, tmp_path, name):
    times = [0, 0.04, 0.5, 0.52, 1.5]
    odd = [image[:239, :317].copy() for image in rolling(5)]
    cli(*green(write_video(tmp_path / "in.mkv", odd, times, "ffv1", "bgr0")), "--record", name)
    with av.open(name) as container:
        codec = container.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt) == ("h264", "yuv420p")
    assert_allclose([time for time, _ in read_video(name)], times, atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--out", "old.csv"], "--overwrite"),
        (["--out", "a.xlsx"], ".csv"),
        (["--out", "a.csv", "--out", "./a.csv"], "twice"),
        (["--out", "nowhere/a.csv"], "no folder"),
        (["--record", "link.mp4", "--overwrite"], "input"),
        (["--box", "900,900,5,5", "--out", "old.csv", "--overwrite"], "outside"),
        (["--box", "1,2,3"], "LEFT,TOP,WIDTH,HEIGHT"),
        (["--start", "99"], "--start"),
        (["--set", "seed"], "KEY=VALUE"),
        (["--config", "bal"], "'ball'"),
    ],
)
def test_a_wrong_flag_is_explained_and_destroys_nothing(cli, clip, flags, words):
    Path("old.csv").write_text("precious")
    Path("link.mp4").symlink_to(clip)
    assert words in cli("run", "--source", clip, *flags, code=2).err
    assert Path("old.csv").read_text() == "precious" and len(read_video(clip)) == 30
    assert sorted(path.name for path in Path().iterdir()) == ["link.mp4", "old.csv"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(("flag", "name"), [("--out", "full.csv"), ("--record", "full.mp4")])
def test_a_full_disk_is_explained(cli, clip, flag, name):
    Path(name).symlink_to("/dev/full")
    assert "No space left" in cli(*green(clip), flag, name, code=1).err


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL", "pipe"])
def test_an_interrupted_run_leaves_whole_rows_and_a_playable_video(tmp_path, ending):
    flags = ["--out", "-", "--out", "a.csv", "--record", "a.mp4"]
    with spawn("demo", "--headless", *flags, cwd=tmp_path) as process:
        for _ in range(60):
            process.stdout.readline()
        if ending == "pipe":
            process.stdout.close()
        else:
            process.send_signal(getattr(signal, ending))
            process.stdout.read()
        assert "Traceback" not in process.stderr.read()
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))[1:]
    assert 59 <= len(rows) < 480 and {len(row) for row in rows} == {14}
    assert process.returncode == (-9 if ending == "SIGKILL" else 0)
    assert len(read_video(tmp_path / "a.mp4")) >= len(rows) - (30 if ending == "SIGKILL" else 0)


def test_a_missing_system_library_is_explained(tmp_path):
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object')")
    process = spawn("demo", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    (message,) = process.communicate()[1].splitlines()
    assert "libgl1" in message and process.returncode == 1


@pytest.mark.parametrize("name", ["kalman", "condensation", "imm", "grid"])
def test_smoothing_bridges_a_gap_better_than_coasting(cli, tmp_path, name):
    images = rolling(40)
    images[2:16] = [wall()] * 14
    common = [*green(write_video(tmp_path / "gap.mp4", images)), "--filter", name, "--out", "-"]
    plain, smooth = (
        json_rows(cli(*common, *more).out) for more in ([], ["--smooth", "--record", "s.mp4"])
    )
    assert len(smooth) == len(read_video("s.mp4")) == 40 and smooth[12]["status"] == "coasting"
    assert smooth[12]["x"] == pytest.approx(88, abs=6)
    assert smooth[12]["var_x"] < plain[12]["var_x"] / 2


def test_compare_tiles_the_panes_and_ends_with_errors(cli, clip):
    Path("truth.txt").write_text("".join(f"{28 + 4 * k},{88 + k},24,24\n" for k in range(30)))
    flags = ["--filter", "kalman", "--filter", "grid", "--truth", "truth.txt", "--record", "c.mp4"]
    table = figures(cli("compare", *green(clip)[1:], *flags).out)
    assert list(table) == ["kalman", "grid"] and all(row["rms_px"] < 1 for row in table.values())
    assert read_video("c.mp4")[0][1].shape[1] > 2 * 640


def test_a_disk_that_is_full_already_is_found_before_the_run(cli, clip, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=0))
    (message,) = cli(*green(clip), "--out", "a.csv", code=1).err.splitlines()
    assert "disk is full" in message


def test_4k_footage_is_tracked_and_recorded(cli, tmp_path):
    images = [cv2.resize(image, (3840, 2160)) for image in rolling(4)]
    path = write_video(tmp_path / "4k.avi", images, None, "rawvideo", "bgr24")
    last = json_rows(cli(*green(path), "--out", "-", "--record", "a.mp4").out)[-1]
    assert_allclose((last["x"], last["y"]), (52 * 12, 103 * 9), atol=3)
    assert read_video("a.mp4")[0][1].shape == (1080, 1920, 3)
