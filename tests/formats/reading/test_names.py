"""Names that fsspec, GDAL and xarray accept: archives, web servers, subdatasets and groups."""

import gzip
import io
import re
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples as s
from tests.formats.stacks import folders
from tiledunwrap import InputError, read, read_stack, write
from tiledunwrap.formats import open_raster

KINDS = ["zarr 2", "zarr 3", "HyP3", "ISCE2", "GAMMA", "SNAP", "GMT", "NISAR GUNW"]


def saved(kind, tmp_path):
    (folder := tmp_path / "product").mkdir()
    return {key: path.name for key, path in s.FORMATS[kind](folder).items()}


def assert_is_the_scene(scene):
    assert_allclose(s.phase_of(scene), s.PHASE, atol=1e-6)
    assert_array_equal(scene["corr"], s.CORR)


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_in_a_zip(kind, tmp_path):
    names = saved(kind, tmp_path)
    archive = shutil.make_archive(tmp_path / "a", "zip", tmp_path, "product")
    assert_is_the_scene(read(**{k: f"zip://product/{v}::{archive}" for k, v in names.items()}))


@pytest.mark.parametrize(
    "form",
    [
        "a.zip/{}",
        "/vsizip/a.zip/{}",
        "/vsizip/{{a.zip}}/{}",
        "zip://a.zip!{}",
        "zip://a.zip/{}",
        "zip://*{}::a.zip",
        "tar://{}::a.tar.gz",
        "/vsitar/a.tar.gz/{}",
    ],
)
def test_every_spelling_of_a_member(form, tmp_path, monkeypatch):
    names = saved("ISCE2", tmp_path)
    for kind in "zip", "gztar":
        shutil.make_archive(tmp_path / "a", kind, tmp_path / "product")
    monkeypatch.chdir(tmp_path)
    scene = read(**{key: form.format(name) for key, name in names.items()})
    monkeypatch.chdir("/")
    assert_is_the_scene(scene)


def test_an_archive_by_its_own_name(tmp_path):
    saved("zarr 3", tmp_path)
    store = shutil.make_archive(tmp_path / "s", "zip", tmp_path / "product/a.zarr")
    assert_is_the_scene(scene := read(store))
    with pytest.raises(InputError, match="is the input"):
        write(scene, store, overwrite=True, format="netcdf")
    np.savez(tmp_path / "a.npz", coherence=s.CORR, phase=s.PHASE)
    with pytest.raises(InputError, match="name one") as refusal:
        read(tmp_path / "a.npz")
    advice = re.search("as in '(.*)'", str(refusal.value))[1]
    assert_is_the_scene(read(advice, tmp_path / "a.npz/coherence.npy"))
    with pytest.raises(InputError, match=r"has no one file lost\.npy; it holds coherence"):
        read(tmp_path / "a.npz/lost.npy")
    with pytest.raises(InputError, match="damaged, cut short"):
        read(s.cut_short(tmp_path / "a.npz") / "phase.npy")


def test_names_that_only_gdal_knows(tmp_path):
    path = s.geotiff(tmp_path / "a.tif", s.PHASE)
    (packed := tmp_path / "a.tif.gz").write_bytes(gzip.compress(path.read_bytes()))
    with rasterio.MemoryFile(path.read_bytes()) as memory:
        for name in packed, f"/vsigzip/{packed}", f"GTIFF_DIR:1:{path}", memory.name:
            assert_array_equal(read(name)["igram"], s.PHASE)


class Whole(SimpleHTTPRequestHandler):
    """Python's own server, which lists folders and sends no parts of files."""

    def log_message(self, *_):
        pass


class InParts(Whole):
    def send_head(self):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not wanted:
            return super().send_head()
        with open(self.translate_path(self.path), "rb") as file:
            data = file.read()
        part = data[int(wanted[1]) : int(wanted[2]) + 1]
        self.send_response(206)
        last = int(wanted[1]) + len(part) - 1
        self.send_header("Content-Range", f"bytes {wanted[1]}-{last}/{len(data)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        return io.BytesIO(part)


@contextmanager
def serving(folder, handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize("handler", [Whole, InParts])
@pytest.mark.parametrize("kind", KINDS)
def test_every_format_on_a_web_server(kind, handler, tmp_path):
    names = saved(kind, tmp_path)
    with serving(tmp_path, handler) as url:
        assert_is_the_scene(read(**{key: f"{url}/product/{name}" for key, name in names.items()}))


def test_an_archive_on_a_web_server(tmp_path):
    names = saved("HyP3", tmp_path)
    shutil.make_archive(tmp_path / "a", "zip", tmp_path / "product")
    with serving(tmp_path, InParts) as url:
        given = {key: f"/vsizip//vsicurl/{url}/a.zip/{name}" for key, name in names.items()}
        assert_is_the_scene(read(**given))


@pytest.fixture(params=["a.nc", "a.zarr"])
def grouped(request, tmp_path):
    tree = xr.DataTree.from_dict(
        {
            "/": s.dataset().assign_attrs(nlooks=9),
            "/data/VV": s.dataset(wrappedPhase=s.PHASE, coherence=s.CORR),
            "/quality": s.dataset(good=s.MASK.astype("u1")),
        }
    )
    path = tmp_path / request.param
    if path.suffix == ".nc":
        tree.to_netcdf(path, engine="h5netcdf")
    else:
        tree.to_zarr(path, consolidated=False)
    return path


@pytest.mark.parametrize(
    "form",
    [
        "{}",
        "{}?data/VV",
        "{}?wrappedPhase",
        'NETCDF:"{}":/data/VV/wrappedPhase',
        "HDF5:{}://data/VV",
    ],
)
def test_a_variable_in_a_group(form, grouped):
    assert_is_the_scene(scene := read(form.format(grouped), mask="quality/good"))
    assert_array_equal(scene["mask"], s.MASK)
    assert_array_equal(scene["x"], s.X)
    assert scene.attrs["nlooks"] == 9


def test_a_missing_variable_lists_those_of_all_groups(grouped):
    assert_array_equal(open_raster(grouped, "/data/VV/coherence"), s.CORR)
    with pytest.raises(InputError, match=r"no variable 'data/HH'.*data/VV/coherence"):
        read(grouped, variable="data/HH")


def test_a_stack_in_an_archive(tmp_path):
    archive = shutil.make_archive(tmp_path / "a", "zip", folders.licsar(tmp_path))
    assert_array_equal(np.nan_to_num(read_stack(archive)["igram"]), folders.PHASE)
