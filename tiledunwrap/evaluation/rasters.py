"""Unwrapped phases and DEMs: opening them, sampling them, and their place on the map."""

import os
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from affine import Affine
from pyproj import CRS, Transformer

from tiledunwrap.errors import InputError
from tiledunwrap.formats import open_raster
from tiledunwrap.kernels.jit import Array
from tiledunwrap.scene import as_raster
from tiledunwrap.scene.grids import crs_of

WGS84 = CRS("EPSG:4326")


def find_phase(result: Any) -> Any:
    """Return the unwrapped phase of a path, a result or an array, with the result's attributes."""
    if isinstance(result, str | os.PathLike):
        result = open_raster(result)
    if isinstance(result, xr.Dataset):
        names = [name for name, variable in result.data_vars.items() if variable.ndim >= 2]
        if "unw" not in names and len(names) != 1:
            raise InputError(
                f"the result has no variable 'unw'; pass one of {', '.join(map(repr, names))}"
            )
        mappings = [name for name in result.data_vars if "crs_wkt" in result[name].attrs]
        phase = result.set_coords(mappings)["unw" if "unw" in names else names[0]]
        result = phase.assign_attrs(result.attrs | phase.attrs)
    if np.iscomplexobj(result):
        raise InputError("the result is complex, so it is an interferogram; unwrap it first")
    return result


def single(source: Any, what: str) -> xr.DataArray:
    """Return one real raster as (rows, cols), with no data as NaN."""
    raster = as_raster(source, what)
    if raster.size != raster.shape[-2] * raster.shape[-1]:
        raise InputError(f"{what} is a stack of shape {raster.shape}; select one scene")
    return raster.squeeze(raster.dims[:-2])


def sample(raster: xr.DataArray, rows: Array, cols: Array) -> Array:
    """Return the values of these pixels. Only the chunks that hold them are read."""
    data = raster.data
    values = data.vindex[rows, cols].compute() if isinstance(data, da.Array) else data[rows, cols]
    return np.asarray(values, dtype=np.float64)


@dataclass(frozen=True)
class MapGrid:
    """Where a geocoded raster's pixel centres lie.

    Coordinates go before the stored transform, which slicing leaves stale.
    """

    crs: CRS
    axes: tuple[Array, Array] | None
    transform: Affine

    def to_pixels(self, x: Array, y: Array, crs: CRS) -> tuple[Array, Array]:
        """Return the fractional row and column of points given in `crs`."""
        x, y = _reproject(x, y, crs, self.crs)
        if self.crs.is_geographic:  # grids run from -180 to 180, from 0 to 360, or across either
            middle = self.transform.c if self.axes is None else self.axes[1].mean()
            x = x - 360 * np.round((x - middle) / 360)
        if self.axes is None:
            cols, rows = _apply(~self.transform, x, y)
            return rows - 0.5, cols - 0.5
        return _index(self.axes[0], y), _index(self.axes[1], x)

    def to_map(self, rows: Array, cols: Array, crs: CRS) -> tuple[Array, Array]:
        """Return the x and y, in `crs`, of whole rows and columns."""
        if self.axes is None:
            return _reproject(*_apply(self.transform, cols + 0.5, rows + 0.5), self.crs, crs)
        return _reproject(self.axes[1][cols], self.axes[0][rows], self.crs, crs)


def map_grid(raster: xr.DataArray) -> MapGrid | None:
    """Return the raster's place on the map, or None if it is not geocoded."""
    crs = crs_of(raster)
    down, across = raster.dims[-2:]
    if down in raster.coords and across in raster.coords and min(raster.shape[-2:]) > 1:
        said = f"{across} {raster[across].attrs.get('units', '')}".lower()
        crs = crs or (WGS84 if said.startswith("lon") or "degree" in said else None)
        if crs is None:
            return None
        axes = np.asarray(raster[down], dtype=float), np.asarray(raster[across], dtype=float)
        if crs.is_geographic:
            axes = axes[0], np.unwrap(axes[1], period=360)
        return MapGrid(crs, axes, Affine.identity())
    for coordinate in raster.coords.values():
        if crs and (text := coordinate.attrs.get("GeoTransform")):
            return MapGrid(crs, None, Affine.from_gdal(*map(float, text.split())))
    return None


def _apply(transform: Affine, u: Array, v: Array) -> tuple[Array, Array]:
    a, b, c, d, e, f = transform[:6]
    return a * u + b * v + c, d * u + e * v + f


def _reproject(x: Array, y: Array, source: CRS, target: CRS) -> tuple[Array, Array]:
    if source != target:
        x, y = Transformer.from_crs(source, target, always_xy=True).transform(x, y)
    known = np.isfinite(x) & np.isfinite(y)
    return np.where(known, x, np.nan), np.where(known, y, np.nan)


def _index(axis: Array, values: Array) -> Array:
    """Fractional indices along a monotonic axis; those far outside stop one pixel beyond it."""
    padded = np.pad(axis, 1, mode="reflect", reflect_type="odd")
    direction = np.sign(axis[-1] - axis[0])
    indices = np.arange(-1.0, axis.size + 1)
    return np.asarray(np.interp(direction * values, direction * padded, indices))
