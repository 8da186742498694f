"""A mask on another grid, brought to the interferogram's by nearest neighbour."""

import logging
import math
from functools import partial
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.scene.grids import is_longitude, is_pixel_index, near_longitude

if TYPE_CHECKING:
    from pyproj import CRS

BLOCK_SIDE = 2048
"""Pixels. Neither a resampled block nor the part of the mask under it is much wider than this."""

PROBES = 17
"""Along each side of a block, this many pixels show which part of the mask lies under it."""

REACH = 0.501
"""A pixel of the mask covers half a step to each side of its centre, and a rounding error more."""

_Axis = NDArray[np.float64]


def can_resample(mask: xr.DataArray, igram: xr.DataArray) -> bool:
    """Whether both have coordinates that say where their pixels are."""

    def is_placed(array: xr.DataArray) -> bool:
        dims = array.dims[-2:]
        if not all(dim in array.coords and array[dim].dtype.kind in "fiu" for dim in dims):
            return False
        return not all(is_pixel_index(array, dim) for dim in dims)

    if not (is_placed(mask) and is_placed(igram)):
        return False
    steps = (np.diff(axis) for axis in _axes(mask))
    return all(step.size and ((step > 0).all() or (step < 0).all()) for step in steps)


def resample_mask(
    mask: xr.DataArray, igram: xr.DataArray, systems: "tuple[CRS, CRS] | None"
) -> xr.DataArray:
    """The mask at the centres of the pixels of `igram`, and false where it does not reach.

    `systems` are the CRS of the mask and of `igram`, if they differ. A lazy mask stays lazy.
    """
    is_degrees = is_longitude(mask, mask.dims[-1]) or (
        not systems and is_longitude(igram, igram.dims[-1])
    )
    find = partial(_mask_pixels, _axes(mask), systems, is_degrees)
    y, x = _axes(igram)
    rows, cols = find(_probes(y), _probes(x))
    if not (covered := float(np.mean((rows >= 0) & (cols >= 0)))):
        spans = (" and ".join(f"{a.min():.7g} to {a.max():.7g}" for a in _axes(each))
                 for each in (mask, igram))  # fmt: skip
        raise InputError("the mask, at {}, does not overlap igram, at {}".format(*spans))

    under = max(np.ptp(index[index >= 0]) + 1 for index in (rows, cols))
    side = max(16, int(BLOCK_SIDE / max(1, under / max(y.size, x.size))))
    source = da.asarray(mask.data)
    blocks = [
        [_block(source, find, y[i : i + side], x[j : j + side]) for j in range(0, x.size, side)]
        for i in range(0, y.size, side)
    ]
    data = da.block(blocks)
    gap = f"; it misses about {1 - covered:.0%} of the scene, which is left out" * (covered < 1)
    logging.getLogger("tiledunwrap").warning(
        "the mask is on another grid than the phase, and is resampled by nearest neighbour%s", gap
    )
    return xr.DataArray(
        data if mask.chunks or igram.chunks else data.compute(scheduler="synchronous"),
        {dim: mask[dim].values for dim in mask.dims[:-2] if dim in mask.coords},
        (*mask.dims[:-2], *igram.dims[-2:]),
        attrs=mask.attrs,
    )


def _axes(array: xr.DataArray) -> tuple[_Axis, _Axis]:
    """The pixel centres down and across. Longitudes run on past the antimeridian."""
    y, x = (np.asarray(array[dim], float) for dim in array.dims[-2:])
    return y, np.unwrap(x, period=360) if is_longitude(array, array.dims[-1]) else x


def _probes(axis: _Axis) -> _Axis:
    return np.take(axis, np.linspace(0, axis.size - 1, PROBES).round().astype(np.intp))


def _mask_pixels(
    axes: tuple[_Axis, _Axis],
    systems: "tuple[CRS, CRS] | None",
    is_degrees: bool,
    y: _Axis,
    x: _Axis,
    reach: float = REACH,
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The mask's row and column under each point of the grid of `y` and `x`; -1 if outside."""
    y, x = y[:, np.newaxis], x[np.newaxis]
    if systems:
        from pyproj import Transformer

        to_mask = Transformer.from_crs(systems[1], systems[0], always_xy=True)
        x, y = to_mask.transform(*np.meshgrid(x, y))
    with np.errstate(invalid="ignore"):  # a point that cannot be projected is infinite
        if is_degrees:
            x = near_longitude(x, (axes[1][0] + axes[1][-1]) / 2)
        return _nearest(axes[0], y, reach), _nearest(axes[1], x, reach)


def _nearest(centres: _Axis, values: _Axis, reach: float) -> NDArray[np.intp]:
    if centres[0] > centres[-1]:
        centres, values = -centres, -values
    first, last = np.diff(centres)[[0, -1]] * reach
    inside = (values >= centres[0] - first) & (values <= centres[-1] + last)
    return np.where(inside, np.searchsorted((centres[1:] + centres[:-1]) / 2, values), -1)


def _block(mask: da.Array, find: "partial[Any]", y: _Axis, x: _Axis) -> da.Array:
    """One block of the result, which depends only on the part of the mask under it."""
    window = []
    for index in find(_probes(y), _probes(x), math.inf):
        # The outline of a block in another projection may bulge between two probes.
        margin = 2 + int(np.ptp(index)) // PROBES
        window.append(slice(max(0, int(index.min()) - margin), int(index.max()) + margin + 1))
    part = mask[..., *window].rechunk({-2: -1, -1: -1})
    take = partial(_take, find, y, x, window[0].start, window[1].start)
    chunks = (*part.chunks[:-2], (y.size,), (x.size,))
    block: da.Array = part.map_blocks(take, chunks=chunks, token="resample-mask", dtype=bool,
                                      meta=np.empty((0,) * mask.ndim, bool))  # fmt: skip
    return block


def _take(
    find: "partial[Any]", y: _Axis, x: _Axis, top: int, left: int, part: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    rows, cols = find(y, x)
    height, width = part.shape[-2:]
    taken = part[..., (rows - top).clip(0, height - 1), (cols - left).clip(0, width - 1)]
    return np.asarray(taken & (rows >= 0) & (cols >= 0))
