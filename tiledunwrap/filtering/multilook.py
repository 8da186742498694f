"""Averaging over blocks of pixels, leaving out those with no data."""

from typing import Any

import dask.array as da
import numpy as np

from tiledunwrap.kernels.jit import Array


def block_mean(values: Any, looks: tuple[int, int]) -> Any:
    """The mean of the finite values in each block of the last two axes, or NaN if there is none.

    Rows and columns that do not fill a block are dropped.
    """
    rows, cols = (size - size % step for size, step in zip(values.shape[-2:], looks, strict=True))
    values = values[..., :rows, :cols]
    if not isinstance(values, da.Array):
        return _block_mean(values, looks)
    # Even chunks of whole blocks, so that the result can go straight into a zarr store.
    even = {axis: max(values.chunksize[axis] // looks[axis], 1) * looks[axis] for axis in (-2, -1)}
    values = values.rechunk(even)
    fewer = [tuple(size // looks[axis] for size in values.chunks[axis]) for axis in (-2, -1)]
    chunks, meta = (*values.chunks[:-2], *fewer), np.empty((0,) * values.ndim, values.dtype)
    return values.map_blocks(_block_mean, looks, chunks=chunks, meta=meta, token="multilook")


def _block_mean(values: Array, looks: tuple[int, int]) -> Array:
    def total(terms: Array, dtype: Any) -> Array:
        # One look at a time: the order of the sums then depends on no chunk's shape or strides.
        down = np.zeros(terms[..., :: looks[0], :].shape, dtype)
        for row in range(looks[0]):
            down += terms[..., row :: looks[0], :]
        return np.asarray(sum(down[..., col :: looks[1]] for col in range(looks[1])))

    finite = np.isfinite(values)
    sums = total(np.where(finite, values, 0), np.result_type(values.dtype, np.float64))
    with np.errstate(invalid="ignore"):
        mean: Array = (sums / total(finite, np.int64)).astype(values.dtype)
    return mean
