import numpy as np
import pytest

from tiledunwrap import InputError
from tiledunwrap.evaluation import read_geometry
from tiledunwrap.evaluation.geometry import geocode, on_grid


@pytest.fixture(scope="module")
def targets(satellite):
    """Rows, columns, heights, latitudes, longitudes and incidence angles."""
    pixels = np.random.default_rng(0).uniform([0, 0, -100], [399, 299, 4000], (12, 3))
    return np.hstack([pixels, [satellite.ground(*pixel) for pixel in pixels]]).T


@pytest.mark.parametrize(("interval", "pixels"), [(10, 1e-4), (60, 2e-3)])
def test_back_geocoding_finds_the_pixels_of_a_simulated_orbit(satellite, targets, interval, pixels):
    rows, cols, heights, lat, lon, _ = targets
    found = satellite.geometry(interval).back_geocode(lat, lon, heights)
    np.testing.assert_allclose(found, [rows, cols], atol=pixels)


def test_a_multilooked_pixel_lies_at_the_centre_of_its_block(satellite):
    lat, lon, _ = satellite.ground(np.arange(40, 48).mean(), np.arange(20, 22).mean(), 300)
    found = satellite.geometry().multilooked((8, 2)).back_geocode(lat, lon, 300)
    np.testing.assert_allclose(found, [5, 10], atol=1e-4)


def test_the_mirror_image_across_the_track_is_not_seen(satellite):
    lat, lon, _ = satellite.ground(100, 50, 0, side=-1)
    assert np.isnan(satellite.geometry().back_geocode(lat, lon, 0)).all()
    for side in ("left", None):
        found = satellite.geometry(side=side).back_geocode(lat, lon, 0)
        np.testing.assert_allclose(found, [100, 50], atol=1e-4)


def test_points_beyond_the_orbit_get_nan(satellite):
    found = satellite.geometry().back_geocode([-30, 80, np.nan, 95], [170, 10, 0, 0], 0)
    assert np.isnan(found).all()


def test_geocoding_agrees_with_a_search(satellite, targets):
    for row, col, height, *expected in targets.T:
        found = geocode(satellite.geometry(), row, col, height, "right")
        np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("shape", "full", "stated", "recorded", "looks"),
    [
        ((400, 300), True, None, None, (1, 1)),
        ((400, 300), True, None, [8, 2], (1, 1)),  # the geometry is the multilooked image's own
        ((57, 150), True, None, None, (7, 2)),
        ((58, 150), True, None, None, (7, 2)),
        ((10, 75), True, None, "[38, 4]", (38, 4)),
        ((20, 20), True, (8, 2), None, (8, 2)),
        ((20, 20), False, None, [4, 3], (4, 3)),
        ((20, 20), False, 2, [4, 3], (2, 2)),
    ],
)
def test_the_looks_follow_from_what_is_known(satellite, shape, full, stated, recorded, looks):
    geometry = satellite.geometry(shape=satellite.shape if full else None)
    found = on_grid(geometry, shape, stated, recorded)
    assert (found.line_time, found.range_spacing) == (0.004 * looks[0], 20 * looks[1])


@pytest.mark.parametrize(
    ("shape", "looks", "message"),
    [
        ((390, 300), None, "400 x 300 pixels, the raster is 390 x 300; give the looks"),
        ((10, 75), None, "give the looks"),
        ((400, 300), (2, 1), "too large for 2 x 1 looks"),
        ((400, 300), (0, 1), "looks must be two positive whole numbers"),
        ((400, 300), 1.5, "looks must be two positive whole numbers"),
    ],
)
def test_sizes_that_disagree_are_refused(satellite, shape, looks, message):
    with pytest.raises(InputError, match=message):
        on_grid(satellite.geometry(), shape, looks, None)


def test_a_bad_orbit_is_refused(satellite):
    good = satellite.geometry()
    inertial = good.velocities + np.cross([0, 0, 7.292115e-5], good.positions)
    for changes, message in [
        ({"positions": good.positions / 1000}, "inside the Earth"),
        ({"velocities": inertial}, "both must be Earth-fixed"),
        ({"positions": good.positions.T}, r"\(3, 6\)"),
        ({"positions": good.positions * np.nan}, "NaN"),
        ({"times": good.times[::-1]}, "in order of time"),
        ({"times": good.times.astype("datetime64[s]")}, "not dates"),
        ({"start_time": 0.0}, "cover 573.0 to 623.0 s, but the image runs from 0.0"),
        ({"line_time": 0}, "line_time must be positive"),
        ({"near_range": "far"}, "near_range must be a number"),
        ({"side": "up"}, "side must be"),
    ]:
        with pytest.raises(InputError, match=message):
            satellite.geometry(**changes)


@pytest.mark.parametrize(
    ("encoding", "changes"),
    [("ascii", {}), ("utf-16", {}), ("ascii", {"time_of_first_state_vector": "86973.0 s"})],
)
def test_a_parameter_file_gives_the_same_pixels(satellite, targets, tmp_path, encoding, changes):
    (tmp_path / "a.par").write_text(satellite.parameter_file(**changes), encoding)
    geometry = read_geometry(tmp_path / "a.par")
    rows, cols, heights, lat, lon, _ = targets
    np.testing.assert_allclose(geometry.back_geocode(lat, lon, heights), [rows, cols], atol=1e-3)
    assert (geometry.shape, geometry.side) == ((400, 300), "right")
    assert geometry.wavelength == pytest.approx(0.236057)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state_vector_position_1": None}, "has no state vectors"),
        ({"state_vector_velocity_6": None}, "does not give state_vector_velocity_6"),
        ({"state_vector_position_2": "1 2 m m"}, "not as three numbers"),
        ({"near_range_slc": None}, "does not give near_range_slc"),
        ({"image_geometry": "GROUND_RANGE"}, "only images in slant range"),
        ({"azimuth_deskew": "OFF"}, "at zero Doppler"),
        ({"start_time": "9000 s"}, "a.par: the state vectors cover"),
    ],
)
def test_a_bad_parameter_file_is_refused(satellite, tmp_path, changes, message):
    (tmp_path / "a.par").write_text(satellite.parameter_file(**changes))
    with pytest.raises(InputError, match=message):
        read_geometry(tmp_path / "a.par")
