"""An output appears whole or not at all, and replaces only what it may."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import uuid

import dask
import fsspec
import numpy as np
import pytest
import xarray as xr

from tiledunwrap import InputError, storage
from tiledunwrap.formats import write

NAMES = ["x.zarr", "x.tif", "x.unw", "x.nc"]


def failing(result, error):
    """The result, with a last tile that raises."""

    def last_fails(block, block_id=None):
        if block_id == (2, 2):
            raise error
        return block

    unw = result.unw.data.map_blocks(last_fails, meta=np.empty((0, 0), "f4"))
    return result.assign(unw=(result.unw.dims, unw))


@pytest.fixture
def untouchable(make):
    """A result that fails the test if any of it is computed."""
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("work began")):
        yield make()


def visible(files):
    return {name: content for name, content in files.items() if not name.startswith(".")}


@pytest.mark.parametrize("name", NAMES)
def test_nothing_is_replaced_unasked(untouchable, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match=r"exists; use --overwrite"):
        write(untouchable, tmp_path / name)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(("name", "side"), [("x.tif", "x.conncomp.tif"), ("x.unw", "x.unw.xml")])
def test_nor_is_a_side_file(untouchable, tmp_path, name, side):
    (tmp_path / side).write_text("mine")
    with pytest.raises(InputError, match=f"{side} exists"):
        write(untouchable, tmp_path / name)


@pytest.mark.parametrize("kind", ["folder", "link", "pipe"])
def test_only_files_and_stores_are_ever_replaced(untouchable, tmp_path, kind):
    (tmp_path / "photos").mkdir()
    (tmp_path / "photos/one.jpg").write_text("mine")
    {
        "folder": lambda path: shutil.copytree(tmp_path / "photos", path),
        "link": lambda path: path.symlink_to("photos"),
        "pipe": os.mkfifo,
    }[kind](tmp_path / "x.zarr")
    with pytest.raises(InputError, match="neither a file nor a zarr store"):
        write(untouchable, tmp_path / "x.zarr", overwrite=True)


@pytest.mark.parametrize(
    ("output", "relation"),
    [
        ("in.tif", "is"),
        ("soft.tif", "is"),
        ("hard.tif", "is"),
        ("alias/../in.tif", "is"),
        ("pair.tif", "is"),
        ("in.zarr/", "is"),
        ("in.zarr/new/x.zarr", "lies inside"),
        ("alias/x.tif", "lies inside"),
        ("outer.zarr", "holds"),
    ],
)
def test_inputs_are_never_touched(untouchable, tmp_path, snapshot, output, relation):
    files = ["in.tif", "pair.conncomp.tif", "outer.zarr/corr.tif"]
    for name in [*files, "in.zarr/zarr.json", "outer.zarr/zarr.json"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("mine")
    (tmp_path / "soft.tif").symlink_to("in.tif")
    (tmp_path / "hard.tif").hardlink_to(tmp_path / "in.tif")
    (tmp_path / "alias").symlink_to("in.zarr")
    untouchable.encoding["sources"] = [str(tmp_path / name) for name in [*files, "in.zarr"]]
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=f"{relation} the input"):
        write(untouchable, f"{tmp_path}/{output}", overwrite=True)
    assert snapshot(tmp_path) == before


def test_nor_is_a_store_that_xarray_opened(make, tmp_path):
    write(make(), tmp_path / "x.zarr")
    with pytest.raises(InputError, match="is the input"):
        write(xr.open_zarr(tmp_path / "x.zarr"), tmp_path / "x.zarr", overwrite=True)


def test_an_output_that_cannot_be_made_is_refused_at_once(untouchable, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot write .*x\.tif: Not a directory"):
        write(untouchable, tmp_path / "file/x.tif")


def test_overwriting_a_link_spares_what_it_points_to(make, tmp_path, snapshot):
    write(make(), tmp_path / "a/x.zarr")
    before = snapshot(tmp_path / "a")
    (tmp_path / "x.zarr").symlink_to("a/x.zarr")
    write(make(seed=1), tmp_path / "x.zarr", overwrite=True)
    assert snapshot(tmp_path / "a") == before != snapshot(tmp_path / "x.zarr")


def test_headers_of_the_earlier_output_go_with_it(make, tmp_path):
    write(make(grid="utm"), tmp_path / "x.unw")
    write(make(), tmp_path / "x.unw", overwrite=True, format="gamma")
    names = ["x.unw", "x.unw.conncomp", "x.unw.conncomp.hdr", "x.unw.hdr"]
    assert sorted(os.listdir(tmp_path)) == names


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
@pytest.mark.parametrize("name", NAMES)
def test_a_failure_leaves_the_earlier_output_alone(make, tmp_path, snapshot, name, error):
    write(make(), tmp_path / name)
    before = snapshot(tmp_path)
    with pytest.raises(type(error)):
        write(failing(make(seed=1), error), tmp_path / name, overwrite=True)
    assert snapshot(tmp_path) == before


def test_two_runs_do_not_share_an_output(make, tmp_path):
    def intrude(block):
        with pytest.raises(InputError, match="another run is writing"):
            write(make(chunks=None), tmp_path / "x.tif")
        (tmp_path / "x.conncomp.tif").write_text("made meanwhile")
        return block

    result = make(chunks=(37, 53))
    result.unw.data = result.unw.data.map_blocks(intrude, meta=np.empty((0, 0), "f4"))
    with pytest.raises(InputError, match=r"x\.conncomp\.tif exists"):
        write(result, tmp_path / "x.tif")
    assert os.listdir(tmp_path) == ["x.conncomp.tif"]


@pytest.mark.parametrize(
    ("name", "earlier", "swaps"),
    [
        ("x.zarr", True, True),
        ("x.zarr", True, False),
        ("x.tif", True, True),
        ("x.tif", False, True),
    ],
)
def test_a_kill_between_any_two_renames(make, tmp_path, snapshot, name, earlier, swaps):
    """The folder is copied around each rename, which is what a kill there would leave."""
    work, states = tmp_path / "work", []
    work.mkdir()
    if earlier:
        write(make(), work / name)
    old = snapshot(work)

    def copying(rename):
        def wrapped(source, target):
            outcome = rename(source, target)
            if "c." not in os.path.basename(target)[:2]:
                states.append(shutil.copytree(work, tmp_path / str(len(states))))
            return outcome

        return wrapped

    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="sync"):
        patch.setattr(os, "rename", copying(os.rename))
        patch.setattr(os, "replace", copying(os.replace))
        patch.setattr(
            storage, "_exchange", copying(storage._exchange) if swaps else lambda *_: False
        )
        write(make(seed=1), work / name, overwrite=True)
    new = snapshot(work)

    assert len(states) > 4
    assert visible(new) == new != old
    for state in states:
        left = visible(snapshot(state))
        one_step = name == "x.zarr" and swaps and sys.platform == "linux"
        assert left in (old, new) or (name not in left and not one_step)
        with pytest.raises((FileExistsError, ZeroDivisionError)):
            write(failing(make(), ZeroDivisionError()), state / name)
        assert snapshot(state) == (new if left == new else old)


def test_a_real_kill_and_a_file_size_limit(make, tmp_path, snapshot):
    write(make(), tmp_path / "x.tif")
    before = snapshot(tmp_path)
    script = """if True:
        import os, resource, signal, sys
        import dask.array as da, xarray as xr
        from tiledunwrap import write

        unw = da.ones((600, 600), chunks=200, dtype="f4")
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))
        for name in ("y.tif", "y.nc", "y.unw"):
            try:
                write(xr.Dataset({"unw": (("y", "x"), unw)}), name)
            except OSError as error:
                print(error.filename, error.errno, flush=True)

        def die(block, block_id=None):
            return os.kill(os.getpid(), signal.SIGKILL) if block_id == (1, 1) else block

        write(xr.Dataset({"unw": (("y", "x"), unw.map_blocks(die, meta=unw._meta))}), "x.tif", True)
    """
    run = subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (-signal.SIGKILL, "")
    assert run.stdout.splitlines() == [f"y.{end} {errno.EFBIG}" for end in ("tif", "nc", "unw")]
    assert visible(snapshot(tmp_path)) == before != snapshot(tmp_path)
    write(make(), tmp_path / "x.tif", overwrite=True)
    assert snapshot(tmp_path) == before


@pytest.fixture
def bucket():
    fs, root = fsspec.filesystem("memory"), f"/{uuid.uuid4().hex}"

    class Bucket:
        url = f"memory://{root}"

        def files(self):
            return {key[len(root) + 1 :]: fs.cat_file(key) for key in fs.find(root)}

        def restore(self, files):
            fs.rm(root, recursive=True)
            fs.pipe({f"{root}/{key}": content for key, content in files.items()})

    yield Bucket()
    fs.rm(root, recursive=True)


@pytest.mark.parametrize("name", ["x.zarr", "x.tif", "x.unw"])
def test_a_url_gets_the_same_bytes_as_a_disk(make, tmp_path, snapshot, bucket, name):
    write(make(), tmp_path / name)
    write(make((50, 70), seed=1), f"{bucket.url}/{name}")
    with pytest.raises(FileExistsError):
        write(make(), f"{bucket.url}/{name}")
    write(make(), f"{bucket.url}/{name}", overwrite=True)
    folder = f"{tmp_path}/".encode()  # ISCE2's XML names a local file by its whole path
    on_disk = {k: v.replace(folder, b"") for k, v in snapshot(tmp_path).items() if v is not None}
    assert bucket.files() == on_disk


@pytest.mark.parametrize("earlier", [True, False])
def test_a_kill_at_any_request_to_an_object_store(make, bucket, monkeypatch, earlier):
    url, states = f"{bucket.url}/x.zarr", []
    if earlier:
        write(make(grid=None, chunks=None), url)
    old = bucket.files()

    def watched(action):
        def step(*arguments, **options):
            action(*arguments, **options)
            states.append(bucket.files())

        return step

    with monkeypatch.context() as patch:
        patch.setattr(storage, "PARALLEL_REQUESTS", 1)
        system = type(storage.locate(url).fs)
        for name in ("cp_file", "rm_file"):
            patch.setattr(system, name, watched(getattr(system, name)))
        write(make(grid=None, chunks=None, seed=1), url, overwrite=True)
    new = bucket.files()

    assert len(states) >= 10
    for state in states:
        left = visible(state)
        assert left in (old, new) or "x.zarr/zarr.json" not in left
        bucket.restore(state)
        with pytest.raises((FileExistsError, ZeroDivisionError)):
            write(failing(make(grid=None), ZeroDivisionError()), url)
        assert bucket.files() == (new if left == new else old)
