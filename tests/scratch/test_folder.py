"""Scratch is there while something needs it, and not for longer."""

import copy
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import xarray as xr

from tests.rigs import assert_same_bits, eventually, files_in, records_put, solved
from tiledunwrap import InputError, simulate, unwrap, write
from tiledunwrap.scratch import lease
from tiledunwrap.scratch.folder import reports
from tiledunwrap.scratch.records import Store
from tiledunwrap.storage import LocalPlace, locate

SCENE = simulate((96, 128), "fault")[["igram", "corr"]]
DEGREES = np.angle(SCENE["igram"], deg=True)


@pytest.fixture(autouse=True)
def temporary(tmp_path):
    (folder := tmp_path / "temporary").mkdir()
    with dask.config.set({"temporary-directory": str(folder)}):
        yield folder


@pytest.fixture(scope="module")
def expected():
    return unwrap(SCENE, tile=64)


def lazy(**options):
    return unwrap(SCENE.chunk(64), tile=64, **options)


def test_an_eager_call_leaves_nothing_even_if_it_fails(temporary, tmp_path):
    for scratch in (None, tmp_path / "work"):
        unwrap(SCENE, scratch=scratch)
        with pytest.raises(InputError, match="degrees") as values:
            unwrap(DEGREES, scratch=scratch)
        with pytest.raises(InputError, match="tile") as option:
            unwrap(SCENE.chunk(), tile=-1, scratch=scratch)
        assert (os.listdir(temporary), os.listdir(tmp_path)) == ([], ["temporary"])
        del values, option  # their tracebacks were alive until here


def test_a_private_folder_lives_as_long_as_any_part_of_the_result(temporary, expected):
    result = lazy()
    result["conncomp"].compute()
    corner = result["unw"][:10, :10] + 0
    del result
    gc.collect()
    with records_put() as names:
        np.testing.assert_array_equal(corner, expected["unw"][:10, :10])
    assert not solved(names)
    [folder] = temporary.iterdir()
    assert folder.stat().st_mode & 0o077 == 0
    del corner
    gc.collect()
    assert not os.listdir(temporary)


@pytest.mark.parametrize("named", [False, True])
def test_copies_and_pickles_outlive_the_original(temporary, tmp_path, expected, named):
    result = lazy(scratch=tmp_path / "work" if named else None)
    result.compute()
    twin, frozen = copy.deepcopy(result), pickle.dumps(result)
    del result
    assert_same_bits(twin, expected)
    del twin
    gc.collect()
    write(thawed := pickle.loads(frozen), tmp_path / "out.zarr")
    assert_same_bits(xr.open_zarr(tmp_path / "out.zarr"), expected)
    assert reports(thawed["unw"].data)[0]["tiles"] == 4
    del thawed
    gc.collect()
    eventually(lambda: not os.listdir(temporary))
    assert not (tmp_path / "work").exists()


def test_the_process_pool_scheduler(temporary, expected):
    assert_same_bits(lazy().compute(scheduler="processes", num_workers=1), expected)
    gc.collect()
    assert not os.listdir(temporary)


def test_a_later_call_sweeps_what_a_killed_process_left_and_nothing_else(temporary):
    script = (
        "import tiledunwrap as t; r = t.unwrap(t.simulate(64, chunks=32)); r.compute();"
        "print(flush=True); input()"
    )
    (theirs := temporary / "tiledunwrap-private-notes").mkdir()
    (theirs / "notes").touch()
    os.symlink(theirs, temporary / f"tiledunwrap-private-{'0' * 32}")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = {**os.environ, "TMPDIR": str(temporary)}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes) as kernel:
        kernel.stdout.readline()
        alive = files_in(temporary)
        unwrap(SCENE, tile=64)
        assert files_in(temporary) == alive
        assert len(os.listdir(temporary)) == 3
        kernel.send_signal(signal.SIGKILL)
    unwrap(SCENE, tile=64)
    assert len(os.listdir(temporary)) == 2
    assert os.listdir(theirs) == ["notes"]


@pytest.mark.parametrize("settle", ["copy", "persist", "compute"])
def test_a_write_clears_a_named_folder_and_the_result_still_computes(tmp_path, expected, settle):
    result = lazy(scratch=tmp_path / "work")
    assert not (tmp_path / "work").exists()
    write(getattr(result, settle)(), tmp_path / "out.zarr")
    assert not (tmp_path / "work").exists()
    assert reports(result["unw"].data)[0]["tiles"] == 4
    assert_same_bits(result, expected)


def test_a_write_finds_the_folder_behind_a_persisted_variable(tmp_path):
    write(lazy(scratch=tmp_path / "work")["unw"].persist() + 1, tmp_path / "out.zarr")
    assert not (tmp_path / "work").exists()


def test_a_named_folder_stays_for_a_later_call_until_a_write(tmp_path):
    earlier = [lazy(scratch=tmp_path / "work", guide=guide) for guide in (False, True)]
    dask.compute(*earlier)
    with records_put() as names:
        write(result := lazy(scratch=tmp_path / "work"), tmp_path / "out.zarr")
    assert not solved(names)
    assert reports(result["unw"].data)[0]["resumed"] == 4
    assert not (tmp_path / "work").exists()


@pytest.mark.parametrize("theirs", [[], ["notes.txt", "tiledunwrap-0123456789abcdef/state"]])
def test_the_users_folder_and_files_stay(tmp_path, theirs):
    (work := tmp_path / "work").mkdir()
    for name in theirs:
        (work / name).parent.mkdir(exist_ok=True)
        (work / name).touch()
    before = sorted(work.rglob("*"))
    write(lazy(scratch=work), tmp_path / "out.zarr")
    assert work.is_dir()
    assert sorted(work.rglob("*")) == before


@pytest.mark.parametrize("ending", ["write", "compute"])
def test_the_first_run_to_finish_leaves_the_clearing_to_the_last(tmp_path, expected, ending):
    waiting, go = threading.Event(), threading.Event()

    def hold(name):
        if name.startswith("label.done") and threading.current_thread().name.startswith("slow"):
            waiting.set()
            go.wait(60)

    def slow():
        result = lazy(scratch=tmp_path / "work")
        if ending == "compute":
            return result.compute()
        write(result, tmp_path / "slow.zarr")
        return xr.open_zarr(tmp_path / "slow.zarr")

    with (
        dask.config.set(scheduler="sync"),
        records_put(fail=hold),
        ThreadPoolExecutor(1, "slow") as pool,
    ):
        other = pool.submit(slow)
        assert waiting.wait(60)
        write(lazy(scratch=tmp_path / "work"), tmp_path / "quick.zarr")
        go.set()
        assert_same_bits(other.result(), expected)
    assert_same_bits(xr.open_zarr(tmp_path / "quick.zarr"), expected)
    assert not (tmp_path / "work").exists()


def test_a_lease_from_another_machine_counts_until_it_expires(tmp_path):
    (store := Store(folder := locate(tmp_path / "work"))).put("record", {})
    lease.mark(folder / "leases" / (name := "work-1.00ff.1.ab"))
    lease.clear(folder)
    assert store.has("record")
    os.utime(tmp_path / "work" / "leases" / name, (0, time.time() - lease.EXPIRY - 1))
    lease.clear(folder)
    assert not (tmp_path / "work").exists()


@pytest.mark.parametrize("step", ["exists", "names"])
def test_a_named_folder_goes_though_another_run_clears_it_midway(step, tmp_path, monkeypatch):
    """The other run ends just after this one has looked: on its way in, or on its way out."""
    folder, look = locate(tmp_path / "work" / "scene"), getattr(LocalPlace, step)
    lease.Lease(folder, "work-other").take(in_named=True).drop()

    def look_then_clear(place):
        if seen := look(place):
            monkeypatch.undo()
            lease.clear(folder)
            assert not (tmp_path / "work").exists()
        return seen

    monkeypatch.setattr(LocalPlace, step, look_then_clear)
    if step == "exists":
        lease.Lease(folder, "work-own").take(in_named=True).drop()
    lease.clear(folder)
    assert getattr(LocalPlace, step) is look
    assert not (tmp_path / "work").exists()


def test_leases_are_renewed_but_not_revived(tmp_path):
    held = lease.Lease(folder := locate(tmp_path / "work"), "work-renewed").take()
    os.utime(file := tmp_path / "work" / "leases" / held.file.name, (0, 0))
    lease.renew()
    assert file.stat().st_mtime > 0
    lease.revoke(folder, "work")
    lease.renew()
    assert not file.exists()


@pytest.mark.parametrize("scratch", [7, True, b"work", "", "a\0b", ["work"], "nonsense://work"])
def test_a_bad_scratch_argument(scratch):
    with pytest.raises(InputError, match="scratch"):
        lazy(scratch=scratch)


@pytest.mark.parametrize("inside", ["", "below"])
def test_a_scratch_that_cannot_be_written_is_refused_by_the_call(tmp_path, inside):
    (file := tmp_path / "file").write_text("the user's")
    with pytest.raises(InputError, match=rf"cannot write to the scratch folder {file}"):
        lazy(scratch=file / inside)
    assert file.read_text() == "the user's"
