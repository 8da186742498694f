import dask
import dask.array as da
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint

from tiledunwrap import (
    InputError,
    gaussian_filter,
    guide_filter,
    multilook,
    residues,
    simulate,
    unwrap,
)

SCENE = simulate((45, 70), "fault")[["igram", "corr"]]
SCENE["mask"] = ("y", "x"), np.random.default_rng(0).random((45, 70)) > 0.05
VALID = (SCENE.mask & (SCENE.igram != 0)).values
STAGES = {
    "multilook": lambda x, **more: multilook(x, (4, 3), **more),
    "narrow": lambda x, **more: gaussian_filter(x, 0.1, **more),
    "wide": lambda x, **more: gaussian_filter(x, 0.005, **more),
    "guide": guide_filter,
    "residues": residues,
}
every_stage = pytest.mark.parametrize("stage", STAGES.values(), ids=list(STAGES))


def mapped(scene):
    coords = {"y": 5000 - 10 * (np.arange(45) + 0.5), "x": 300 + 20 * (np.arange(70) + 0.5)}
    return scene.assign_coords(coords).rio.write_crs(32633).rio.write_transform()


def split(size):
    cuts = st.sets(st.integers(1, size - 1), max_size=4)
    return cuts.map(lambda at: tuple(np.diff([0, *sorted(at), size]).tolist()))


@every_stage
@settings(max_examples=6)
@given(rows=split(45), cols=split(70))
def test_any_chunks_give_the_whole_result_lazily(stage, rows, cols):
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed")):
        lazy = stage(SCENE.chunk(y=rows, x=cols))
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_identical(lazy.compute(scheduler="sync"), stage(SCENE))


@every_stage
def test_each_kind_of_input_gives_its_own_kind(stage):
    igram = mapped(SCENE).igram.rename("ifg")
    expected = stage(igram.values)
    assert type(expected) is np.ndarray
    lazy = stage(da.from_array(igram.values, 30))
    assert isinstance(lazy, da.Array)
    assert lazy.dtype == lazy.compute().dtype == expected.dtype
    turned = stage(igram.T.expand_dims(band=[1]))
    assert turned.dims == ("band", "x", "y")
    assert turned.rio.crs == "EPSG:32633"
    assert_array_equal(turned[0].T, expected)


@every_stage
@pytest.mark.parametrize("lazy", ["neither", "igram", "corr"])
def test_a_stack_is_its_scenes(stage, lazy):
    pairs = xr.concat([SCENE.igram, SCENE.igram.conj()], "pair")
    layers = {"igram": pairs.transpose(..., "pair"), "corr": SCENE.corr}
    if lazy in layers:
        layers[lazy] = layers[lazy].chunk(30)
    stack = stage(layers["igram"], corr=layers["corr"], mask=SCENE.mask)
    for i in range(2):
        assert_array_equal(stack[..., i], stage(pairs[i], corr=SCENE.corr, mask=SCENE.mask))


@every_stage
def test_values_under_the_mask_do_not_matter(stage):
    other = SCENE.assign(igram=SCENE.igram.where(SCENE.mask, np.inf))
    xr.testing.assert_identical(stage(other), stage(SCENE))


@pytest.mark.parametrize("name", [name for name in STAGES if name != "residues"])
def test_real_phase_is_treated_as_unit_phasors(name):
    phase = np.angle(SCENE.igram.values) % np.float32(2 * np.pi)
    real, phasors = STAGES[name](phase, mask=VALID), STAGES[name](np.exp(1j * phase), mask=VALID)
    assert real.dtype == "f4"
    assert_array_equal(np.isnan(real), phasors == 0)
    assert np.nanmax(abs(np.angle(np.exp(-1j * real) * phasors))) < 2e-3


def test_multilook_is_the_mean_of_the_pixels_with_data():
    blocks = np.ma.array(SCENE.igram.values, mask=~VALID)[:40].reshape(5, 8, 35, 2)
    assert_allclose(multilook(SCENE, (8, 2)).igram, blocks.mean((1, 3)).filled(0), atol=1e-6)
    lone = multilook(SCENE.corr, {"x": 2})
    assert_allclose(lone, SCENE.corr.coarsen(x=2).mean(), atol=1e-6)


def test_multilook_moves_the_grid_and_counts_the_looks():
    scene = mapped(SCENE)
    scene = scene.assign_coords(lat=scene.y + 0 * scene.x)
    scene.encoding["sources"] = ["a.tif"]
    coarse = multilook(multilook(scene, (4, 1)), 2)
    assert (coarse.attrs["looks"], coarse.attrs["nlooks"]) == ([8, 2], 128)
    assert coarse.rio.transform() == coarse.rio.transform(True) == Affine(40, 0, 300, 0, -80, 5000)
    assert coarse.spatial_ref.GeoTransform == "300.0 40.0 0.0 5000.0 0.0 -80.0"
    assert coarse.lat[0, 0] == 4960
    assert coarse.encoding["sources"] == ["a.tif"]
    assert scene.rio.transform().a == 20
    assert multilook(SCENE.igram.assign_attrs(looks="[2, 3]"), 2).attrs["looks"] == [4, 6]


def test_multilook_moves_control_points():
    igram = SCENE.igram.rio.write_gcps([GroundControlPoint(16, 10, 1, 2)], 4326)
    [point] = multilook(igram, (8, 2)).rio.get_gcps()
    assert (point.row, point.col, point.x, point.y) == (2, 5, 1, 2)


def test_multilooked_coherence_is_as_biased_as_its_looks_say():
    coarse = multilook(simulate(200, "noise"), (4, 2))
    assert (coarse.corr**2).mean() == pytest.approx(1 / coarse.nlooks, rel=0.06)


@pytest.mark.parametrize("frequency", [(0, 0), (0.08, 0), (0.06, -0.08)])
def test_the_gaussian_has_the_stated_gain(frequency):
    wave = np.exp(2j * np.pi * np.tensordot(frequency, np.indices((40, 40)), 1))
    gain = (gaussian_filter(wave, 0.08) / wave)[10:-10, 10:-10]
    assert_allclose(gain, np.exp(-(np.hypot(*frequency) ** 2) / (2 * 0.08**2)), atol=1e-3)


def test_the_gaussian_does_not_fade_at_edges_and_holes():
    assert_allclose(gaussian_filter(2j * VALID, 0.05), 2j * VALID, atol=1e-5)


def test_the_guide_has_no_seams_and_less_noise():
    scene = simulate((150, 170), nlooks=2)
    guide = guide_filter(scene).igram
    assert_array_equal(guide_filter(scene.chunk(y=37, x=53)).igram, guide)
    before, after = (np.angle(z * np.exp(-1j * scene.truth)).std() for z in (scene.igram, guide))
    assert after < before / 2


@pytest.mark.parametrize("name", ["multilook", "narrow", "guide"])
def test_unwrap_takes_the_result_and_no_mistake_is_hidden_from_it(name):
    scene = STAGES[name](mapped(SCENE))
    result = unwrap(scene)
    assert_array_equal(result.unw.notnull(), scene.igram != 0)
    assert result.rio.transform() == scene.rio.transform()
    with pytest.raises(InputError, match="degrees"):
        STAGES[name](np.angle(SCENE.igram, deg=True))
    with pytest.raises(InputError, match="coherence must be"):
        unwrap(STAGES[name](SCENE.assign(corr=100 * SCENE.corr)))


def test_residues_are_at_the_vortices():
    rows, cols = np.indices((12, 15))
    z = cols + 1j * rows
    igram = (z - (3.5 + 2.5j)) / (z - (9.5 + 7.5j))
    expected = np.zeros(z.shape, "i1")
    expected[2, 3], expected[7, 9] = 1, -1
    assert_array_equal(residues(igram), expected, strict=True)
    igram[8, 10] = expected[7, 9] = 0
    assert_array_equal(residues(igram), expected)


@pytest.mark.parametrize("looks", [0, 1.5, (2, -1), (1, 2, 3), "a", "1.5", None, 46, {"z": 2}])
def test_bad_looks(looks):
    with pytest.raises(InputError, match="looks"):
        multilook(SCENE, looks)


@pytest.mark.parametrize("cutoff", [0, -1, 150, np.nan, "0.1", None])
def test_bad_cutoff(cutoff):
    with pytest.raises(InputError, match="cycles per pixel"):
        gaussian_filter(SCENE, cutoff)
