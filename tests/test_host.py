"""Limits of containers and batch jobs, and calls from pools of processes and threads."""

import copy
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

from tests.rigs import assert_same_bits, command, records_put
from tiledunwrap import host, read, simulate, unwrap, write

SCENE = simulate((64, 96))[["igram", "corr"]]
GB = 10**9


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """A machine of 64 cores, and a function that lays out its cgroups."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(host, "_CGROUPS", str(tmp_path))
    monkeypatch.setattr(host, "_MEMBERSHIP", str(tmp_path / "membership"))

    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return lay_out


V1 = "4:memory:/slurm/job/step\n2:cpu,cpuacct:/slurm/job/step\n1:name=systemd:/"
LAYOUTS = {
    "no limits": ("0::/a", {"a/memory.max": "max", "a/cpu.max": "max 100000"}, None, 64),
    "a container": ("0::/", {"memory.max": GB, "cpu.max": "150000 100000"}, GB, 2),
    "a job's step": (
        "0::/job/step",
        {"job/memory.max": 2 * GB, "job/step/memory.high": 3 * GB, "job/cpu.max": "400 100"},
        2 * GB,
        4,
    ),
    "version 1": (
        V1,
        {
            "memory/slurm/job/step/memory.limit_in_bytes": 2**63 - 4096,
            "memory/slurm/job/memory.limit_in_bytes": GB,
            "cpu/slurm/job/step/cpu.cfs_quota_us": -1,
            "cpu/slurm/job/step/cpu.cfs_period_us": 100000,
            "cpu/slurm/cpu.cfs_quota_us": 300000,
            "cpu/slurm/cpu.cfs_period_us": 100000,
        },
        GB,
        3,
    ),
    "a container that is told the host's path": (V1, {"memory/memory.limit_in_bytes": GB}, GB, 64),
    "another job's limit": ("0::/ours", {"theirs/memory.max": GB}, None, 64),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_limits_of_cgroups(cgroups, layout):
    membership, files, memory, cores = LAYOUTS[layout]
    cgroups(membership, files)
    assert (host.memory_limit(), host.cpu_count()) == (memory, cores)


@pytest.mark.parametrize(
    ("variables", "mebibytes", "cores"),
    [
        ({"MEM_PER_NODE": "4096", "CPUS_ON_NODE": "8", "CPUS_PER_TASK": "2"}, 4096, 2),
        ({"MEM_PER_CPU": "500", "CPUS_ON_NODE": "3"}, 1500, 3),
        ({"MEM_PER_NODE": "0", "CPUS_ON_NODE": ""}, None, 64),  # --mem=0 is the whole node
    ],
)
def test_the_limits_of_a_slurm_job(cgroups, monkeypatch, variables, mebibytes, cores):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (host.memory_limit(), host.cpu_count()) == (mebibytes and mebibytes * 2**20, cores)


def test_the_tile_shrinks_with_the_limit_even_if_nothing_fits(cgroups):
    scene, edges = da.ones((8192, 8192), dtype="f4", chunks=512), []
    for limit in (GB // 10, 7 * GB // 10, 4 * GB):
        cgroups("0::/", {"memory.max": limit})
        with dask.config.set(num_workers=2):
            edges.append(unwrap(scene).attrs["tile"][0])
    assert edges == sorted(set(edges))


def test_a_job_of_one_core_gets_one_thread(monkeypatch, tmp_path):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    write(SCENE, source := tmp_path / "in.zarr")
    for run in (
        lambda: unwrap(SCENE, tile=32),
        lambda: write(unwrap(read(source), tile=32), tmp_path / "a.zarr"),
        lambda: command(source, tmp_path / "b.zarr", "--tile", 32),
    ):
        used = set()
        with records_put(fail=lambda _, used=used: used.add(threading.get_ident())):
            run()
        assert len(used) == 1


FORKING = """
import multiprocessing, sys
import numpy as np
import tiledunwrap as t

folder = sys.argv[1]
scene = t.simulate((64, 96))[["igram", "corr"]]
t.write(scene, f"{folder}/in.zarr")
opened = t.read(f"{folder}/in.zarr")
inherited = t.unwrap(opened, tile=64)

def everything(name):
    results = [t.unwrap(scene, tile=64), inherited.compute()]
    for ending in sys.argv[2:]:
        lazy = t.unwrap(opened, tile=64, scratch=f"{folder}/work")
        t.write(lazy, path := f"{folder}/{name}.{ending}")
        results.append({"unw": t.formats.open_raster(path)})
    return np.array([result["unw"] for result in results])

expected = everything("parent")
with multiprocessing.get_context("fork").Pool(2) as pool:
    for found in pool.map_async(everything, ["a", "b"]).get(90):
        np.testing.assert_array_equal(found, expected)
    passed = pool.apply_async(np.asarray, [inherited["unw"]]).get(90)
np.testing.assert_array_equal([passed, inherited["unw"]], expected[:2])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="fork is unsafe elsewhere")
def test_a_forked_pool_after_the_parent_has_done_the_same(tmp_path):
    subprocess.run([sys.executable, "-c", FORKING, tmp_path, "zarr", "tif", "nc"], check=True)


def test_a_pool_of_threads_leaves_the_settings_of_dask_alone(tmp_path):
    write(SCENE, tmp_path / "in.zarr")
    shared, before = unwrap(read(tmp_path / "in.zarr"), tile=64), copy.deepcopy(dask.config.config)

    def one(number):
        lazy = unwrap(read(tmp_path / "in.zarr"), tile=64, scratch=tmp_path / "work")
        write(lazy, out := tmp_path / f"{number}.nc")
        return unwrap(SCENE, tile=64), shared.compute(), xr.load_dataset(out)

    with ThreadPoolExecutor(3) as pool:
        results = [result for three in pool.map(one, range(3)) for result in three]
    assert dask.config.config == before
    assert not list((tmp_path / "work").glob("*"))  # runs that end together may leave it empty
    for result in results:
        assert_same_bits(result, results[0])


def test_a_first_run_on_equal_scenes_resumes_nothing(tmp_path):
    stack = xr.Dataset({"igram": (("pair", "y", "x"), np.stack([SCENE["igram"]] * 4))})
    write(stack.chunk(pair=1), tmp_path / "in.zarr")
    said = command(tmp_path / "in.zarr", tmp_path / "out.zarr", "--workers", 1).stdout
    assert "4 tiles, " in said
