import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples as s
from tiledunwrap import read

engines = pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])


@engines
def test_a_gmt_grid_is_read_top_row_first_as_gdal_reads_it(engine, tmp_path):
    with xr.open_dataset(s.gmt(tmp_path / "a.grd", s.PHASE, engine), engine=engine) as grid:
        named = grid.load().rename(x="lon", y="lat")
    named["lon"].attrs["units"], named["lat"].attrs["units"] = "degrees_east", "degrees_north"
    path = s.netcdf(tmp_path / "b.grd", named, engine)
    with rasterio.open(path) as file:
        assert_array_equal(read(path)["igram"], file.read(1))
    assert_array_equal(read(path)["lat"], s.Y)


@engines
def test_gmtsar_masks_with_nan(engine, tmp_path):
    mask = s.gmt(tmp_path / "mask.grd", np.where(s.MASK, 1, np.nan).astype("f4"), engine)
    assert_array_equal(read(s.gmt(tmp_path / "a.grd", s.PHASE), mask=mask)["mask"], s.MASK)


@engines
def test_a_packed_stack_with_a_record_dimension(engine, tmp_path):
    phase = np.where(s.MASK, [s.PHASE, -s.PHASE], np.nan)
    stack = xr.Dataset(
        {"phase": (("time", "y", "x"), phase), "coh": (("time", "y", "x"), [s.CORR, s.CORR / 2])},
        {"time": np.array(["2020-01-01", "2020-02-01"], "M8[ns]"), "y": s.Y[::-1]},
        {"nlooks": 4},
    )
    packing = {"phase": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -32768}}
    scene = read(
        s.netcdf(tmp_path / "a.nc", stack, engine, encoding=packing, unlimited_dims=["time"])
    )
    assert_allclose(scene["igram"], phase, atol=6e-4)
    assert_array_equal(scene["corr"], stack["coh"])
    assert scene.coords.equals(stack.coords)
    assert scene.attrs["nlooks"] == 4


@pytest.mark.parametrize("shape", [(60, 84), (60, 60)])
def test_plain_hdf5(shape, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["ifg"], file["coh"] = s.IGRAM[:, : shape[1]], s.CORR[:, : shape[1]].astype(">f4")
    scene = read(tmp_path / "a.h5")
    assert_array_equal(scene["igram"], s.IGRAM[:, : shape[1]])
    assert_array_equal(scene["corr"], s.CORR[:, : shape[1]])
    assert scene["igram"].dims == ("y", "x")


def test_bytes_marked_as_unsigned(tmp_path):
    stored = np.where(s.MASK, s.CORR * 254, 255).astype("u1")
    scene = s.dataset(phase=s.PHASE, coh=stored.view("i1"))
    scene["coh"].attrs = {"_Unsigned": "true", "_FillValue": np.int8(-1)}
    assert_allclose(
        read(s.netcdf(tmp_path / "a.nc", scene, "scipy"))["corr"], s.MASK * stored / 255
    )
