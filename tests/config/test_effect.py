"""A setting either has its effect, or the user is told that it has none."""

from pathlib import Path

import pytest
from helpers import json_rows, wall, with_ball, write_video

from tracker.config.documents import presets
from tracker.config.loading import load_config
from tracker.engine.unused import unused_settings


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("filter.particles=500", "--filter condensation"),
        ("model.period=2", "--model periodic"),
        ("tracks.hypotheses=3", "--set tracks.association=hypotheses"),
        ("tracks.confirm=0.2", "--set tracks.count=2"),
        ("detector.corners=50", "--set detector.use=colour,motion"),
        ("source.first_frame=0", None),
        ("camera.gain=3", None),
        ("target.box=1,1,9,9", None),
    ],
)
def test_a_setting_with_no_effect_says_so(cli, clip, setting, remedy):
    flags = ("run", "--source", clip, "--colour", "green", "--duration", 0.1, "--set", setting)
    assert f"{setting.partition('=')[0]} has no effect" in cli(*flags).err
    assert not remedy or "no effect" not in cli(*flags, *remedy.split()).err


@pytest.mark.parametrize("name", presets())
def test_no_preset_has_a_setting_with_no_effect(name, caplog):
    assert not [*unused_settings(load_config(name))]
    load_config(name, (), {"box": "1,1,9,9"})
    assert not caplog.text


@pytest.mark.parametrize(
    "flags",
    [
        ("--set", "target.hsv.value=[0.03,0.3]"),
        ("--config", "a.yaml"),
        ("--set", "target.hsv.value=[0.03,0.3]", "--set", "target.hsv.hue=[80,160]"),
    ],
)
def test_a_range_beside_a_colour_says_which_shades_of_it_are_meant(cli, flags):
    image = with_ball(with_ball(wall(), (60, 60), radius=20), (200, 150), (4, 40, 4))
    write_video("a.mp4", [with_ball(image, (260, 60), (4, 4, 40), 20)] * 6)
    Path("a.yaml").write_text("target:\n  hsv:\n    value: [0.03, 0.3]\n")
    rows = json_rows(cli("run", "--source", "a.mp4", "--colour", "green", *flags, "--out", "-").out)
    assert {(row["id"], round(row["x"], -1)) for row in rows} == {(1, 200)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("".join(f"{' ' * k}a:\n" for k in range(30)), "Flatten it"),
        ("filter:\n  ? \n  : 3\n", "has no name"),
    ],
)
def test_a_deep_config_and_an_empty_key_are_called_what_they_are(cli, text, words):
    Path("a.yaml").write_text(text)
    error = cli("config", "show", "--config", "a.yaml", code=2).err
    assert words in error and "alias" not in error and "None" not in error


def test_tune_does_not_replace_its_own_config(cli, clip):
    Path("s.yaml").write_text(text := "target: {colour: green}\n")
    flags = ("--config", "s.yaml", "--out", "s.yaml", "--overwrite")
    assert "is an input" in cli("tune", "--source", clip, *flags, code=2).err
    assert Path("s.yaml").read_text() == text
