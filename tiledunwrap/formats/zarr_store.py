"""Zarr, format 2 or 3: a group of variables, with or without xarray's metadata, or one array."""

import os
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.storage import MemoryStore, ZipStore

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import groups, paths
from tiledunwrap.formats.common.cf_reading import rasters_of
from tiledunwrap.formats.common.cf_writing import describe, is_raster, plain
from tiledunwrap.formats.common.chunks import CODEC, ChunkStore
from tiledunwrap.formats.common.plan import OutputPlan
from tiledunwrap.formats.common.product import Access, Hints, Product, Window, default_dims
from tiledunwrap.formats.common.zarr_chunks import direct_reader
from tiledunwrap.scene.nodata import stored_attrs, tagged_values
from tiledunwrap.storage import RemotePlace, locate
from tiledunwrap.urls import split_member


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


def open_product(path: str, hints: Hints, variable: str | None = None) -> Product:
    try:
        root, group = _open_root(path), ""
        if is_group := isinstance(root, zarr.Group):
            at_root = [name for name, array in root.arrays() if array.ndim >= 2]
            group = groups.choose(path, at_root, partial(_all_images, root), variable)
        node: Any = root[group] if group else root
        arrays = dict(sorted(node.arrays())) if is_group else {"1": node}
        if is_group and all(_dims(array) is not None for array in arrays.values()):
            dataset = groups.with_inherited(group, partial(_with_xarray, root))
        else:
            dataset = _without_xarray(arrays, node.attrs)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is a damaged zarr store ({error!r})") from error

    def access(name: str) -> Access:
        array = arrays[name]
        return direct_reader(array) or _Variable(array), array.chunks, array.dtype

    for key, each in dataset.data_vars.items():
        each.attrs = stored_attrs(arrays[str(key)], own=each.attrs)
    rasters = dict(sorted(rasters_of(path, dataset, access).items()))
    version = node.metadata.zarr_format
    if version == 2:
        # Format 2 has one field for "no data" and for "never written", and 0 is its default.
        for name, raster in rasters.items():
            stated = tagged_values(arrays[name].attrs)
            if raster.nodata in (0, 1) and raster.nodata not in stated:
                rasters[name] = replace(raster, nodata=None)
    attrs = dataset.attrs if is_group else {k: v for k, v in node.attrs.items() if k == "nlooks"}
    kind = f"zarr, format {version}"
    return Product(path, kind, "zarr", rasters, [path], attrs=dict(attrs), group=group)


def _open_root(path: str) -> Any:
    options: dict[str, Any] = {"store": path, "mode": "r"}
    if member := split_member(path):
        if member.kind != "zip":
            raise InputError(f"{path} is a zarr store in a tar file: unpack it")
        archive = paths.on_disk(member.archive)
        if archive is None:
            options["store"] = f"zip://{member.name}::{member.archive}"
        else:
            options |= {"store": ZipStore(archive, mode="r"), "path": member.name}
    elif isinstance(place := locate(path), RemotePlace) and place.fs.async_impl:
        options["storage_options"] = {"use_listings_cache": False}
    root = zarr.open(**options)
    is_web = path.startswith("http")
    if isinstance(root, zarr.Group) and root.metadata.consolidated_metadata and not is_web:
        # Consolidated metadata misses arrays added later. Only a web server, which may not be
        # listed, has to be read through it.
        return zarr.open_group(**options, use_consolidated=False)
    return root


def _all_images(root: Any) -> list[str]:
    members = root.members(max_depth=None)
    return sorted(name for name, member in members if getattr(member, "ndim", 0) >= 2)


def _dims(array: Any) -> Any:
    if array.metadata.zarr_format == 2:
        return array.attrs.get("_ARRAY_DIMENSIONS")
    names = array.metadata.dimension_names or ()
    return names if len(names) == array.ndim and all(names) else None


def _with_xarray(root: Any, group: str) -> xr.Dataset:
    return xr.open_dataset(
        root.store,
        engine=xr.backends.ZarrBackendEntrypoint,
        group=f"{root.path}/{group}".strip("/") or None,
        consolidated=root.metadata.consolidated_metadata is not None,
        zarr_format=root.metadata.zarr_format,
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
