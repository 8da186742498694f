"""Have glibc reuse one tile's freed arrays for the next. Other C libraries are left as they are."""

import ctypes
import os
import platform
from functools import cache

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # from malloc.h
_KEEP = {_MMAP_THRESHOLD: 64 << 20, _TRIM_THRESHOLD: 1 << 30}


def _set(options: dict[int, int]) -> None:
    if platform.libc_ver()[0] == "glibc":
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)


def share_between_threads() -> None:
    """For a process of our own, before it starts threads.

    A heap for each thread adds a third to the peak, and clearing fresh pages a tenth to the time.
    """
    _set(_KEEP | {_ARENA_MAX: 1})


@cache
def keep_on_worker() -> None:
    """Undo dask's default for its workers, under which every array gets fresh pages.

    That makes a run take half as long again. Any other value of the variable is a user's choice.
    """
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == "65536":
        _set(_KEEP | {_TOP_PAD: 64 << 20})  # the pad keeps a thread's own heaps mapped
