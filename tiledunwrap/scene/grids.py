"""Putting a coherence or mask on the interferogram's grid, or saying why it is not on it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError

# Coordinates agree within this share of a pixel: above rounding to float32 or to a header's
# digits, and well below the half pixel between corner and centre registration.
_ROUNDING = 0.1


def grid_mapping(array: xr.DataArray, holder: xr.DataArray | xr.Dataset) -> Hashable | None:
    """The name of the variable in `holder` that carries the array's CRS."""
    present = holder.variables if isinstance(holder, xr.Dataset) else holder.coords
    stated = array.encoding.get("grid_mapping", array.attrs.get("grid_mapping"))
    return next((name for name in (stated, "spatial_ref", "crs") if name in present), None)


def align(layer: xr.DataArray, igram: xr.DataArray, role: str) -> xr.Variable:
    """`layer` with the dimensions and directions of `igram`. Both are (..., rows, cols)."""
    _check_crs(layer, igram, role)
    shape, leading = layer.shape, igram.dims[:-2]
    shared = [d for d in layer.dims[:-2] if layer.sizes[d] == 1 and igram.sizes.get(d) != 1]
    layer = layer.squeeze(shared)
    names = layer.dims
    if set(names[-2:]) != set(igram.dims[-2:]):
        names = names[:-2] + igram.dims[-2:]
    if not set(names[:-2]) <= set(leading):
        names = leading[max(0, igram.ndim - layer.ndim) :] + names[-2:]
    if tuple(igram.sizes[name] for name in names) != layer.shape:
        hint = " (transposed?)" if shape[-2:] == igram.shape[:-3:-1] != igram.shape[-2:] else ""
        raise InputError(f"{role} has the shape {shape}{hint}, but igram has {igram.shape}")
    order = {
        name: _order(layer[own].values, igram[name].values, f"{role}'s {own}", name in leading)
        for own, name in zip(layer.dims, names, strict=True)
        if own in layer.coords and name in igram.coords
    }
    variable = xr.Variable(names, layer.data, layer.attrs, layer.encoding).isel(order)
    return variable.transpose(*(dim for dim in igram.dims if dim in names))


def _order(own: NDArray[Any], wanted: NDArray[Any], what: str, stacked: bool) -> slice | list[int]:
    """The indexer that turns the coordinate values `own` into `wanted`."""
    if _same(own, wanted):
        return slice(None)
    if _same(own[::-1], wanted):
        return slice(None, None, -1)
    position = {value: index for index, value in enumerate(own.tolist())} if stacked else {}
    if stacked and all(value in position for value in wanted.tolist()):
        return [position[value] for value in wanted.tolist()]
    at = next(i for i in range(len(own)) if not _same(own[i : i + 1], wanted[i : i + 1], wanted))
    raise InputError(
        f"the grids differ: {what} is {own[at]} at index {at}, where igram's is {wanted[at]}"
    )


def _same(own: NDArray[Any], wanted: NDArray[Any], axis: NDArray[Any] | None = None) -> bool:
    if own.dtype.kind not in "iuf" or wanted.dtype.kind not in "iuf":
        return bool(np.array_equal(own, wanted))
    axis = (wanted if axis is None else axis).astype(float)
    step = np.abs(np.diff(axis)).min() if axis.size > 1 else 1e-5 * np.abs(axis).max()
    return bool(np.allclose(own, wanted, rtol=0, atol=_ROUNDING * step, equal_nan=True))


def _check_crs(layer: xr.DataArray, igram: xr.DataArray, role: str) -> None:
    texts = []
    for array in (layer, igram):
        name = grid_mapping(array, array)
        texts.append(None if name is None else array.coords[name].attrs.get("crs_wkt"))
    if texts[0] and texts[1] and texts[0] != texts[1]:
        from pyproj import CRS

        own, wanted = CRS(texts[0]), CRS(texts[1])
        # Headers describe one system in many wordings, so compare only the projections.
        kinds = [(crs.is_geographic, _projection_numbers(crs)) for crs in (own, wanted)]
        if kinds[0] != kinds[1]:
            raise InputError(f"{role}'s CRS is {own.name!r}, but igram's is {wanted.name!r}")


def _projection_numbers(crs: Any) -> list[float]:
    """The numbers that define a CRS's projection, if it has one."""
    projection = crs.coordinate_operation if crs.is_projected else None
    return sorted(round(each.value, 6) for each in projection.params) if projection else []
