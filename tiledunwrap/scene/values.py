"""Pixel values in the types that the stages expect, with missing data as NaN or False."""

import re
from collections.abc import Hashable
from functools import partial
from os import PathLike
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.scene import nodata
from tiledunwrap.scene.blocks import convert_block

PACKING_ATTRS = {"scale_factor": 1, "add_offset": 0}

# Sources that are read on demand get chunks of about this size, in whole stored chunks.
_CHUNK_BYTES = 32 * 2**20


def has_data(igram: Any, corr: Any = None, mask: Any = None) -> Any:
    """Where a scene's pixels hold data. The arrays may be NumPy's, dask's or xarray's."""
    is_complex = igram.dtype.kind == "c"
    valid = np.isfinite(igram) & (igram != 0) if is_complex else abs(igram) < nodata.HUGE
    if corr is not None:
        valid = valid & (corr > 0) & (corr < nodata.HUGE)
    return valid if mask is None else valid & mask


def _chunks(shape: tuple[int, ...], dtype: Any, stored: Any) -> Any:
    wanted = (1,) * (len(shape) - 2) + ("auto", "auto")
    return da.core.normalize_chunks(wanted, shape, _CHUNK_BYTES, dtype, previous_chunks=stored)


def as_array(source: Any, role: str) -> Any:
    """A NumPy or dask array. What is still on disk (xarray, HDF5, zarr) stays there."""
    if isinstance(source, xr.DataArray):
        if source.chunks is not None or source.ndim < 2 or _is_in_memory(source.variable):
            return source.data
        return _chunked(source).data
    if isinstance(source, np.ndarray | da.Array):
        return source
    if all(hasattr(source, name) for name in ("shape", "dtype", "__getitem__")) and source.shape:
        chunks = _chunks(source.shape, source.dtype, getattr(source, "chunks", None))
        return da.from_array(source, chunks, name=False, meta=np.empty(0, source.dtype))
    if isinstance(source, list | tuple):
        try:
            return np.array(source)
        except ValueError:
            raise InputError(f"{role} is a list of rows or scenes that differ in size") from None
    hint = "; open files with tiledunwrap.read" if isinstance(source, str | PathLike) else ""
    raise InputError(f"{role} must be an array, not {type(source).__name__}{hint}")


def _is_in_memory(variable: xr.Variable) -> bool:
    """Slices of a loaded array are views of one buffer; those of a file are each read afresh."""
    first, second = (variable[..., :0, :0].data for _ in range(2))
    return isinstance(first, np.ndarray) and first.ctypes.data == second.ctypes.data


def _chunked(array: xr.DataArray) -> xr.DataArray:
    preferred: dict[Hashable, Any] = array.encoding.get("preferred_chunks", {})
    stored = [preferred.get(dim) for dim in array.dims]
    usable = all(isinstance(size, int) for size in stored)
    chunks = _chunks(array.shape, array.dtype, tuple(stored) if usable else None)
    return array.chunk(dict(zip(array.dims, chunks, strict=True)))


def holds_bytes(array: xr.DataArray, dtype: np.dtype[Any]) -> bool:
    """Whether values of `dtype`, which `array` describes, were stored as unscaled uint8."""
    # xarray turns a file's bytes into floats when it masks them; only the encoding remembers.
    stored = np.dtype(array.encoding.get("dtype", dtype)) if dtype.kind == "f" else dtype
    packing = {**array.encoding, **array.attrs}
    return stored == np.uint8 and all(packing.get(k, v) == v for k, v in PACKING_ATTRS.items())


def convert(array: xr.DataArray, data: Any, role: str) -> Any:
    """`data`, which `array` describes, as complex64 or float32; a mask as bool."""
    kind = data.dtype.kind
    scale, offset = (np.ravel(array.attrs.get(k, v))[0] for k, v in PACKING_ATTRS.items())
    packed = bool(scale != 1 or offset != 0)
    if kind not in ("biufO" if role == "mask" else "biufc"):
        raise InputError(f"{role} has the type {data.dtype}, which it cannot have")
    if role == "corr" and kind == "c":
        raise InputError(f"corr must be real, not {data.dtype}: are igram and corr swapped?")
    if role == "igram" and kind in "biu" and not packed:
        hint = "are igram and corr swapped? " if data.dtype == np.uint8 else ""
        steps = 256**data.dtype.itemsize if data.dtype.itemsize <= 2 else "N"
        raise InputError(
            f"igram must be complex, or float radians, not {data.dtype}: {hint}If it is a phase "
            f"with {steps} steps to the cycle, give --cycle {steps} (cycle={steps} in read), or "
            f"multiply it by 2 pi / {steps}"
        )
    if role == "igram" and kind != "c" and str(array.attrs.get("units")).lower().startswith("deg"):
        raise InputError(
            f"igram's units are {array.attrs['units']!r}, but phase must be in radians: "
            "give --cycle 360 (cycle=360 in read), or convert it"
        )
    if role == "prior":
        _check_prior(data.dtype, array.attrs.get("units"))

    # A valid range is in the units of the file, so it holds only for values fresh from there.
    is_as_stored = packed or ("dtype" in array.encoding and "scale_factor" not in array.encoding)
    unwritten = nodata.unwritten_value(array.encoding.get("fill_value"))
    dtype = np.dtype(bool if role == "mask" else np.complex64 if kind == "c" else np.float32)
    block = partial(
        convert_block,
        target=dtype,
        tags=nodata.tagged_values(unwritten | array.attrs),
        valid=nodata.valid_range(array.attrs) if is_as_stored else None,
        packing=(float(scale), float(offset)) if packed else None,
        is_0_to_255=role == "corr" and holds_bytes(array, data.dtype),
    )
    if isinstance(data, da.Array):
        # Even with nothing to convert, since a dask array may not know that its chunks are masked.
        return data.map_blocks(block, token=f"take-{role}", meta=np.empty((0,) * data.ndim, dtype))
    return block(data)


def _check_prior(dtype: np.dtype[Any], units: object) -> None:
    if dtype.kind in "bc":
        raise InputError(f"prior must be an unwrapped phase in radians, not {dtype}")
    if re.fullmatch(r"deg.*|cycles?|[cm]?m|(centi|milli)?met(er|re)s?", str(units).lower()):
        raise InputError(f"prior's units are {units!r}, but it must be a phase in radians")
