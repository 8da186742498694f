"""Coordinates and CRS for a raster whose header says where it lies."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.header import LARGEST
from tiledunwrap.formats.common.product import Coords


def georeference(
    shape: Sequence[int],
    transform: Sequence[float] | None,
    crs: Any,
    header: str = "the file",
    gcps: Any = None,
) -> Coords:
    """Pixel centres `y` and `x`, and `spatial_ref`, as rioxarray lays them out.

    `transform` is (a, b, c, d, e, f) with x = a col + b row + c and y = d col + e row + f, where
    (0, 0) is the outer corner of the first pixel. A rotated grid has no `y` and `x`.
    """
    if transform is None and not crs:
        return {}
    import xarray as xr

    if gcps:
        import rioxarray  # noqa: F401

        grid = xr.DataArray(np.broadcast_to(np.uint8(0), shape), dims=("y", "x"))
        return dict(grid.rio.write_gcps(gcps, crs, inplace=True).coords.variables)
    try:
        system, down, across = _cf_attributes(crs.to_wkt() if hasattr(crs, "to_wkt") else crs or "")
    except (ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise InputError(f"{header} names a CRS that is not known: {str(crs)[:80]}") from error
    if transform is None:
        return {"spatial_ref": xr.Variable((), 0, system)}
    a, b, c, d, e, f = map(float, transform[:6])
    if not all(abs(term) < LARGEST for term in (a, b, c, d, e, f)) or a * e == b * d:
        raise InputError(f"{header} gives no usable grid: it starts at {c}, {f}, by {a}, {e}")
    placed = {**system, "GeoTransform": " ".join(map(str, (c, a, b, f, d, e)))}
    coords: Coords = {"spatial_ref": xr.Variable((), 0, placed)}
    if b == d == 0:
        coords["y"] = xr.Variable("y", f + e * (np.arange(shape[0]) + 0.5), down)
        coords["x"] = xr.Variable("x", c + a * (np.arange(shape[1]) + 0.5), across)
    return coords


@lru_cache
def _cf_attributes(crs: str) -> list[dict[Any, Any]]:
    """Those of `spatial_ref`, `y` and `x`. PROJ is slow, and a stack has thousands of files."""
    if not crs:
        return [{}, {}, {}]
    import rioxarray  # noqa: F401
    import xarray as xr

    grid = xr.DataArray([[0]], {"y": [0.0], "x": [0.0]})
    grid = grid.rio.write_crs(crs).rio.write_coordinate_system()
    return [dict(grid[name].attrs) for name in ("spatial_ref", "y", "x")]


def counts_looks(transform: Sequence[float]) -> bool:
    """Whether a transform in "degrees" is the one that ISCE2 gives a multilooked radar file.

    Its steps are the numbers of looks, and its origin is the first pixel's place before looks.
    """
    a, b, c, d, e, f = transform[:6]
    return b == d == 0 and min(c, f) >= 0 and all(k >= 1 and k % 1 == 0 for k in (a, e))
