"""TIFF stacks as ImageJ and microscopes write them."""

import cv2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import tracker
from tracker.config.schema import Config, SourceSettings
from tracker.engine.sources import open_source

RAMP = np.tile(np.arange(0, 240, 3, np.uint8), (60, 1))


def frames(path, **settings):
    with open_source(Config(source=SourceSettings(location=str(path), **settings))) as source:
        return list(source.frames())


@pytest.mark.parametrize(
    ("unit", "seconds"),
    [
        ("h", 3600),
        ("hour", 3600),
        ("minutes", 60),
        ("seconds", 1),
        ("ms", 1e-3),
        ("\\u00B5s", 1e-6),
        ("us", 1e-6),
    ],
)
def test_imagej_s_interval_is_in_its_owner_s_unit(tmp_path, unit, seconds):
    stated = {"axes": "TYX", "finterval": 2, "tunit": unit}
    tifffile.imwrite(tmp_path / "a.tif", np.array([RAMP] * 3), imagej=True, metadata=stated)
    assert_allclose([one.time for one in frames(tmp_path / "a.tif")], np.array([0, 2, 4]) * seconds)


def test_an_interval_that_is_not_understood_is_said(tmp_path, caplog):
    stated = {"axes": "TYX", "finterval": 2, "tunit": "fortnight"}
    tifffile.imwrite(tmp_path / "a.tif", np.array([RAMP] * 2), imagej=True, metadata=stated)
    assert frames(tmp_path / "a.tif")[1].time == 1 / 30 and "--fps" in caplog.text


@pytest.mark.parametrize(
    ("name", "axes"), [("a.tif", "TZCYX"), ("a.ome.tif", "TZCYX"), ("a.ome.tif", "CTZYX")]
)
def test_channels_and_slices_are_not_time(tmp_path, caplog, name, axes):
    t, z, c, _, _ = np.indices((5, 3, 2, 20, 30))
    pages = np.einsum(f"TZCYX->{axes}", (40 * t + 10 * z + c).astype(np.uint8))
    stated = {"axes": axes, "TimeIncrement": 500, "TimeIncrementUnit": "ms", "finterval": 0.5}
    tifffile.imwrite(path := tmp_path / name, pages, imagej="ome" not in name, metadata=stated)
    assert [(one.time, one.image[0, 0, 0]) for one in frames(path)] == [
        (k / 2, 40 * k + 10) for k in range(5)
    ]
    assert "2 channels" in caplog.text and "3 slices" in caplog.text
    assert [one.image[0, 0, 0] for one in frames(path, channel=2, slice=3)] == [*range(21, 200, 40)]
    with pytest.raises(tracker.TrackerError, match="from 1 to 2"):
        frames(path, channel=3)


def test_an_ome_plane_s_own_time_is_used(tmp_path):
    stated = {"axes": "TYX", "Plane": {"DeltaT": [1, 1.5, 4]}}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", np.array([RAMP] * 3), metadata=stated)
    assert [one.time for one in frames(path)] == [0, 0.5, 3]


@pytest.mark.parametrize("peak", [0.01, 1, 1.5, 300])
def test_floats_fill_the_levels_even_under_lzw(tmp_path, peak):
    pages = [RAMP / np.float32(RAMP.max() / peak)] * 3
    cv2.imwritemulti(str(path := tmp_path / "a.tif"), pages, [cv2.IMWRITE_TIFF_COMPRESSION, 5])
    *_, last = frames(path)
    assert last.index == 2 and last.image.max() > 120
    assert np.corrcoef(last.image[..., 0].ravel(), RAMP.ravel())[0, 1] > 0.999


def test_a_stack_with_one_header_and_a_lookup_table(tmp_path):
    green = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    pages, options = np.array([RAMP + k for k in range(5)]), {"imagej": True, "truncate": True}
    tifffile.imwrite(path := tmp_path / "a.tif", pages, colormap=green, **options)
    read = np.array([one.image for one in frames(path)])
    assert (read[..., 1] == pages).all() and not read[..., ::2].any()
