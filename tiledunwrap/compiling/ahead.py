"""Compile the usual kernels in other processes, while this one imports its libraries and reads.

numba compiles in Python, so threads would not help. Run as a program, this is one such process.
"""

import atexit
import gc
import os
import subprocess
import sys
from contextlib import suppress

from tiledunwrap import host
from tiledunwrap.compiling import cache
from tiledunwrap.compiling.loading import build_if_unclaimed, usual_kernels

MOST_PROCESSES = 4
"""With this one. The largest kernel is about a quarter of the work, so more would not help."""

PROCESS_BYTES = 500e6
"""The memory that must be allowed for each: what a run's libraries and the compiler take."""


def start(cores: int | None = None, memory: int | None = None) -> None:
    """Start the processes if the largest kernel is not cached. They end with this one."""
    largest = next(usual_kernels(), None)
    if not largest or cache.read(cache.entry_name(*largest)) or not cache.writable_folder():
        return
    limits = [limit // PROCESS_BYTES for limit in (memory, host.memory_limit()) if limit]
    count = int(min(cores or host.cpu_count(), MOST_PROCESSES, *limits))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"}
    quiet = subprocess.DEVNULL
    for _ in range(count - 1):
        with suppress(OSError):  # this process compiles whatever the others do not
            words = [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(
                words, stdin=quiet, stdout=quiet, stderr=quiet, env=environment
            )
            atexit.register(process.wait)
            atexit.register(process.kill)


if __name__ == "__main__":
    gc.disable()
    for usual in usual_kernels():
        with suppress(Exception):
            build_if_unclaimed(*usual)
    os._exit(0)  # freeing all that numba made would take a core from the run
