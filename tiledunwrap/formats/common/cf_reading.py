"""The rasters of a store with named variables and CF attributes: zarr, netCDF or GMT."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.formats.common import lazy
from tiledunwrap.formats.common.product import Access, Coords, Fetch, StoredRaster, Window
from tiledunwrap.scene.nodata import is_tag, tagged_values

_PACKING = {"scale_factor", "add_offset", "actual_range", "valid_range", "valid_min", "valid_max"}
_LINKS = {"grid_mapping", "coordinates", "dtype", "_Unsigned"}
_CRS_MARKS = {"crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform"}


@dataclass(frozen=True)
class _Unsigned:
    """Classic netCDF has only signed integers, and marks those that are meant as unsigned."""

    signed: Fetch

    def __call__(self, window: Window) -> NDArray[Any]:
        values = self.signed(window)
        return values.view(f"u{values.itemsize}")


def rasters_of(
    path: str, dataset: xr.Dataset, access: Callable[[str], Access]
) -> dict[str, StoredRaster]:
    """Describe a dataset that was opened without masking and scaling. It may then be closed."""

    def describe(name: Hashable, coords: Coords) -> StoredRaster:
        variable = dataset.variables[name]
        fetch, block, stored = access(str(name))
        attrs = variable.attrs
        if stored.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
            fetch, stored = _Unsigned(fetch), np.dtype(stored.str.replace("i", "u"))
            tags = [tag % 256**stored.itemsize for tag in tagged_values(attrs)]
            attrs = {key: value for key, value in attrs.items() if not is_tag(key)}
            attrs |= {"_FillValue": tags, "valid_range": None, "valid_min": None, "valid_max": None}
        raster = StoredRaster(
            path,
            fetch,
            variable.shape,
            stored.newbyteorder("="),
            block,
            variable.dims,
            {key: c for key, c in coords.items() if set(c.dims) <= set(variable.dims)},
            {k: v for k, v in attrs.items() if k not in _PACKING | _LINKS and not is_tag(k)},
            scale=float(np.ravel(attrs.get("scale_factor", 1))[0]),
            offset=float(np.ravel(attrs.get("add_offset", 0))[0]),
            byteorder=stored.str[0].strip("|") or None,
        )
        return lazy.with_tags(raster, attrs)

    coords: Coords = {}
    for name, variable in dataset.variables.items():
        if variable.ndim == 0 and _CRS_MARKS & set(variable.attrs):
            coords[name] = xr.Variable((), 0, variable.attrs)
        elif name in dataset.coords and variable.ndim < 2:
            attrs = {key: value for key, value in variable.attrs.items() if key != "_FillValue"}
            plain = xr.Variable(variable.dims, variable.to_numpy(), attrs)
            coords[name] = xr.decode_cf(xr.Dataset({"v": plain}), decode_times=False).variables["v"]
        elif name in dataset.coords and variable.dtype.kind in "fiu":
            raster = describe(name, {})
            data = lazy.as_dask(lazy.as_values(raster), lazy.chunk_shapes([raster])[0], str(name))
            coords[name] = xr.Variable(raster.dims, data, raster.attrs)
    return {
        str(name): describe(name, coords)
        for name, variable in dataset.data_vars.items()
        if variable.ndim >= 2 and _holds_numbers(variable.dtype)
    }


def _holds_numbers(dtype: np.dtype[Any]) -> bool:
    """A compound of two fields is HDF5's way to store complex values."""
    return dtype.kind in "bfciu" or len(dtype.names or ()) == 2
