import dask
import dask.array as da
import numpy as np
import pytest
import rioxarray
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tiledunwrap import InputError
from tiledunwrap.scene import as_scene, restore_dims

RNG = np.random.default_rng(0)
PHASE = RNG.uniform(-3, 3, (5, 7)).astype("f4")
IGRAM = np.exp(1j * PHASE)
CORR = RNG.uniform(0.1, 1, (5, 7)).astype("f4")
HOLES = CORR < 0.4
COORDS = {"y": 0.5 - 0.001 * np.arange(5), "x": -92.4 + 0.001 * np.arange(7)}


def labelled(values, crs=4326):
    return xr.DataArray(values, COORDS, ("y", "x")).rio.write_crs(crs)


def refuse(*args, **kwargs):
    raise AssertionError("something was computed")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("dtype", [">f4", "f2", "f8", ">c8", "c16"])
def test_types_become_native_single_precision(dtype, lazy):
    values = (IGRAM if "c" in dtype else PHASE).astype(dtype)
    scene = as_scene(da.from_array(values, 3) if lazy else values, CORR.astype(">f8"))
    assert scene.igram.values.dtype == scene.igram.dtype == ("c8" if "c" in dtype else "f4")
    assert scene.corr.dtype == "f4"
    assert_allclose(scene.igram, values, rtol=1e-6)


def test_magnitudes_beyond_single_precision_keep_their_phase():
    igram = as_scene(np.array([[1e-60j, -1e60, 0]])).igram.values
    assert_allclose(np.angle(igram), [[np.pi / 2, np.pi, 0]], rtol=1e-6)
    assert_array_equal(np.isfinite(igram) & (igram != 0), [[True, True, False]])


def hidden(masked):
    return da.from_delayed(dask.delayed(masked), masked.shape, masked.dtype)


@pytest.mark.parametrize("form", [lambda a: a, lambda a: da.from_array(a, 3), hidden])
def test_masked_values_are_missing(form):
    given = [np.ma.array(a, mask=HOLES) for a in (IGRAM, np.full((5, 7), 51, "u1"), CORR > 0)]
    scene = as_scene(form(given[0]), form(given[1]), mask=form(given[2])).compute()
    assert_array_equal(scene.igram, np.where(HOLES, np.nan, IGRAM))
    assert_allclose(scene.corr, np.where(HOLES, np.nan, 0.2))
    assert_array_equal(scene.mask, ~HOLES)
    assert (scene.igram.dtype, scene.corr.dtype, scene.mask.dtype) == ("c8", "f4", bool)
    assert_array_equal(given[0].data, IGRAM)


def test_masked_array_without_a_mask():
    assert_array_equal(as_scene(np.ma.array(PHASE)).igram, PHASE)


@pytest.mark.parametrize("mask", [[1.0, np.nan, 0.0], [255, 0, 0], [True, False, False]])
def test_masks_of_any_type(mask):
    assert_array_equal(as_scene(np.ones((1, 3)), mask=[mask]).mask, [[True, False, False]])


def test_fill_values_and_packing_are_decoded():
    attrs = {"_FillValue": -9999, "scale_factor": 0.001}
    scene = as_scene(xr.DataArray(np.array([[1500, -9999, 0]], "i2"), attrs=attrs))
    assert_allclose(scene.igram, [[1.5, np.nan, 0]])
    assert not scene.igram.attrs
    assert not scene.attrs


@pytest.mark.parametrize("masked", [False, True])
def test_rasters_from_rioxarray_stay_on_disk(tmp_path, masked):
    labelled(PHASE).rio.to_raster(tmp_path / "phase.tif")
    codes = np.where(HOLES, 0, 204).astype("u1")
    labelled(codes).rio.write_nodata(0).rio.to_raster(tmp_path / "cc.tif")
    with (
        rioxarray.open_rasterio(tmp_path / "phase.tif", masked=masked) as phase,
        rioxarray.open_rasterio(tmp_path / "cc.tif", masked=masked) as corr,
    ):
        with dask.config.set(scheduler=refuse):
            scene = as_scene(phase, corr)
        assert scene.igram.chunks
        assert scene.corr.chunks
        assert scene.encoding["sources"] == [str(tmp_path / f) for f in ("phase.tif", "cc.tif")]
        assert not phase.variable._in_memory
        assert scene.igram.dims == ("y", "x")
        assert scene.corr.rio.crs == "EPSG:4326"
        assert_allclose(scene.corr, np.where(HOLES, np.nan, 0.8))
        restored = restore_dims(scene, phase)
        assert restored.igram.dims == phase.dims
        assert restored.igram.rio.crs == "EPSG:4326"
        assert_array_equal(restored.igram, phase)


def test_stored_arrays_stay_on_disk(tmp_path):
    stored = zarr.create_array(tmp_path / "a.zarr", data=IGRAM, chunks=(2, 2))
    scene = as_scene(stored)
    assert scene.igram.chunks
    assert_array_equal(scene.igram, IGRAM)


def test_dataset_keeps_what_describes_it_and_is_not_modified():
    dataset = xr.Dataset({"ifg": labelled(IGRAM), "coh": labelled(CORR)}, attrs={"nlooks": 8})
    dataset = dataset.rio.write_crs(4326, grid_mapping_name="proj").drop_vars("spatial_ref")
    dataset = dataset.reset_coords("proj")
    dataset.encoding["sources"] = ["a.tif"]
    dataset.ifg.attrs["nlooks"] = 3
    before = dataset.copy(deep=True)
    scene = as_scene(dataset)
    assert scene.rio.crs == "EPSG:4326"
    assert scene.encoding["sources"] == ["a.tif"]
    assert scene.attrs == {"nlooks": 8}
    xr.testing.assert_identical(as_scene(scene), scene)
    xr.testing.assert_identical(dataset, before)
    assert dataset.ifg.encoding == before.ifg.encoding


def test_arguments_override_the_dataset():
    layers = {"igram": IGRAM, "corr": CORR, "other": CORR / 2, "mask": HOLES}
    dataset = xr.Dataset({k: labelled(v) for k, v in layers.items()}, attrs={"nlooks": "bad"})
    scene = as_scene(dataset, "other", 4, ~HOLES)
    assert_array_equal(scene.corr, CORR / 2)
    assert_array_equal(scene.mask, ~HOLES)
    assert scene.attrs["nlooks"] == 4


@given(
    names=st.sampled_from([("y", "x"), ("lat", "lon"), ("azimuth_time", "slant_range")]),
    order=st.permutations(range(3)),
    corr_order=st.permutations(range(3)),
    steps=st.tuples(*[st.sampled_from([1, -1])] * 3),
)
def test_any_dimension_order_and_direction(names, order, corr_order, steps):
    dims = ("pair", *names)
    coords = dict(zip(dims, [["a", "b"], *COORDS.values()], strict=True))
    igram = xr.DataArray([IGRAM, IGRAM.conj()], coords, dims)
    corr = xr.DataArray([CORR, CORR / 2], coords, dims)
    given = igram.transpose(*(dims[i] for i in order))
    turned = corr[tuple(slice(None, None, s) for s in steps)]
    plain_mask = given.isel(pair=0).real.values > 0
    scene = as_scene(given, turned.transpose(*(dims[i] for i in corr_order)), mask=plain_mask)
    xr.testing.assert_equal(scene.igram, igram)
    xr.testing.assert_equal(scene.corr, corr)
    assert_array_equal(scene.mask, IGRAM.real > 0)
    xr.testing.assert_equal(restore_dims(scene, given).igram, given)


def test_other_dimension_names_and_rounded_coordinates_are_the_same_grid():
    mask = labelled(HOLES).rename(y="lat", x="lon")
    mask = mask.assign_coords(lon=mask.lon.astype("f4"), lat=mask.lat + 1e-12).T
    scene = as_scene(labelled(PHASE), mask=mask)
    assert_array_equal(scene.mask, HOLES)
    assert_array_equal(scene.x, COORDS["x"])


def test_labels_cannot_reorder_a_layer_against_a_plain_array():
    corr = labelled(CORR)[:, :5].T
    assert_array_equal(as_scene(PHASE[:, :5].T, corr).corr, corr)


def test_a_mask_among_the_coordinates_is_the_mask():
    dataset = labelled(IGRAM).assign_coords(mask=labelled(HOLES)).to_dataset(name="igram")
    assert_array_equal(as_scene(dataset).data_vars["mask"], HOLES)
    assert_array_equal(as_scene(dataset.igram, mask=~HOLES).data_vars["mask"], ~HOLES)


def test_stacks_share_or_reorder_their_coherence():
    stack = np.stack([PHASE] * 3)
    assert as_scene(stack, CORR).corr.shape == (5, 7)
    assert as_scene(stack, CORR[None]).corr.shape == (5, 7)
    assert as_scene(np.stack([stack] * 2), np.stack([CORR] * 3)).corr.dims == ("dim_1", "y", "x")
    igram = xr.DataArray(stack, {"pair": [1, 2, 3]}, ("pair", "y", "x"))
    corr = (xr.ones_like(igram) * igram.pair / 4).isel(pair=[1, 2, 0])
    assert_array_equal(as_scene(igram, corr).corr[:, 0, 0], [0.25, 0.5, 0.75])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((PHASE.astype(int),), "not int64"),
        ((PHASE.astype(str),), "type"),
        ((CORR, IGRAM), "swapped"),
        (("scene.zarr",), "tiledunwrap.read"),
        ((None,), "NoneType"),
        ((PHASE[0],), r"\(7,\)"),
        ((PHASE[:0],), r"\(0, 7\)"),
        ((PHASE, 0.5), "corr must be an array"),
        ((PHASE, CORR[:-1]), r"\(4, 7\).*\(5, 7\)"),
        ((PHASE, CORR.T), "transposed"),
        ((PHASE, np.stack([CORR] * 2)), r"\(2, 5, 7\).*\(5, 7\)"),
        ((np.stack([PHASE] * 3), np.stack([CORR] * 2)), r"\(2, 5, 7\).*\(3, 5, 7\)"),
        ((labelled(PHASE), labelled(CORR)[:-1]), r"\(4, 7\).*\(5, 7\)"),
        ((labelled(PHASE), labelled(CORR).assign_coords(x=COORDS["x"] + 5e-4)), "grids differ"),
        ((labelled(PHASE, 32633), labelled(CORR, 32634)), "34N.*33N"),
        ((labelled(PHASE).assign_attrs(units="degrees"),), "radians"),
        *[((PHASE, CORR, n), "nlooks") for n in (0, -1, np.nan, np.inf, "x", (8, 2), True, CORR)],
    ],
)
def test_bad_input_is_named_in_one_line(arguments, message):
    with pytest.raises(InputError, match=message) as error:
        as_scene(*arguments)
    assert "\n" not in str(error.value)
