"""Headers whose meaning differs from the obvious one, as the processors' own code shows."""

from xml.etree.ElementTree import parse

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal

from tests.formats import samples as s
from tests.rigs import command
from tiledunwrap import multilook, read, unwrap, write

LOOKS = "<SRS>EPSG:4326</SRS><GeoTransform>9.0, 19.0, 0.0, 3.0, 0.0, 7.0</GeoTransform>"


@pytest.mark.parametrize("name", ["a.cor", "a.cor.vrt", "a.tif"])
def test_isce2s_look_counts_are_no_map_grid(name, tmp_path):
    s.vrt(s.isce(tmp_path / "a.cor", s.CORR, axes=((9, 19), (3, 7))), s.CORR, extra=LOOKS)
    s.geotiff(tmp_path / "a.tif", s.CORR, transform=rasterio.Affine(19, 0, 9, 0, 7, 3))
    assert not read(tmp_path / name).coords
    assert_array_equal(read(s.isce(tmp_path / "a.int", s.IGRAM), tmp_path / name)["corr"], s.CORR)


def test_isce2_finds_its_files_from_any_folder_and_reads_labels_as_signed(tmp_path, monkeypatch):
    labels = np.resize(np.arange(200, dtype="u4"), s.PHASE.shape)
    monkeypatch.chdir(tmp_path)
    write(s.dataset(unw=s.PHASE, conncomp=labels), "merged/a.unw")
    monkeypatch.chdir("/")
    name = parse(tmp_path / "merged/a.unw.conncomp.xml").findtext("*[@name='file_name']/value")
    stored = np.fromfile(name, "i1").reshape(labels.shape)
    assert_array_equal(stored, np.where(labels < 128, labels, 0))


@pytest.mark.parametrize(
    ("name", "bands", "layout", "keys"),
    [
        ("a.int", [s.IGRAM], {"order": ">"}, {"PROCESSOR": "gamma"}),
        ("a.diff", [s.PHASE], {"order": ">"}, {"PROCESSOR": "gamma", "DATA_TYPE": "complex64"}),
        ("a.int", [s.IGRAM], {}, {"PROCESSOR": "gamma", "BYTE_ORDER": "little-endian"}),
        ("a.img", [s.PHASE], {"order": ">"}, {"PROCESSOR": "snap"}),
        ("a.bin", [s.PHASE.astype("f8")], {}, {"DATA_TYPE": "float64"}),
        ("a.int", [s.IGRAM], {}, {"DATA_TYPE": "float32", "BANDS": 2}),
        (
            "a.bin",
            [s.AMPLITUDE, s.PHASE],
            {"interleave": "bsq"},
            {"DATA_TYPE": "float32", "BANDS": 2, "INTERLEAVE": "BSQ"},
        ),
    ],
)
def test_the_rsc_that_mintpy_leaves(name, bands, layout, keys, tmp_path):
    scene = read(s.raw(s.roipac(tmp_path / name, *bands, **keys), *bands, **layout))
    assert_array_equal(scene["igram"], bands[-1])
    is_gamma = keys.get("PROCESSOR") == "gamma" and "BYTE_ORDER" not in keys
    assert scene.encoding["family"] == ("gamma" if is_gamma else "roipac")


def test_a_snap_export_gets_no_image_that_its_header_misdescribes(tmp_path):
    assert "another OUTPUT" in command(s.snap(tmp_path), "--looks", 2, 2, status=1).stderr
    assert not list(tmp_path.glob("Unw*.img"))
    command(tmp_path, tmp_path / "a.tif", "--looks", 2, 2)


@pytest.mark.parametrize("name", ["a.zarr", "a.nc"])
def test_a_stack_with_a_multiindex_is_written(name, tmp_path):
    dates = np.array(["2021-01-01", "2021-01-13", "2021-01-25"], "M8[ns]")
    layers = {"igram": s.IGRAM, "corr": s.CORR}
    stack = xr.Dataset(
        {role: (("pair", "y", "x"), np.stack([layer] * 2)) for role, layer in layers.items()},
        {"ref": ("pair", dates[:2]), "rep": ("pair", dates[1:])},
    ).set_index(pair=["ref", "rep"])
    result = unwrap(multilook(stack, 2))
    assert result.sel(ref=dates[1])["rep"] == dates[2]
    write(result, tmp_path / name)
    write(result.isel(pair=0), tmp_path / f"one_{name}")
    with xr.open_dataset(tmp_path / name) as stored:
        assert_array_equal(stored["rep"], dates[1:])
        assert_array_equal(stored["unw"], result["unw"])
