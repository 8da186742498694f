"""What we understand of a file, in words: the content of `tiledunwrap info`."""

import math
from typing import Any

import numpy as np
import xarray as xr
from dask.base import compute
from dask.delayed import delayed
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import lazy, raw
from tiledunwrap.formats.common.product import Product, StoredRaster
from tiledunwrap.formats.reading import api, bands, choose
from tiledunwrap.scene.grids import crs_of
from tiledunwrap.scene.names import role_by_name

WHOLE_PIXELS = 1 << 26
"""Up to this size, a second or so of reading, the range is that of every pixel."""

Lines = list[tuple[str, str]]


def summarise(
    path: api.Path, variable: str | None = None, nodata: float | None = None, **hints: Any
) -> list[Lines]:
    """Labelled lines on the file, and then on each raster. The arguments are those of `read`."""
    product, variable = api.open_named(path, api.make_hints(**hints), variable)
    if not product.rasters:
        raise InputError(f"{product.path} holds no raster")
    product, variable = bands.find_interferogram(product, variable)
    roles = _roles(product, variable)
    names = [choose.by_name(product, variable)] if variable else list(product.rasters)
    about = [("file", product.path), ("format", product.format)]
    if others := [name for name in dict.fromkeys(product.sources) if name != product.path]:
        about.append(("with", ", ".join(others)))
    if product.group:
        about.append(("group", product.group))
    if "nlooks" in product.attrs:
        about.append(("looks", str(product.attrs["nlooks"])))
    if "output" in product.encoding:
        about.append(("result", product.encoding["output"]))
    return [about, *(_describe(product, name, roles.get(name), nodata) for name in names)]


def _roles(product: Product, variable: str | None) -> dict[str, str]:
    """What `read` would take each raster for. It takes a lone one for whatever it is given as."""
    try:
        found = choose.for_scene(product, variable, corr=None, mask=None)
    except InputError:
        return {}
    return {name: role for role, name in found.items()}


def _describe(product: Product, name: str, role: str | None, nodata: float | None) -> Lines:
    raster = product.rasters[name]
    lines = []
    if len(product.rasters) > 1 or not name.isdecimal():
        use = f" (read as {role})" if role and len(product.rasters) > 1 else ""
        lines.append(("band" if name.isdecimal() else "variable", name + use))
    is_phase = role == "igram" or role_by_name(name) == "unw"
    decoded = api.decoder(
        raster, "igram" if is_phase and raster.dtype.kind in "fc" else "values", nodata, quiet=True
    )
    [chunks] = lazy.chunk_shapes([raster])
    array = lazy.as_data_array(decoded, chunks, "raster")
    sizes = " x ".join(map(str, raster.shape))
    axes = ", ".join(map(str, raster.dims)) if raster.dims != ("y", "x") else "rows x columns"
    kind = raster.stored_type or raster.dtype.name
    if (raster.scale, raster.offset) != (1, 0):
        kind += f", times {raster.scale:g} plus {raster.offset:g}"
    order = f"{raw.ORDERS[raster.byteorder]}-endian" if raster.byteorder else "does not apply"
    return [
        *lines,
        ("size", f"{sizes} ({axes})"),
        ("type", kind),
        ("byte order", order),
        ("no-data", _no_data(raster, decoded, nodata)),
        *_values(decoded, array),
        *place_lines(array, product.bottom_up),
    ]


def _no_data(raster: StoredRaster, decoded: lazy.Decoded, nodata: float | None) -> str:
    def reason(value: float) -> str:
        if value == nodata:
            return " (as asked)"
        return (
            ""
            if value in (raster.nodata, *raster.other_nodata)
            else " (untagged, but it covers large areas)"
        )

    marks = [f"{value:g}{reason(value)}" for value in decoded.nodata]
    if raster.valid_range:
        marks.append("outside {:g} to {:g}".format(*raster.valid_range))
    natural = {"c": ["0", "NaN"], "f": ["NaN"]}.get(raster.dtype.kind, [])
    return ", ".join([*marks, *natural]) or "none"


def _extremes(values: NDArray[Any]) -> tuple[float, float, int, int]:
    """The least and greatest value or magnitude, the pixels with data, and all pixels."""
    data = values[np.isfinite(values)]
    data = np.abs(data[data != 0]) if data.dtype.kind == "c" else data
    if not data.size:
        return math.inf, -math.inf, 0, values.size
    return float(data.min()), float(data.max()), data.size, values.size


def _values(decoded: lazy.Decoded, array: xr.DataArray) -> Lines:
    whole = array.size <= WHOLE_PIXELS
    if whole:
        blocks = array.data.to_delayed().ravel()
        parts = compute(*map(delayed(_extremes), blocks))
    else:
        count = max(4, min(256, WHOLE_PIXELS // math.prod(decoded.raster.block)))
        parts = [
            _extremes(decoded[window]) for window in lazy.sample_windows(decoded.raster, count)
        ]
    lows, highs, valid, seen = zip(*parts, strict=True)
    what = "magnitude " if array.dtype.kind == "c" else ""
    scope = "" if whole else f" (in a sample of {sum(seen) / array.size:.1%} of the pixels)"
    span = f"{what}{min(lows):.6g} to {max(highs):.6g}" if sum(valid) else "no data"
    return [("value range", span + scope), ("with data", f"{sum(valid) / sum(seen):.2%}")]


def place_lines(array: xr.DataArray, bottom_up: bool) -> Lines:
    crs = crs_of(array)
    code, name = crs and crs.to_authority(), crs.name if crs else "none"
    lines = [("CRS", f"{':'.join(code)} ({name})" if code else name)]
    for dim in array.dims[-2:]:
        if dim in array.coords and array[dim].dtype.kind in "fiu" and array.sizes[dim] > 1:
            first, last = float(array[dim][0]), float(array[dim][-1])
            step = (last - first) / (array.sizes[dim] - 1)
            lines.append((str(dim), f"{first:.10g} to {last:.10g} by {step:.6g} (pixel centres)"))
    return [*lines, ("rows", "stored bottom first, read top first")] if bottom_up else lines
