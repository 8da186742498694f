"""A caller's datasets, read and filled a tile at a time."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from tiledunwrap.compat.flat import FlatFile, Window
from tiledunwrap.compat.solving import Layer
from tiledunwrap.engine import Sliceable, Solution, TileGrid
from tiledunwrap.kernels.jit import Array

_LOCK = threading.RLock()
"""GDAL's datasets take one thread at a time, and several datasets may share a file."""

_BLOCK = 2048, 2048
"""A dataset is copied in blocks of this size, a multiple of the usual chunks of a file."""


@contextmanager
def scratch(
    parent: str | os.PathLike[str] | None, delete: bool, grid: TileGrid
) -> Iterator[str | None]:
    """A private folder if there are several tiles. `parent` is deleted only if it was made here."""
    with ExitStack() as stack:
        folder = None
        with _LOCK:  # or another call could delete the parent before there is anything in it
            if parent is not None and not os.path.exists(parent):
                os.makedirs(parent, exist_ok=True)
                if delete:
                    stack.callback(_remove_if_empty, parent)
            if len(grid) > 1:
                folder = stack.enter_context(TemporaryDirectory(None, "tiledunwrap-", parent, True))
        yield folder


def _remove_if_empty(folder: str | os.PathLike[str]) -> None:
    with _LOCK, suppress(OSError):
        os.rmdir(folder)


def readable(dataset: Any, name: str, folder: str | None) -> Sliceable:
    """The dataset in a form that is cheap to read many times, on any thread.

    An array is that already. Anything else may be compressed or computed, so it is read just once:
    into memory, or into `folder` if there is one.
    """
    dtype = np.dtype(dataset.dtype).newbyteorder("=")

    def read(window: Window) -> Array:
        return np.asarray(np.ma.filled(np.asanyarray(dataset[window]), 0), dtype)

    shape = int(dataset.shape[0]), int(dataset.shape[1])
    if isinstance(dataset, np.ndarray):
        return Layer(shape, read)
    copy: Array | FlatFile
    if folder is None:
        copy = np.empty(shape, dtype)
    else:
        with open(os.path.join(folder, name), "wb") as file:
            copy = FlatFile(file.name, shape, dtype)
    for box in TileGrid.regular(shape, _BLOCK):
        with _LOCK:
            pixels = read(box.slices)
        copy[box.slices] = pixels
    return copy


def fill_phase(dataset: Any, solution: Solution, igram: Sliceable) -> None:
    """Where the solution has no phase, the dataset gets the wrapped one."""
    for box in solution.grid:
        unw = solution.unw(box)
        if (gaps := np.isnan(unw)).any():
            unw[gaps] = np.nan_to_num(np.angle(np.asarray(igram[box.slices])[gaps]))
        with _LOCK:
            dataset[box.slices] = unw.astype(dataset.dtype, copy=False)


def fill_labels(dataset: Any, solution: Solution) -> None:
    """Labels are numbered by size, so the largest components fit a narrow type."""
    dtype, count = np.dtype(dataset.dtype), solution.report["components"]
    most = min(count, np.iinfo(dtype).max)
    for box in solution.grid:
        labels = solution.conncomp(box)
        labels[labels > most] = 0
        with _LOCK:
            dataset[box.slices] = labels.astype(dtype, copy=False)
    if count > most:
        logging.getLogger("tiledunwrap").warning(
            "conncomp is %s: of %d components the %d largest are kept", dtype.name, count, most
        )
