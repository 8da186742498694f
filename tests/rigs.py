"""Clusters, commands and comparisons for the tests of running. All listen on loopback only."""

import errno
import gc
import sys
import time
from contextlib import contextmanager
from unittest import mock

import numpy as np
from click.testing import CliRunner

from tiledunwrap.cli import main
from tiledunwrap.scratch.records import Store

COMMAND = [sys.executable, "-m", "tiledunwrap.cli"]


@contextmanager
def local_cluster(workers=2, **options):
    """A client of worker processes, which is not made current."""
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "memory_limit": "2GB", **options}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    if options.get("processes") is False:
        del loopback["host"]  # such a cluster talks through queues
    with (
        mock.patch("distributed.comm.inproc.get_ip", return_value="127.0.0.1"),  # no route out
        LocalCluster(
            n_workers=workers, worker_dashboard_address="127.0.0.1:0", **loopback, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_same_bits(result, expected):
    for name in ("unw", "conncomp"):
        assert result[name].dtype == expected[name].dtype
        np.testing.assert_array_equal(result[name].values, expected[name].values)


def eventually(condition, seconds=30):
    """Wait for something that other processes or threads do in their own time."""
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        gc.collect()
        time.sleep(0.1)


def command(*words, status=0):
    """Run the command in this process."""
    run = CliRunner().invoke(main, ["unwrap", *map(str, words)])
    assert run.exit_code == status, run.stderr
    return run


@contextmanager
def records_put(fail=lambda name: False):
    """Lists the names of the records that go to scratch. The disk is full for those that `fail`."""
    names, put = [], Store.put

    def spy(store, name, *arguments, **options):
        if fail(name):
            raise OSError(errno.ENOSPC, "No space left on device")
        put(store, name, *arguments, **options)
        names.append(name)

    with mock.patch.object(Store, "put", spy):
        yield names


def solved(names):
    return [name for name in names if name.startswith("solve.done")]


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())
