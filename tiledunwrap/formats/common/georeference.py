"""Coordinates and CRS for a raster whose header says where it lies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tiledunwrap.formats.common.product import Coords

if TYPE_CHECKING:
    import xarray as xr


def georeference(
    shape: Sequence[int], transform: Sequence[float] | None, crs: Any, gcps: Any = None
) -> Coords:
    """Pixel centres `y` and `x`, and `spatial_ref`, as rioxarray lays them out.

    `transform` is (a, b, c, d, e, f) with x = a col + b row + c and y = d col + e row + f, where
    (0, 0) is the outer corner of the first pixel. A rotated grid has no `y` and `x`.
    """
    if transform is None and not crs:
        return {}
    import rioxarray  # noqa: F401
    import xarray as xr
    from affine import Affine

    grid = xr.DataArray(np.broadcast_to(np.uint8(0), shape), dims=("y", "x"))
    if gcps:
        return dict(grid.rio.write_gcps(gcps, crs, inplace=True).coords.variables)
    if crs:
        grid.rio.write_crs(crs, inplace=True)
    if transform is not None:
        a, b, c, d, e, f = transform[:6]
        grid.rio.write_transform(Affine(a, b, c, d, e, f), inplace=True)
        if b == d == 0:
            grid.coords["y"] = f + e * (np.arange(shape[0]) + 0.5)
            grid.coords["x"] = c + a * (np.arange(shape[1]) + 0.5)
            if crs:
                grid.rio.write_coordinate_system(inplace=True)
    return dict(grid.coords.variables)


def crs_of(array: xr.DataArray) -> Any:
    """The array's `pyproj.CRS`, or None if it has none that PROJ knows."""
    from tiledunwrap.scene.grids import grid_mapping

    if (mapping := grid_mapping(array, array)) is None:
        return None
    import pyproj

    try:
        return pyproj.CRS.from_cf(array[mapping].attrs)
    except (pyproj.exceptions.CRSError, KeyError):
        return None
