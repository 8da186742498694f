"""What a run asks of dask's schedulers, above all of a dask.distributed cluster."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import dask
from dask import threaded
from dask.base import get_scheduler

from tiledunwrap import host
from tiledunwrap.scratch.lease import Lease, unseen
from tiledunwrap.storage import Place

USABLE = 0.7
"""The share of its memory limit that a worker may fill. At 0.8, dask pauses it."""


def current_client() -> Any:
    """The blocking `Client` that dask would compute on, or None."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    with suppress(RuntimeError, ValueError):  # the configuration names a client that is gone
        client = getattr(get_scheduler(), "__self__", None)
        if isinstance(client, distributed.Client) and not client.asynchronous:
            return client
    return None


def scheduler(name: str | None = None) -> Callable[..., Any]:
    """The `get` of dask's scheduler with that name, or of the current one.

    dask's count of threads misses a batch job's limits, so its own threads are given ours.
    """
    get: Callable[..., Any] = get_scheduler(scheduler=name) or threaded.get
    if get is not threaded.get:
        return get
    return partial(get, num_workers=dask.config.get("num_workers", None) or host.cpu_count())


def tightest_worker(client: Any) -> tuple[int | None, int]:
    """Usable bytes (None for no limit) and threads of the worker with the least for each thread.

    Workers that have yet to start are taken to have one thread.
    """
    workers = client.sync(client.scheduler.identity)["workers"].values()
    if limited := [worker for worker in workers if worker["memory_limit"]]:
        worker = min(limited, key=lambda each: each["memory_limit"] / each["nthreads"])
        return int(USABLE * worker["memory_limit"]), worker["nthreads"]
    return None, max((worker["nthreads"] for worker in workers), default=1)


def require_shared(client: Any, lease: Lease) -> None:
    """Raise unless every worker finds this lease's file. Later ones check for themselves."""
    answers = client.run(_finds, lease.file, on_error="return")
    # A worker that died on the way has not said no.
    if blind := sorted(address for address, found in answers.items() if found is False):
        raise unseen(f"{len(blind)} of {len(answers)} workers, such as {blind[0]},", lease.folder)


def _finds(file: Place) -> bool:
    try:
        return file.is_file()
    except Exception:  # no credentials, say; each store's client has errors of its own
        return False


def when_forgotten(client: Any, callback: Callable[[str], None]) -> None:
    """Have the scheduler call `callback` with the name of each task that it forgets."""
    from distributed import SchedulerPlugin

    class Forgetting(SchedulerPlugin):
        name, idempotent = "tiledunwrap", True

        def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
            if finish == "forgotten" and isinstance(key, tuple):
                callback(key[0])

    client.register_plugin(Forgetting())
