import contextlib
import platform
import resource
from unittest import mock

import pytest

from tests.rigs import eventually, local_cluster
from tiledunwrap.tiling import heap

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


@pytest.mark.parametrize("most", [0, 32 << 20, 64 << 20])
def test_freed_memory_is_kept_only_if_glibc_takes_the_threshold(most):
    taken = {}

    def mallopt(option, value):
        if option == M_MMAP_THRESHOLD and value > most:
            return 0
        taken[option] = value
        return 1

    with (
        mock.patch.object(heap, "_tasks", 0),
        mock.patch("platform.libc_ver", return_value=("glibc", "2.17")),
        mock.patch("ctypes.CDLL", return_value=mock.Mock(mallopt=mallopt)),
    ):
        heap.dask_setup(None)
    assert taken.get(M_MMAP_THRESHOLD, 0) == most
    assert (M_TRIM_THRESHOLD in taken) == bool(most)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the settings are glibc's")
def test_a_plain_worker_reuses_memory_during_our_tasks_only():
    def faults(ours):
        """Fresh pages for the last of some 8 MB buffers, of which each is freed before the next."""
        heap.LINGER = 0.1
        with heap.kept_for_task() if ours else contextlib.nullcontext():
            for _ in range(3):
                before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
                bytearray(8 << 20)
            return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

    with local_cluster(1) as client:
        assert client.submit(faults, False, pure=False).result() > 0
        assert client.submit(faults, True, pure=False).result() == 0
        eventually(lambda: client.submit(faults, False, pure=False).result() > 0)


def test_any_other_process_is_left_alone(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")  # as after starting a LocalCluster
    with mock.patch("ctypes.CDLL") as library, heap.kept_for_task():
        library.assert_not_called()
