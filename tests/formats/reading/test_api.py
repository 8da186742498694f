"""What holds for every format."""

import itertools
import pickle
import shutil
import subprocess
import sys

import dask
import fsspec
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import tiledunwrap
from tests.formats import samples as s
from tiledunwrap import InputError, read
from tiledunwrap.formats import open_raster
from tiledunwrap.formats.common import lazy

every_format = pytest.mark.parametrize("name", s.FORMATS)


def refuse(*args, **kwargs):
    raise AssertionError("something was computed")


@every_format
def test_every_format_gives_the_scene_lazily_in_any_chunks(name, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "CHUNK_SIDE", 32)
    arguments = s.FORMATS[name](tmp_path)
    with dask.config.set(scheduler=refuse):
        scene, again = read(**arguments), read(**arguments)
    assert scene["igram"].data.name == again["igram"].data.name
    scene = pickle.loads(pickle.dumps(scene))
    assert_allclose(s.phase_of(scene), s.PHASE, atol=1e-6)
    assert_array_equal(scene["corr"], s.CORR)
    assert_array_equal(scene["corr"][50:3:-7, 5], s.CORR[50:3:-7, 5])
    if "y" in scene.coords:
        assert_allclose(scene["y"], s.Y, rtol=0, atol=1e-9)
        assert_allclose(scene["x"], s.X, rtol=0, atol=1e-9)


@every_format
def test_sources_are_all_that_a_read_needs(name, tmp_path):
    arguments = s.FORMATS[name](tmp_path)
    before = read(**arguments).compute()
    for path in [p for p in tmp_path.rglob("*") if p.is_file()]:
        if not any(path.is_relative_to(source) for source in before.encoding["sources"]):
            path.unlink()
    xr.testing.assert_identical(read(**arguments), before)


@pytest.fixture(scope="module")
def cycles():
    result = tiledunwrap.unwrap(s.IGRAM, s.CORR, 4, tile=32)
    return np.rint((result["unw"].values - s.PHASE) / (2 * np.pi))


@every_format
def test_every_format_gives_the_same_cycles(name, tmp_path, cycles):
    result = tiledunwrap.unwrap(read(**s.FORMATS[name](tmp_path)), nlooks=4, tile=32)
    assert np.ptp(cycles) > 4
    assert_array_equal(np.rint((result["unw"].values - s.PHASE) / (2 * np.pi)), cycles)


def south_first(path, band):
    return s.netcdf(path, s.dataset(z=band).isel(y=slice(None, None, -1)))


def sideways(path, band):
    return s.zarr_store(path, s.dataset(z=band).transpose())


WRITERS = {"a.tif": s.geotiff, "b.grd": s.gmt, "c.rdr": s.isce, "d.nc": south_first}
WRITERS |= {"e.npy": s.npy, "f.zarr": sideways}


@pytest.mark.parametrize(("first", "second"), list(itertools.permutations(WRITERS, 2)))
def test_rows_line_up_across_formats(first, second, tmp_path):
    scene = read(
        WRITERS[first](tmp_path / first, s.PHASE),
        WRITERS[second](tmp_path / second, s.CORR),
        WRITERS[second](tmp_path / f"mask_{second}", s.MASK.astype("f4")),
    )
    if "y" in scene.coords:
        scene = scene.sortby("y", ascending=False)
    assert_array_equal(scene["igram"], s.PHASE)
    assert_array_equal(scene["corr"], s.CORR)
    assert_array_equal(scene["mask"], s.MASK)


def test_a_coordinate_that_only_counts_rows_says_nothing_of_their_order(tmp_path):
    counted = s.dataset(corr=s.CORR).assign_coords(y=np.arange(s.ROWS), x=np.arange(s.COLS))
    corr = s.netcdf(tmp_path / "c.nc", counted)
    for phase in (s.npy(tmp_path / "a.npy", s.PHASE), s.geotiff(tmp_path / "a.tif", s.PHASE)):
        assert_array_equal(read(phase, corr)["corr"], s.CORR)


def test_coordinates_that_differ_by_rounding_are_one_grid(tmp_path):
    rounded = type(s.TRANSFORM)(0.000999999999, 0, s.WEST + 3e-8, 0, -s.STEP, s.NORTH - 3e-8)
    mask = s.geotiff(tmp_path / "m.tif", s.MASK.astype("f4"), transform=rounded, nodata=np.nan)
    scene = read(s.geotiff(tmp_path / "a.tif", s.PHASE), mask=mask)
    assert_array_equal(scene["mask"], s.MASK)
    assert_array_equal(scene["x"], s.X)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"transform": type(s.TRANSFORM)(s.STEP, 0, s.WEST + s.STEP / 2, 0, -s.STEP, s.NORTH)},
            "150.5",
        ),
        ({"transform": type(s.TRANSFORM)(2 * s.STEP, 0, s.WEST, 0, -s.STEP, s.NORTH)}, "150.5"),
        ({"crs": "EPSG:32756"}, "UTM zone 56S.*WGS 84"),
    ],
)
def test_another_grid_is_refused(changes, cause, tmp_path):
    corr = s.geotiff(tmp_path / "c.tif", s.CORR, **changes)
    with pytest.raises(InputError, match=rf"c\.tif.*a\.tif.*{cause}"):
        read(s.geotiff(tmp_path / "a.tif", s.PHASE), corr)


@pytest.mark.parametrize("writer", [s.geotiff, s.isce, s.envi, s.raw])
def test_a_coherence_one_row_short_is_refused_with_both_sizes(writer, tmp_path):
    corr = writer(tmp_path / "short.cor", s.CORR[:-1])
    with pytest.raises(InputError, match=r"short\.cor.*59.*84.*60.*84"):
        read(s.isce(tmp_path / "a.int", s.IGRAM), corr)


@pytest.mark.parametrize("name", [n for n in s.FORMATS if "zarr" not in n and n != "SNAP"])
def test_a_truncated_file_is_refused_before_any_work(name, tmp_path):
    arguments = s.FORMATS[name](tmp_path)
    for role in {"path", "corr"} & set(arguments):
        path = arguments[role].with_name(arguments[role].name.removesuffix(".vrt"))
        whole = path.read_bytes()
        s.cut_short(path, len(whole) * 9 // 10 - 4)
        with pytest.raises(InputError, match=path.name) as caught:
            read(**arguments)
        assert "\n" not in str(caught.value)
        path.write_bytes(whole)


def test_a_file_that_shrinks_after_it_was_opened_is_not_padded(tmp_path):
    scene = read(path := s.isce(tmp_path / "a.int", s.IGRAM))
    s.cut_short(path)
    with pytest.raises(InputError, match=r"a\.int.*cut short"):
        scene.compute()


def test_a_rewritten_file_gets_other_task_names(tmp_path):
    first = read(s.npy(tmp_path / "a.npy", s.IGRAM))["igram"].data.name
    assert read(s.npy(tmp_path / "a.npy", s.IGRAM.conj()))["igram"].data.name != first


def test_a_relative_path_survives_a_change_of_folder(tmp_path, monkeypatch):
    s.isce(tmp_path / "a b é.int", s.IGRAM)
    monkeypatch.chdir(tmp_path)
    scene = read("a b é.int")
    monkeypatch.chdir(tmp_path.parent)
    assert_array_equal(scene["igram"], s.IGRAM)


@pytest.mark.parametrize("name", [n for n in s.FORMATS if n not in ("GMT", "classic netCDF")])
def test_urls(name, tmp_path):
    (local := tmp_path / "local").mkdir()
    arguments, root = s.FORMATS[name](local), f"memory://{tmp_path.name}"
    fsspec.filesystem("memory").put(f"{local}/", root, recursive=True)
    shutil.rmtree(local)
    scene = read(**{k: v if k == "width" else f"{root}/{v.name}" for k, v in arguments.items()})
    assert_allclose(s.phase_of(scene), s.PHASE, atol=1e-6)
    assert_array_equal(scene["corr"], s.CORR)
    fsspec.filesystem("memory").rm(root, recursive=True)


def test_a_coherence_may_be_an_array(tmp_path):
    scene = read(s.npy(tmp_path / "a.npy", s.IGRAM), s.CORR, s.MASK)
    assert_array_equal(scene["corr"], s.CORR)
    assert_array_equal(scene["mask"], s.MASK)


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("a.tif", None, {}, "a.tif does not exist"),
        ("a.int", b"", {}, "a.int is empty"),
        ("a.tif", b"<html>404</html>", {}, "a.tif is damaged, or is no TIFF"),
        ("a.tif", b"II*\0" + bytes(40), {}, "a.tif is damaged"),
        ("a.zip", b"PK\3\4" + bytes(40), {}, "no zip file"),
        ("a.int", bytes(64), {}, "--width N.*--par FILE"),
        ("a.int.xml", b"<imageFile/>", {}, "a.int, does not exist"),
        ("a.int", bytes(64), {"width": 0}, "width must be a positive"),
        ("a.int", bytes(64), {"dtype": "text"}, "dtype 'text' is unknown"),
        ("a.int", bytes(64), {"byteorder": "middle"}, "'little' or 'big', not 'middle'"),
        ("a.int", bytes(64), {"nodata": "zero"}, "nodata must be a number"),
        ("a.int", bytes(64), {"par": "none.par"}, "none.par does not exist"),
    ],
)
def test_bad_input_names_its_cause(name, content, options, cause, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name, **options)


def test_a_folder_of_something_else_is_refused(tmp_path):
    with pytest.raises(InputError, match="neither a zarr store nor a SNAP export"):
        read(tmp_path)


def test_swapped_files_are_refused(tmp_path):
    phase, corr = s.npy(tmp_path / "a.npy", s.IGRAM), s.npy(tmp_path / "c.npy", s.MASK.astype("u1"))
    with pytest.raises(InputError, match=r"c\.npy.*swapped"):
        read(corr, phase)


def test_hdf5_without_its_extra_names_the_extra(tmp_path, monkeypatch):
    path = s.nisar(tmp_path / "a.h5", "RIFG")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"tiledunwrap\[hdf5\]"):
        read(path)


def test_zarr_loads_neither_gdal_nor_hdf5(tmp_path):
    code = "import sys, tiledunwrap; tiledunwrap.read(sys.argv[1]); print(*sys.modules)"
    store = s.zarr_store(tmp_path / "a.zarr")
    done = subprocess.run([sys.executable, "-c", code, store], capture_output=True, check=True)
    assert not {b"rasterio", b"h5py", b"pyproj"} & set(done.stdout.split())


@pytest.mark.parametrize(
    ("name", "format"),
    [(f"a.{end}", None) for end in ("zarr", "tif", "nc", "grd")]
    + [("a.unw", format) for format in ("isce2", "roipac", "gamma")]
    + [("a.unw.tif", "dolphin")],
)
def test_open_raster_reads_back_our_results(name, format, tmp_path):
    unw, labels = np.where(s.MASK, 3 * s.PHASE, np.nan), s.MASK.astype("u4")
    scene = read(s.geotiff(tmp_path / "in.tif", s.PHASE))
    result = xr.Dataset({"unw": (("y", "x"), unw), "conncomp": (("y", "x"), labels)}, scene.coords)
    tiledunwrap.write(result, tmp_path / name, format=format)
    back = open_raster(tmp_path / name)
    assert_array_equal(back, unw)
    assert_allclose(back["y"], s.Y, rtol=0, atol=1e-9)
    assert back.rio.crs == "EPSG:4326"
    assert_array_equal(open_raster(tmp_path / name, "conncomp"), labels)


def test_open_raster_keeps_the_zeros_of_a_dem(tmp_path):
    heights = (100 * s.CORR * s.MASK).astype("i2")
    heights[30, 30] = -32768
    dem = open_raster(s.geotiff(tmp_path / "dem.tif", heights, nodata=-32768))
    assert_array_equal(dem, np.where(heights < 0, np.nan, heights))
