"""What this process may use of its machine, in a container, in a batch job or after a `fork`."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath

_CGROUPS, _MEMBERSHIP = "/sys/fs/cgroup", "/proc/self/cgroup"


def cpu_count() -> int:
    """The cores that CPU affinity, cgroups and a SLURM job leave to this process."""
    counts = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    for group in _cgroups("cpu"):
        version_1 = _numbers(f"{group}/cpu.cfs_quota_us") + _numbers(f"{group}/cpu.cfs_period_us")
        for quota_and_period in (version_1, _numbers(f"{group}/cpu.max")):
            if len(quota_and_period) == 2:
                counts.append(math.ceil(quota_and_period[0] / quota_and_period[1]))
    return min(filter(None, [*counts, _slurm("CPUS_PER_TASK"), _slurm("CPUS_ON_NODE")]))


def memory_limit() -> int | None:
    """The bytes past which a cgroup or SLURM would kill or throttle this process, if any."""
    limits = [_slurm("MEM_PER_NODE") << 20, _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE") << 20]
    for group in _cgroups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(f"{group}/{name}")
    return min(filter(None, limits), default=None)


def _cgroups(controller: str) -> Iterator[str]:
    """The folders of this process's cgroups, version 1 or 2, and of those above them.

    A batch job's limit is some levels up. A container sees its own group at the top.
    """
    with suppress(OSError), open(_MEMBERSHIP, errors="replace") as membership:
        for line in membership.read().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = f"{_CGROUPS}/{controller}" if controllers else _CGROUPS
                for level in (PurePosixPath(path), *PurePosixPath(path).parents):
                    yield f"{top}{level}".rstrip("/")


def _numbers(path: str) -> list[int]:
    """The positive numbers in a cgroup's file. Both "max" and -1 mean that there is no limit."""
    with suppress(OSError), open(path) as file:
        return [int(word) for word in file.read().split() if word.isdecimal() and int(word)]
    return []


def _slurm(name: str) -> int:
    """A count, or mebibytes, from the job's environment; 0 if there is none."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def forget_thread_pools() -> None:
    """In a forked child, have dask start new pools: it would wait for ever on the parent's threads.

    zarr and fsspec do the like for their event loops themselves.
    """
    if threaded := sys.modules.get("dask.threaded"):
        threaded.pools.clear()
        vars(threaded).update(default_pool=None, pools_lock=threading.Lock())
