"""Running a local operation chunk by chunk, with the result that the whole scene would give."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize

from tiledunwrap.kernels.jit import Array

Local = Callable[..., Array]
"""Takes a window's (row, col) in the scene and its 2-D array; returns an array of its shape."""


def map_pixels(function: Callable[..., Array], arrays: Sequence[Any], dtype: Any) -> Any:
    """Apply a pixelwise NumPy function to arrays that broadcast to the first. Any may be lazy."""
    lazy = next((array for array in arrays if isinstance(array, da.Array)), None)
    if lazy is None:
        return function(*arrays)
    chunks = (1,) * (arrays[0].ndim - 2) + lazy.chunks[-2:]
    alike = (da.asarray(a).rechunk(chunks[-a.ndim :]) if a.ndim else a for a in arrays)
    return da.map_blocks(function, *alike, meta=np.empty((0,) * len(chunks), dtype))


def map_local(function: Local, array: Any, halo: int, dtype: Any, name: str) -> Any:
    """Apply `function`, which looks at most `halo` pixels away, to each scene of a stack.

    The array is (..., rows, cols), NumPy's or dask's. No window reaches past the scene, so
    `function` meets the scene's edges just as it would in one piece.
    """
    if not isinstance(array, da.Array):
        return _each_scene(function, (0, 0), array, dtype)
    given = array.chunks
    # A halo comes from the neighbouring chunks only, so none may be thinner than it.
    chunks = given[:-2] + tuple(
        ensure_minimum_chunksize(min(halo, sum(sizes)), sizes) for sizes in given[-2:]
    )
    depth = (0,) * (len(given) - 2) + tuple(halo * (len(sizes) > 1) for sizes in chunks[-2:])
    starts = [np.maximum(np.cumsum([0, *sizes]) - halo, 0).tolist() for sizes in chunks[-2:]]
    local, meta = partial(_in_window, function, starts, dtype), np.empty((0,) * len(given), dtype)
    result = array.rechunk(chunks).map_overlap(local, depth, "none", meta=meta, token=name)
    return result.rechunk(given)


def _in_window(
    function: Local, starts: list[list[int]], dtype: Any, block: Array, block_id: Any = None
) -> Array:
    return _each_scene(function, (starts[0][block_id[-2]], starts[1][block_id[-1]]), block, dtype)


def _each_scene(function: Local, origin: tuple[int, int], block: Array, dtype: Any) -> Array:
    result = np.empty(block.shape, dtype)
    for scene in np.ndindex(result.shape[:-2]):
        result[scene] = function(origin, block[scene])
    return result
