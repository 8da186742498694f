"""The command is stopped in every way, and run again."""

import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import zarr

from tests.rigs import COMMAND, assert_same_bits, command, files_in, records_put, solved
from tiledunwrap import read, simulate, unwrap, write

WORDS = ["in.zarr", "out.zarr", "--tile", "64", "--workers", "1"]
BOTH = pytest.mark.parametrize("method", ["flow", "vortex"])

# The real command, which sends itself a signal before a method's nth call that mentions a word.
DOOMED = """
import os, pkgutil, signal, sys, time
from tiledunwrap.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts ignoring it
owner, name, word, nth, number, *words = sys.argv[1:]
owner, calls = pkgutil.resolve_name(owner), []
real = getattr(owner, name)

def doomed(*arguments, **options):
    if word in repr(arguments[:2]) and (calls.append(0) or len(calls) == int(nth)):
        os.kill(os.getpid(), int(number))
        time.sleep(0.5)
    return real(*arguments, **options)

setattr(owner, name, doomed)
main(["unwrap", *words])
"""
STORE, WRITING = "tiledunwrap.scratch.records:Store", "tiledunwrap.formats.writing"
POINTS = {  # and how many of the 12 tiles are solved by then
    "reading": ([STORE, "put", "corr@", "1"], 0),
    "solving": ([STORE, "put", "solve.done", "6"], 5),
    "labelling": ([STORE, "put", "label.done", "4"], 12),
    "writing": (["tiledunwrap.formats.common.chunks:ChunkStore", "put", "", "15"], 12),
    "publishing": ([f"{WRITING}.partial:PartialOutput", "publish", "", "1"], 12),
}


def scene(seed=0):
    return simulate((192, 256), "fault", seed=seed)[["igram", "corr"]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(scene(), "in.zarr")
    return tmp_path


def stop(point, *words, number=signal.SIGKILL):
    call = [sys.executable, "-c", DOOMED, *POINTS[point][0], str(int(number)), *WORDS, *words]
    return subprocess.run(call, capture_output=True, text=True)


def fill_the_disk(*words):
    with records_put(fail=lambda _: len(solved(names)) == 7) as names:
        [line] = command(*WORDS, *words, status=1).stderr.splitlines()
    assert "No space left" in line


def finished(folder):
    return set(solved(path.name for path in files_in(folder / "out.zarr.scratch")))


def assert_resumes(folder, *words, method="flow"):
    done = finished(folder)
    with records_put() as names:
        summary = command(*WORDS, *words, "--method", method).stdout
    assert len(solved(names)) == 12 - len(done)
    assert not done & set(names)
    said = re.search(r"\((\d+) resumed from an earlier run\)", summary)
    assert len(done) <= int(said[1]) if done else not said
    assert_same_bits(xr.open_zarr("out.zarr"), unwrap(scene(), tile=64, method=method))
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr"]


@pytest.mark.parametrize(
    ("point", "method"), [*((point, "flow") for point in POINTS), ("solving", "vortex")]
)
def test_sigkill_spares_the_earlier_output_and_the_rerun_skips_finished_tiles(
    folder, point, method
):
    write(earlier := unwrap(scene(seed=1)), "out.zarr")
    assert stop(point, "--overwrite", "--method", method).returncode == -signal.SIGKILL
    assert_same_bits(xr.open_zarr("out.zarr"), earlier)
    assert len(finished(folder)) == POINTS[point][1]
    assert_resumes(folder, "--overwrite", method=method)


@pytest.mark.parametrize("point", ["writing", "publishing"])
def test_sigkill_leaves_no_output(folder, point):
    assert stop(point).returncode == -signal.SIGKILL
    assert not os.path.exists("out.zarr")
    assert_resumes(folder)


def test_sigkill_while_clearing_leaves_nothing_that_misleads():
    call = [sys.executable, "-c", DOOMED, "os", "unlink", "tile@", "3", str(int(signal.SIGKILL))]
    assert subprocess.run([*call, *WORDS]).returncode == -signal.SIGKILL
    command(*WORDS, "--overwrite")
    assert_same_bits(xr.open_zarr("out.zarr"), unwrap(scene(), tile=64))
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr"]


def test_ctrl_c(folder):
    run = stop("solving", number=signal.SIGINT)
    assert (run.returncode, run.stderr) == (130, "error: interrupted\n")
    assert len(finished(folder)) >= 5
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr.scratch"]
    assert_resumes(folder)


@BOTH
def test_a_full_disk(folder, method):
    fill_the_disk("--method", method)
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr.scratch"]
    assert_resumes(folder, method=method)


def label_fails(*words):
    with records_put(fail=lambda name: name.startswith("label.done")):
        command(*WORDS, *words, status=1)


@BOTH
def test_an_input_rewritten_in_place_shares_nothing_with_its_former_self(folder, method):
    label_fails("--method", method)
    times = {path: path.stat() for path in files_in(folder / "in.zarr")}
    zarr.open("in.zarr/igram")[:] = np.conj(scene()["igram"].values)
    for path, was in times.items():
        os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert "resumed" not in command(*WORDS, "--method", method).stdout
    assert_same_bits(xr.open_zarr("out.zarr"), unwrap(read("in.zarr"), tile=64, method=method))
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr"]


@pytest.mark.parametrize(
    "other", ["--nlooks 3", "--no-guide", "--smooth", "--tile 96", "--looks 2 2", "--cutoff 0.2"]
)
def test_other_options_reuse_nothing_and_clear_all(other):
    label_fails()
    assert "resumed" not in command(*WORDS, *other.split()).stdout
    assert sorted(os.listdir()) == ["in.zarr", "out.zarr"]


def test_another_input_for_the_same_output_clears_what_the_first_left():
    label_fails()
    write(scene(seed=1), "other.zarr")
    assert "resumed" not in command("other.zarr", *WORDS[1:]).stdout
    assert sorted(os.listdir()) == ["in.zarr", "other.zarr", "out.zarr"]


def test_a_rerun_finds_the_tile_size():
    label_fails()
    assert "12 tiles (12 resumed" in command("in.zarr", "out.zarr").stdout


def test_records_cut_short_by_a_power_cut_are_redone(folder):
    label_fails()
    for path in files_in(folder / "out.zarr.scratch"):
        if path.name.startswith(("igram@", "solve.done@64_64")):
            os.truncate(path, path.stat().st_size // 2)
    with records_put() as names:
        command(*WORDS)
    assert solved(names) == ["solve.done@64_64"]
    assert_same_bits(xr.open_zarr("out.zarr"), unwrap(scene(), tile=64))


def test_a_stopped_run_keeps_its_tiles_while_another_scene_uses_the_folder():
    label_fails("--scratch", "work")
    write(scene(seed=1), "other.zarr")
    command("other.zarr", "other-out.zarr", "--scratch", "work")
    assert "12 resumed" in command(*WORDS, "--scratch", "work").stdout
    assert not os.path.exists("work")


@BOTH
def test_commands_at_once_in_one_scratch_folder(method):
    write(scene(seed=1), "other.zarr")
    jobs = {"a.zarr": "in.zarr", "b.zarr": "in.zarr", "c.zarr": "other.zarr"}
    shared = ["--tile", "64", "--scratch", "work", "--method", method]
    runs = [subprocess.Popen([*COMMAND, "unwrap", jobs[out], out, *shared]) for out in jobs]
    assert [run.wait() for run in runs] == [0, 0, 0]
    for out, source in jobs.items():
        assert_same_bits(xr.open_zarr(out), unwrap(read(source), tile=64, method=method))
    assert not os.path.exists("work")


def test_a_run_refused_for_its_values_leaves_no_scratch():
    write(
        xr.Dataset({"igram": scene()["igram"].copy(data=np.angle(scene()["igram"], deg=True))}),
        "deg.zarr",
    )
    assert "degrees" in command("deg.zarr", "out.zarr", status=1).stderr
    assert sorted(os.listdir()) == ["deg.zarr", "in.zarr"]
