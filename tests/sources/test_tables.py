"""Detections, truth and track files, as people and their programs save them."""

import csv
import json
import random
from pathlib import Path

import numpy as np
import pytest
from helpers import json_rows
from numpy.testing import assert_allclose, assert_array_equal

from tracker import TrackerError
from tracker.analysis.tracks import read_tracks
from tracker.analysis.truth import read_truth
from tracker.core.box_tables import BoxColumns
from tracker.core.tables import read_table
from tracker.outputs.rows import cell

FRAMES = range(1, 21)
RUN = ("run", "--fps", 30, "--detections")


def lines(header, pattern):
    """A 40 x 80 box whose corner is at (100 + 10 k, 50) in frame k, of a 640 x 480 picture."""
    rows = [
        pattern.format(
            k=k, left=100 + 10 * k, right=140 + 10 * k, x=120 + 10 * k, nx=(120 + 10 * k) / 640
        )
        for k in FRAMES
    ]
    return "\n".join([header] * bool(header) + rows) + "\n"


def last_row(cli, path):
    rows = json_rows(cli(*RUN, path, "--size", "640x480", "--out", "-").out)
    last = rows[-1]
    assert_allclose([last[n] for n in ("x", "y", "width", "height")], (320, 90, 40, 80), atol=1)
    assert (last["frame"], last["id"]) == (19, 1)
    return last


@pytest.mark.parametrize(
    "text",
    [
        lines("", "{k},-1,{left},50,40,80,0.9"),
        lines("", "{k},{left},50,40,80,0.9"),
        lines("frame,x1,y1,x2,y2,score", "{k},{left},50,{right},130,0.9"),
        lines("Conf;Height;Width;Top;Left;Frame", "0,9;80;40;50;{left};{k}"),
        lines("frame,xmin (px),ymin [px],xmax (px),ymax (px)", "{k},{left},50,{right},130"),
        lines("frame,cx,cy,w,h", "{k},{nx},0.1875,0.0625,0.16667"),
        lines("", "{k} 0 {nx} 0.1875 0.0625 0.16667 0.9"),
        lines("frame,x2,y2,x1,y1\n-,px,px,px,px", "{k},{right},130,{left},50"),
        lines("", "{k},-1,{left},50,40,80,0.9") + "Exported by my detector\n",
        lines("frame,x1,y1,x2,y2", "{k},{left},50,{right},130") + "Total,4100,1000,4900,2600\n",
        "```csv\n" + lines("", "{k},-1,{left},50,40,80,0.9") + "```\n",
        lines("frame,note,x1,y1,x2,y2", '{k},"two\nlines",{left},50,{right},130'),
    ],
    ids=range(12),
)
def test_every_form_of_detections_gives_the_same_box(cli, text):
    Path("a.csv").write_text(text)
    last_row(cli, "a.csv")


def test_a_folder_of_yolo_labels_needs_a_size_and_names_its_classes(cli):
    Path("labels").mkdir()
    Path("labels/classes.txt").write_text("cat\ndog\n")
    for k, line in enumerate(lines("", "1 {nx} 0.1875 0.0625 0.16667").splitlines(), 1):
        Path(f"labels/clip_{k}.txt").write_text(line)
    assert last_row(cli, "labels")["label"] == "dog"
    assert "--size" in cli(*RUN, "labels", code=2).err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("", "{k},-1,{left},50,{right},130,0.9"), "source.boxes=corners"),
        (lines("frame,left (mm),top,w,h", "{k},{left},50,40,80"), "Give pixels"),
        (lines("frame,x1,y1,width", "{k},{left},50,40"), "do not make a box"),
    ],
    ids=range(3),
)
def test_what_is_ambiguous_is_refused_with_the_remedy(cli, text, words):
    Path("a.csv").write_text(text)
    assert words in cli(*RUN, "a.csv", code=2).err


@pytest.mark.parametrize(
    ("header", "pattern", "first"),
    [
        ("x1,y1,x2,y2", "{left},50,{right},130", 0),
        ("frame,id,x,y", "{k},1,{x},90", 1),
        ("", "{k},1,{left},50,40,80,1,1", 0),
        ("", "{left},50,{right},50,{right},130,{left},130", 0),
    ],
)
def test_every_form_of_truth_gives_the_same_centres(tmp_path, header, pattern, first):
    (tmp_path / "a.txt").write_text(lines(header, pattern))
    truth = read_truth(tmp_path / "a.txt")
    expected = [(k - 1 + first, 120 + 10 * k, 90) for k in FRAMES]
    assert_array_equal(truth.stacked("frame", "x", "y"), expected)


@pytest.mark.parametrize("gap", ["#N/A,#N/A,#N/A,#N/A", "#DIV/0!,,,", ",,,", "#N/A", "0,0,0,0"])
@pytest.mark.parametrize("at", [0, 7])
def test_a_gap_in_the_truth_shifts_no_later_frame(tmp_path, gap, at):
    rows = lines("", "{left},50,40,80").splitlines()
    (tmp_path / "a.txt").write_text("\n".join([*rows[:at], gap, *rows[at + 1 :]]))
    expected = [(k - 1, 120 + 10 * k) for k in FRAMES if k - 1 != at]
    assert_array_equal(read_truth(tmp_path / "a.txt").stacked("frame", "x"), expected)


def test_the_gap_below_a_title_is_no_frame(tmp_path):
    (tmp_path / "a.txt").write_text(lines("Trial one,,,\n,,,", "{left},50,40,80"))
    assert read_truth(tmp_path / "a.txt")["frame"].tolist() == list(range(20))


def test_a_guessed_code_page_is_mentioned(cli):
    text = lines("frame,cx,cy,w,h,label", "{k},{x},90,40,80,café")
    Path("a.csv").write_bytes(text.encode("cp1252"))
    assert last_row(cli, "a.csv")["label"] == "café" and "UTF-8" in cli(*RUN, "a.csv").err


@pytest.fixture
def rows(cli, clip):
    return json_rows(cli("run", "--source", clip, "--colour", "green", "--out", "-").out)


def saved(rows):
    Path("a.jsonl").write_text("\n".join(map(json.dumps, rows)))
    return Path("a.jsonl")


def test_json_lines_may_have_notes_and_capitals(rows):
    path = saved([one | {"note": "ok", "status": "Tracking"} for one in rows])
    path.write_text("// exported today\n" + path.read_text())
    read = read_tracks(path)
    assert read["seen"].all() and read["x"].tolist() == [one["x"] for one in rows]


def test_plot_copes_with_blanks_one_row_and_few_metres(cli, rows):
    metres = {f"world_{n}": 1.0 for n in ("x", "y", "var_x", "cov_xy", "var_y", "vx", "vy")}
    blanked = [one | {"x": None, "y": ""} if one["frame"] % 3 == 1 else one for one in rows]
    for changed in (blanked, rows[:1], [rows[0] | metres, rows[1] | metres, *rows[2:]]):
        assert "distance" in cli("plot", saved(changed), "--overwrite").out
    empty = saved([one | {"x": None} for one in rows])
    assert len(cli("plot", empty, "--overwrite", code=2).err.splitlines()) == 1


@pytest.mark.parametrize("text", ['version: "1"', "version:\xa01"])
def test_the_version_may_be_quoted_or_pasted(cli, text):
    Path("a.yaml").write_text(text, "utf-8")
    assert cli("config", "show", "--config", "a.yaml").out == cli("config", "show").out


@pytest.mark.parametrize("label", ["=1+1", "+a", "-b", "@c", '=a,"b"'])
def test_a_label_stays_text_in_a_spreadsheet(cli, label):
    quoted = label.replace('"', '""')
    Path("a.csv").write_text(lines("frame,cx,cy,w,h,label", '{k},{x},90,40,80,"' + quoted + '"'))
    cli(*RUN, "a.csv", "--out", "b.csv")
    with Path("b.csv").open(newline="") as file:
        assert {row["label"] for row in csv.DictReader(file)} == {f"'{label}"}
    assert last_row(cli, "b.csv")["label"] == label
    assert cell(-1.5) == "-1.5"


def test_a_file_name_stays_text_in_a_summary(cli, clip):
    Path("in").mkdir()
    Path("in/=cmd.mp4").write_bytes(clip.read_bytes())
    cli("batch", "in", "--colour", "green", "--out", "out")
    assert Path("out/summary.csv").read_text().splitlines()[1].startswith("'=cmd")


def random_table(rng):
    """Its text in some dialect and column order, and the frames and boxes that it holds."""
    count = rng.randint(3, 30)
    values = [[k, *(rng.randint(20, 5000) / 4 for _ in range(4))] for k in range(1, count + 1)]
    names, order = ["frame", "left", "top", "width", "height"], rng.sample(range(5), 5)
    mark = rng.choice([",", ", ", ";", "\t", "|", " "])
    point = "." if "," in mark else rng.choice(".,")
    quote = rng.choice(["{}", '"{}"'])
    case = rng.choice([str.lower, str.upper, str.title])
    rows = [[case(names[k]) for k in order]]
    rows += [[str(row[k]).replace(".", point) for k in order] for row in values]
    text = [mark.join(map(quote.format, row)) for row in rows]
    text = (
        rng.choice([[], ["# made today"], ["Boxes", ""]]) + text + rng.choice([[], [""], ["End"]])
    )
    return rng.choice(["\n", "\r\n", "\r"]).join(text), np.array(values)


def read_boxes(path):
    table = read_table(path).without_empty_rows()
    columns = BoxColumns.by_name(table)
    return np.column_stack([table.named("frame"), columns.boxes(table, "")])


@pytest.mark.parametrize("seed", range(10))
def test_any_valid_table_reads_back_equal(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(30):
        text, values = random_table(rng)
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        assert_array_equal(read_boxes(tmp_path / "a.csv"), values, text)


@pytest.mark.parametrize("seed", range(10))
def test_a_mangled_table_is_refused_or_read_right(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(30):
        text, values = random_table(rng)
        at = rng.choice([at for at, one in enumerate(text) if one.isdigit()])
        broken = text[:at] + rng.choice(["x", "\0", '"', "é", "?", "1.2.", "px", "_"]) + text[at:]
        (tmp_path / "a.csv").write_bytes(broken.encode())
        try:
            read = read_boxes(tmp_path / "a.csv")
        except TrackerError:
            continue
        assert_array_equal(read, values, broken)
