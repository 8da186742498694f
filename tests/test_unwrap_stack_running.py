"""A stack gives the same bits however it is run: lazily, in blocks, on a cluster, after a kill."""

import signal
import subprocess
import sys

import dask
import pytest
import xarray as xr

from tests.rigs import local_cluster, records_put
from tiledunwrap import simulate_stack, unwrap_stack
from tiledunwrap.scratch.folder import reports
from tiledunwrap.timeseries import passes

TILE = 48, 96

KILLED = f"""
import os, signal, sys, dask
from tiledunwrap import simulate_stack, unwrap_stack
from tiledunwrap.scratch.records import Store

put, calls = Store.put, []

def doomed(store, name, *arguments, **options):
    if name.startswith("correct.done") and (calls.append(0) or len(calls) == 4):
        os.kill(os.getpid(), signal.SIGKILL)
    put(store, name, *arguments, **options)

Store.put = doomed
with dask.config.set(scheduler="synchronous"):
    unwrap_stack(simulate_stack(96, dates=4, seed=1), tile={TILE}, scratch=sys.argv[1])
"""


def stack(kind="subsidence", **options):
    return simulate_stack(96, kind, dates=4, seed=1, **options)


@pytest.fixture(scope="module")
def expected():
    result = unwrap_stack(stack(), tile=TILE)
    assert result["changed"].any()
    return result


def test_a_lazy_stack_computes_nothing_until_asked_and_then_gives_the_same_bits(expected):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        result = unwrap_stack(stack(chunks=(40, 96)), tile=TILE)
    assert all(variable.chunks for variable in result.data_vars.values())
    xr.testing.assert_identical(result.compute(), expected)
    assert [report["tiles"] for report in reports(result["unw"].data)] == [2] * 6


def test_the_size_of_a_block_changes_nothing(expected, monkeypatch):
    monkeypatch.setattr(passes, "LEAST_BLOCK", 1)
    monkeypatch.setattr(passes, "BLOCK_DEPTH", 1)
    with records_put() as names:
        xr.testing.assert_identical(unwrap_stack(stack(), tile=TILE), expected)
    assert sum(name.startswith("fit.done") for name in names) == 12


def test_a_cluster_gives_the_bits_that_threads_give(expected):
    linked = unwrap_stack(stack("linked"), tile=TILE)
    with local_cluster() as client, client.as_current(), dask.config.set(scheduler=client):
        for kind, threaded in ("subsidence", expected), ("linked", linked):
            result = unwrap_stack(stack(kind, chunks=64), tile=TILE)
            xr.testing.assert_identical(result.compute(), threaded)


def test_a_killed_run_resumes_where_it_stopped(expected, tmp_path):
    run = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "scratch"])
    assert run.returncode == -signal.SIGKILL
    with records_put() as names:
        result = unwrap_stack(stack(), tile=TILE, scratch=tmp_path / "scratch")
    xr.testing.assert_identical(result, expected)
    assert not [name for name in names if name.startswith(("weigh.done", "fit.done"))]
    assert sum(name.startswith("correct.done") for name in names) == 12 - 3
    assert not list(tmp_path.iterdir())


def test_a_rerun_with_another_pair_keeps_the_pairs_unwrapped_but_fits_anew(expected, tmp_path):
    fewer = stack(chunks=96).assign_coords(dropped=("pair", [False] * 5 + [True]))
    unwrap_stack(fewer, tile=TILE, scratch=tmp_path).compute()
    with records_put() as names:
        result = unwrap_stack(stack(chunks=96), tile=TILE, scratch=tmp_path).compute()
    xr.testing.assert_identical(result, expected)
    assert sum(name.startswith("weigh.done") for name in names) == 2
