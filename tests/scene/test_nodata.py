"""Each way of saying "no data", in each role, through files and through arrays."""

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from tests.formats import samples as s
from tiledunwrap import read, unwrap
from tiledunwrap.scene import as_scene, has_data

LOWEST = np.finfo("f4").min
LAYERS = {"igram": s.PHASE, "corr": s.CORR, "mask": np.ones_like(s.CORR)}


def filled(role, value):
    return np.where(s.MASK, LAYERS[role], value).astype("f4")


def valid(scene):
    return has_data(*(scene[role].values if role in scene else None for role in LAYERS))


def in_netcdf(d, values, attrs):
    xr.Dataset({"z": (("y", "x"), values, attrs)}).to_netcdf(d / "a.nc", engine="h5netcdf")
    return d / "a.nc"


def in_zarr(d, values, **options):
    zarr.create_array(d / "a.zarr", data=values, **options)
    return d / "a.zarr"


def in_hdf5(d, values, fill):
    with h5py.File(d / "a.h5", "w") as file:
        file.create_dataset("z", data=values, fillvalue=fill)
    return d / "a.h5"


def in_isce2(d, values):
    header = s.vrt(s.isce(d / "a.bin", values), values)
    tag = "<NoDataValue>77</NoDataValue><ByteOrder>"
    header.write_text(header.read_text().replace("<ByteOrder>", tag))
    return d / "a.bin"


FILES = {
    "rounded tag": (LOWEST, lambda d, v: s.geotiff(d / "a.tif", v, nodata=-3.40282e38)),
    "six digits": (99999.99, lambda d, v: s.geotiff(d / "a.tif", v, nodata=1e5)),
    "untagged limit": (LOWEST, lambda d, v: s.geotiff(d / "a.tif", v)),
    "netCDF's default": (9.96921e36, lambda d, v: in_netcdf(d, v, {})),
    "missing_value": (77, lambda d, v: in_netcdf(d, v, {"missing_value": np.float32(77)})),
    "valid_range": (77, lambda d, v: in_netcdf(d, v, {"valid_range": [-3.14, 3.14]})),
    "zarr 3": (77, lambda d, v: in_zarr(d, v, fill_value=77)),
    "zarr 2": (77, lambda d, v: in_zarr(d, v, attributes={"nodata": 77}, zarr_format=2)),
    "HDF5": (77, lambda d, v: in_hdf5(d, v, 77)),
    "ENVI": (77, lambda d, v: s.envi(d / "a.img", v, extra="data ignore value = 77")),
    "MintPy's rsc": (77, lambda d, v: s.roipac(d / "a.bin", v, NO_DATA_VALUE=77)),
    "ISCE2's VRT": (77, in_isce2),
}


@pytest.mark.parametrize("role", LAYERS)
@pytest.mark.parametrize("kind", FILES)
def test_in_a_file(kind, role, tmp_path):
    value, save = FILES[kind]
    path = save(tmp_path, filled(role, value))
    given = {"path": s.npy(tmp_path / "p.npy", s.PHASE), "path" if role == "igram" else role: path}
    assert_array_equal(valid(read(**given)), s.MASK)


@pytest.mark.parametrize("role", LAYERS)
@pytest.mark.parametrize(
    "wrap",
    [
        lambda v: xr.DataArray(v, attrs={"missing_value": [55, 77]}),
        lambda v: xr.DataArray(v, attrs={"nodatavals": (77.0,)}).chunk(32),
        lambda v: xr.DataArray(v, attrs={"NO_DATA_VALUE": "77"}),
        lambda v: zarr.create_array({}, data=v, fill_value=77),
        lambda v: np.ma.masked_equal(v, 77),
    ],
)
def test_in_an_array(wrap, role):
    scene = as_scene(**{"igram": s.PHASE, role: wrap(filled(role, 77))})
    assert_array_equal(valid(scene), s.MASK)


@pytest.mark.parametrize("role", LAYERS)
@pytest.mark.parametrize("value", [LOWEST, 9.96921e36])
def test_an_untagged_limit_is_left_out_of_the_result(value, role):
    result = unwrap(**{"igram": s.PHASE, role: filled(role, value)})
    assert_array_equal(np.isfinite(result["unw"]), s.MASK)


def test_a_complex_value_is_a_fill_only_as_a_whole():
    values = np.array([[-9999, -9999 - 9999j], [-9999 + 3j, 1j]], "c8")
    scene = as_scene(xr.DataArray(values, attrs={"_FillValue": -9999}))
    assert_array_equal(valid(scene), [[False, False], [True, True]])
