"""The command from end to end, on a clean ramp with a bump, whose answer is known."""

import os
import re

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import tiledunwrap
from tiledunwrap.cli import main
from tiledunwrap.formats.writing import graph

ROW, COL = np.mgrid[:96, :128]
TRUTH = 0.3 * ROW - 0.2 * COL + 9 * np.exp(-((ROW - 40) ** 2 + (COL - 70) ** 2) / 900) + 0.01


@pytest.fixture(autouse=True)
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = xr.Dataset(
        {
            "igram": (("y", "x"), (3 * np.exp(1j * TRUTH)).astype("c8")),
            "corr": (("y", "x"), np.full(TRUTH.shape, 0.9, "f4")),
        },
        coords={"y": -34 - 0.01 * np.arange(96), "x": -70 + 0.01 * np.arange(128)},
        attrs={"nlooks": 8},
    ).rio.write_crs(4326)
    tiledunwrap.write(scene, "in.zarr")
    return scene


def unwrap(words, status=0):
    run = CliRunner().invoke(main, ["unwrap", *words.split()])
    assert run.exit_code == status, run.stderr
    return run


def assert_right(unw, truth=TRUTH):
    assert_allclose(unw - unw[0, 0], truth - truth[0, 0], atol=1e-3)


def test_zarr_to_zarr_with_a_summary():
    run = unwrap("in.zarr out.zarr --tile 64 --workers 2")
    summary = r"Wrote out.zarr\n96 x 128 pixels, 4 tiles, 0 residues, 1 component, [\d.]+ s\n"
    assert re.fullmatch(summary, run.stdout)
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr"]
    result = xr.open_zarr("out.zarr", decode_coords="all")
    assert_right(result.unw.values)
    assert result.rio.crs.to_epsg() == 4326
    xr.testing.assert_equal(result, tiledunwrap.unwrap(tiledunwrap.read("in.zarr"), tile=64))


def test_geotiff_to_geotiff_with_a_reference(scene):
    scene.igram.copy(data=np.angle(scene.igram)).rio.to_raster("phase.tif")
    scene.corr.rio.to_raster("corr.tif")
    unwrap("phase.tif a.tif --corr corr.tif --nlooks 5 --reference 10 20")
    unwrap("phase.tif b.tif --corr corr.tif --nlooks 5 --reference-at -34.1 -69.8")
    for name in ("a.tif", "b.tif"):
        with rasterio.open(name) as file, rasterio.open("phase.tif") as source:
            assert_allclose(file.read(1), TRUTH - TRUTH[10, 20], atol=1e-3)
            assert (file.transform, file.crs) == (source.transform, source.crs)
            assert float(file.tags()["nlooks"]) == 5


def test_roipac_keeps_its_family_and_its_amplitude(scene, tmp_path):
    scene.igram.values.tofile("pair.int")
    (tmp_path / "pair.int.rsc").write_text("WIDTH 128\nFILE_LENGTH 96\nWAVELENGTH 0.056\n")
    unwrap("pair.int pair.unw")
    lines = np.fromfile("pair.unw", "<f4").reshape(96, 2, 128)
    assert_allclose(lines[:, 0], 3, rtol=1e-6)
    assert_right(lines[:, 1])
    assert re.search(r"WAVELENGTH +0.056", (tmp_path / "pair.unw.rsc").read_text())


def test_a_snap_export_needs_no_other_argument(scene, tmp_path):
    folder = tmp_path / "export"
    folder.mkdir()
    header = "ENVI\nsamples = 128\nlines = 96\nbands = 1\ndata type = 4\ninterleave = bsq\n"
    for name, values in (("Phase_ifg_VV", np.angle(scene.igram)), ("coh_VV", scene.corr.values)):
        values.astype("<f4").tofile(folder / f"{name}.snaphu.img")
        (folder / f"{name}.snaphu.hdr").write_text(header + "byte order = 1\n")
    (folder / "UnwPhase_ifg_VV.snaphu.hdr").write_text(header + "byte order = 0\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    unwrap("export")
    unwrap("export --overwrite")
    after = {path: path.read_bytes() for path in folder.iterdir()}
    image = after.pop(folder / "UnwPhase_ifg_VV.snaphu.img")
    assert_right(np.frombuffer(image, "<f4").reshape(96, 128))
    assert after == before


def test_looks_and_filter_come_first(scene):
    unwrap("in.zarr out.nc --looks 2 4 --cutoff 0.3 --no-guide --smooth --min-size 5")
    prepared = tiledunwrap.gaussian_filter(tiledunwrap.multilook(scene, (2, 4)), 0.3)
    expected = tiledunwrap.unwrap(prepared, guide=False, congruent=False, min_size=5)
    assert_allclose(xr.load_dataset("out.nc", engine="h5netcdf").unw, expected.unw, atol=1e-4)


def test_a_stack(scene):
    tiledunwrap.write(scene.assign(igram=scene.igram.expand_dims(pair=2)), "stack.zarr")
    assert "stack of" in unwrap("stack.zarr out.tif", 1).stderr
    assert "2 scenes of 96 x 128 pixels, 2 tiles" in unwrap("stack.zarr out.zarr").stdout
    assert_right(xr.open_zarr("out.zarr").unw[1].values)


def test_a_notice_is_printed_but_not_before_a_refusal(scene):
    np.save("phase.npy", np.where(COL < 50, 0, np.angle(scene.igram)))
    assert "note: " in unwrap("phase.npy out.zarr").stderr
    [line] = unwrap("phase.npy out.zarr", 1).stderr.splitlines()
    assert "exists" in line


def test_a_failed_write_resumes(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(graph, "_put", full)
        assert "No space left" in unwrap("in.zarr out.zarr --tile 64", 1).stderr
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr.scratch"]
    assert "4 tiles (4 resumed" in unwrap("in.zarr out.zarr --tile 64").stdout
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("missing.zarr out.zarr", 1, "missing.zarr"),
        ("in.zarr", 2, "OUTPUT"),
        ("in.zarr out.png", 1, "--format"),
        ("in.zarr in.zarr --overwrite", 1, "is the input"),
        ("in.zarr out.zarr --scratch in.zarr/work", 1, "inside the input"),
        ("in.zarr out.zarr --scratch out.zarr/work", 1, "inside the output"),
        ("in.zarr out.zarr --method magic", 1, "magic"),
        ("in.zarr out.zarr --nlooks 0", 1, "nlooks"),
        ("in.zarr out.zarr --cutoff 7", 1, "7"),
        ("in.zarr out.zarr --reference 500 1", 1, "500"),
        ("in.zarr out.zarr --scheduler cluster.json", 1, "cluster.json"),
    ],
)
def test_refusals_are_one_line_and_leave_nothing(words, status, cause):
    [line] = unwrap(words, status).stderr.splitlines()
    assert cause in line
    assert os.listdir() == ["in.zarr"]
