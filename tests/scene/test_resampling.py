import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.warp import Resampling, calculate_default_transform, reproject

from tests.formats import samples as s
from tiledunwrap import InputError, multilook, read, unwrap, write
from tiledunwrap.formats import open_raster
from tiledunwrap.scene import as_scene, resampling

LAND = np.random.default_rng(1).integers(0, 2, (50, 47)).astype("u1")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32756"])
def test_a_mask_is_resampled_as_gdal_does_it(crs, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(resampling, "BLOCK_SIDE", 20)
    bounds = s.WEST + 0.01013, s.NORTH - 0.07011, s.WEST + 0.10007, s.NORTH + 0.00317
    size = {"dst_width": 47, "dst_height": 50}
    transform = calculate_default_transform("EPSG:4326", crs, 47, 50, *bounds, **size)[0]
    mask = s.geotiff(tmp_path / "m.tif", LAND, transform=transform, crs=crs)
    scene = read(s.geotiff(tmp_path / "p.tif", s.PHASE), mask=mask)
    expected = np.zeros(s.PHASE.shape, "u1")
    grids = {"src_transform": transform, "dst_transform": s.TRANSFORM}
    grids |= {"src_crs": crs, "dst_crs": "EPSG:4326"}
    reproject(LAND, expected, **grids, resampling=Resampling.nearest)
    assert scene["mask"].chunks
    assert np.mean(scene["mask"].values != expected) < 0.01  # GDAL approximates the projection
    assert_array_equal(scene["igram"], s.PHASE)
    assert "nearest neighbour; it misses about" in caplog.text


def placed(values, x, y=s.Y):
    return xr.DataArray(values, {"lat": y, "lon": x}, ("lat", "lon"))


def test_a_coarser_mask_of_an_array_runs_either_way():
    coarse = placed(s.MASK[::3, ::3], s.X[1::3], s.Y[1::3])[::-1]
    scene = as_scene(placed(s.PHASE, s.X), mask=coarse)
    assert_array_equal(scene["mask"], s.MASK[::3, ::3].repeat(3, 0).repeat(3, 1))


def test_only_a_mask_that_overlaps_is_resampled():
    with pytest.raises(InputError, match="corr has the shape"):
        as_scene(placed(s.PHASE, s.X), placed(s.CORR, s.X)[::2])
    with pytest.raises(InputError, match="does not overlap"):
        as_scene(placed(s.PHASE, s.X), mask=placed(s.MASK, s.X + 1))


EAST = 179.9605 + s.STEP * np.arange(s.COLS)
SPELLINGS = {"east": EAST, "west": EAST - 360, "jumping": (EAST + 180) % 360 - 180}


@pytest.mark.parametrize("own", SPELLINGS)
@pytest.mark.parametrize("other", SPELLINGS)
def test_longitudes_compare_modulo_360(own, other):
    x = SPELLINGS[other]
    finer = placed(s.MASK.repeat(2, 1), x.repeat(2) + np.resize([-1, 1], 2 * s.COLS) * s.STEP / 4)
    scene = as_scene(placed(s.PHASE, SPELLINGS[own]), placed(s.CORR, x), mask=finer)
    assert_array_equal(scene["corr"], s.CORR)
    assert_array_equal(scene["mask"], s.MASK)
    assert unwrap(scene, reference={"lat": s.Y[30], "lon": x[70]})["unw"][30, 70] == 0


def test_a_grid_that_jumps_at_the_antimeridian_is_multilooked_and_written(tmp_path):
    igram = placed(s.IGRAM, SPELLINGS["jumping"])
    assert_allclose(multilook(igram, 3)["lon"], EAST[1::3])
    crs = {"spatial_ref": ((), 0, {"crs_wkt": rasterio.CRS.from_epsg(4326).to_wkt()})}
    write(unwrap(igram.assign_coords(crs)), tmp_path / "a.tif")
    assert_allclose(open_raster(tmp_path / "a.tif")["x"], EAST)
