"""Lining up a coherence or mask with a phase that comes from another file."""

import logging
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.scene.alignment import align
from tiledunwrap.scene.grids import is_pixel_index

_NORTHWARD = {"y", "lat", "latitude", "northing"}


def line_up(
    layer: xr.DataArray, phase: xr.DataArray, layer_path: str, phase_path: str, slack: float = 0
) -> xr.DataArray:
    """`layer` on the grid of `phase`, pixel for pixel. Both are (..., rows, cols).

    Coordinates decide where both have them, and may differ by `slack` pixels beyond rounding. A
    raster without any runs from north to south.
    """
    for own, wanted in zip(layer.dims[-2:], phase.dims[-2:], strict=True):
        if own in layer.coords and wanted in phase.coords:
            if is_pixel_index(layer, own) != is_pixel_index(phase, wanted):
                layer = layer.drop_vars([own])
            elif slack:
                layer = layer.assign_coords({own: _snapped(layer[own], phase[wanted], slack)})
        elif _is_south_first(layer, own) or _is_south_first(phase, wanted):
            placed, bare = (layer_path, phase_path)[:: 1 if own in layer.coords else -1]
            logging.getLogger("tiledunwrap").warning(
                "%s runs from south to north; %s has no coordinates, and is taken to run from "
                "north to south",
                placed,
                bare,
            )
            layer = layer.isel({own: slice(None, None, -1)})
    try:
        return xr.DataArray(align(layer, phase, str(layer.name or "the raster")))
    except InputError as error:
        raise InputError(f"{layer_path} does not match {phase_path}: {error}") from None


def _snapped(own: xr.DataArray, wanted: xr.DataArray, slack: float) -> NDArray[Any]:
    """The values of `wanted`, in the direction of `own`, if the two are within `slack` pixels."""
    if own.size == wanted.size > 1:
        step = abs(float(wanted[1] - wanted[0]))
        for values in (wanted.to_numpy(), wanted.to_numpy()[::-1]):
            if np.allclose(own, values, rtol=0, atol=slack * step):
                return values
    return own.to_numpy()


def _is_south_first(array: xr.DataArray, dim: Hashable) -> bool:
    if dim not in array.coords or str(dim).lower() not in _NORTHWARD or is_pixel_index(array, dim):
        return False
    return bool(array[dim][-1] > array[dim][0])
