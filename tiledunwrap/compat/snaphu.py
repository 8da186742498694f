"""snaphu-py's two calls, answered by tiledunwrap.

Datasets are anything with `shape`, `dtype` and slicing: arrays, memory maps, HDF5 datasets and
snaphu-py's rasters. They are read and filled a tile at a time. Bad arguments raise the exceptions
that snaphu-py raises. `docs/snaphu.md` lists what differs.
"""

import math
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from tiledunwrap import api
from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.plan import announce_narrow_labels

__all__ = ["grow_conncomps", "unwrap"]

_READ_EDGE = 1024
"""Datasets are read in blocks of this edge, which `tiledunwrap.unwrap` groups into tiles."""

_KINDS = {
    "igram": ("complex", (np.complexfloating,)),
    "unw": ("floating-point", (np.floating,)),
    "corr": ("floating-point", (np.floating,)),
    "mag": ("floating-point", (np.floating,)),
    "mask": ("boolean or 8-bit", (np.bool_, np.uint8, np.int8)),
    "conncomp": ("integer", (np.integer,)),
}

_LOCK = threading.RLock()
"""GDAL's datasets take one thread at a time, and several datasets may share a file."""


def unwrap(
    igram: Any,
    corr: Any,
    nlooks: float,
    cost: str = "smooth",
    init: str = "mcf",
    *,
    mask: Any = None,
    min_conncomp_frac: float = 0.01,
    phase_grad_window: tuple[int, int] = (7, 7),
    ntiles: tuple[int, int] = (1, 1),
    tile_overlap: int | tuple[int, int] = 0,
    nproc: int = 1,
    tile_cost_thresh: int = 500,
    min_region_size: int = 100,
    single_tile_reoptimize: bool = True,
    regrow_conncomps: bool = True,
    scratchdir: str | os.PathLike[str] | None = None,
    delete_scratch: bool = True,
    unw: Any = None,
    conncomp: Any = None,
) -> tuple[Any, Any]:
    """Unwrap a 2-D complex interferogram, as `snaphu.unwrap` does.

    Parameters
    ----------
    igram
        The complex interferogram: an array, a memory map, an HDF5 dataset or a snaphu-py raster.
    corr
        Its coherence, 0 to 1.
    nlooks
        The number of looks behind `corr`.
    mask
        0 where invalid.
    min_conncomp_frac
        The least size of a component, as a share of the scene.
    nproc
        The number of threads, or all cores if it is under 1.
    scratchdir, delete_scratch
        Where tiles wait, and whether a folder that was made for that is removed.
    unw, conncomp
        Arrays to fill with the result, in place of new ones.
    cost, init, phase_grad_window, ntiles, tile_overlap
        Checked, but they steer SNAPHU's own solver and have no effect.
    tile_cost_thresh, min_region_size, single_tile_reoptimize, regrow_conncomps
        No effect.

    Returns
    -------
    unw : array
        The phase, in float32 radians. As with SNAPHU, masked pixels have a finite phase that means
        nothing: here, the wrapped one.
    conncomp : array
        uint32 labels. 0 is no component, and is the label of masked pixels.

    Examples
    --------
    >>> import numpy as np
    >>> from tiledunwrap.compat import snaphu
    >>> igram = np.tile(np.exp(0.4j * np.arange(61)), (40, 1)).astype("complex64")
    >>> unw, conncomp = snaphu.unwrap(igram, np.full(igram.shape, 0.9, "float32"), nlooks=20.0)
    >>> round(float(unw[0, -1] - unw[0, 0]), 2), int(conncomp.max())
    (24.0, 1)
    """
    _check(nlooks, cost, igram=igram, corr=corr, mask=mask, unw=unw, conncomp=conncomp)
    if init not in ("mcf", "mst"):
        raise InputError(f"init method must be 'mcf' or 'mst', not {init!r}")
    _check_pair("phase_grad_window", phase_grad_window, least=1)
    _check_pair("ntiles", ntiles, least=1)
    _check_pair("tile_overlap", tile_overlap if np.ndim(tile_overlap) else [tile_overlap] * 2, 0)
    unw = np.zeros(igram.shape, np.float32) if unw is None else unw
    conncomp = np.zeros(igram.shape, np.uint32) if conncomp is None else conncomp

    with (
        dask.config.set(scheduler="threads", num_workers=nproc if nproc >= 1 else None),
        _scratch(scratchdir, delete_scratch) as scratch,
    ):
        result = api.unwrap(
            _lazy(igram),
            _lazy(corr),
            nlooks,
            mask=None if mask is None else _lazy(mask) != 0,
            min_size=_min_size(min_conncomp_frac, igram.shape),
            scratch=scratch,
        )
        phase, labels = _Phase(unw, _Input(igram)), _Labels(conncomp)
        da.store([result["unw"].data, result["conncomp"].data], [phase, labels], lock=False)  # type: ignore[list-item]
    labels.report()
    return unw, conncomp


def grow_conncomps(
    unw: Any,
    corr: Any,
    nlooks: float,
    cost: str = "smooth",
    *,
    mag: Any = None,
    mask: Any = None,
    min_conncomp_frac: float = 0.01,
    scratchdir: str | os.PathLike[str] | None = None,
    delete_scratch: bool = True,
    conncomp: Any = None,
) -> Any:
    """Label the connected components of an unwrapped phase, as `snaphu.grow_conncomps` does.

    Parameters
    ----------
    unw
        The unwrapped phase, in radians.
    corr
        The coherence, 0 to 1.
    nlooks
        The number of looks behind `corr`.
    mag, mask
        Pixels where either is 0 get label 0.
    min_conncomp_frac
        The least size of a component, as a share of the scene.
    conncomp
        An array to fill with the labels, in place of a new one.
    cost, scratchdir, delete_scratch
        No effect.

    Returns
    -------
    array
        uint32 labels. 0 is no component.

    Examples
    --------
    A masked strip parts a scene in two:

    >>> import numpy as np
    >>> from tiledunwrap.compat import snaphu
    >>> unw = np.tile(0.1 * np.arange(160, dtype="float32"), (80, 1))
    >>> mask = np.ones(unw.shape, bool)
    >>> mask[:, 90:110] = False
    >>> labels = snaphu.grow_conncomps(unw, np.full_like(unw, 0.9), nlooks=20.0, mask=mask)
    >>> labels[40, [40, 100, 140]].tolist()
    [1, 0, 2]
    """
    _check(nlooks, cost, unw=unw, corr=corr, mag=mag, mask=mask, conncomp=conncomp)
    conncomp = np.zeros(unw.shape, np.uint32) if conncomp is None else conncomp
    valid = None if mask is None else _lazy(mask) != 0
    if mag is not None:
        lit = abs(_lazy(mag)) > 0
        valid = lit if valid is None else valid & lit

    with dask.config.set(scheduler="threads"):
        min_size = _min_size(min_conncomp_frac, unw.shape)
        result = api.label(_lazy(unw), _lazy(corr), nlooks, mask=valid, min_size=min_size)
        result.data.store(labels := _Labels(conncomp), lock=False)
    labels.report()
    return conncomp


def __getattr__(name: str) -> Any:
    """`snaphu.io` is snaphu-py's own, so that scripts that use its rasters need no other change."""
    if name == "io":
        try:
            return import_module("snaphu.io")
        except ImportError as error:
            raise AttributeError("snaphu.io is part of snaphu-py: pip install snaphu") from error
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _check(nlooks: float, cost: str, **datasets: Any) -> None:
    first, shape = next((name, tuple(data.shape)) for name, data in datasets.items())
    if len(shape) != 2:
        raise InputError(f"{first} must be 2-D, not {len(shape)}-D")
    given = {name: data for name, data in datasets.items() if data is not None}
    for name, data in given.items():
        if tuple(data.shape) != shape:
            raise InputError(f"shape mismatch: {name} is {data.shape} but {first} is {shape}")
    for name, data in given.items():
        wording, types = _KINDS[name]
        if not any(np.issubdtype(data.dtype, kind) for kind in types):
            raise TypeError(f"{name} must be {wording}, not {data.dtype}")
    if not nlooks >= 1:
        raise InputError(f"nlooks must be >= 1, not {nlooks}")
    if cost == "topo":
        raise NotImplementedError("'topo' cost mode is not supported, here or by snaphu-py")
    if cost not in ("smooth", "defo"):
        raise InputError(f"cost mode must be 'smooth' or 'defo', not {cost!r}")


def _check_pair(name: str, pair: Any, least: int) -> None:
    if len(pair := tuple(pair)) != 2 or min(pair) < least:
        raise InputError(f"{name} must be a pair of ints of {least} or more, not {pair}")


def _min_size(fraction: float, shape: Sequence[int]) -> int:
    if not 0 <= fraction <= 1:
        raise InputError(f"min_conncomp_frac must be from 0 to 1, not {fraction}")
    return max(1, int(fraction * math.prod(shape)))


@contextmanager
def _scratch(folder: str | os.PathLike[str] | None, delete: bool) -> Iterator[str | None]:
    """A private folder within `folder`, which is itself deleted only if it was made here."""
    if folder is None:
        yield None
        return
    made = not os.path.exists(folder)
    os.makedirs(folder, exist_ok=True)
    try:
        with TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as private:
            yield private
    finally:
        if made and delete:
            with suppress(OSError):  # another call may be using it by now
                os.rmdir(folder)


def _lazy(dataset: Any) -> Any:
    if isinstance(data := getattr(dataset, "data", dataset), da.Array):
        return data
    source = _Input(dataset)
    meta = np.empty((0, 0), source.dtype)
    return da.from_array(source, _READ_EDGE, name=False, fancy=False, meta=meta)


class _Input:
    """A caller's dataset, read by window. dask neither copies nor hashes it."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self.shape, self.ndim = tuple(dataset.shape), 2
        self.dtype = np.dtype(dataset.dtype).newbyteorder("=")

    def __getitem__(self, window: tuple[slice, slice]) -> NDArray[Any]:
        with _LOCK:
            return np.array(np.ma.filled(np.asanyarray(self._dataset[window]), 0), self.dtype)


class _Phase:
    """Fills a caller's dataset with the phase, which is the wrapped one where there is none."""

    def __init__(self, dataset: Any, igram: _Input) -> None:
        self._dataset, self._igram = dataset, igram

    def __setitem__(self, window: tuple[slice, slice], values: NDArray[Any]) -> None:
        values = values.astype(self._dataset.dtype)
        if (gaps := np.isnan(values)).any():
            values[gaps] = np.nan_to_num(np.angle(self._igram[window][gaps]))
        with _LOCK:
            self._dataset[window] = values


class _Labels:
    """Fills a caller's dataset with labels. Numbered by size, the largest fit a narrow type."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self._limit, self._highest = dataset, np.iinfo(dataset.dtype).max, 0

    def __setitem__(self, window: tuple[slice, slice], values: NDArray[Any]) -> None:
        kept = np.where(values > self._limit, 0, values).astype(self._dataset.dtype, copy=False)
        with _LOCK:
            self._dataset[window] = kept
            self._highest = max(self._highest, int(values.max()))

    def report(self) -> None:
        announce_narrow_labels(np.dtype(self._dataset.dtype).name, self._highest, self._limit)
