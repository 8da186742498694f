"""Where a command's tiles are computed: on this machine's threads, or on a dask cluster."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tiledunwrap.errors import InputError
from tiledunwrap.tiling import heap

CONNECT_SECONDS = 10
"""How long to wait for a scheduler before saying that there is none."""

LARGE_RUN = 50e6
"""Samples from which workers without our preload lose seconds, and so are worth a notice."""


def threads_for(scene: Any, methods: Iterable[str], flags: dict[str, Any]) -> int | None:
    """How many tiles of `scene` to work on at once on this machine, given the running flags."""
    from tiledunwrap.options import checked_method, choose_tile

    if flags["scheduler"]:
        return flags["workers"]  # type: ignore[no-any-return]
    method = max(map(checked_method, methods), key=lambda each: each.per_pixel)
    return choose_tile(scene, method, flags["tile"], flags["memory"], flags["workers"])[1]


@contextmanager
def running(
    workers: int | None = None,
    memory: int | None = None,
    scheduler: str | None = None,
    samples: int = 0,
) -> Iterator[dict[str, Any]]:
    """Make the chosen scheduler current, and yield the memory budget as keywords for `unwrap`.

    `memory` is in bytes. `scheduler` is an address or the path of a scheduler file. `samples` is
    the size of the work, in pixels times scenes.
    """
    import dask.threaded

    options = {} if memory is None else {"memory": memory}
    if scheduler is None:
        with dask.config.set(scheduler=dask.threaded.get, num_workers=workers):
            yield options
        return
    if workers is not None:
        raise InputError("--workers sets threads on this machine; a --scheduler has its own")

    from distributed import Client

    is_file = os.path.isfile(scheduler)
    if not is_file and ":" not in scheduler:
        raise InputError(f"--scheduler {scheduler} is neither HOST:PORT nor a scheduler file")
    where = {"scheduler_file" if is_file else "address": scheduler}
    try:
        client = Client(**where, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"cannot reach the scheduler {scheduler}: {error}") from error
    with client:
        if not client.nthreads():
            logging.getLogger("tiledunwrap").warning("%s has no workers yet; waiting", scheduler)
        if samples >= LARGE_RUN:
            _suggest_preload(client)
        client.forward_logging("tiledunwrap", logging.WARNING)  # notices that arise on the workers
        try:
            yield options
        finally:
            if client.status == "running":
                client.unforward_logging("tiledunwrap")


def _suggest_preload(client: Any) -> None:
    answers = client.run(heap.lacks_preload, on_error="ignore")
    if count := sum(answers.values()):
        advice = "%d of %d workers would be faster if started with --preload %s"
        logging.getLogger("tiledunwrap").warning(advice, count, len(answers), heap.__name__)
