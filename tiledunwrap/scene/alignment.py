"""Putting a coherence or mask on the interferogram's grid, or saying why it is not on it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.scene.grids import crs_of, grid_mapping, is_longitude, near_longitude
from tiledunwrap.scene.resampling import can_resample, resample_mask

if TYPE_CHECKING:
    from pyproj import CRS

# Coordinates agree within this share of a pixel: above rounding to float32 or to a header's
# digits, and well below the half pixel between corner and centre registration.
_ROUNDING = 0.1


def align(layer: xr.DataArray, igram: xr.DataArray, role: str) -> xr.Variable:
    """`layer` with the dimensions and directions of `igram`. Both are (..., rows, cols).

    A mask on another grid is resampled, if both have coordinates. Nothing else ever is.
    """
    other_crs = _other_crs(layer, igram)
    try:
        if other_crs:
            own, wanted = other_crs
            raise InputError(f"{role}'s CRS is {own.name!r}, but igram's is {wanted.name!r}")
        return _pixel_for_pixel(layer, igram, role)
    except InputError:
        if role != "mask" or not can_resample(layer, igram):
            raise
    return _pixel_for_pixel(resample_mask(layer, igram, other_crs), igram, role)


def _pixel_for_pixel(layer: xr.DataArray, igram: xr.DataArray, role: str) -> xr.Variable:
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
    order = {}
    for own, name in zip(layer.dims, names, strict=True):
        if own in layer.coords and name in igram.coords:
            values, wanted = layer[own].values, igram[name].values
            are_numbers = {values.dtype.kind, wanted.dtype.kind} <= set("fiu")
            if are_numbers and (is_longitude(layer, own) or is_longitude(igram, name)):
                wanted = np.unwrap(wanted, period=360)
                values = np.unwrap(values, period=360)
                values = values + (near_longitude(values.mean(), wanted.mean()) - values.mean())
            order[name] = _order(values, wanted, f"{role}'s {own}", name in leading)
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


def _other_crs(layer: xr.DataArray, igram: xr.DataArray) -> "tuple[CRS, CRS] | None":
    """The layer's CRS and the interferogram's, if both have one and they differ."""
    mappings = [(array, grid_mapping(array, array)) for array in (layer, igram)]
    stated = [None if name is None else array[name].attrs for array, name in mappings]
    if len({str(each and each.get("crs_wkt", each)) for each in stated}) == 1:
        return None
    if not all(
        said or is_longitude(a, a.dims[-1]) for said, a in zip(stated, (layer, igram), strict=True)
    ):
        return None
    from pyproj import CRS

    own, wanted = (
        crs_of(array) or (CRS(4326) if is_longitude(array, array.dims[-1]) else None)
        for array in (layer, igram)
    )
    if own is None or wanted is None:
        return None
    return None if same_projection(own, wanted) else (own, wanted)


def same_projection(own: "CRS", wanted: "CRS") -> bool:
    """Headers describe one system in many wordings, so only the projections are compared."""
    return own.is_geographic == wanted.is_geographic and _projection(own) == _projection(wanted)


def _projection(crs: "CRS") -> list[float]:
    """The numbers that define a CRS's projection, if it has one."""
    projection = crs.coordinate_operation if crs.is_projected else None
    return sorted(round(float(each.value), 6) for each in projection.params) if projection else []
