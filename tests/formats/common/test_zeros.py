import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.formats import samples as s
from tiledunwrap import read
from tiledunwrap.formats.common import lazy

ZEROED = np.where(s.MASK, s.PHASE, 0).astype("f4")
BLANKED = np.where(s.MASK, s.PHASE, np.nan)


def as_zarr(path, band):
    return s.zarr_store(path, s.dataset(igram=band))


@pytest.mark.parametrize("writer", [s.geotiff, s.isce, s.gmt, as_zarr])
def test_a_large_area_of_zeros_is_no_data_and_the_run_says_so(writer, tmp_path, caplog):
    assert_array_equal(read(writer(tmp_path / "a", ZEROED))["igram"], BLANKED)
    [notice] = caplog.messages
    assert "zeros" in notice
    assert "--nodata" in notice


def test_a_tag_needs_no_notice(tmp_path, caplog):
    assert_array_equal(read(s.geotiff(tmp_path / "a.tif", ZEROED, nodata=0))["igram"], BLANKED)
    assert not caplog.messages


@pytest.mark.parametrize("tag", [None, 0])
def test_nodata_nan_keeps_zeros(tag, tmp_path, caplog):
    path = s.geotiff(tmp_path / "a.tif", ZEROED, nodata=tag)
    assert_array_equal(read(path, nodata=np.nan)["igram"], ZEROED)
    assert not caplog.messages


@pytest.mark.parametrize("fill", [0, -9999, -3.4028235e38, 1e-7])
def test_nodata_names_the_value_as_it_was_rounded(fill, tmp_path):
    phase = s.PHASE.copy()
    phase[3, 4] = fill
    scene = read(s.npy(tmp_path / "a.npy", phase), nodata=fill)
    assert np.argwhere(np.isnan(scene["igram"].values)).tolist() == [[3, 4]]


def cross():
    row, col = np.mgrid[: s.ROWS, : s.COLS]
    return np.sin(row * col / 500)


@pytest.mark.parametrize("phase", [cross(), np.round(s.PHASE * 2) / 2], ids=["lines", "rounded"])
def test_zeros_without_an_area_are_values(phase, tmp_path, caplog):
    assert np.count_nonzero(phase == 0) > 100
    assert_array_equal(
        read(s.npy(tmp_path / "a.npy", phase.astype("f4")))["igram"], phase.astype("f4")
    )
    assert not caplog.messages


def test_an_area_between_the_samples_is_found_when_it_is_read(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(lazy, "SAMPLE_SIDE", 8)
    phase = np.tile(s.PHASE, (8, 1))
    phase[40:55, 20:40] = 0
    scene = read(s.npy(tmp_path / "a.npy", phase))
    assert not caplog.messages
    assert_array_equal(np.isnan(scene["igram"]), phase == 0)
    assert len(caplog.messages) == 1
