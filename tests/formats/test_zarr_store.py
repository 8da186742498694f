import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read

both_formats = pytest.mark.parametrize("version", [2, 3])


@both_formats
def test_a_stack_keeps_its_coordinates_crs_and_looks(version, tmp_path):
    times = np.array(["2020-01-01", "2020-02-01"], "M8[ns]")
    stack = s.dataset(coh=(s.CORR * 255).astype("u1"), valid=s.MASK).rio.write_crs(4326)
    stack["ifg"] = ("time", "y", "x"), np.stack([s.IGRAM, s.IGRAM.conj()])
    stack = stack.assign_coords(time=times, height=(("y", "x"), s.AMPLITUDE)).assign_attrs(nlooks=8)
    scene = read(s.zarr_store(tmp_path / "a", stack, zarr_format=version))
    assert_array_equal(scene["igram"], stack["ifg"])
    assert_allclose(scene["corr"], stack["coh"] / 255)
    assert_array_equal(scene["mask"], s.MASK)
    assert_array_equal(scene["time"], times)
    assert scene["height"].chunks
    assert_array_equal(scene["height"], s.AMPLITUDE)
    assert (scene.rio.crs, scene.attrs["nlooks"]) == ("EPSG:4326", 8)


@both_formats
def test_a_group_that_xarray_did_not_write(version, tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=version)
    phase = s.PHASE.copy()
    phase[5, 5] = 0  # equal to the default fill value, which is no tag
    for name, values in {"igram": phase, "corr": s.CORR, "mask": s.MASK, "x": s.X}.items():
        group.create_array(name, data=values)
    group.attrs["nlooks"] = 5
    scene = read(tmp_path / "a.zarr")
    assert_array_equal(scene["igram"], phase)
    assert_array_equal(scene["mask"], s.MASK)
    assert_array_equal(scene["x"], s.X)
    assert scene.attrs["nlooks"] == 5


@both_formats
def test_a_bare_array(version, tmp_path):
    zarr.create_array(tmp_path / "a", data=s.IGRAM, chunks=(7, 30), zarr_format=version)
    scene = read(tmp_path / "a")
    assert scene["igram"].data.npartitions == 1
    assert_array_equal(scene["igram"], s.IGRAM)


def test_shards(tmp_path):
    zarr.create_array(tmp_path / "a", data=s.IGRAM, chunks=(16, 16), shards=(32, 64))
    assert_array_equal(read(tmp_path / "a")["igram"], s.IGRAM)


@both_formats
def test_packed_values_read_as_xarray_reads_them(version, tmp_path):
    scene = s.dataset(phase=np.where(s.MASK, s.PHASE, np.nan), coherence=s.CORR)
    packing = {
        "phase": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -32768},
        "coherence": {"dtype": "u1", "scale_factor": 0.01, "add_offset": 0.1, "_FillValue": 255},
    }
    path = s.zarr_store(tmp_path / "a", scene, encoding=packing, zarr_format=version)
    expected = xr.open_zarr(path, consolidated=False)
    assert_allclose(read(path)["igram"], expected["phase"], atol=1e-6)
    assert_allclose(read(path)["corr"], expected["coherence"], atol=1e-6)


@both_formats
def test_a_float_fill_value(version, tmp_path):
    scene = s.dataset(igram=np.where(s.MASK, s.PHASE, np.nan))
    packing = {"igram": {"_FillValue": -9999.0}}
    path = s.zarr_store(tmp_path / "a", scene, encoding=packing, zarr_format=version)
    assert_array_equal(read(path)["igram"], scene["igram"])


def test_an_array_added_after_consolidation_is_seen(tmp_path):
    path = s.zarr_store(tmp_path / "a", s.dataset(igram=s.IGRAM), zarr_format=2, consolidated=True)
    added = zarr.open_group(path, use_consolidated=False).create_array("corr", data=s.CORR)
    added.attrs["_ARRAY_DIMENSIONS"] = ["y", "x"]
    assert_array_equal(read(path)["corr"], s.CORR)


def test_variables_can_be_named(tmp_path):
    scene = s.dataset(a=s.IGRAM, b=s.IGRAM.conj(), q=s.CORR, r=s.CORR / 2, land=s.MASK)
    path, other = s.zarr_store(tmp_path / "a.zarr", scene), s.npy(tmp_path / "a.npy", s.PHASE)
    with pytest.raises(InputError, match=r"a\.zarr.*'a', 'b'"):
        read(path)
    with pytest.raises(InputError, match=r"no variable 'c'; it has 'a', 'b'"):
        read(path, variable="c")
    with pytest.raises(InputError, match=r"nothing does not exist, nor is it a variable"):
        read(path, "nothing", variable="a")
    assert_array_equal(read(path, "r", "land", variable="b")["igram"], s.IGRAM.conj())
    assert_array_equal(read(f"{path}?b", "r")["corr"], s.CORR / 2)
    assert_array_equal(read(other, f"{path}?q")["corr"], s.CORR)
    assert_array_equal(read(other, path / "r")["corr"], s.CORR / 2)


def test_a_file_overrides_the_stores_own_coherence(tmp_path):
    scene = read(s.zarr_store(tmp_path / "a"), s.npy(tmp_path / "c.npy", s.CORR / 2))
    assert_array_equal(scene["corr"], s.CORR / 2)


@pytest.mark.parametrize("names", [["corr"], ["corr", "mask"], ["unw", "conncomp"], ["dem"], []])
def test_a_store_without_a_phase_is_refused(names, tmp_path):
    path = s.zarr_store(tmp_path / "a.zarr", s.dataset(**dict.fromkeys(names, s.CORR)))
    with pytest.raises(InputError, match=r"a\.zarr.*igram"):
        read(path)


def test_a_damaged_chunk_or_header_names_the_store(tmp_path):
    path = s.zarr_store(tmp_path / "a.zarr")
    s.cut_short(path / "igram/c/0/0")
    with pytest.raises(InputError, match=r"a\.zarr: rows 0 to 60 cannot be read"):
        read(path).compute()
    s.cut_short(path / "igram/zarr.json")
    with pytest.raises(InputError, match=r"a\.zarr is a damaged"):
        read(path)
