"""Zarr, format 2 or 3: a group of variables, with or without xarray's metadata, or one array."""

import os
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.cf_reading import rasters_of
from tiledunwrap.formats.common.cf_writing import describe, is_raster, plain
from tiledunwrap.formats.common.chunks import CODEC, ChunkStore
from tiledunwrap.formats.common.plan import OutputPlan
from tiledunwrap.formats.common.product import Access, Hints, Product, Window, default_dims
from tiledunwrap.scene.nodata import stored_attrs, tagged_values


@dataclass(frozen=True, repr=False)
class _Variable:
    array: Any
    process: int = field(default_factory=os.getpid)

    def __reduce__(self) -> tuple[object, ...]:
        return _Variable, (self.array,)

    def __repr__(self) -> str:
        return f"zarr variable {self.array.path}"

    def __call__(self, window: Window) -> NDArray[Any]:
        # A forked child cannot use its parent's connection to a store. A copy makes its own.
        array = (
            self.array if self.process == os.getpid() else pickle.loads(pickle.dumps(self.array))
        )
        values: NDArray[Any] = array[window]
        return values.astype(values.dtype.newbyteorder("="), copy=False)


def open_product(path: str, hints: Hints) -> Product:
    try:
        node: Any = zarr.open(path, mode="r")
        is_group = isinstance(node, zarr.Group)
        if is_group and node.metadata.consolidated_metadata and not path.startswith("http"):
            # Consolidated metadata misses arrays added later. Only a web server, which cannot be
            # listed, has to be read through it.
            node = zarr.open_group(path, mode="r", use_consolidated=False)
        arrays = dict(sorted(node.arrays())) if is_group else {"1": node}
        named = is_group and all(_dims(array) is not None for array in arrays.values())
        dataset = _with_xarray(path, node) if named else _without_xarray(arrays, node.attrs)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is a damaged zarr store ({error!r})") from error

    def access(name: str) -> Access:
        return _Variable(arrays[name]), arrays[name].chunks, arrays[name].dtype

    for name, variable in dataset.data_vars.items():
        variable.attrs = stored_attrs(arrays[str(name)], own=variable.attrs)
    rasters = dict(sorted(rasters_of(path, dataset, access).items()))
    version = node.metadata.zarr_format
    if version == 2:
        # Format 2 has one field for "no data" and for "never written", and 0 is its default.
        for name, raster in rasters.items():
            stated = tagged_values(arrays[name].attrs)
            if raster.nodata in (0, 1) and raster.nodata not in stated:
                rasters[name] = replace(raster, nodata=None)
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
    """The shapes and attributes of arrays that zarr itself wrote, with unnamed dimensions."""
    sizes: dict[str, int] = {}

    def fitting(name: str, size: int) -> str:
        return name if sizes.setdefault(name, size) == size else f"{name}_{size}"

    variables = {}
    for name, array in sorted(arrays.items(), key=lambda item: item[0] != "igram"):
        if array.ndim >= 2:
            dims = map(fitting, _dims(array) or default_dims(array.ndim), array.shape)
            own = {k: v for k, v in array.attrs.items() if k != "_ARRAY_DIMENSIONS"}
            if array.metadata.zarr_format == 2 and array.fill_value is not None:
                own.setdefault("_FillValue", array.fill_value)
            blank = np.broadcast_to(np.zeros((), array.dtype), array.shape)
            variables[name] = xr.Variable(tuple(dims), blank, own)
    coords = {n: a[:] for n, a in arrays.items() if n in sizes and a.shape == (sizes[n],)}
    return xr.Dataset(variables, coords, dict(attrs))


def plan_output(result: xr.Dataset, name: str) -> OutputPlan:
    return OutputPlan({str(key): v for key, v in result.variables.items() if is_raster(v)}, {})


def metadata_files(result: xr.Dataset, chunks: Mapping[str, ChunkStore]) -> dict[str, bytes]:
    """The store's files apart from `chunks`, by key. The root, which marks it whole, is last."""
    from zarr.codecs import BloscCodec
    from zarr.storage import MemoryStore

    skeleton = describe(result)
    skeleton.attrs = plain(skeleton.attrs)
    for name, variable in skeleton.variables.items():
        variable.attrs = plain(variable.attrs)
        if name in chunks:
            stored = chunks[str(name)]
            variable.data = da.empty(stored.shape, dtype=stored.dtype, chunks=-1)
            size = stored.dtype.itemsize
            variable.encoding = {
                "chunks": stored.chunk,
                "compressors": [BloscCodec(**CODEC, shuffle="shuffle", typesize=size)],
                "chunk_key_encoding": {"name": "default", "separator": "."},
                # A lost chunk then reads as no data, or as label 0.
                "fill_value": np.nan if stored.dtype.kind in "fc" else stored.dtype.type(0),
            }
        else:
            variable.load()

    keys: dict[str, Any] = {}
    with warnings.catch_warnings():
        # zarr warns of consolidated metadata and of fixed-width text, both of which xarray reads.
        warnings.filterwarnings("ignore", message=".*Zarr (format|V)? ?3 specification")
        skeleton.to_zarr(
            MemoryStore(keys), compute=False, zarr_format=3, consolidated=True, safe_chunks=False
        )
    return {key: keys[key].to_bytes() for key in sorted(keys, key=lambda key: key == "zarr.json")}
