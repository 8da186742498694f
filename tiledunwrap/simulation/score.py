"""How much of a simulated scene a result has on the wrong cycle."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import compute

from tiledunwrap.errors import InputError
from tiledunwrap.scene import as_raster
from tiledunwrap.simulation.terrain import Array

# Below this true coherence even the wrapped phase says little, so no answer is wrong.
_LEAST_COHERENCE = 0.3
# Errors are counted in this many bins per cycle, so that one pass finds the offset too.
_BINS = 64
_MISSING = np.iinfo(np.int32).min


def wrong_cycles(result: Any, scene: xr.Dataset) -> float:
    """The share, from 0 to 1, of a simulated scene's scored pixels that are on a wrong cycle.

    Scored pixels have a true coherence of at least 0.3. One is wrong if it is missing, or more than
    pi from the truth after one offset for the whole scene. There is a floor, since noise near pi is
    a coin toss. Lazy arrays are read once, chunk by chunk.

    Parameters
    ----------
    result
        What `unwrap` returned, or an array of unwrapped phase in radians.
    scene
        What `simulate` returned.

    Returns
    -------
    float
        The share, or NaN if no pixel is scored.

    Examples
    --------
    >>> import tiledunwrap as tu
    >>> from tiledunwrap.simulation import wrong_cycles
    >>> scene = tu.simulate(128, "hills")
    >>> wrong_cycles(tu.unwrap(scene), scene) < 0.001
    True
    """
    needs = [(scene, "truth"), (scene, "true_corr")]
    for dataset, name in needs + [(result, "unw")] * isinstance(result, xr.Dataset):
        if name not in dataset:
            raise InputError(f"no variable {name!r} among {list(dataset.data_vars)}")
    unw = as_raster(result["unw"] if isinstance(result, xr.Dataset) else result, "unw").data
    truth, coherence = (as_raster(scene[name], name).data for _, name in needs)
    if unw.shape != truth.shape:
        raise InputError(f"the result has the shape {unw.shape}, but the truth has {truth.shape}")

    lazy = [array for array in (unw, truth) if isinstance(array, da.Array)]
    if lazy:
        arrays = (da.asarray(array).rechunk(lazy[0].chunks) for array in (unw, truth, coherence))
        counted = da.map_blocks(_count, *arrays, meta=np.empty((0,) * unw.ndim), token="score")
        bins, counts = np.hstack(compute(*counted.to_delayed().ravel()))
    else:
        bins, counts = _count(unw, truth, coherence)
    total, found = counts.sum(), bins != _MISSING
    if not found.any():
        return 1.0 if total else float("nan")

    bins, counts = bins[found], counts[found]
    centre = np.angle(np.sum(counts * np.exp(2j * np.pi * (bins + 0.5) / _BINS))) / (2 * np.pi)
    cycles = (bins - round(centre * _BINS) + _BINS // 2) // _BINS
    right = np.bincount(np.unique(cycles, return_inverse=True)[1], counts).max()
    return float((total - right) / total)


def _count(unw: Array, truth: Array, coherence: Array) -> Array:
    """Two rows: the bins that errors fall in, and how many fall in each."""
    scored = coherence >= _LEAST_COHERENCE
    with np.errstate(over="ignore"):
        error = np.floor((unw[scored] - truth[scored]) * (_BINS / (2 * np.pi)))
    bins = np.where(np.abs(error) < -_MISSING, error, _MISSING).astype(np.int32)
    return np.array(np.unique(bins, return_counts=True), np.int64)
