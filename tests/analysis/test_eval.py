from pathlib import Path

import numpy as np
import pytest
from helpers import figures

from tracker.core.errors import UsageError
from tracker.core.tables import read_table

HEADER = "frame,time,id,status,x,y,width,height,vx,vy,var_x,cov_xy,var_y,confidence\n"
TRACKS = HEADER + (
    "0,0,1,tracking,20.5,20,20,20,0,0,4,0,4,1\n"  # Nearly exact.
    "1,0.1,1,tracking,31,20,20,20,0,0,4,0,4,1\n"  # Overlap 0.311, outside the ellipse.
    "2,0.2,1,tracking,99,20,20,20,0,0,4,0,4,1\n"  # A silent miss.
    "3,0.3,1,lost,99,20,20,20,0,0,4,0,4,0\n"  # The target is hidden.
)
TRUTHS = {
    "commas": "10.5,10,20,20\n" * 3 + "NaN,NaN,NaN,NaN\n",
    "tabs": "10.5\t10\t20\t20\r\n" * 3 + "0\t0\t0\t0\r\n",
    "spaces": "10.5  10 20 20\n" * 3,
    "polygons": "20.5,10,30.5,20,20.5,30,10.5,20\n" * 3,
    "spreadsheet": "\ufeffMy truth;;;\r\nLeft;Top;Width;Height\r\n" + "10,5;10;20;20\r\n\r\n" * 3,
    "mot": "".join(f"{k},1,10.5,10,20,20,1,-1,-1,-1\n" for k in (1, 2, 3)),
}


@pytest.mark.parametrize("form", TRUTHS)
def test_every_form_of_truth_gives_the_worked_figures(cli, form):
    Path("tracks.csv").write_text(TRACKS)
    Path("truth.txt").write_bytes(TRUTHS[form].encode())
    table = figures(cli("eval", "tracks.csv", "truth.txt", "--plot", "p.svg").out)
    expected = {
        "auc": 27 / 63,
        "silent_miss": 1 / 3,
        "within_20px": 2 / 3,
        "in_3sigma": 1 / 3,
        "radius": 0.3,
    }
    assert {name: table[name]["value"] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert "<svg" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3,4\n1,2,x,4\n", "line 2: 'x'"),
        ("1,2,3,4\n1,2\n", "line 2"),
        ("", "no rows"),
        ("\0\1\2", ""),
    ],
)
def test_bad_truth_is_explained(cli, text, words):
    Path("tracks.csv").write_text(TRACKS)
    Path("truth.txt").write_text(text)
    message = cli("eval", "tracks.csv", "truth.txt", code=2).err
    assert words in message and "truth.txt" in message


@pytest.mark.parametrize("seed", range(20))
def test_a_table_reads_back_in_any_dress(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 100, (5, 4)).round(3)
    mark, point = [(",", "."), (";", ","), ("\t", ","), (" ", "."), (", ", ".")][seed % 5]
    lines = [mark.join(str(one).replace(".", point) for one in row) for row in values]
    lines = ["Größen", mark.join("ABCD"), ""][rng.integers(3) :] + lines
    text = rng.choice(["\n", "\r\n", "\r"]).join(lines)
    (tmp_path / "t").write_bytes(text.encode(rng.choice(["utf-8-sig", "utf-16", "cp1252"])))
    assert (read_table(tmp_path / "t").numbers(range(4)) == values).all()
    with pytest.raises(UsageError, match="at least 5"):
        read_table(tmp_path / "t").numbers(range(5))


@pytest.mark.parametrize(
    ("old", "new", "words"), [("lost", "verloren", "line 5"), ("status", "state", "'status'")]
)
def test_a_spoilt_status_is_refused_rather_than_misread(cli, old, new, words):
    Path("tracks.csv").write_text(TRACKS.replace(old, new))
    Path("truth.txt").write_text(TRUTHS["commas"])
    assert words in cli("eval", "tracks.csv", "truth.txt", code=2).err
