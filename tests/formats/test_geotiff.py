import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint

from tests.formats import samples as s
from tiledunwrap import InputError, read
from tiledunwrap.formats import geotiff


def test_licsar_has_no_data_exactly_where_either_file_has_none(tmp_path):
    coherence = (s.CORR * 255).astype("u1")
    coherence[40, 3] = 0
    scene = read(
        s.geotiff(tmp_path / "a.geo.diff_pha.tif", s.PHASE * s.MASK, compress="deflate"),
        s.geotiff(tmp_path / "a.geo.cc.tif", coherence),
    )
    assert_array_equal(np.isnan(scene["igram"]), ~s.MASK)
    assert_allclose(scene["corr"], coherence / 255)
    assert (scene.rio.crs, scene.rio.transform()) == ("EPSG:4326", s.TRANSFORM)


def test_complex_int16_in_slabs(tmp_path, monkeypatch):
    monkeypatch.setattr(geotiff, "SLAB_BYTES", 5000)
    values = np.round(s.IGRAM * 1000)
    path = s.geotiff(tmp_path / "a.tif", values, dtype="complex_int16", blockysize=4)
    assert_array_equal(read(path)["igram"], values)


def test_a_complex_tag_spares_pixels_with_an_imaginary_part(tmp_path):
    values = s.IGRAM.copy()
    values[0, :3] = -9999, -9999 - 9999j, -9999 + 1j
    scene = read(s.geotiff(tmp_path / "a.tif", values, nodata=-9999))
    assert np.argwhere(np.isnan(scene["igram"].values)).tolist() == [[0, 0], [0, 1]]


def test_tags_on_bytes(tmp_path):
    phase = s.geotiff(tmp_path / "a.tif", s.PHASE)
    tagged = s.geotiff(tmp_path / "b.tif", np.where(s.MASK, 51, 255).astype("u1"), nodata=255)
    assert_allclose(read(phase, tagged)["corr"], 0.2 * s.MASK)
    assert_array_equal(read(phase, mask=tagged)["mask"], s.MASK)


def test_scale_and_an_internal_mask(tmp_path):
    stored = np.round(s.PHASE * 1000).astype("i2")
    with rasterio.open(path := s.geotiff(tmp_path / "a.tif", stored), "r+") as file:
        file.scales = [0.001]
        file.write_mask(s.MASK)
    assert_allclose(read(path)["igram"], np.where(s.MASK, stored / 1000, np.nan), atol=1e-6)


def test_radar_geometry_control_points_and_rotation(tmp_path):
    plain = read(s.geotiff(tmp_path / "a.tif", s.IGRAM, transform=None, crs=None))
    assert not plain.compute().coords
    points = [GroundControlPoint(r, c, 150 + c, r) for r, c in [(0, 0), (0, 9), (9, 0)]]
    tied = read(s.geotiff(tmp_path / "b.tif", s.IGRAM, transform=None, gcps=points)).compute()
    assert [point.x for point in tied.rio.get_gcps()] == [150, 159, 150]
    turned = rasterio.Affine(3, 1, 100, 1, -3, 200)
    assert read(s.geotiff(tmp_path / "c.tif", s.IGRAM, transform=turned)).rio.transform() == turned


def test_bands(tmp_path):
    pair = s.geotiff(tmp_path / "a.tif", s.AMPLITUDE, s.PHASE)
    scene = read(pair, s.geotiff(tmp_path / "c.tif", s.AMPLITUDE, s.CORR))
    assert_array_equal(scene["igram"], s.PHASE)
    assert_array_equal(scene["corr"], s.CORR)
    named = read(s.geotiff(tmp_path / "n.tif", s.CORR, s.PHASE, names=["coh_VV", "Phase_ifg_VV"]))
    assert_array_equal(named["igram"], s.PHASE)
    assert_array_equal(named["corr"], s.CORR)


@pytest.mark.parametrize("bands", [(s.CORR, s.CORR), (s.PHASE, -s.PHASE), (s.PHASE,) * 3])
def test_bands_that_could_be_anything_must_be_named(bands, tmp_path):
    path = s.geotiff(tmp_path / "a.tif", *bands)
    with pytest.raises(InputError, match=r"bands 1 to \d: name one"):
        read(path)
    assert_array_equal(read(path, variable="2")["igram"], bands[1])


def test_another_gdal_format_as_mask(tmp_path):
    mask = s.geotiff(tmp_path / "m.png", 255 * s.MASK.astype("u1"), driver="PNG")
    assert_array_equal(read(s.npy(tmp_path / "a.npy", s.IGRAM), mask=mask)["mask"], s.MASK)
