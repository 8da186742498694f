"""Who owns a run's scratch folder, and when it is removed.

Between computations a scratch folder is only a cache: a graph that runs again reads its input
again, and redoes whatever it does not find. During one it must stay, which leases see to:

- The `Store` that tasks pass on holds one, in every process that it reaches.
- A private folder has another in the graph, and so in a scheduler's copy of the graph as well. It
  goes with the last of them.
- A named folder goes with the last lease after a successful write, and else stays for a rerun.
"""

import gc
import logging
import os
import re
import tempfile
import uuid
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import dask
import xxhash
from dask.base import is_dask_collection

from tiledunwrap.errors import InputError
from tiledunwrap.scratch import cluster, lease
from tiledunwrap.scratch.lease import DISPOSABLE, Lease
from tiledunwrap.scratch.records import Store

LETTING_GO = 3
"""Seconds that a write waits for workers to forget its tasks. After that, they do the clearing."""

_PRIVATE = re.compile(r"tiledunwrap-private-[0-9a-f]{32}")
_NAMED = re.compile(r"tiledunwrap-[0-9a-f]{16}")


@dataclass
class _Run:
    """What has to be known of a call after its graph is gone, as it is from a persisted result."""

    folder: Store
    token: str
    durable: bool
    reports: list[dict[str, int]] = field(default_factory=list, compare=False)

    def read_reports(self) -> list[dict[str, int]]:
        folder = self.folder / f"reports-{self.token}"
        if names := sorted(name for name in folder.names() if name.isdigit()):
            self.reports = [{k: int(v) for k, v in folder.get(name).items()} for name in names]
        return self.reports


_RUNS: dict[str, _Run] = {}


class Scratch:
    """The folder of one call to `unwrap`. The call's task graph holds this object.

    Without a `named` folder it is private. Inside a named one it is durable: a later call on the
    same `source` finds it. `client` is the cluster's, whose workers must see it.
    """

    def __init__(self, token: str, named: Any, source: str, client: Any = None) -> None:
        self.token, self.durable = token, named is not None
        self.tile: dict[str, tuple[int, int]] = {}
        if self.durable:
            self.store = _checked(named) / f"tiledunwrap-{_digest(source)}"
        else:
            base = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
            self.store = _checked(base) / f"tiledunwrap-private-{token}"
            _sweep(self.store.parent)
        self._lease: Lease | None = None
        held = self._claim(f"graph-{token}")
        try:
            if client is not None:
                cluster.require_shared(client, held)
        except BaseException:
            held.drop()
            _clear_if_unbegun(self.store)
            raise
        if self.durable:  # it has shown that we may write, and nothing is left until work begins
            held.drop()
            _clear_if_unbegun(self.store)
            lease.when_gone(self, partial(_clear_if_unbegun, self.store))
        else:
            self._lease = held
        self._register()

    def __getstate__(self) -> dict[str, Any]:
        self._sent = True
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _sent=False)
        if self._lease is not None and not self._lease.blind:
            with suppress(OSError):  # the folder may have been cleared, and made anew
                self.store.mark(DISPOSABLE)
            if schedulers := cluster.schedulers_here():
                refs = [weakref.ref(each) for each in schedulers]
                lease.watch(partial(_let_go, weakref.ref(self), refs))
        self._register()

    def __dask_tokenize__(self) -> str:
        return self.token

    def _register(self) -> None:
        if self.token not in _RUNS:
            _RUNS[self.token] = _Run(self.store, self.token, self.durable)
            if self._lease is not None:
                lease.when_gone(self._lease, partial(_forget, self.token))

    def _claim(self, purpose: str, proof: str | None = None) -> Lease:
        held = _take(self.store, purpose, proof, self.durable)
        if not self.durable:
            self.store.mark(DISPOSABLE)
        return held

    def open(self) -> Store:
        """The first task of every graph."""
        proof, self._sent = f"opened-{self.token}", True
        held = self._claim(f"work-{self.token}-{uuid.uuid4().hex[:8]}", proof)
        self.store.mark(proof)
        if self.durable:
            self.store.remove(DISPOSABLE)
            for name, tile in self.tile.items():
                self.store.put(name, {"tile": tile})
        return replace(self.store, lease=held)

    def close(self) -> None:
        """Remove a private folder now, although a traceback may still refer to it."""
        if self._lease is not None:
            lease.revoke(self.store, f"work-{self.token}")
            self._lease.drop()

    def recall_tile(self, shape: tuple[int, int]) -> tuple[int, int] | None:
        """The tile size of the run that left this folder, so that a rerun can use its tiles."""
        if self.durable:
            with suppress(FileNotFoundError):
                rows, cols = self.store.get(_tile_record(shape))["tile"].tolist()
                return rows, cols
        return None

    def record_tile(self, shape: tuple[int, int], tile: tuple[int, int]) -> None:
        self.tile = {_tile_record(shape): tile}


def _let_go(copy: "weakref.ref[Scratch]", schedulers: "list[weakref.ref[Any]]") -> bool:
    """End the lease of a scheduler's copy with its tasks: a log of messages keeps it far longer."""
    if (scratch := copy()) is None:
        return True
    groups = [getattr(each(), "task_groups", ()) for each in schedulers]
    if not scratch._sent or any(f"scratch-{scratch.token}" in each for each in groups):
        return False
    scratch._lease = None
    return True


def _tile_record(shape: tuple[int, int]) -> str:
    return f"tile-{shape[0]}x{shape[1]}"


def _digest(text: str) -> str:
    return xxhash.xxh64_hexdigest(os.fsencode(text))


def _forget(token: str) -> None:
    _RUNS.pop(token, None)


def _checked(folder: Any) -> Store:
    path = os.fspath(folder) if isinstance(folder, os.PathLike) else folder
    if not isinstance(path, str) or not path or "\0" in path:
        raise InputError(f"scratch must be a folder or a URL, not {folder!r}")
    try:
        return Store.at(path)
    except (ImportError, ValueError) as error:
        raise InputError(f"cannot use the scratch folder {path}: {error}") from error


def _take(folder: Store, purpose: str, proof: str | None, durable: bool) -> Lease:
    try:
        if durable:
            folder.parent.make_as_ours()
        elif folder.local:
            with suppress(FileNotFoundError):  # others share a temporary folder
                os.makedirs(folder.path, 0o700, exist_ok=True)
        return Lease(folder, purpose, proof).take()
    except Exception as error:  # each store's client has errors of its own
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise InputError(f"cannot write to the scratch folder {folder.parent}: {cause}") from error


def _sweep(base: Store) -> None:
    """Clear the private folders of processes that were killed."""
    with suppress(OSError):
        for name in filter(_PRIVATE.fullmatch, base.names()):
            with suppress(OSError):
                if (base / name).is_ours():
                    lease.clear(base / name)


def _clear_if_unbegun(folder: Store) -> None:
    """A rerun reads the input again in any case, so only the state of tiles is worth keeping."""
    if not any(name.startswith("state-") for name in folder.names()):
        lease.clear(folder)


def _behind(items: tuple[Any, ...]) -> list[_Run]:
    """The calls that these dask collections, or these tokens, come from."""
    names = [item for item in items if isinstance(item, str)]
    for item in items:
        if is_dask_collection(item):
            names += getattr(item.__dask_graph__(), "layers", ())
    tokens = dict.fromkeys(str(name).rpartition("-")[2] for name in names)
    return [run for token in tokens if (run := _RUNS.get(token))]


@contextmanager
def storing(*items: Any, output: str | None = None) -> Iterator[None]:
    """Keep the named scratch folders behind these results, and clear them if all goes well.

    So are those beside them that earlier runs on other inputs left on their way to this `output`.
    """
    with ExitStack() as stack:
        for run in _behind(items):
            if run.durable:
                stack.enter_context(_storing(run, output and f"for-{_digest(output)}"))
        yield


@contextmanager
def _storing(run: _Run, goal: str | None) -> Iterator[None]:
    folder, work = run.folder, f"work-{run.token}"
    held = _take(folder, f"write-{uuid.uuid4().hex}", None, durable=True)
    try:
        if goal:
            folder.mark(goal)
        yield
    except BaseException:
        with suppress(Exception):  # keep the error that matters
            folder.remove(DISPOSABLE)
            lease.revoke(folder, work)  # a traceback keeps them for as long as it is kept itself
            lease.revoke(folder, held.purpose)
            _clear_if_unbegun(folder)
        raise
    try:
        run.read_reports()
        _outwait(folder, work)
        for name in filter(_NAMED.fullmatch, folder.parent.names()):
            if goal and (other := folder.parent / name) != folder and other.marked(goal):
                lease.clear(other)
        folder.mark(DISPOSABLE)
        lease.revoke(folder, held.purpose)
        lease.clear(folder)
    except OSError as error:  # the result is safe, so this is no failure
        logging.getLogger("tiledunwrap").warning("%s could not be cleared: %s", folder, error)


def _outwait(folder: Store, work: str) -> None:
    """Let finished tasks' leases end. A store's client may leave them in garbage cycles."""
    client = cluster.current_client()
    if not lease.wait_for(folder, work, LETTING_GO / 6 if client else 0):
        gc.collect()
        if client:
            client.run(gc.collect, on_error="ignore")
        lease.wait_for(folder, work, LETTING_GO)


def release(*items: Any) -> None:
    """Clear the named scratch folders behind these results, which have served their purpose."""
    with storing(*items):
        pass


def reports(*items: Any) -> list[dict[str, int]]:
    """For each computed scene behind these results: tiles, resumed, residues and components."""
    return [report for run in _behind(items) for report in run.read_reports()]
