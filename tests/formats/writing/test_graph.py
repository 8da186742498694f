"""One compute, each tile once, few tiles at a time, on any scheduler."""

import threading
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, get_task_stream

from tiledunwrap import InputError
from tiledunwrap.formats import write
from tiledunwrap.formats.common.chunks import ChunkStore, chunked
from tiledunwrap.storage import locate

NAMES = ["x.zarr", "x.tif", "x.unw", "x.nc", "x.grd"]


@pytest.mark.parametrize("name", NAMES)
def test_tiles_are_made_once_and_let_go(tmp_path, name):
    made, most, computes, lock = [], [0], [], threading.Lock()

    def solve():
        tile = np.ones((10, 10), "f4")
        with lock:
            made.append(weakref.ref(tile))
            most[0] = max(most[0], sum(each() is not None for each in made))
        return tile

    def counting(*args, **kwargs):
        computes.append(1)
        return dask.threaded.get(*args, **kwargs, num_workers=2)

    tiles = da.map_blocks(solve, chunks=((10,) * 2, (10,) * 30), meta=np.empty((0, 0), "f4"))
    result = xr.Dataset({"unw": (("y", "x"), tiles), "conncomp": (("y", "x"), tiles.astype("u4"))})
    with dask.config.set(scheduler=counting):
        write(result, tmp_path / name)
    assert (len(computes), len(made)) == (1, 60)
    assert most[0] <= 6


def test_worker_processes_write_the_same_bytes(make, tmp_path, snapshot):
    names = ["x.zarr", "x.unw"]
    for name in names:
        write(make(), tmp_path / "cluster" / name)
    (tmp_path / "cluster").rename(tmp_path / "threads")  # ISCE2's header holds its own path
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with Client(n_workers=2, **options), get_task_stream() as stream:
        for name in names:
            write(make(), tmp_path / "cluster" / name)
    assert snapshot(tmp_path / "cluster") == snapshot(tmp_path / "threads")
    assert sum("write-unw" in str(task["key"]) for task in stream.data) >= 18


@pytest.mark.parametrize(
    ("blocks", "edge"),
    [((2048, 2048, 7), 2048), ((9000,), 2048), ((8192, 5), 4096), ((512, 1024, 9), 512)],
)
def test_chunks_follow_the_tiles_without_a_rechunk(blocks, edge):
    array = da.empty((sum(blocks), 3), chunks=(blocks, 3))
    aligned, chunk = chunked(array)
    assert (aligned.name, chunk) == (array.name, (edge, 3))


def test_a_sliver_of_a_first_tile_does_not_set_the_chunks():
    assert chunked(da.empty((2055, 3), chunks=((7, 2048), 3)))[1] == (2048, 3)


def test_a_worker_on_another_disk_says_so(tmp_path):
    chunks = ChunkStore(locate(tmp_path / "elsewhere"), (2, 2), (2, 2), np.dtype("f4"))
    with pytest.raises(InputError, match="all workers share"):
        chunks.put((0, 0), np.ones((2, 2)))
