"""The rasters of a store with named variables and CF attributes: zarr, netCDF or GMT."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.formats.common import lazy
from tiledunwrap.formats.common.product import Access, Coords, Fetch, StoredRaster, Window

_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset", "actual_range"}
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
        fill = np.ravel(attrs.get("_FillValue", attrs.get("missing_value", [])))
        if stored.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
            unsigned = np.dtype(stored.str.replace("i", "u"))
            fetch, fill, stored = _Unsigned(fetch), fill.astype(stored).astype(unsigned), unsigned
        return StoredRaster(
            path,
            fetch,
            variable.shape,
            stored.newbyteorder("="),
            block,
            variable.dims,
            {key: c for key, c in coords.items() if set(c.dims) <= set(variable.dims)},
            {key: value for key, value in attrs.items() if key not in _PACKING | _LINKS},
            nodata=fill[0].real.item() if fill.size and fill.dtype.kind in "fciu" else None,
            scale=float(np.ravel(attrs.get("scale_factor", 1))[0]),
            offset=float(np.ravel(attrs.get("add_offset", 0))[0]),
            byteorder=stored.str[0].strip("|") or None,
        )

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
        if variable.ndim >= 2 and variable.dtype.kind in "bfciu"
    }
