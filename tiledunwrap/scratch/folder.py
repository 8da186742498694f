"""The scratch folder of one call to `unwrap`, and when it is removed.

Between computations a scratch folder is only a cache: a graph that runs again redoes whatever it
does not find. During one it must stay, which three kinds of lease see to:

- "work": the `Store` that tasks pass on holds one, in every process that it reaches.
- "graph": a private folder has one in the task graph, and so in a scheduler's copy of it as well.
- "write": `write` holds one on a named folder, and marks that as disposable if all goes well.

A private folder is disposable from the start. A disposable folder goes with its last lease.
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
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dask
import xxhash
from dask.base import is_dask_collection

from tiledunwrap.errors import InputError
from tiledunwrap.scratch import cluster, lease
from tiledunwrap.scratch.lease import DISPOSABLE, Lease
from tiledunwrap.scratch.records import Store
from tiledunwrap.storage import LocalPlace, Place, locate

LETTING_GO = 3
"""Seconds that a write waits for workers to forget its tasks. After that, they do the clearing."""

_PRIVATE = re.compile(r"tiledunwrap-private-[0-9a-f]{32}")
_NAMED = re.compile(r"tiledunwrap-[0-9a-f]{16}")


@dataclass
class _Call:
    """What has to be known of a call after its graph is gone, as it is from a persisted result."""

    folder: Place
    token: str
    durable: bool
    names: set[str]
    """Its token, and the dask names of its results."""
    reports: list[dict[str, int]] = field(default_factory=list)

    def read_reports(self) -> list[dict[str, int]]:
        store = _store(self.folder) / f"reports-{self.token}"
        if names := sorted(name for name in store.names() if name.isdigit()):
            self.reports = [{k: int(v) for k, v in store.get(name).items()} for name in names]
        return self.reports


_CALLS: dict[str, _Call] = {}
"""This process's calls to `unwrap`, by token, so that `write` can find the scratch of a result."""

_COPIES: "weakref.WeakSet[Scratch]" = weakref.WeakSet()
"""The unpickled copies in this process that hold a lease on a private folder."""


class Scratch:
    """The folder of one call to `unwrap`. The call's task graph holds this object.

    Without a `named` folder it is private. Inside a named one it is durable: a later call on the
    same `source` finds it. `client` is the cluster's, whose workers must see it.
    """

    def __init__(self, token: str, named: Any, source: str, client: Any = None) -> None:
        self.token, self.durable = token, named is not None
        if self.durable:
            self.folder = _checked(named) / f"tiledunwrap-{_digest(source)}"
        else:
            base = _checked(dask.config.get("temporary-directory", None) or tempfile.gettempdir())
            self.folder = base / f"tiledunwrap-private-{token}"
            _sweep(base)
        self.store = _store(self.folder)
        self._names = {token}
        self._tiles: dict[str, tuple[int, int]] = {}
        with ExitStack() as leaving:
            # Taking a lease also shows at once whether we may write here.
            held = _take(self.folder, f"graph-{token}", self.durable)
            leaving.callback(_clear_if_unbegun, self.folder)
            leaving.callback(held.drop)
            if client is not None:
                cluster.require_shared(client, held)
            if self.durable:  # nothing is left until work begins
                lease.when_gone(self, partial(_clear_if_unbegun, self.folder))
            else:
                if client is not None:
                    cluster.when_forgotten(client, _release_copies)
                leaving.pop_all()
        self._lease = None if self.durable else held
        self._register()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._lease is not None and self._lease.taken:
            with suppress(OSError):  # the folder may have been cleared, and made anew
                lease.mark(self.folder / DISPOSABLE)
            _COPIES.add(self)
        self._register()

    def __dask_tokenize__(self) -> str:
        return self.token

    def _register(self) -> None:
        call = _Call(self.folder, self.token, self.durable, self._names)
        if _CALLS.setdefault(self.token, call) is call and self._lease is not None:
            weakref.finalize(self._lease, _CALLS.pop, self.token, None)

    def serves(self, *results: Any) -> None:
        """Let `storing` and `reports` know these dask arrays, even once they are persisted."""
        self._names.update(result.name for result in results)

    def open(self) -> Store:
        """The first task of every graph."""
        proof, purpose = f"opened-{self.token}", f"work-{self.token}-{uuid.uuid4().hex[:8]}"
        held = _take(self.folder, purpose, self.durable, proof)
        store = Store(self.store.place, held, self.token)
        lease.mark(self.folder / proof)
        if self.durable:
            (self.folder / DISPOSABLE).remove()
            for name, tile in self._tiles.items():
                store.put(name, {"tile": tile})
        return store

    def close(self) -> None:
        """Remove a private folder now, although a traceback may still refer to it."""
        if self._lease is not None:
            lease.revoke(self.folder, f"work-{self.token}")
            self._lease.drop()

    def recall_tile(self, shape: tuple[int, int]) -> tuple[int, int] | None:
        """The tile size of the run that left this folder, so that a rerun can use its tiles."""
        try:
            rows, cols = self.store.get(f"tile-{shape[0]}x{shape[1]}")["tile"].tolist()
        except FileNotFoundError:
            return None
        return rows, cols

    def record_tile(self, shape: tuple[int, int], tile: tuple[int, int]) -> None:
        self._tiles = {f"tile-{shape[0]}x{shape[1]}": tile}


@contextmanager
def storing(*results: Any, output: str | None = None) -> Iterator[None]:
    """Keep the named scratch folders behind these results, and clear them if all goes well.

    Success also clears the folders beside them that stopped runs for the same `output` left.
    """
    with ExitStack() as stack:
        for call in _calls_behind(results):
            if call.durable:
                stack.enter_context(_storing(call, output and f"for-{_digest(output)}"))
        yield


def release(*results: Any) -> None:
    """Clear the named scratch folders behind these results, which have served their purpose."""
    with storing(*results):
        pass


def reports(*results: Any) -> list[dict[str, int]]:
    """For each computed scene behind these results: tiles, resumed, residues and components."""
    return [report for call in _calls_behind(results) for report in call.read_reports()]


def _calls_behind(results: tuple[Any, ...]) -> list[_Call]:
    """The calls that these dask collections, or these tokens, come from."""
    names = {result for result in results if isinstance(result, str)}
    for result in filter(is_dask_collection, results):
        names.update(getattr(result.__dask_graph__(), "layers", ()))
    return [call for call in _CALLS.copy().values() if call.names & names]


@contextmanager
def _storing(call: _Call, output_mark: str | None) -> Iterator[None]:
    folder, work = call.folder, f"work-{call.token}"
    held = _take(folder, f"write-{uuid.uuid4().hex}", durable=True)
    try:
        if output_mark:
            lease.mark(folder / output_mark)
        yield
    except BaseException:
        with suppress(Exception):  # keep the error that matters
            (folder / DISPOSABLE).remove()
            lease.revoke(folder, work)  # a traceback keeps them for as long as it is kept itself
            held.drop()
            _clear_if_unbegun(folder)
        raise
    try:
        call.read_reports()
        _end_work(folder, work)
        for name in set(filter(_NAMED.fullmatch, folder.parent.names())) - {folder.name}:
            if output_mark and (folder.parent / name / output_mark).is_file():
                lease.clear(folder.parent / name)
        lease.mark(folder / DISPOSABLE)
        held.file.remove()
        lease.clear(folder)
    except OSError as error:  # the result is safe, so this is no failure
        logging.getLogger("tiledunwrap").warning("%s could not be cleared: %s", folder, error)


def _end_work(folder: Place, work: str) -> None:
    """End the leases of finished tasks, which a caught exception can keep in a garbage cycle."""
    if lease.wait_for(folder, work, 0):
        return
    if (client := cluster.current_client()) and not any(client.processing().values()):
        lease.revoke(folder, work)
    else:  # the same result may still be computing elsewhere
        gc.collect()
        lease.wait_for(folder, work, LETTING_GO)


def _release_copies(name: str) -> None:
    """End the lease of a scheduler's copy with its task: a log of messages keeps it far longer."""
    if name.startswith("scratch-"):
        for copy in list(_COPIES):
            if name == f"scratch-{copy.token}":
                copy._lease = None


def _store(folder: Place) -> Store:
    return Store(folder / "records")


def _digest(text: str) -> str:
    return xxhash.xxh64_hexdigest(os.fsencode(text))


def _checked(folder: Any) -> Place:
    path = os.fspath(folder) if isinstance(folder, os.PathLike) else folder
    if not isinstance(path, str) or not path or "\0" in path:
        raise InputError(f"scratch must be a folder or a URL, not {folder!r}")
    try:
        return locate(f"{path}/any").parent  # so that a link to a folder is followed
    except InputError as error:
        raise InputError(f"cannot use the scratch folder {path}: {error.__cause__}") from error


def _take(folder: Place, purpose: str, durable: bool, proof: str | None = None) -> Lease:
    try:
        if not durable and isinstance(folder, LocalPlace):
            with suppress(FileNotFoundError):  # others share a temporary folder
                os.makedirs(folder.path, 0o700, exist_ok=True)
        held = Lease(folder, purpose, proof).take(in_named=durable)
        if not durable:
            lease.mark(folder / DISPOSABLE)
    except Exception as error:  # each store's client has errors of its own
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise InputError(f"cannot write to the scratch folder {folder.parent}: {cause}") from error
    return held


def _sweep(base: Place) -> None:
    """Clear the private folders of this user's processes that were killed."""
    with suppress(OSError):
        for name in filter(_PRIVATE.fullmatch, base.names()):
            with suppress(OSError):
                if not isinstance(base, LocalPlace) or _is_ours((base / name).path):
                    lease.clear(base / name)


def _is_ours(path: str) -> bool:
    owner = os.lstat(path).st_uid
    return not os.path.islink(path) and owner == getattr(os, "getuid", lambda: owner)()


def _clear_if_unbegun(folder: Place) -> None:
    """Clear a folder in which no tile is done: a rerun reads the input again in any case."""
    if not any(name.startswith("state-") for name in _store(folder).names()):
        lease.clear(folder)
