"""Have glibc reuse one tile's freed arrays for the next. Other C libraries are left as they are.

The settings hold for a whole process. The command makes them for good in its own, and so does a
dask worker that is started with this module as a preload. Unasked, the library changes only dask's
default for its workers, which it can put back, and only while its own tasks run there.
"""

import ctypes
import os
import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # from malloc.h
_PADDED = {_TOP_PAD: 64 << 20}  # the pad keeps a thread's own heaps mapped

_DASKS = {_TRIM_THRESHOLD: 65536, _TOP_PAD: 128 << 10, _MMAP_THRESHOLD: 128 << 10}
"""What dask's MALLOC_TRIM_THRESHOLD_ amounts to. Every array then gets fresh pages from the system,
and clearing those takes about as long as unwrapping."""

LINGER = 5
"""Seconds without a task of ours after which a worker gets dask's settings back."""

_lock = threading.Lock()
_tasks = 0  # of ours that are running here
_timer: threading.Timer | None = None  # that will put dask's settings back


def share_between_threads() -> None:
    """For a process of our own, before it starts threads.

    A heap for each thread adds a third to the peak, and clearing fresh pages a tenth to the time.
    """
    _keep_freed_memory({_ARENA_MAX: 1})


def dask_setup(worker: object) -> None:
    """Keep freed memory for as long as this worker lives."""
    _count_task(+1)  # one that never ends


@contextmanager
def kept_for_task() -> Iterator[None]:
    """Keep freed memory within and for a little longer, on a worker that has dask's default."""
    if not _has_dasks_default():
        yield
        return
    _count_task(+1)
    try:
        yield
    finally:
        _count_task(-1)


def _has_dasks_default() -> bool:
    """Only a worker that a nanny started has it, though the nanny's environment shows it too."""
    names = "TRIM_THRESHOLD", "TOP_PAD", "MMAP_THRESHOLD"
    if [os.getenv(f"MALLOC_{name}_") for name in names] == ["65536", None, None]:
        with suppress(KeyError, ValueError):  # this is no worker
            return bool(sys.modules["distributed"].get_worker().nanny)
    return False


def _count_task(change: int) -> None:
    global _tasks, _timer
    with _lock:
        if _timer:
            _timer.cancel()
        if _tasks == 0:
            _keep_freed_memory(_PADDED)
        _tasks += change
        if _tasks == 0:
            _timer = threading.Timer(LINGER, _give_back)
            _timer.daemon = True
            _timer.start()


def _give_back() -> None:
    with _lock:
        if _tasks == 0 and platform.libc_ver()[0] == "glibc":
            libc = ctypes.CDLL(None)
            for option, value in _DASKS.items():
                libc.mallopt(option, value)
            libc.malloc_trim(0)


def _keep_freed_memory(further: dict[int, int]) -> None:
    if platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    # An older glibc refuses more than 32 MiB. The other settings alone would do harm: they stop it
    # from raising this threshold by itself.
    if mallopt(_MMAP_THRESHOLD, 64 << 20) or mallopt(_MMAP_THRESHOLD, 32 << 20):
        for option, value in {_TRIM_THRESHOLD: 1 << 30, **further}.items():
            mallopt(option, value)
