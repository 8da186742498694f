"""Where a raster lies: its CRS, and what its coordinates mean."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

if TYPE_CHECKING:
    from pyproj import CRS


def grid_mapping(array: xr.DataArray, holder: xr.DataArray | xr.Dataset) -> Hashable | None:
    """The name of the variable in `holder` that carries the array's CRS."""
    present = holder.variables if isinstance(holder, xr.Dataset) else holder.coords
    stated = array.encoding.get("grid_mapping", array.attrs.get("grid_mapping"))
    return next((name for name in (stated, "spatial_ref", "crs") if name in present), None)


def crs_of(array: xr.DataArray) -> "CRS | None":
    """The array's CRS, or None if it has none that PROJ knows."""
    if (mapping := grid_mapping(array, array)) is None:
        return None
    import pyproj

    try:
        return pyproj.CRS.from_cf(array[mapping].attrs)
    except (pyproj.exceptions.CRSError, KeyError):
        return None


def is_longitude(array: xr.DataArray, dim: Hashable) -> bool:
    """Whether the coordinate `dim` of a (..., rows, cols) array is in degrees of longitude."""
    if dim != array.dims[-1] or dim not in array.coords or array[dim].dtype.kind not in "fiu":
        return False
    if (np.abs(array[dim].to_numpy()) > 720).any():  # metres or pixels, whatever their label
        return False
    said = [dim, *(array[dim].attrs.get(key) for key in ("units", "standard_name", "long_name"))]
    if any(str(text).lower().startswith(("lon", "degree")) for text in said):
        return True
    mapping = grid_mapping(array, array)
    system = {} if mapping is None else array[mapping].attrs
    return str(system.get("crs_wkt", system.get("spatial_ref"))).startswith("GEOG")


def near_longitude(longitudes: NDArray[Any], near: Any) -> NDArray[np.float64]:
    """The same meridians, each within 180 degrees of `near`."""
    moved: NDArray[np.float64] = longitudes - 360.0 * np.round((longitudes - near) / 360.0)
    return moved


def is_pixel_index(array: xr.DataArray, dim: Hashable) -> bool:
    """Whether a coordinate numbers the pixels, and so says nothing of where they are."""
    values = array[dim].to_numpy()
    if values.dtype.kind not in "fiu" or grid_mapping(array, array) is not None:
        return False
    return any(np.array_equal(np.sort(values), np.arange(values.size) + k) for k in (0, 0.5))
