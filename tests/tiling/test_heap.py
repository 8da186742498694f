from unittest import mock

import pytest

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
        mock.patch("platform.libc_ver", return_value=("glibc", "2.17")),
        mock.patch("ctypes.CDLL", return_value=mock.Mock(mallopt=mallopt)),
    ):
        heap.dask_setup(None)
    assert taken.get(M_MMAP_THRESHOLD, 0) == most
    assert (M_TRIM_THRESHOLD in taken) == bool(most)
