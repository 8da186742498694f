"""From a stored raster to a dask array: the chunks, and the decoding of each."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import zeros
from tiledunwrap.formats.common.product import StoredRaster, Window
from tiledunwrap.scene.nodata import find_missing, is_valid, tagged_values, valid_range
from tiledunwrap.storage import locate

if TYPE_CHECKING:
    import dask.array as da
    import xarray as xr

CHUNK_SIDE = 2048
"""Pixels. The usual tile: large enough to hide a task's cost, small enough for a laptop."""

SAMPLE_SIDE = 256
"""Pixels. A sampled window takes a millisecond to read, and is ample for statistics."""


def chunk_shapes(rasters: list[StoredRaster]) -> list[tuple[int, ...]]:
    """Chunks of whole blocks for rasters on one grid: the same for all, if their blocks allow."""
    size = rasters[0].shape[-2:]
    common = tuple(min(math.lcm(*(r.block[k] for r in rasters)), size[k]) for k in (-2, -1))
    shared = math.prod(common) <= CHUNK_SIDE**2 and all(r.shape[-2:] == size for r in rasters)
    return [
        _grow((*r.block[:-2], *common) if shared else r.block, r.shape, CHUNK_SIDE) for r in rasters
    ]


def _grow(block: tuple[int, ...], shape: tuple[int, ...], side: int) -> tuple[int, ...]:
    """The shape of as many whole blocks as fit in `side` x `side` pixels, and at least one."""
    *leading, rows, cols = (min(b, n) for b, n in zip(block, shape, strict=True))
    pixels = side**2 // math.prod(leading)
    wanted = max(math.isqrt(pixels), pixels // shape[-2])
    cols = min(cols * max(1, min(wanted, pixels // rows) // cols), shape[-1])
    # A power of two, so that strips end where tiles do.
    wanted = 1 << max(1, pixels // cols).bit_length() - 1
    rows = shape[-2] if shape[-2] * cols <= pixels else rows * max(1, wanted // rows)
    return (*leading, min(rows, shape[-2]), cols)


def sample_windows(raster: StoredRaster, count: int) -> list[Window]:
    """Up to `count` windows, spread over the first scene from its first corner to its last."""
    size = _grow((1,) * (len(raster.shape) - 2) + raster.block[-2:], raster.shape, SAMPLE_SIDE)
    grid = [-(-n // w) for n, w in zip(raster.shape[-2:], size[-2:], strict=True)]
    across = min(grid[1], max(math.isqrt(count), count // grid[0]))
    picks = (
        np.unique(np.linspace(0, n - 1, k).round().astype(int)).tolist()
        for n, k in zip(grid, (count // across, across), strict=True)
    )
    return [
        tuple(
            slice(i * w, min((i + 1) * w, n))
            for i, w, n in zip((0,) * (len(size) - 2) + at, size, raster.shape, strict=True)
        )
        for at in product(*picks)
    ]


def samples(raster: StoredRaster, count: int = 16) -> list[NDArray[Any]]:
    """The stored values of a few windows; fewer where each costs a large block, or none."""
    if math.prod(raster.block) > 4 * CHUNK_SIDE**2:
        return []  # one such block may be more than the user's memory budget allows
    affordable = max(4, 2 * CHUNK_SIDE**2 // math.prod(raster.block))
    windows = sample_windows(raster, min(count, affordable))
    return [
        values.reshape(values.shape[-2:])
        for values in (fetch(raster, window) for window in windows)
    ]


def fetch(raster: StoredRaster, window: Window) -> NDArray[Any]:
    """A window of stored values. A failure names the file, whichever library met it."""
    try:
        return raster.fetch(window)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        rows = window[-2]
        cause = " ".join(str(error.__cause__ or error).split())
        raise InputError(
            f"{raster.path}: rows {rows.start} to {rows.stop} cannot be read; "
            f"is the file damaged or cut short? ({cause})"
        ) from error


@dataclass(frozen=True)
class Decoded:
    """A raster as an array that dask can slice, with no-data marked and the scale applied."""

    raster: StoredRaster
    dtype: np.dtype[Any]
    nodata: tuple[float, ...] = ()
    """The stored values that become NaN; in an integer result 0, and in a boolean one false."""
    watch_zeros: bool = False
    """Whether each chunk looks for untagged no-data zeros itself, as the samples showed none."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.raster.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[slice | int, ...]) -> NDArray[Any]:
        # dask may fold a later slice into the read, so steps and integers arrive here too.
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        picks: list[Any] = [range(n)[k] for k, n in zip(key, self.shape, strict=True)]
        spans = [p if isinstance(p, range) else range(p, p + 1) for p in picks]
        if not all(spans):
            return np.empty([len(p) for p in picks if isinstance(p, range)], self.dtype)
        window = tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans)
        within = tuple(slice(None, None, p.step) if isinstance(p, range) else 0 for p in picks)
        return self._decode(fetch(self.raster, window))[within]

    def _decode(self, stored: NDArray[Any]) -> NDArray[Any]:
        nodata = self.nodata
        if self.watch_zeros and zeros.has_large_area([stored]):
            zeros.announce_once(self.raster.path)
            nodata = (*nodata, 0)
        missing = find_missing(stored, nodata, self.raster.valid_range)
        if self.dtype.kind == "b":
            return np.asarray(is_valid(stored) & ~missing)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(self.dtype, copy=not stored.flags.writeable)
            if self.dtype.kind in "fc" and (self.raster.scale, self.raster.offset) != (1, 0):
                values *= self.raster.scale
                values += self.raster.offset
        if missing.any():
            values[missing] = np.nan if self.dtype.kind in "fc" else 0
        return values


def stamp(path: str) -> str:
    """Text that changes when a file is rewritten; for a name that only GDAL knows, at any time."""
    try:
        return locate(path).stamp()
    except (OSError, InputError):
        return uuid4().hex


def as_dask(source: Decoded, chunks: tuple[int, ...], label: str) -> da.Array:
    """`label` tells the file's rasters apart, and names the tasks."""
    import dask.array as da

    raster = source.raster
    token = tokenize(
        (raster.path, stamp(raster.path), repr(raster.fetch), raster.shape, chunks),
        (str(source.dtype), source.nodata, source.watch_zeros, raster.scale, raster.offset),
        raster.valid_range,
    )
    array: da.Array = da.from_array(
        replace(source, raster=replace(raster, coords={}, attrs={})),  # tasks need only the pixels
        chunks,
        name=f"read-{label}-{token}",
        getitem=operator.getitem,  # for its own, a worker would have to import dask.array
        meta=np.empty((0,) * source.ndim, source.dtype),
    )
    return array


def as_data_array(source: Decoded, chunks: tuple[int, ...], label: str) -> xr.DataArray:
    import xarray as xr

    raster = source.raster
    data = as_dask(source, chunks, label)
    array = xr.DataArray(data, raster.coords, raster.dims, label, dict(raster.attrs))
    for name, coordinate in array.coords.items():
        if {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(coordinate.attrs):
            array.encoding["grid_mapping"] = name
    return array


def as_values(raster: StoredRaster, *nodata: float | None) -> Decoded:
    """Physical values, NaN where the tag or `nodata` says. Plain integers stay integers."""
    marks = no_data_values(raster.nodata, *raster.other_nodata, *nodata)
    plain = not marks and not raster.valid_range and (raster.scale, raster.offset) == (1, 0)
    return Decoded(raster, raster.dtype if plain else np.result_type(raster.dtype, "f4"), marks)


def no_data_values(*values: float | None) -> tuple[float, ...]:
    """Those of `values` that a comparison has to find: NaN marks itself."""
    return tuple(sorted({v for v in values if v is not None and not math.isnan(v)}))


def sampled_values(raster: StoredRaster) -> NDArray[Any]:
    """The stored values of the sample that are data, as far as the file's tag tells."""
    windows = [window.reshape(-1) for window in samples(raster)]
    values = np.concatenate([np.empty(0, raster.dtype), *windows])
    tags = as_values(raster).nodata
    return np.extract(np.isfinite(values) & ~find_missing(values, tags, raster.valid_range), values)


def with_tags(raster: StoredRaster, attrs: Mapping[Any, Any]) -> StoredRaster:
    """The raster with the no-data values that `attrs` name, after any that it has."""
    own = () if raster.nodata is None or math.isnan(raster.nodata) else (raster.nodata,)
    tags = sorted({*own, *tagged_values(attrs)}, key=abs)  # 0 first: `--nodata` may overrule it
    first = tags[0] if tags else raster.nodata
    return replace(
        raster, nodata=first, other_nodata=tuple(tags[1:]), valid_range=valid_range(attrs)
    )
