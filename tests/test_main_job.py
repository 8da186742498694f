"""The main job from end to end, against a known answer. `make lowest` runs it on old versions."""

import json

import numpy as np
import pytest
import rasterio
import xarray as xr
from click.testing import CliRunner

import tiledunwrap
from tests.rigs import assert_same_bits, command, local_cluster
from tiledunwrap.cli import main
from tiledunwrap.formats import open_raster

SHAPE, TILE = (150, 200), 64
ROWS, COLS = np.mgrid[: SHAPE[0], : SHAPE[1]]
TRUTH = 0.2 * COLS + 25 * np.exp(-((ROWS - 70) ** 2 + (COLS - 90) ** 2) / 2000)
TRANSFORM = rasterio.Affine(0.01, 0, 10, 0, -0.01, 50)


def share_right(unw, truth):
    """The share of pixels on the commonest cycle."""
    cycles = np.rint((np.asarray(unw) - np.asarray(truth)) / (2 * np.pi))
    return np.mean(cycles == np.nanmedian(cycles))


@pytest.fixture
def phase(tmp_path):
    noisy = TRUTH + np.random.default_rng(0).normal(0, 0.3, SHAPE)
    grid = {"dtype": "float32", "crs": "EPSG:4326", "transform": TRANSFORM}
    with rasterio.open(tmp_path / "phase.tif", "w", "GTiff", *SHAPE[::-1], 1, **grid) as file:
        file.write(np.angle(np.exp(1j * noisy)).astype("f4"), 1)
    return tmp_path / "phase.tif"


@pytest.mark.parametrize("method", ["flow", "vortex"])
def test_simulate_store_read_and_unwrap(tmp_path, method):
    scene = tiledunwrap.simulate(SHAPE, chunks=100)
    tiledunwrap.write(scene[["igram", "corr"]], tmp_path / "in.zarr")
    result = tiledunwrap.unwrap(tiledunwrap.read(tmp_path / "in.zarr"), tile=TILE, method=method)
    tiledunwrap.write(result, tmp_path / "out.zarr")
    stored = xr.open_zarr(tmp_path / "out.zarr").compute()
    trusted = stored["conncomp"].values == 1
    assert trusted.mean() > 0.5
    assert share_right(stored["unw"].values[trusted], scene["truth"].values[trusted]) > 0.99


@pytest.mark.parametrize("ending", ["zarr", "tif", "nc"])
def test_the_command_keeps_the_map_grid(phase, ending):
    out = phase.with_name(f"out.{ending}")
    assert "12 tiles" in command(phase, out, "--tile", TILE).stdout
    unw = open_raster(out)
    assert share_right(unw, TRUTH) == 1
    np.testing.assert_allclose(unw[unw.dims[1]], 10.005 + 0.01 * COLS[0])


def test_a_cluster_gives_the_same_bits(phase, tmp_path):
    expected = tiledunwrap.unwrap(tiledunwrap.read(phase), tile=TILE).compute()
    with local_cluster(processes=False) as client, client.as_current():
        result = tiledunwrap.unwrap(tiledunwrap.read(phase), tile=TILE)
        tiledunwrap.write(result, tmp_path / "out.zarr")
    assert_same_bits(xr.open_zarr(tmp_path / "out.zarr"), expected)


def test_a_result_is_plotted_and_evaluated(phase, tmp_path):
    command(phase, out := tmp_path / "out.tif")
    lon, lat = 10.005 + 0.01 * COLS[::9, ::9], 49.995 - 0.01 * ROWS[::9, ::9]
    points = np.c_[lat.ravel(), lon.ravel(), 10 * TRUTH[::9, ::9].ravel()]
    np.savetxt(
        table := tmp_path / "points.csv", points, "%f", ",", header="lat,lon,height", comments=""
    )
    evaluated = CliRunner().invoke(main, ["evaluate", str(out), str(table), "--json"])
    assert evaluated.exit_code == 0, evaluated.stderr
    assert json.loads(evaluated.stdout)["sigma_height"] == pytest.approx(10 * 0.3, rel=0.2)
    CliRunner().invoke(main, ["plot", str(out), str(tmp_path / "out.png")])
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_stack_is_unwrapped_for_mintpy(tmp_path):
    stack = tiledunwrap.simulate_stack((64, 96), dates=4)
    tiledunwrap.write(stack[["igram", "corr"]], source := tmp_path / "in.zarr")
    words = ["stack", str(source), str(tmp_path / "out.h5"), "--wavelength", "0.0555"]
    run = CliRunner().invoke(main, words)
    assert run.exit_code == 0, run.stderr
    stored = tiledunwrap.read_stack(tmp_path / "out.h5", unwrapped=True).compute()
    for unw, label, truth in zip(stored["unw"], stored["conncomp"], stack["truth"], strict=True):
        assert share_right(unw.values[label == 1], truth.values[label == 1]) > 0.95
