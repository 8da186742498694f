"""Points and DEMs land on the right pixels: on random terrain, one pixel off fails the fit."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from affine import Affine
from pyproj import Transformer

from tiledunwrap import InputError, evaluate
from tiledunwrap.evaluation import points as points_module
from tiledunwrap.evaluation.points import place_points

SHAPE = (50, 75)
HEIGHTS = np.random.default_rng(0).uniform(0, 900, SHAPE).astype(np.float32)
PHASE = HEIGHTS * np.float32(2 * np.pi / 17)
ROWS, COLS = np.random.default_rng(1).integers(0, SHAPE, (80, 2)).T
TABLE = {"row": ROWS, "col": COLS, "height": HEIGHTS[ROWS, COLS]}
UTM = Affine(30, 0, 480_000, 0, -30, 2_150_000)


def assert_exact(evaluation, used=80):
    assert evaluation.sigma_height < 1e-3
    assert evaluation.ambiguity_height == pytest.approx(17)
    assert evaluation.used == used


def save(path, values, crs="EPSG:32614", transform=UTM, **profile):
    rows, cols = values.shape
    with rasterio.open(
        path, "w", "GTiff", cols, rows, 1, crs, transform, values.dtype, **profile
    ) as file:
        file.write(values, 1)
    return path


def on_map(values, y, x, crs):
    return xr.DataArray(values, {"y": y, "x": x}, ("y", "x")).rio.write_crs(crs)


def in_utm(values):
    rows, cols = (np.arange(n) + 0.5 for n in values.shape)
    return on_map(values, UTM.f + UTM.e * rows, UTM.c + UTM.a * cols, "EPSG:32614")


def geographic(transform=UTM, crs="EPSG:32614"):
    """The table's points, each moved most of the way to its pixel's edge."""
    rows, cols = np.array([ROWS, COLS]) + np.random.default_rng(2).choice([0.05, 0.95], (2, 80))
    a, b, c, d, e, f = transform[:6]
    x, y = a * cols + b * rows + c, d * cols + e * rows + f
    lat, lon = Transformer.from_crs(crs, "EPSG:4326").transform(x, y)
    return {"lat": lat, "lon": lon, "height": TABLE["height"]}


def test_a_table_may_come_in_any_form(tmp_path):
    frame = pd.DataFrame(TABLE)
    for name in ("points.csv", "points.gcp"):
        frame.to_csv(tmp_path / name)
    feet = frame.assign(height=frame["height"] / 0.3048).set_axis(["Line", "Col", "H (ft)"], axis=1)
    forms = [TABLE, frame, frame.to_records(), frame.to_xarray(), frame.to_numpy().tolist(), feet]
    for form in [*forms, tmp_path / "points.csv", str(tmp_path / "points.gcp")]:
        assert_exact(evaluate(PHASE, form))


@pytest.mark.parametrize("transform", [UTM, Affine(26, 15, 480_000, 15, -26, 2_150_000)])
def test_latitude_and_longitude_go_through_the_crs(tmp_path, transform):
    result = save(tmp_path / "unw.tif", PHASE, transform=transform)
    assert_exact(evaluate(result, geographic(transform)))


def test_a_flipped_transposed_or_cropped_result_is_placed_by_its_coordinates():
    result = in_utm(PHASE).rio.write_transform(UTM)
    assert_exact(evaluate(result[::-1].T, geographic()))
    assert_exact(evaluate(result[10:], geographic()), used=(ROWS >= 10).sum())


@pytest.mark.parametrize("west", [-100.0, 260.0, 179.7])
def test_longitudes_may_run_either_way_round(west):
    lat, lon = 19 + 0.01 * np.arange(50), west + 0.01 * np.arange(75)
    result = xr.DataArray(PHASE, {"lat": lat, "lon": lon}, ("lat", "lon"))
    for turned in (lon % 360, (lon + 180) % 360 - 180):
        table = {"lat": lat[ROWS], "lon": turned[COLS], "height": TABLE["height"]}
        assert_exact(evaluate(result, table))


def test_x_and_y_are_whatever_falls_on_the_scene(caplog):
    result, degrees, z = in_utm(PHASE), geographic(), TABLE["height"]
    east, north = result["x"].values[COLS], result["y"].values[ROWS]
    for x, y, meaning in [
        (east, north, "easting and northing"),
        (degrees["lon"], degrees["lat"], "longitude and latitude"),
        (COLS, ROWS, "column and row"),
    ]:
        assert_exact(evaluate(result, {"X": x, "Y": y, "Z": z}))
        assert meaning in caplog.text
    assert_exact(evaluate(result, {"Easting": east, "Northing": north, "Z": z}))
    world = on_map(PHASE, 49.0 - np.arange(50), np.arange(75.0), "EPSG:4326")
    with pytest.raises(InputError, match="could be longitude and latitude or column and row"):
        evaluate(world, {"x": COLS, "y": ROWS, "z": z})


@pytest.fixture(scope="module")
def surveyed(satellite):
    """The table's points, where a result of 8 x 4 looks has them."""
    pixels = zip(8 * ROWS + 3.5, 4 * COLS + 1.5, TABLE["height"], strict=True)
    lat, lon, _ = np.transpose([satellite.ground(*pixel) for pixel in pixels])
    return {"lat": lat, "lon": lon, "height": TABLE["height"]}


def test_latitude_and_longitude_are_back_geocoded_with_the_looks(satellite, surveyed, tmp_path):
    (tmp_path / "slc.par").write_text(satellite.parameter_file())
    assert_exact(evaluate(PHASE, surveyed, geometry=tmp_path / "slc.par"))
    sizeless = satellite.geometry(shape=None)
    assert_exact(evaluate(PHASE, surveyed, geometry=sizeless, looks=(8, 4)))
    recorded = xr.Dataset({"unw": (("y", "x"), PHASE)}, attrs={"looks": [8, 4]})
    assert_exact(evaluate(recorded, surveyed, geometry=sizeless))


def test_a_dem_on_the_same_grid(tmp_path):
    assert_exact(evaluate(PHASE, HEIGHTS), used=HEIGHTS.size)
    assert_exact(evaluate(in_utm(PHASE), in_utm(HEIGHTS)[::-1]), used=HEIGHTS.size)
    feet = xr.DataArray(HEIGHTS / 0.3048, attrs={"units": "ft"})
    assert_exact(evaluate(PHASE, feet), used=HEIGHTS.size)
    holed = np.where(np.arange(75) < 5, np.float32(-1), HEIGHTS)
    found = evaluate(save(tmp_path / "unw.tif", PHASE), save(tmp_path / "d.tif", holed, nodata=-1))
    assert_exact(found, used=50 * 70)
    assert found.reasons == {"with no data in the DEM": 250}


def test_a_dem_in_radar_coordinates_from_before_multilooking():
    result = xr.DataArray(PHASE, dims=("y", "x"), attrs={"looks": [3, 2]})
    dem = xr.DataArray(np.pad(HEIGHTS.repeat(3, 0).repeat(2, 1), (0, 1), "edge")[:, :-1])
    assert_exact(evaluate(result, dem), used=6 * HEIGHTS.size)


def test_a_large_dem_gives_a_lattice_of_points_on_the_scene(monkeypatch):
    monkeypatch.setattr(points_module, "DEM_POINTS", 1000)
    dem = in_utm(np.pad(HEIGHTS, 300))
    assert_exact(evaluate(in_utm(np.pad(PHASE, 300))[300:-300, 300:-300], dem), used=25 * 38)


def test_a_large_dem_in_another_crs(monkeypatch):
    monkeypatch.setattr(points_module, "DEM_POINTS", 2000)
    lat, lon = 19.5 - 3e-4 * np.arange(400), -99.25 + 3e-4 * np.arange(500)
    east, _ = Transformer.from_crs("EPSG:4326", "EPSG:32614").transform(*np.meshgrid(lat, lon))
    dem, result = on_map(east.T - UTM.c, lat, lon, "EPSG:4326"), in_utm(PHASE)
    found = place_points(dem, result)
    assert found.rows.size > 800
    assert (np.ptp(found.rows), np.ptp(found.cols)) >= (48, 73)
    np.testing.assert_allclose(found.heights, 30 * (found.cols + 0.5), atol=15.001)


@pytest.mark.parametrize("side", ["right", None])
def test_a_large_dem_is_back_geocoded(monkeypatch, satellite, side):
    lat, lon, _ = satellite.ground(200, 150, 0)
    offsets = np.linspace(-0.6, 0.6, 240)
    dem = on_map(np.resize(HEIGHTS, (240, 240)), lat - offsets, lon + offsets, "EPSG:4326")
    result, geometry = xr.DataArray(np.zeros(satellite.shape)), satellite.geometry()
    everything = place_points(dem, result, geometry)
    monkeypatch.setattr(points_module, "DEM_POINTS", 40_000)
    near = place_points(dem, result, satellite.geometry(side=side))
    assert everything.rows.size > 300
    assert near.reasons["outside the scene"] < everything.reasons["outside the scene"] / 2
    np.testing.assert_array_equal([near.rows, near.cols], [everything.rows, everything.cols])


def test_points_that_cannot_be_placed_are_refused():
    degrees = geographic()
    swapped = degrees | {"lat": degrees["lon"], "lon": degrees["lat"]}
    for result, points, message in [
        (PHASE, degrees, "has no CRS; give its orbit"),
        (in_utm(PHASE), swapped, "are the columns swapped"),
        (PHASE, {"easting": COLS, "northing": ROWS, "z": COLS}, "need a raster in a projected CRS"),
        (PHASE, xr.DataArray(HEIGHTS[1:]), "it is 49 x 75 pixels and the raster is 50 x 75"),
        (PHASE, in_utm(HEIGHTS[1:]), "has no CRS; give its orbit"),
        (PHASE, np.zeros((5, 4)), r"the shape \(5, 4\)"),
        (PHASE, TABLE | {"col": COLS[1:]}, "differ in length"),
        (PHASE, TABLE | {"height": ["high"] * 80}, "'height' must hold only numbers"),
        (PHASE, "absent.csv", "absent.csv: no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate(result, points)
