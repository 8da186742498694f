"""A result as one image on a grid, for the formats that hold no more than that."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from rasterio.crs import CRS


X_NAMES = ("x", "lon", "longitude", "easting", "range", "col", "cols", "column", "xcoordinates")

UNEVEN = 0.01
"""Coordinates may stray from a regular grid by this much of a pixel, from rounding."""

Transform = tuple[float, float, float, float, float, float]
"""GDAL's order: x of the first pixel's corner, x per column, x per row, then the same for y."""


@dataclass(frozen=True)
class OutputGrid:
    """The size of an image, and where it lies if that is known."""

    rows: int
    cols: int
    transform: Transform | None
    crs: CRS | None

    @property
    def upright(self) -> Transform | None:
        """The transform, unless it is rotated."""
        t = self.transform
        return t if t is not None and t[2] == t[4] == 0 else None

    @property
    def is_lonlat(self) -> bool:
        """Whether the grid is upright in WGS 84 degrees, the only geocoding that ISCE2 knows."""
        return bool(self.upright and self.crs and self.crs.to_epsg() == 4326)


def main_variable(result: xr.Dataset) -> Hashable:
    """`unw`, or failing that the first image."""
    images = [name for name, variable in result.data_vars.items() if variable.ndim >= 2]
    if not images:
        raise InputError(f"there is no image to write among {list(result.data_vars)}")
    return "unw" if "unw" in images else images[0]


def image_axes(result: xr.Dataset) -> tuple[Hashable, Hashable]:
    """The dimensions that run down and across."""
    first, second = result[main_variable(result)].dims[-2:]
    across = str(first).lower() in X_NAMES or result[first].attrs.get("axis") == "X"
    return (second, first) if across else (first, second)


def as_image(result: xr.Dataset, format: str) -> xr.Dataset:
    """`unw`, with `conncomp` and `amplitude` if they are there, as (rows, columns)."""
    main = main_variable(result)
    if main != "unw":
        if sum(v.ndim >= 2 for v in result.data_vars.values()) > 1:
            raise InputError(f"{format} needs 'unw' or one variable, not {list(result.data_vars)}")
        result = result.rename({main: "unw"})
        result["unw"].attrs = {"long_name": str(main), "units": "", **result["unw"].attrs}
    if result["unw"].dtype.kind == "c":
        raise InputError(f"{main!r} is complex, but {format} output holds real values")
    leading = {dim: result.sizes[dim] for dim in result["unw"].dims[:-2]}
    if any(size != 1 for size in leading.values()):
        raise InputError(
            f"{format} holds one scene, but this is a stack of {leading}; write .zarr or .nc"
        )
    return result.isel(dict.fromkeys(leading, 0)).transpose(..., *image_axes(result))


def crs_variable(result: xr.Dataset) -> Hashable | None:
    """The name of the variable that carries the CRS, as CF and rioxarray lay it out."""
    main = result[main_variable(result)]
    named = main.encoding.get("grid_mapping", main.attrs.get("grid_mapping"))
    if named in result.variables:
        return str(named)
    for name, variable in result.variables.items():
        if variable.ndim == 0 and {"crs_wkt", "spatial_ref", "GeoTransform"} & set(variable.attrs):
            return name
    return None


def find_crs(result: xr.Dataset) -> CRS | None:
    mapping = crs_variable(result)
    if mapping is None:
        return None
    from rasterio.crs import CRS

    attrs = result[mapping].attrs
    if wkt := attrs.get("crs_wkt", attrs.get("spatial_ref")):
        return CRS.from_wkt(wkt)
    if "grid_mapping_name" in attrs:
        import pyproj

        return CRS.from_wkt(pyproj.CRS.from_cf(attrs).to_wkt())
    return None


def find_grid(image: xr.Dataset, format: str) -> OutputGrid:
    """The grid of an image. Its coordinates decide; a stored transform only adds precision."""
    y, x = image["unw"].dims
    mapping, crs = crs_variable(image), find_crs(image)
    text = image[mapping].attrs.get("GeoTransform") if mapping is not None else None
    stored: Any = tuple(map(float, text.split())) if isinstance(text, str) else None
    transform = stored
    if all(dim in image.coords and image[dim].dtype.kind in "iuf" for dim in (y, x)):
        is_degrees = crs is not None and crs.is_geographic
        centres = np.unwrap(image[x].values, period=360) if is_degrees else image[x].values
        across = _axis(centres, stored and stored[0:2])
        down = _axis(image[y].values, stored and stored[3::2])
        if across and down:
            transform = (*across, 0.0, down[0], 0.0, down[1])
        elif crs is None:
            transform = None
        else:
            raise InputError(
                f"{format} needs evenly spaced coordinates, which {y if across else x!r} "
                "does not have; write .zarr or .nc"
            )
    return OutputGrid(image.sizes[y], image.sizes[x], transform, crs)


def _axis(centres: NDArray[Any], stored: tuple[float, float] | None) -> tuple[float, float] | None:
    """The first edge and the step of evenly spaced pixel centres."""
    count, first = len(centres), float(centres[0])
    rounding = 2 * float(np.spacing(np.abs(centres).max()))
    guesses = [stored, (first - stored[1] / 2, stored[1])] if stored else []
    step = (float(centres[-1]) - first) / (count - 1) if count > 1 else 1.0
    for edge, size in [*guesses, (first - step / 2, step)]:
        error = np.abs(edge + size * (np.arange(count) + 0.5) - centres).max()
        if size and error <= max(UNEVEN * abs(size), rounding):
            return edge, size
    return None
