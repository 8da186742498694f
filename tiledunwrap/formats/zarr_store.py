"""Zarr, format 2 or 3: a group of variables, with or without xarray's metadata, or one array."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.raster import Box, Hints, Product, default_dims
from tiledunwrap.formats.variables import rasters_of


@dataclass(frozen=True, repr=False)
class _Variable:
    array: Any

    def __repr__(self) -> str:
        return f"zarr variable {self.array.path}"

    def __call__(self, box: Box) -> NDArray[Any]:
        values: NDArray[Any] = self.array[box]
        return values.astype(values.dtype.newbyteorder("="), copy=False)


def open_product(path: str, hints: Hints) -> Product:
    try:
        node: Any = zarr.open(path, mode="r")
        is_group = isinstance(node, zarr.Group)
        if is_group and node.metadata.consolidated_metadata and not path.startswith("http"):
            # The summary goes stale when an array is added; only a web server cannot be listed.
            node = zarr.open_group(path, mode="r", use_consolidated=False)
        arrays = dict(sorted(node.arrays())) if is_group else {"1": node}
        named = is_group and all(_dims(array) is not None for array in arrays.values())
        dataset = _with_xarray(path, node) if named else _without_xarray(arrays, node.attrs)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is a damaged zarr store ({error!r})") from error

    def opener(name: str) -> tuple[Any, tuple[int, ...], np.dtype[Any]]:
        return _Variable(arrays[name]), arrays[name].chunks, arrays[name].dtype

    rasters = dict(sorted(rasters_of(path, dataset, opener).items()))
    version = node.metadata.zarr_format
    if version == 2:
        # Format 2 has one field for "no data" and for "never written", and 0 is its default.
        rasters = {
            name: replace(raster, nodata=None) if raster.nodata in (0, 1) else raster
            for name, raster in rasters.items()
        }
    attrs = dataset.attrs if is_group else {k: v for k, v in node.attrs.items() if k == "nlooks"}
    return Product(path, f"zarr, format {version}", "zarr", rasters, [path], attrs=dict(attrs))


def _dims(array: Any) -> Any:
    if array.metadata.zarr_format == 2:
        return array.attrs.get("_ARRAY_DIMENSIONS")
    names = array.metadata.dimension_names or ()
    return names if len(names) == array.ndim and all(names) else None


def _with_xarray(path: str, group: Any) -> xr.Dataset:
    return xr.open_dataset(
        path,
        engine=xr.backends.ZarrBackendEntrypoint,
        consolidated=group.metadata.consolidated_metadata is not None,
        zarr_format=group.metadata.zarr_format,
        mask_and_scale=False,
        decode_timedelta=False,
    )


def _without_xarray(arrays: dict[str, Any], attrs: Any) -> xr.Dataset:
    """The layout of arrays that zarr itself wrote, with no names for their dimensions."""
    sizes: dict[str, int] = {}

    def fitting(name: str, size: int) -> str:
        return name if sizes.setdefault(name, size) == size else f"{name}_{size}"

    variables = {}
    for name, array in sorted(arrays.items(), key=lambda item: item[0] != "igram"):
        if array.ndim >= 2:
            dims = map(fitting, _dims(array) or default_dims(array.ndim), array.shape)
            own = {k: v for k, v in array.attrs.items() if k != "_ARRAY_DIMENSIONS"}
            if isinstance(own.get("_FillValue"), str):
                own["_FillValue"] = xr.backends.zarr.FillValueCoder.decode(
                    own["_FillValue"], array.dtype
                )
            elif array.metadata.zarr_format == 2 and array.fill_value is not None:
                own.setdefault("_FillValue", array.fill_value)
            blank = np.broadcast_to(np.zeros((), array.dtype), array.shape)
            variables[name] = xr.Variable(tuple(dims), blank, own)
    coords = {n: a[:] for n, a in arrays.items() if n in sizes and a.shape == (sizes[n],)}
    return xr.Dataset(variables, coords, dict(attrs))
