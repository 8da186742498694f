"""Records: the named groups of arrays in which one pass over the tiles leaves work for the next."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

import numpy as np

from tiledunwrap.kernels.jit import Array

Record = dict[str, Array]


class Records(Protocol):
    """Where records are kept: `LocalRecords` for the engine, a scratch `Store` for a task graph."""

    def has(self, name: str) -> bool: ...

    def put(self, name: str, arrays: Mapping[str, Array], *, pack: bool = True) -> None:
        """Store the arrays. With `pack` they may be compressed, which rules out `copy`."""

    def get(self, name: str, *keys: str) -> Record:
        """Fresh copies of the named arrays of a record, or of all of them."""

    def copy(self, name: str, key: str, window: tuple[slice, slice], target: Array) -> None:
        """Copy a window of a 2-D array into `target`."""


class LocalRecords:
    """`Records` that only this process needs: in memory, or as .npy files in a `folder`."""

    def __init__(self, folder: str | os.PathLike[str] | None = None) -> None:
        self._folder = folder
        self._records: dict[str, dict[str, Array | Path]] = {}

    def has(self, name: str) -> bool:
        return name in self._records

    def put(self, name: str, arrays: Mapping[str, Array], *, pack: bool = True) -> None:
        self._records[name] = {key: self._keep(f"{name}.{key}", arrays[key]) for key in arrays}

    def get(self, name: str, *keys: str) -> Record:
        return {key: np.array(self._view(name, key)) for key in keys or self._records[name]}

    def copy(self, name: str, key: str, window: tuple[slice, slice], target: Array) -> None:
        target[...] = self._view(name, key)[window]

    def _keep(self, name: str, array: Array) -> Array | Path:
        if self._folder is None:
            return np.array(array, order="C")
        np.save(path := Path(self._folder, f"{name}.npy"), np.asarray(array, order="C"))
        return path

    def _view(self, name: str, key: str) -> Array:
        kept = self._records[name][key]
        return np.load(kept, mmap_mode="r") if isinstance(kept, Path) else kept
