"""Attributes that every store can hold, and those of the CF (Climate and Forecast) conventions."""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tiledunwrap.formats.common.image import crs_variable, find_crs, image_axes

if TYPE_CHECKING:
    import xarray as xr


MEANINGS = {
    "unw": {"long_name": "unwrapped phase", "units": "radians"},
    "conncomp": {"long_name": "connected component (0: not trusted)", "units": "1"},
}

PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
"""With any of these, xarray would read labels back as floats."""


def plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as JSON values."""

    def convert(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
            return value.tolist()
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    named = {str(key): value for key, value in attrs.items()}
    return dict(json.loads(json.dumps(named, default=convert)))


def flat(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as text, numbers and lists of numbers; anything else becomes JSON text."""

    def convert(value: Any) -> Any:
        items = value if isinstance(value, list) and value else [value]
        if isinstance(value, str) or all(type(item) in (int, float) for item in items):
            return value
        return int(value) if isinstance(value, bool) else json.dumps(value)

    return {key: convert(value) for key, value in plain(attrs).items() if value is not None}


def is_raster(variable: xr.Variable) -> bool:
    """Whether a variable is written by the workers.

    That includes a lazy number for each scene, which would otherwise take a pass of its own.
    """
    is_large = variable.ndim >= 2 or (variable.ndim == 1 and variable.chunks is not None)
    return is_large and variable.dtype.kind in "biufc"


def describe(result: xr.Dataset) -> xr.Dataset:
    """A shallow copy with CF attributes, and without the encoding of the files it came from."""
    mapping, crs = crs_variable(result), find_crs(result)
    # No format stores a MultiIndex, so its levels become plain coordinates along the dimension.
    nested = [dim for dim in result.dims if getattr(result.indexes.get(dim), "levels", None)]
    described = result.reset_index(nested)
    objects = {name: c.values for name, c in described.coords.items() if c.dtype == object}
    tuples = [name for name, c in objects.items() if c.size and isinstance(c.flat[0], tuple)]
    described = described.drop_vars(tuples).copy()  # what selecting from a MultiIndex leaves
    described.encoding = {}
    described.attrs = {"Conventions": "CF-1.8", **result.attrs}
    for name, variable in described.variables.items():
        variable.attrs = {**MEANINGS.get(str(name), {}), **variable.attrs}
        variable.encoding = {}
        if name in described.dims and variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = None  # CF allows no gaps in an axis
        if name in described.data_vars and is_raster(variable):
            for key in ("grid_mapping", "coordinates", *(PACKING if name in MEANINGS else ())):
                variable.attrs.pop(key, None)
            if mapping is not None and variable.ndim >= 2:
                variable.attrs["grid_mapping"] = mapping
    if crs is not None:
        for name, attrs in _axis_attrs(described, crs).items():
            if name in described.coords:
                described[name].attrs = {**attrs, **described[name].attrs}
    return described


def _axis_attrs(result: xr.Dataset, crs: Any) -> dict[Hashable, dict[str, str]]:
    """What GDAL and GMT need to take two coordinates for map axes."""
    import pyproj

    y, x = image_axes(result)
    axes = {attrs.get("axis"): attrs for attrs in pyproj.CRS(crs.to_wkt()).cs_to_cf()}
    return {y: axes.get("Y", {}), x: axes.get("X", {})}
