"""A scheduler and two worker processes give the bits that threads give, whatever befalls them."""

import gc
import io
import os
import pickle
import re
import signal
import subprocess
import sys

import cloudpickle
import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import xarray as xr
from dask.utils import key_split
from distributed import Client, WorkerPlugin, get_task_stream, wait
from distributed.diagnostics.plugin import SchedulerPlugin

from tests.rigs import COMMAND, assert_same_bits, eventually, files_in, local_cluster
from tiledunwrap import InputError, TileError, read, simulate, unwrap, write
from tiledunwrap.cli import progress
from tiledunwrap.scratch.folder import reports

SHAPE, TILE = (300, 400), 64
BOTH = pytest.mark.parametrize("method", ["flow", "vortex"])


@pytest.fixture(scope="module")
def cluster():
    with local_cluster() as client:
        yield client


@pytest.fixture
def temporary(tmp_path):
    (folder := tmp_path / "temporary").mkdir()
    with dask.config.set({"temporary-directory": str(folder)}):
        yield folder


@pytest.fixture
def client(cluster, temporary):
    cluster.wait_for_workers(2)
    with Client(cluster.scheduler.address) as client:
        yield client


def lazy(seed=0):
    return simulate(SHAPE, "fault", seed=seed, chunks=128)


def threaded(seed=0, **options):
    with dask.config.set(scheduler="threads"):
        return unwrap(lazy(seed), tile=TILE, **options).compute()


@BOTH
def test_workers_give_the_threaded_bits_in_tasks_named_by_stage(client, method):
    expected = threaded(method=method)
    result = unwrap(lazy(), tile=TILE, method=method)
    with get_task_stream() as stream:
        assert_same_bits(result.compute(), expected)
    solved = [task for task in stream.data if key_split(task["key"]) == "solve"]
    assert len(solved) == 35
    assert len({task["worker"] for task in stream.data}) == 2
    names = {key_split(task["key"]) for task in stream.data}
    assert {"read-igram", "solve", "stitch", "label", "unw", "conncomp"} <= names
    assert reports(result["unw"].data)[0]["tiles"] == 35


class Assassin(WorkerPlugin):
    """Kills the first worker that starts on its third task of a stage."""

    def __init__(self, stage, evidence):
        self.stage, self.evidence, self.seen = stage, evidence, 0

    def transition(self, key, start, finish, **_):
        self.seen += finish == "executing" and self.stage in key_split(key).split("-")
        if self.seen == 3:
            try:
                self.evidence.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize(("method", "stage"), [("flow", "solve"), ("vortex", "write")])
def test_a_worker_is_killed_in_mid_run(client, tmp_path, method, stage):
    expected = threaded(method=method)
    client.register_plugin(Assassin(stage, tmp_path / "killed"), name="assassin")
    try:
        result = unwrap(lazy(), tile=TILE, method=method, scratch=tmp_path / "work")
        write(result, tmp_path / "out.zarr")
    finally:
        client.wait_for_workers(2)
        client.unregister_worker_plugin("assassin")
    assert (tmp_path / "killed").exists()
    assert_same_bits(xr.open_zarr(tmp_path / "out.zarr"), expected)
    assert not (tmp_path / "work").exists()


class Scales(SchedulerPlugin):
    """Weighs the results that are in workers' memory at once, and the largest of them."""

    def __init__(self):
        self.held, self.peak, self.largest = {}, 0, 0

    def transition(self, key, start, finish, *_, nbytes=0, **__):
        self.held.pop(key, None)
        if finish == "memory":
            self.held[key], self.largest = nbytes, max(self.largest, nbytes)
            self.peak = max(self.peak, sum(self.held.values()))


@pytest.mark.parametrize("ending", ["zarr", "tif"])
def test_no_pixels_reach_the_client_or_wait_in_workers(client, cluster, tmp_path, ending):
    write(simulate((1024, 1024), chunks=256)[["igram", "corr"]], tmp_path / "in.zarr")
    result = unwrap(read(tmp_path / "in.zarr"), tile=256)
    assert len(pickle.dumps(result)) < 100_000
    scheduler = cluster.cluster.scheduler
    scheduler.add_plugin(scales := Scales(), name="scales")
    try:
        write(result, tmp_path / f"out.{ending}")
    finally:
        scheduler.remove_plugin("scales")
    assert 0 < scales.largest < 256 * 256  # no task returns a tile, even of bytes
    assert scales.peak < 1024 * 1024


def test_persisted_inputs(client):
    scene = lazy()[["igram", "corr"]].persist()
    wait(scene)
    result = unwrap(scene, tile=TILE)
    del scene
    gc.collect()
    assert_same_bits(result.compute(), threaded())


def test_scratch_outlives_the_lazy_graph_but_not_the_persisted_result(client, temporary):
    expected = threaded()
    result = unwrap(lazy(), tile=TILE).persist()
    gc.collect()
    assert_same_bits(result.compute(), expected)
    assert any(path.name.startswith("solve") for path in files_in(temporary))
    del result
    eventually(lambda: not os.listdir(temporary))


def test_futures_alone_keep_the_scratch(client, temporary):
    expected = threaded()
    future = client.compute(unwrap(lazy(), tile=TILE))
    gc.collect()
    assert_same_bits(future.result(), expected)
    del future
    eventually(lambda: not os.listdir(temporary))


def test_a_write_clears_a_named_scratch_and_the_result_computes_again(client, tmp_path):
    expected = threaded()
    result = unwrap(lazy(), tile=TILE, scratch=tmp_path / "work")
    write(result, tmp_path / "a.zarr")
    assert not (tmp_path / "work").exists()
    kept = result.persist()
    del result
    write(kept, tmp_path / "b.zarr")
    assert not (tmp_path / "work").exists()
    assert_same_bits(xr.open_zarr(tmp_path / "b.zarr"), expected)


def resident():
    gc.collect()
    return psutil.Process().memory_info().rss


@BOTH
def test_twenty_scenes_in_turn_leave_memory_and_scratch_flat(client, temporary, tmp_path, method):
    sizes = []
    for seed in range(20):
        scene = simulate(512, seed=seed, chunks=512)
        write(unwrap(scene, tile=256, method=method), tmp_path / "out.zarr", overwrite=True)
        assert len(os.listdir(temporary)) <= 2  # the scheduler lets go in its own time
        if seed in (7, 19):
            sizes.append(sum(client.run(resident).values()))
    eventually(lambda: not os.listdir(temporary))
    eventually(lambda: not any(client.run(lambda dask_worker: len(dask_worker.data)).values()))
    assert sizes[1] - sizes[0] < 12 * 512 * 512 * 8  # less than the results in between


def broken(block, block_id=None):
    if block_id == (1, 2):
        raise RuntimeError("bad sector")
    return block


@BOTH
def test_a_failure_reaches_the_caller_and_names_its_place(client, tmp_path, method):
    igram = da.zeros(SHAPE, chunks=128, dtype="f4").map_blocks(broken, dtype="f4")
    result = unwrap(igram, tile=TILE, method=method, scratch=tmp_path / "work")
    with pytest.raises(TileError, match=r"rows 128:256, columns 256:384.*bad sector"):
        write(result, tmp_path / "out.zarr")
    assert os.listdir(tmp_path) == ["temporary"]


def test_workers_that_cannot_see_the_scratch_are_reported_by_the_call(client):
    with pytest.raises(InputError, match=r"2 of 2 workers.*cannot see.*memory:///unshared"):
        unwrap(lazy(), scratch="memory://unshared")  # each process has its own


def test_workers_that_come_later_report_it_themselves(client):
    with dask.config.set(scheduler="threads"):
        scene = da.zeros((64, 8 * 2048), chunks=2048)
        result = unwrap(scene, scratch="memory://unshared")
    with pytest.raises(InputError, match=r"a worker on .* cannot see the scratch"):
        result.compute()


def test_arrays_in_memory_stay_off_the_cluster(client):
    scene, expected = lazy().compute(scheduler="threads"), threaded()
    with get_task_stream() as stream:
        assert_same_bits(unwrap(scene, tile=TILE), expected)
    assert not stream.data


def test_a_task_may_unwrap_a_scene_of_its_own(client):
    scene = lazy().compute(scheduler="threads")
    futures = [client.submit(unwrap, scene, tile=TILE, pure=False) for _ in range(2)]
    for result in client.gather(futures):
        assert_same_bits(result, threaded())


def test_the_tile_follows_the_workers_memory(client, cluster):
    scene = da.zeros((9000, 9000), chunks=512, dtype="f4")
    worker = next(iter(cluster.cluster.scheduler.workers.values()))
    edges = []
    for worker.memory_limit in (10**8, 7 * 10**8, 2 * 10**9):
        edges.append(unwrap(scene).attrs["tile"][0])
    assert edges == sorted(set(edges))
    assert edges[-1] == 2048


def test_progress_shows_on_a_terminal(client, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress():
        kept = unwrap(lazy(), tile=TILE).persist()
        wait(kept)
        eventually(lambda: re.search(r"(?s)read .*solve [^\n]*35/35.*label ", screen.getvalue()))


@pytest.mark.parametrize("way", ["address", "file"])
def test_the_command_takes_a_scheduler(client, tmp_path, way):
    write(lazy()[["igram", "corr"]], tmp_path / "in.zarr")
    (file := tmp_path / "scheduler.json").write_text(f'{{"address": "{client.scheduler.address}"}}')
    scheduler = client.scheduler.address if way == "address" else file.name
    words = ["unwrap", "in.zarr", "out.zarr", "--tile", str(TILE), "--scheduler", scheduler]
    with get_task_stream() as stream:
        run = subprocess.run([*COMMAND, *words], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert "35 tiles" in run.stdout
    assert len(stream.data) > 4 * 35
    assert_same_bits(xr.open_zarr(tmp_path / "out.zarr"), threaded())
    assert not (tmp_path / "out.zarr.scratch").exists()


def test_workers_within_this_process(temporary):
    with local_cluster(processes=False) as inner, inner.as_current():
        kept = unwrap(lazy(), tile=TILE).persist()
        assert_same_bits(kept.compute(), threaded())
        del kept
        eventually(lambda: os.listdir(temporary) == ["dask-scratch-space"])


def test_workers_that_spill_everything_keep_the_scratch(temporary):
    with (
        dask.config.set({"distributed.worker.memory.target": 1e-9}),
        local_cluster(1, processes=False, memory_limit="1000GB") as inner,
        inner.as_current(),
    ):
        future = inner.compute(unwrap(lazy(), tile=TILE))
        assert_same_bits(future.result(), threaded())


def test_a_stack(client, tmp_path):
    stack = xr.concat([lazy(seed) for seed in range(3)], "pair")
    write(unwrap(stack, tile=TILE), tmp_path / "out.zarr")
    stored = xr.open_zarr(tmp_path / "out.zarr").compute()
    for seed in range(3):
        assert_same_bits(stored.isel(pair=seed), threaded(seed))
    assert np.isfinite(stored["unw"]).any()


def test_workers_and_scheduler_start_without_the_heavy_libraries(tmp_path):
    """Each would import them in turn, while the run waits."""
    write(simulate((64, 96))[["igram", "corr"]], tmp_path / "in.zarr")
    lazy, sent = unwrap(read(tmp_path / "in.zarr"), tile=64, scratch=tmp_path / "work"), []

    def elsewhere(graph, keys, **_):
        sent.append(cloudpickle.dumps((graph, keys)))
        program = (
            "import dask, pickle, sys; dask.get(*pickle.load(sys.stdin.buffer));"
            "print(*{'dask.array', 'pandas', 'xarray', 'zarr'} & set(sys.modules), end='')"
        )
        run = subprocess.run([sys.executable, "-c", program], input=sent[0], capture_output=True)
        assert (run.returncode, run.stdout) == (0, b""), run.stderr.decode()
        return [0]

    with dask.config.set(scheduler=elsewhere):
        write(lazy, tmp_path / "out.zarr")
    assert sent
    assert xr.open_zarr(tmp_path / "out.zarr")["unw"].notnull().all()
