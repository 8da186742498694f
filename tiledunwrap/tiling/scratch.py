"""Who owns a run's scratch folder, and when it is removed."""

import os
import tempfile
import uuid
import weakref
from contextlib import suppress
from typing import Any

import dask

from tiledunwrap.tiling.store import Store

_OPEN: "weakref.WeakValueDictionary[str, Scratch]" = weakref.WeakValueDictionary()


class Scratch:
    """The folder of one call to `unwrap`. The call's task graph holds this object.

    Without a `named` folder it is private, and goes when the last graph that holds it does. Inside
    a named one it is durable: a later call on the same `source` finds it, until `release`.
    """

    def __init__(self, token: str, named: str | os.PathLike[str] | None, source: str) -> None:
        self.durable = named is not None
        self.reports: list[dict[str, int]] = []
        if named is None:
            base = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
            self.store = Store.at(base) / f"tiledunwrap-{uuid.uuid4().hex}"
            weakref.finalize(self, _remove, self.store)
        else:
            self.store = Store.at(named) / f"tiledunwrap-{source}"
        _OPEN[token] = self
        self.token = token

    def open(self) -> Store:
        """The first task of every graph."""
        return self.store

    def recall_tile(self) -> tuple[int, int] | None:
        """The tile size of the run that left this folder, so that a rerun can use its tiles."""
        if not (self.durable and self.store.has("tile")):
            return None
        rows, cols = self.store.get("tile")["tile"].tolist()
        return rows, cols

    def record_tile(self, tile: tuple[int, int]) -> None:
        if self.durable:
            self.store.put("tile", {"tile": tile})

    def read_reports(self) -> list[dict[str, int]]:
        folder = self.store / f"reports-{self.token}"
        if names := sorted(name for name in folder.names() if name.isdigit()):
            self.reports = [{k: int(v) for k, v in folder.get(name).items()} for name in names]
        return self.reports

    def release(self) -> None:
        if self.durable:
            self.read_reports()
            _remove(self.store)
            if self.store.local:
                with suppress(OSError):
                    os.rmdir(os.path.dirname(self.store.path))


def _remove(store: Store) -> None:
    with suppress(OSError):
        store.fs.rm(store.path, recursive=True)


def _behind(collections: tuple[Any, ...]) -> list[Scratch]:
    graphs = [each.__dask_graph__() for each in collections if dask.is_dask_collection(each)]
    layers = {name for graph in graphs for name in getattr(graph, "layers", ())}
    return [scratch for token, scratch in list(_OPEN.items()) if token in layers]


def release(*collections: Any) -> None:
    """Clear the named scratch folders behind these results, which have been stored."""
    for scratch in _behind(collections):
        scratch.release()


def reports(*collections: Any) -> list[dict[str, int]]:
    """For each computed scene behind these results: tiles, resumed, residues and components."""
    return [report for scratch in _behind(collections) for report in scratch.read_reports()]
