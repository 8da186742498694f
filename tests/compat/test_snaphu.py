"""The same calls through snaphu-py and through ours."""

import inspect
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import rasterio
import snaphu as theirs
from numpy.testing import assert_allclose, assert_array_equal

from tiledunwrap.compat import snaphu as ours
from tiledunwrap.compat import tophu

ROW, COL = np.mgrid[:90, :120]
TRUTH = 0.4 * ROW + 0.2 * COL + 10 * np.exp(-((ROW - 40) ** 2 + (COL - 60) ** 2) / 800)
IGRAM = np.exp(1j * TRUTH).astype("c8")
CORR = np.full(TRUTH.shape, 0.9, "f4")
GAP = (COL < 70) | (COL > 79)


def assert_same_cycles(first, second):
    difference = np.asarray(first) - np.asarray(second)
    assert_allclose(difference, 2 * np.pi * np.rint(difference.flat[0] / (2 * np.pi)), atol=1e-3)


@pytest.mark.parametrize("name", ["unwrap", "grow_conncomps"])
def test_signatures(name):
    def outline(module):
        parameters = inspect.signature(getattr(module, name)).parameters.values()
        return [(each.name, each.kind, each.default) for each in parameters]

    assert outline(ours) == outline(theirs)


@pytest.mark.parametrize(
    "options", [{}, {"cost": "defo", "init": "mst", "nproc": -1, "phase_grad_window": (5, 5)}]
)
def test_same_types_shapes_and_cycles(options):
    found, expected = (m.unwrap(IGRAM, CORR, nlooks=20.0, **options) for m in (ours, theirs))
    assert type(found) is type(expected)
    for a, b in zip(found, expected, strict=True):
        assert (type(a), a.dtype, a.shape) == (type(b), b.dtype, b.shape)
    assert_same_cycles(found[0], expected[0])
    assert_array_equal(found[1], expected[1])


def test_masked_pixels_have_a_finite_phase_and_no_label():
    igram = IGRAM.copy()
    igram[5, 5] = np.nan
    unw, labels = ours.unwrap(igram, CORR, 20, mask=GAP.astype("i1"))
    assert unw[5, 5] == labels[5, 5] == 0
    assert_allclose(unw[~GAP], np.angle(IGRAM[~GAP]))
    assert not labels[~GAP].any()
    assert (labels[45, 30], labels[45, 100]) == (1, 2)
    assert ours.unwrap(igram, CORR, 20, mask=GAP, min_conncomp_frac=0.4)[1].max() == 1


@pytest.fixture(params=["whole", "tiled"])
def _any_size(request, monkeypatch):
    if request.param == "tiled":
        monkeypatch.setattr("tiledunwrap.compat.solving.ONE_TILE", 0)
        monkeypatch.setattr("tiledunwrap.compat.solving.TILE", 48)


def test_every_public_name():
    assert set(theirs.__all__) <= set(ours.__all__) <= set(dir(ours))
    assert set(dir(theirs.io)) <= set(ours.io.__all__)
    assert ours.get_snaphu_version().startswith("2.")
    assert isinstance(IGRAM, ours.io.InputDataset)
    assert not isinstance([1], ours.io.OutputDataset)


@pytest.mark.parametrize("nothing", [0, np.nan])
def test_a_coherence_of_0_masks_nothing(nothing):
    corr = np.where(abs(COL - 75) < 15, nothing, CORR)
    assert_same_cycles(*(module.unwrap(IGRAM, corr, 20)[0] for module in (ours, theirs)))


@pytest.mark.usefixtures("_any_size")
def test_many_threads_may_call_at_once(tmp_path):
    def unwrap(scale):
        igram = da.from_array(np.exp(1j * scale * TRUTH), 50)
        return ours.unwrap(igram, CORR, 20, nproc=2, scratchdir=tmp_path / "shared")[0]

    scales = np.linspace(0.2, 1, 8)
    with ThreadPoolExecutor(8) as pool:
        for scale, unw in zip(scales, pool.map(unwrap, scales), strict=True):
            assert_same_cycles(unw, scale * TRUTH)
    assert dask.config.get("scheduler", None) is None
    assert not list(tmp_path.glob("shared/*"))


def test_one_line_puts_it_inside_a_host():
    program = """
from tiledunwrap.compat import snaphu as ours; ours.install()
import snaphu, snaphu.io
from snaphu.io import Raster
assert snaphu is ours and Raster is ours.io.Raster
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)


def test_tophu_calls_by_keyword(tmp_path):
    unw, labels = tophu.unwrap(igram=IGRAM, coherence=CORR, nlooks=20.0, scratchdir=tmp_path)
    assert (unw.dtype, labels.dtype) == ("f4", "u4")
    assert_same_cycles(unw, TRUTH)
    assert (labels == 1).all()
    assert not list(tmp_path.iterdir())


def test_a_raster_behaves_as_snaphu_pys_does(tmp_path):
    where = {"crs": "EPSG:32611", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}

    def outline(Raster, name):
        with Raster.create(
            tmp_path / f"{name}.tif", 120, 90, np.float32, nodata=-1, **where
        ) as new:
            new[:] = TRUTH.astype("f4")
            new[-3:, 5:9] = CORR[:3, :4]
        with (
            Raster(tmp_path / f"{name}.tif") as old,
            Raster.create(
                tmp_path / f"{name}2.tif", dtype="u2", nodata=9, like=old, compress="lzw"
            ) as like,
        ):
            names = [each for each in dir(theirs.io.Raster) if each[0] != "_"]
            facts = [getattr(old, each) for each in set(names) - {"close", "create", "dataset"}]
            facts += [dict(like.dataset.profile), old[80:, :7].tolist(), np.array(old).tolist()]
        return [*facts, old.closed]

    with pytest.MonkeyPatch.context() as patch:  # snaphu-py's lacks NumPy 2's keywords
        patch.setattr(theirs.io.Raster, "__array__", lambda self, *_, **__: self[:, :])
        assert outline(ours.io.Raster, "ours") == outline(theirs.io.Raster, "theirs")


@pytest.mark.usefixtures("_any_size")
def test_memory_maps_hdf5_and_rasters(tmp_path):
    expected = ours.unwrap(IGRAM, CORR, 20)
    IGRAM.astype(">c8").tofile(tmp_path / "igram")
    igram = np.memmap(tmp_path / "igram", ">c8", "r", shape=IGRAM.shape)
    where = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.1, 0, 5, 0, -0.1, 9)}
    size = {"width": 120, "height": 90, "driver": "GTiff", **where}
    with (
        h5py.File(tmp_path / "x.h5", "w") as file,
        ours.io.Raster.create(tmp_path / "corr.tif", dtype="f4", **size) as corr,
        ours.io.Raster.create(tmp_path / "labels.tif", dtype="u2", **size) as labels,
    ):
        corr[:, :] = CORR
        unw = file.create_dataset("unw", IGRAM.shape, "f8")
        found = ours.unwrap(igram, corr, 20, unw=unw, conncomp=labels, nproc=2)
        assert found[0] is unw
        assert found[1] is labels
        assert_array_equal(unw, expected[0])
        assert_array_equal(labels[:, :], expected[1])
        assert_array_equal(ours.grow_conncomps(unw, corr, 20), expected[1])


def test_narrow_labels_keep_the_largest(caplog):
    row, col = np.mgrid[:384, :384]
    islands, shape = (row % 32 < 13) & (col % 32 < 13), row.shape
    arguments = np.ones(shape, "c8"), np.full(shape, 0.9), 20
    _, wide = ours.unwrap(*arguments, mask=islands, min_conncomp_frac=0)
    narrow = np.empty(shape, "i1")
    ours.unwrap(*arguments, mask=islands, min_conncomp_frac=0, conncomp=narrow)
    assert_array_equal(narrow, np.where(wide > 127, 0, wide))
    assert "of 144 components the 127 largest" in caplog.text


@pytest.mark.parametrize("how", ["mask", "mag"])
def test_grow_conncomps(how):
    options = {"mask": GAP} if how == "mask" else {"mag": GAP.astype("f4")}
    found, expected = (m.grow_conncomps(TRUTH, CORR, 20, **options) for m in (ours, theirs))
    assert (type(found), found.dtype) == (type(expected), expected.dtype)
    assert np.mean(found == expected) > 0.97
    assert not found[~GAP].any()


def test_grow_conncomps_splits_at_a_jump():
    labels = ours.grow_conncomps(TRUTH + 2 * np.pi * (COL > 80), CORR, 20)
    assert (labels[45, 30], labels[45, 100]) == (1, 2)


@pytest.mark.usefixtures("_any_size")
def test_a_scratch_folder_goes_only_if_we_made_it(tmp_path):
    ours.unwrap(IGRAM, CORR, 20, scratchdir=tmp_path)
    ours.unwrap(IGRAM, CORR, 20, scratchdir=tmp_path / "gone")
    ours.unwrap(IGRAM, CORR, 20, scratchdir=tmp_path / "kept", delete_scratch=False)
    assert [path.name for path in tmp_path.rglob("*")] == ["kept"]


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"igram": IGRAM[0], "corr": CORR[0]}, ValueError),
        ({"corr": CORR[1:]}, ValueError),
        ({"unw": np.empty((3, 3), "f4")}, ValueError),
        ({"igram": IGRAM.real}, TypeError),
        ({"corr": CORR.astype("u1")}, TypeError),
        ({"mask": CORR}, TypeError),
        ({"conncomp": CORR}, TypeError),
        ({"nlooks": 0.5}, ValueError),
        ({"cost": "cheap"}, ValueError),
        ({"cost": "topo"}, NotImplementedError),
        ({"init": "zero"}, ValueError),
        ({"ntiles": (0, 1)}, ValueError),
        ({"tile_overlap": -1}, ValueError),
        ({"phase_grad_window": (7, 7, 7)}, ValueError),
    ],
)
def test_bad_arguments_raise_alike(change, error):
    for module in (ours, theirs):
        with pytest.raises(error):
            module.unwrap(**{"igram": IGRAM, "corr": CORR, "nlooks": 20, **change})
