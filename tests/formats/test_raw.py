"""The formats that are a raw file and a header: ISCE2, ROI_PAC, GAMMA and ENVI."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read
from tiledunwrap.formats import open_raster
from tiledunwrap.formats.common import raw

UTM = rasterio.Affine(80, 0, 660960, 0, -80, 5950880)


@given(
    st.sampled_from(["bil", "bip", "bsq"]),
    st.sampled_from("<>"),
    st.sampled_from(["u1", "i2", "f4", "c8"]),
    st.tuples(st.integers(1, 3), st.integers(1, 6), st.integers(1, 6)),
    st.data(),
)
def test_any_window_of_any_layout(tmp_path_factory, interleave, order, dtype, shape, data):
    bands = np.arange(np.prod(shape)).reshape(shape).astype(dtype)
    path = s.raw(
        tmp_path_factory.getbasetemp() / "window", *bands, order=order, interleave=interleave
    )
    band, top, left = (data.draw(st.integers(0, n - 1)) for n in shape)
    box = tuple(
        slice(a, data.draw(st.integers(a + 1, n))) for a, n in [(top, shape[1]), (left, shape[2])]
    )
    layout = raw.RawLayout(*shape[1:], np.dtype(dtype), order, shape[0], interleave)
    assert_array_equal(layout.band(str(path), band)(box), bands[band][box], strict=True)


@pytest.mark.parametrize(
    ("driver", "name", "transform", "crs"),
    [
        ("ISCE", "a.int", s.TRANSFORM, "EPSG:4326"),
        ("ROI_PAC", "a.int", s.TRANSFORM, "EPSG:4326"),
        ("ROI_PAC", "a.int", UTM, "EPSG:32602"),
        ("ENVI", "a.img", s.TRANSFORM, "EPSG:4326"),
        ("ENVI", "a.img", UTM, "EPSG:32702"),
    ],
)
def test_what_gdal_writes(driver, name, transform, crs, tmp_path):
    scene = read(s.geotiff(tmp_path / name, s.IGRAM, driver=driver, transform=transform, crs=crs))
    assert_array_equal(scene["igram"], s.IGRAM)
    assert_allclose(scene.rio.transform()[:6], transform[:6])
    assert scene.rio.crs.to_epsg() == int(crs[5:])


@pytest.mark.parametrize(
    ("writer", "header", "family"),
    [(s.isce, "a.int.xml", "isce2"), (s.roipac, "a.int.rsc", "roipac"), (s.envi, "a.hdr", "envi")],
)
class TestHeaders:
    def test_the_header_may_be_named(self, writer, header, family, tmp_path):
        writer(tmp_path / "a.int", s.IGRAM)
        scene = read(tmp_path / header)
        assert_array_equal(scene["igram"], s.IGRAM)
        assert scene.encoding["family"] == family

    @pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
    def test_a_header_saved_on_windows(self, writer, header, family, encoding, tmp_path):
        path = writer(tmp_path / "a.int", s.IGRAM)
        text = (tmp_path / header).read_text().replace("test", "tést").replace("\n", " \r\n")
        (tmp_path / header).write_bytes(text.encode(encoding))
        assert_array_equal(read(path)["igram"], s.IGRAM)

    @pytest.mark.parametrize("rows", [59, 61])
    def test_a_size_that_disagrees_gives_both(self, writer, header, family, rows, tmp_path):
        path = writer(tmp_path / "a.int", s.IGRAM)
        s.raw(path, np.resize(s.IGRAM, (rows, s.COLS)))
        with pytest.raises(
            InputError, match=f"a.int has {rows * 672} bytes.*{header}.* 40320 bytes"
        ):
            read(path)

    def test_a_wrong_byte_order(self, writer, header, family, tmp_path):
        path = s.raw(writer(tmp_path / "a.int", s.IGRAM), s.IGRAM, order=">")
        with pytest.raises(InputError, match=f"a.int has the wrong byte order.*{header}"):
            read(path)
        assert_array_equal(read(path, byteorder="big")["igram"], s.IGRAM)

    def test_rows_and_columns_swapped(self, writer, header, family, tmp_path):
        path = s.raw(writer(tmp_path / "a.int", s.IGRAM), s.IGRAM.T)
        with pytest.raises(InputError, match=f"looks 60 pixels wide, but .*{header} says 84"):
            read(path)
        assert read(path, width=84)["igram"].shape == (60, 84)

    def test_options_that_contradict_it(self, writer, header, family, tmp_path):
        path = writer(tmp_path / "a.int", s.IGRAM)
        with pytest.raises(InputError, match=r"84 wide.*not 42"):
            read(path, width=42)
        with pytest.raises(InputError, match="float32"):
            read(path, dtype="float32")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": "many"}, "gives width as 'many'"),
        ({"length": -60}, "gives length as '-60'"),
        ({"data_type": "QUAD"}, "gives data_type as 'QUAD'"),
        ({"width": "<"}, "not valid XML"),
    ],
)
def test_a_broken_header(changes, cause, tmp_path):
    with pytest.raises(InputError, match=rf"a\.int\.xml .*{cause}"):
        read(s.isce(tmp_path / "a.int", s.IGRAM, **changes))


def test_isce_radar_geometry_has_no_coordinates(tmp_path):
    assert not read(s.isce(tmp_path / "a.int", s.IGRAM)).coords


def test_isce_takes_a_projection_from_its_vrt(tmp_path):
    placed = "<SRS>EPSG:32602</SRS><GeoTransform>660960, 80, 0, 5950880, 0, -80</GeoTransform>"
    s.vrt(tmp_path / "a.int", s.IGRAM, extra=placed)
    scene = read(s.isce(tmp_path / "a.int", s.IGRAM, axes=((660960, 80), (5950880, -80))))
    assert (scene.rio.crs, scene.rio.transform()) == ("EPSG:32602", UTM)


def test_a_vrt_of_a_truncated_file_is_refused(tmp_path):
    path = s.roipac(tmp_path / "a.int", s.IGRAM)
    rasterio.shutil.copy(path, tmp_path / "view.vrt", driver="VRT")
    assert_array_equal(read(tmp_path / "view.vrt")["igram"], s.IGRAM)
    s.cut_short(path)
    with pytest.raises(InputError, match=r"a\.int has \d+ bytes"):
        read(tmp_path / "view.vrt")


def test_roipac_keys_become_attributes(tmp_path):
    assert read(s.roipac(tmp_path / "a.int", s.IGRAM)).attrs == {"WAVELENGTH": "0.0562"}


def test_half_a_two_band_file_is_not_taken_for_one_band(tmp_path):
    corr = s.cut_short(s.roipac(tmp_path / "a.cor", s.CORR[::-1] / 3, s.CORR), s.CORR.nbytes)
    with pytest.raises(InputError, match=r"a\.cor has 20160 bytes.*2 bands"):
        read(s.roipac(tmp_path / "a.int", s.IGRAM), corr)


def test_gamma_and_roipac_results_agree(tmp_path):
    unw = 3 * s.PHASE
    unw[4, 5] = 0
    first = open_raster(s.gamma(tmp_path / "a.unw", unw))
    assert first.equals(open_raster(s.roipac(tmp_path / "b.unw", s.AMPLITUDE, unw)))
    assert_array_equal(first, np.where(unw == 0, np.nan, unw))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.mli.par", "range_samples: 84\nazimuth_lines: 60\nimage_format: FLOAT"),
        ("a.off", "interferogram_width: 84\ninterferogram_azimuth_lines: 60"),
        ("b.diff_par", "range_samp_1: 84\naz_samp_1: 60\nmap_width: 0\nmap_azimuth_lines: 0"),
    ],
)
def test_gamma_finds_the_parameter_file_that_fits(name, text, tmp_path):
    (tmp_path / name).write_text(f"Gamma parameter file\n\n{text}\n")
    (tmp_path / "r.slc.par").write_text("range_samples: 840\nazimuth_lines: 120\n")
    (tmp_path / "base.par").write_text("initial_baseline(TCN): 0.1 15.3 9.7 m m m\n")
    path = s.raw(tmp_path / "a.diff", s.IGRAM, order=">")
    assert_array_equal(read(path)["igram"], s.IGRAM)
    with pytest.raises(InputError, match=r"a\.diff has 40320 bytes.*r\.slc\.par.*120 x 840"):
        read(path, par=tmp_path / "r.slc.par")
    with pytest.raises(InputError, match=r"base\.par gives no size"):
        read(path, par=tmp_path / "base.par")


def test_gamma_does_not_guess_between_parameter_files(tmp_path):
    s.dem_par(tmp_path / "other.par", rows=30)
    with pytest.raises(InputError, match=r"several.*EQA\.dem_par.*other\.par.*--par"):
        read(s.gamma(tmp_path / "a.diff", s.PHASE))


def test_gamma_scomplex(tmp_path):
    values = np.round(s.IGRAM * 300)
    path = s.gamma(tmp_path / "a.int", values.view("f4").astype("i2"))
    assert_array_equal(read(path)["igram"], values)


def test_half_a_complex_gamma_file_is_no_phase(tmp_path):
    with pytest.raises(InputError, match=r"has 20160 bytes.*complex64"):
        read(s.cut_short(s.gamma(tmp_path / "a.diff", s.IGRAM), s.PHASE.nbytes))


def test_little_endian_files_with_a_gamma_parameter_file(tmp_path):
    s.dem_par(tmp_path / "EQA.dem_par")
    phase, corr = s.raw(tmp_path / "a.diff", s.PHASE), s.raw(tmp_path / "a.cc", s.CORR)
    with pytest.raises(InputError, match="--byteorder little"):
        read(phase, corr)
    assert_array_equal(read(phase, corr, byteorder="little")["corr"], s.CORR)


def test_gammas_corner_may_be_a_pixel_centre(tmp_path):
    phase, corr = s.raw(tmp_path / "a", s.PHASE, order=">"), s.geotiff(tmp_path / "c.tif", s.CORR)
    centred = s.dem_par(tmp_path / "a.txt", shift=s.STEP / 2)
    assert_array_equal(read(phase, corr, par=centred)["corr"], s.CORR)
    with pytest.raises(InputError, match="grids differ"):
        read(phase, corr, par=s.dem_par(tmp_path / "b.txt", shift=s.STEP))


def test_envi_offset_band_names_and_ignore_value(tmp_path):
    extra = "header offset = 6\nband names = {\n coherence,\n phase }\ndata ignore value = -9999\n"
    path = s.envi(tmp_path / "a.dat", s.CORR, np.where(s.MASK, s.PHASE, -9999), extra=extra)
    path.write_bytes(b"prefix" + path.read_bytes())
    assert_array_equal(read(path)["igram"], np.where(s.MASK, s.PHASE, np.nan))
    assert_array_equal(read(path)["corr"], s.CORR)


def test_a_namesakes_envi_header_is_not_borrowed(tmp_path):
    scene = read(s.envi(tmp_path / "a.int", s.IGRAM), s.raw(tmp_path / "a.cor", s.CORR))
    assert_array_equal(scene["corr"], s.CORR)
    with pytest.raises(InputError, match=r"a\.cor has 18144 bytes"):
        read(tmp_path / "a.int", s.cut_short(tmp_path / "a.cor"))


def test_an_esri_header_is_left_to_gdal(tmp_path):
    assert_array_equal(open_raster(s.geotiff(tmp_path / "a.bil", s.CORR, driver="EHdr")), s.CORR)


def test_a_gamma_file_that_fits_no_parameter_file_gets_both_sizes(tmp_path):
    with pytest.raises(InputError, match=r"a\.diff.*36288 bytes.*EQA\.dem_par \(60 x 84\)"):
        read(s.cut_short(s.gamma(tmp_path / "a.diff", s.IGRAM)))
