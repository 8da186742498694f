import dask
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

from tiledunwrap import InputError, evaluate, to_displacement, to_height

SHAPE = (50, 75)
HEIGHTS = np.random.default_rng(0).uniform(0, 900, SHAPE)
ALOS = {"wavelength": 0.236, "slant_range": 850e3, "incidence": 30, "baseline": 1000}
AMBIGUITY = 0.236 * 850e3 * 0.5 / (2 * 1000)


def refuse(*args, **kwargs):
    raise AssertionError("a pixel was computed")


def result_of(phase):
    coords = {"y": -30.0 * np.arange(50), "x": 30.0 * np.arange(75)}
    return xr.Dataset({"unw": (("y", "x"), phase)}, coords).rio.write_crs(32614).chunk(y=16, x=40)


def test_the_fitted_model_gives_the_heights_back_lazily():
    rows, cols = np.indices(SHAPE)
    phase = -HEIGHTS / 7 + 0.1 * rows - 2e-3 * cols**2 + 1e-3 * rows * cols + 40
    phase[3, 4] = np.nan
    result = result_of(phase)
    evaluation = evaluate(result, np.column_stack([rows.flat, cols.flat, HEIGHTS.flat])[::37])
    with dask.config.set(scheduler=refuse):
        heights = to_height(result, evaluation)
    assert heights.chunks == result["unw"].chunks
    assert (heights.attrs["units"], heights.rio.crs.to_epsg()) == ("m", 32614)
    assert heights.compute().dtype == np.float32
    np.testing.assert_allclose(heights, HEIGHTS + 0 * phase, atol=1e-3)
    xr.testing.assert_identical(to_height(result.transpose("x", "y"), evaluation), heights.T)
    with pytest.raises(InputError, match=r"fitted on the shape \(50, 75\)"):
        to_height(result.isel(y=slice(1, None)), evaluation)
    with pytest.raises(InputError, match="not both"):
        to_height(result, evaluation, baseline=100)


def test_one_cycle_is_one_ambiguity_height():
    np.testing.assert_allclose(to_height(np.full(SHAPE, 2 * np.pi), **ALOS), AMBIGUITY, rtol=1e-6)


def test_the_geometry_may_vary_along_either_axis():
    baseline, reach = np.linspace(-900, -1100, 50), np.linspace(840e3, 860e3, 75)
    varied = ALOS | {"baseline": xr.DataArray(baseline, dims="y"), "slant_range": reach}
    with dask.config.set(scheduler=refuse):
        heights = to_height(result_of(np.full(SHAPE, 2 * np.pi)), **varied)
    expected = AMBIGUITY * np.outer(1000 / baseline, reach / 850e3)
    np.testing.assert_allclose(heights, expected, rtol=1e-6)


def test_an_orbit_gives_range_and_incidence_by_column(satellite, tmp_path):
    (tmp_path / "slc.par").write_text(satellite.parameter_file())
    heights = to_height(np.full(SHAPE, 2 * np.pi), baseline=500, geometry=tmp_path / "slc.par")
    for col in (0, 74):
        sample = 4 * col + 1.5
        incidence = np.radians(satellite.ground(199.5, sample, 0)[2])
        expected = 299792458 / 1.27e9 * (850e3 + 20 * sample) * np.sin(incidence) / 1000
        np.testing.assert_allclose(heights[:, col], expected, rtol=1e-6)


def test_a_cycle_is_half_a_wavelength_away_from_the_satellite():
    stack = result_of(np.full(SHAPE, 2 * np.pi)).expand_dims(pair=2)
    with dask.config.set(scheduler=refuse):
        moved = to_displacement(stack, 0.0555)
    assert moved.dims == ("pair", "y", "x")
    np.testing.assert_allclose(moved, -0.02775, rtol=1e-6)
    xr.testing.assert_identical(to_displacement(stack.assign_attrs(WAVELENGTH="0.0555")), moved)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"baseline": None, "incidence": None}, "or else baseline and incidence"),
        ({"baseline": 0}, "baseline must not be 0"),
        ({"wavelength": None}, "does not record its wavelength"),
        ({"wavelength": 23.6}, "wavelength must be in metres"),
        ({"incidence": 0.52}, "incidence must be in degrees"),
        ({"slant_range": -1}, "slant_range must be positive"),
        ({"slant_range": np.ones(50)}, r"shape \(50,\), but the result has \(50, 75\)"),
        ({"geometry": "slc.par"}, "the result is geocoded"),
    ],
)
def test_a_bad_geometry_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        to_height(result_of(HEIGHTS), **ALOS | changes)
