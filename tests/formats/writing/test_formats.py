"""Every format, read back by GDAL, xarray or plain NumPy."""

import json
import warnings
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint

from tiledunwrap import InputError
from tiledunwrap.formats import write
from tiledunwrap.formats.common import chunks

# format: name, the labels' file and type, the phase's band, whether 0 means no data
RASTERS = {
    "geotiff": ("x.tif", "x.conncomp.tif", "uint32", 1, False),
    "dolphin": ("x.unw.tif", "x.unw.conncomp.tif", "uint16", 1, True),
    "isce2": ("x.unw", "x.unw.conncomp", "uint8", 2, True),
    "roipac": ("x.unw", "x.unw.conncomp", "uint8", 2, True),
    "gamma": ("x.unw", "x.unw.conncomp", "uint8", 1, True),
}


def gdal(path, band=1):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path) as file:
            return file.read(band), file.meta


def load(path):
    engine = "zarr" if path.suffix == ".zarr" else "h5netcdf"
    return xr.load_dataset(path, engine=engine, decode_coords="all")


@pytest.mark.parametrize("grid", ["lonlat", "utm", "upward", None])
@pytest.mark.parametrize("format", RASTERS)
def test_gdal_reads_the_same_values_and_grid(make, tmp_path, format, grid):
    name, side, label_type, band, zero_is_missing = RASTERS[format]
    result = make(grid=grid)
    write(result, tmp_path / name, format=format)
    (unw, meta), (labels, label_meta) = gdal(tmp_path / name, band), gdal(tmp_path / side)

    expected = result.unw.values
    if zero_is_missing:
        assert_array_equal(unw == 0, np.isnan(expected))
        assert_allclose(unw, np.nan_to_num(expected), rtol=0, atol=1e-9)
    else:
        assert_array_equal(unw, expected)
        assert np.isnan(meta["nodata"])
    assert (unw.dtype, labels.dtype) == ("float32", label_type)
    assert_array_equal(labels, result.conncomp)
    for found in (meta, label_meta):
        if grid:
            assert found["crs"].to_epsg() == result.rio.crs.to_epsg()
            assert_allclose(found["transform"][:6], result.rio.transform()[:6], rtol=1e-10)
        else:
            assert found["crs"] is None
            assert found["transform"].is_identity


@pytest.mark.parametrize("chunking", [(16, 20), None])
@pytest.mark.parametrize("name", ["x.zarr", "x.nc"])
def test_xarray_reads_the_same_dataset(make, tmp_path, name, chunking):
    result = make((3, 37, 53), chunks=chunking).assign_coords(
        pair=["a_b", "b_c", "größer"],
        date=("pair", np.array(["2021-03-01", "2021-03-13", "2021-03-25"], "M8[ns]")),
    )
    result["mask"] = result.unw.notnull()
    result.coords["height"] = result.unw[0].variable.astype("f8")
    result.attrs |= {"reference": None, "guide": True, "options": {"a": 1}, "title": "Ærø <&>"}
    write(result, tmp_path / name)
    back = load(tmp_path / name)
    xr.testing.assert_equal(back, result)
    assert (back.unw.dtype, back.conncomp.dtype, back.mask.dtype) == ("f4", "u4", bool)
    assert back.rio.crs.to_epsg() == 4326
    assert back.unw.attrs["units"] == "radians"
    assert back.x.attrs["units"] == "degrees_east"
    assert (back.attrs["method"], list(back.attrs["tile"])) == ("flow", [16, 20])
    assert back.attrs["title"] == "Ærø <&>"
    assert "units" not in result.unw.attrs


@pytest.mark.parametrize("grid", ["lonlat", "utm"])
def test_gdal_reads_netcdf(make, tmp_path, grid):
    result = make(grid=grid)
    write(result, tmp_path / "x.nc")
    unw, meta = gdal(f"NETCDF:{tmp_path / 'x.nc'}:unw")
    assert_array_equal(unw, result.unw)
    assert meta["crs"].to_epsg() == result.rio.crs.to_epsg()
    assert_allclose(meta["transform"][:6], result.rio.transform()[:6], rtol=1e-9)


@pytest.mark.parametrize("grid", ["lonlat", "utm", "upward"])
def test_gmt_grids_ascend_and_state_their_range(make, tmp_path, grid):
    result = make(grid=grid).compute()
    write(result, tmp_path / "x.grd")
    for name, variable in (("x.grd", "unw"), ("x.conncomp.grd", "conncomp")):
        back, expected = load(tmp_path / name), result[variable].sortby("y")
        xr.testing.assert_equal(back.z, expected)
        assert back.attrs["node_offset"] == 1
        assert_array_equal(back.z.attrs["actual_range"], [expected.min(), expected.max()])
        assert_allclose(back.x.attrs["actual_range"], result.rio.bounds()[::2])
        assert_array_equal(gdal(tmp_path / name)[0], expected[::-1])
    with h5py.File(tmp_path / "x.grd") as file:
        assert isinstance(file["x"].attrs["units"], bytes)  # characters, not a string


def test_a_gmt_grid_without_coordinates_has_its_first_row_on_top(make, tmp_path):
    result = make(grid=None)
    write(result, tmp_path / "x.grd")
    assert_array_equal(load(tmp_path / "x.grd").z[::-1], result.unw)


def test_a_lost_chunk_reads_as_no_data(make, tmp_path):
    write(make(), tmp_path / "x.zarr")
    (tmp_path / "x.zarr/unw/c.1.1").unlink()
    assert np.isnan(zarr.open_group(tmp_path / "x.zarr")["unw"][16:32, 20:40]).all()


@given(data=st.data(), name=st.sampled_from(["x.zarr", "x.tif", "x.unw"]))
def test_any_shape_and_blocks(make, tmp_path_factory, data, name):
    sizes = st.lists(st.integers(1, 40), min_size=1, max_size=3).map(tuple)
    blocks = data.draw(sizes), data.draw(sizes)
    result = make(tuple(map(sum, blocks)), None, blocks)
    path = tmp_path_factory.mktemp("any") / name
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "EDGE", 16)
        write(result, path)
    back = load(path).unw if name == "x.zarr" else gdal(path, 1 + (name == "x.unw"))[0]
    assert_allclose(np.nan_to_num(back), result.unw.fillna(0), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["x.tif", "x.grd", "x.nc"])
def test_several_windows(make, tmp_path, monkeypatch, name):
    monkeypatch.setattr(chunks, "EDGE", 100)
    result = make((600, 530), chunks=(150, 130))
    write(result, tmp_path / name)
    path = f"NETCDF:{tmp_path / name}:unw" if name == "x.nc" else tmp_path / name
    assert_array_equal(gdal(path)[0], result.unw)


def test_dolphins_conventions(make, tmp_path):
    write(make(), tmp_path / "a_b.unw.tif", format="dolphin")
    with rasterio.open(tmp_path / "a_b.unw.tif") as file:
        assert (file.nodata, file.units) == (0, ("radians",))
        assert file.tags()["method"] == "flow"
    assert gdal(tmp_path / "a_b.unw.conncomp.tif")[1]["nodata"] == 65535


@pytest.mark.parametrize(
    ("format", "limit"), [("isce2", 127), ("roipac", 255), ("gamma", 255), ("dolphin", 32767)]
)
def test_narrow_labels_keep_the_largest_and_say_so(make, tmp_path, caplog, format, limit):
    name, side, *_ = RASTERS[format]
    result = make((200, 200), chunks=(64, 64))
    write(result, tmp_path / name, format=format)
    assert not caplog.records
    labels = np.arange(1, 40001, dtype="u4").reshape(200, 200)
    write(result.assign(conncomp=(("y", "x"), labels)), tmp_path / name, True, format)
    assert_array_equal(gdal(tmp_path / side)[0], np.where(labels <= limit, labels, 0))
    assert f"of 40000 components the {limit} largest are kept" in caplog.text


@pytest.mark.parametrize(
    ("family", "header", "dtype", "bands"),
    [
        ("isce2", ".xml", "<f4", 2),
        ("roipac", ".rsc", "<f4", 2),
        ("gamma", ".hdr", ">f4", 1),
        ("zarr", ".xml", "<f4", 2),
    ],
)
def test_unw_follows_the_family_of_the_input(make, tmp_path, family, header, dtype, bands):
    result = make()
    result.encoding["family"] = family
    write(result, tmp_path / "x.unw")
    assert (tmp_path / f"x.unw{header}").exists()
    lines = np.fromfile(tmp_path / "x.unw", dtype).reshape(37, bands, 53)
    assert_allclose(lines[:, -1], result.unw.fillna(0), rtol=0, atol=1e-9)
    if bands == 2:
        assert_array_equal(lines[:, 0], result.unw.notnull())


def test_amplitude_is_the_first_band_and_zero_without_phase(make, tmp_path):
    result = make()
    write(result.assign(amplitude=xr.full_like(result.unw, 7.0)), tmp_path / "x.unw")
    for name in ("x.unw", "x.unw.vrt"):
        assert_array_equal(gdal(tmp_path / name)[0], 7 * result.unw.notnull())


def test_headers_keep_text_as_text(make, tmp_path):
    name = "a&b <c> [d]*.unw"
    result = make().assign_attrs(DATE12="060619-061002\nWIDTH 1", WIDTH=9, WAVELENGTH=0.056)
    write(result, tmp_path / name)
    assert ElementTree.parse(tmp_path / f"{name}.vrt").find(".//SourceFilename").text == name
    write(result, tmp_path / "x.unw", format="roipac")
    keys = dict(line.split(None, 1) for line in (tmp_path / "x.unw.rsc").read_text().splitlines())
    assert (keys["WIDTH"], keys["WAVELENGTH"]) == ("53", "0.056")


def test_a_grid_that_roipac_cannot_name_is_not_misnamed(make, tmp_path):
    write(make(grid="south"), tmp_path / "x.unw", format="roipac")
    assert gdal(tmp_path / "x.unw")[1]["crs"] is None
    assert "32733" in (tmp_path / "x.unw.rsc").read_text()


def test_columns_first_and_a_lone_band_still_make_the_same_image(make, tmp_path):
    result = make()
    write(result.transpose("x", "y").expand_dims("band"), tmp_path / "x.tif")
    unw, meta = gdal(tmp_path / "x.tif")
    assert_array_equal(unw, result.unw)
    assert meta["transform"].almost_equals(result.rio.transform(), 1e-10)


def test_coordinates_outrank_a_stale_transform(make, tmp_path):
    part = make(grid="utm").rio.write_transform().isel(x=slice(5, None, 2), y=slice(7, 8))
    write(part, tmp_path / "x.tif")
    assert gdal(tmp_path / "x.tif")[1]["transform"][:6] == (160, 0, 500360, 0, -80, 4099440)


def test_rotation_and_control_points_survive(make, tmp_path):
    turned = rasterio.Affine(3, 1, 100, 1, -3, 200)
    write(make(grid=None).rio.write_crs(32633).rio.write_transform(turned), tmp_path / "a.tif")
    assert gdal(tmp_path / "a.tif")[1]["transform"] == turned
    points = [GroundControlPoint(r, c, 10 + c, 50 - r, 0) for r, c in ((0, 0), (0, 9), (9, 0))]
    write(make(grid=None).rio.write_gcps(points, "EPSG:4326"), tmp_path / "b.tif")
    with rasterio.open(tmp_path / "b.tif") as file:
        assert [(point.x, point.y) for point in file.gcps[0]] == [(10, 50), (19, 50), (10, 41)]


def test_a_masked_result_keeps_whole_labels(make, tmp_path):
    result = make()
    write(result.where(result.conncomp > 4), tmp_path / "x.tif")
    labels = result.conncomp.values
    assert_array_equal(gdal(tmp_path / "x.conncomp.tif")[0], np.where(labels > 4, labels, 0))


@pytest.mark.parametrize("name", ["x.zarr", "x.nc"])
def test_other_variables_keep_their_packing(make, tmp_path, name):
    result = make()
    result["dem"] = result.conncomp.astype("i2").assign_attrs(_FillValue=0, scale_factor=0.5)
    write(result, tmp_path / name)
    assert_array_equal(load(tmp_path / name).dem, result.conncomp.where(result.conncomp > 0) / 2)


def test_one_variable_of_another_kind(make, tmp_path):
    height = make().unw.rename("height").assign_attrs(units="m")
    write(height, tmp_path / "h.tif")
    write(height, tmp_path / "h.zarr")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["h.tif", "h.zarr"]
    with rasterio.open(tmp_path / "h.tif") as file:
        assert (file.descriptions, file.units) == (("height",), ("m",))
    assert json.loads((tmp_path / "h.zarr/height/zarr.json").read_text())["shape"] == [37, 53]


@pytest.mark.parametrize(
    ("change", "name", "format", "message"),
    [
        (lambda r: r, "x.png", None, r"cannot tell the format of x\.png"),
        (lambda r: r, "x.tif", "jpeg", "unknown format 'jpeg'"),
        (lambda r: r.expand_dims(pair=2), "x.tif", None, "stack of {'pair': 2}"),
        (lambda r: r.expand_dims(pair=2), "x.unw", None, "stack"),
        (lambda r: r.expand_dims(pair=2), "x.grd", None, "stack"),
        (lambda r: r.isel(x=[0, 1, 5]), "x.tif", None, "evenly spaced coordinates, which 'x'"),
        (lambda r: r.isel(x=slice(0)), "x.zarr", None, "nothing to write"),
        (lambda r: r.unw.values, "x.zarr", None, "not ndarray"),
        (lambda r: r.unw * 1j, "x.tif", None, "complex"),
    ],
)
def test_refusals(make, tmp_path, change, name, format, message):
    with pytest.raises(InputError, match=message):
        write(change(make()), tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())
