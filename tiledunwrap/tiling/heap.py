"""Have glibc reuse one tile's freed arrays for the next. Other C libraries are left as they are.

The settings hold for a whole process, so the library never makes them by itself. The command makes
them in its own process, and a dask worker when it is started with this module as a preload.
"""

import ctypes
import os
import platform
from typing import Any

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # from malloc.h


def share_between_threads() -> None:
    """For a process of our own, before it starts threads.

    A heap for each thread adds a third to the peak, and clearing fresh pages a tenth to the time.
    """
    _keep_freed_memory({_ARENA_MAX: 1})


def dask_setup(worker: object) -> None:
    """Undo dask's default for its workers, under which every array gets fresh pages."""
    _keep_freed_memory({_TOP_PAD: 64 << 20})  # the pad keeps a thread's own heaps mapped


def lacks_preload(dask_worker: Any) -> bool:
    """On a worker: whether it still has dask's default."""
    is_default = "MALLOC_TRIM_THRESHOLD_" in os.environ and _has_glibc()
    return is_default and all(each.name != __name__ for each in dask_worker.preloads)


def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"


def _keep_freed_memory(further: dict[int, int]) -> None:
    if not _has_glibc():
        return
    mallopt = ctypes.CDLL(None).mallopt
    # An older glibc refuses more than 32 MiB. The other settings alone would do harm: they stop it
    # from raising this threshold by itself.
    if mallopt(_MMAP_THRESHOLD, 64 << 20) or mallopt(_MMAP_THRESHOLD, 32 << 20):
        for option, value in {_TRIM_THRESHOLD: 1 << 30, **further}.items():
            mallopt(option, value)
