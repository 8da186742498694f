"""netCDF, classic or 4, and the grids of GMT and GMTSAR, which are netCDF too.

A result is written as netCDF-4: one CF file with every variable, or a GMT grid for each.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from tiledunwrap.copies import local_copy
from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import groups, hdf5, paths, raw
from tiledunwrap.formats.common.cf_reading import rasters_of
from tiledunwrap.formats.common.cf_writing import describe, flat, is_raster
from tiledunwrap.formats.common.image import as_image, crs_variable, find_grid
from tiledunwrap.formats.common.plan import OutputPlan, beside, require_room
from tiledunwrap.formats.common.product import Access, Hints, Product, StoredRaster, default_dims
from tiledunwrap.scene.nodata import stored_attrs
from tiledunwrap.storage import locate

if TYPE_CHECKING:
    from tiledunwrap.formats.common.chunks import ChunkStore


_AS_STORED: dict[str, Any] = {"mask_and_scale": False, "decode_timedelta": False}

BLOCK = 256
"""The edge of an HDF5 chunk of labels, the only variable that is worth compressing."""


def open_classic(path: str, hints: Hints) -> Product:
    """SciPy maps the file to show where each variable lies; the pixels are read without a map."""
    from scipy.io import netcdf_file

    if locate(path).read(4)[3:] not in (b"\1", b"\2"):
        raise InputError(f"{path} is netCDF with 64-bit data: convert it with nccopy -k nc4")
    place = locate(path)
    local = paths.on_disk(path) or local_copy(f"{path} {place.stamp()}", place.open)
    places = {}
    with open(local, "rb") as stream, warnings.catch_warnings():
        # After a failure SciPy cannot close its map until the exception is gone, and says so.
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file", RuntimeWarning)
        try:
            with netcdf_file(stream, mmap=True) as file:
                places = {name: _place(path, v.data) for name, v in file.variables.items()}
            cause = None
        except (ValueError, TypeError, IndexError, KeyError) as error:
            cause = str(error)
    if cause is not None:
        raise InputError(f"{path} is cut short or damaged, at {locate(path).size()} bytes: {cause}")
    with xr.open_dataset(local, engine=xr.backends.ScipyBackendEntrypoint, **_AS_STORED) as dataset:

        def access(name: str) -> Access:
            shape = dataset[name].shape
            return places[name], (*[1] * (len(shape) - 1), shape[-1]), places[name].dtype

        return _product(path, "classic netCDF", dataset, rasters_of(path, dataset, access))


def _place(path: str, view: Any) -> raw.ByteReader:
    whole = view
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    return raw.ByteReader(path, view.dtype, view.ctypes.data - whole.ctypes.data, view.strides)


def open_hdf5(path: str, file: Any, variable: str | None = None) -> Product:
    """netCDF-4 or plain HDF5: the rasters of the group that `variable` or their names pick."""

    def everything() -> list[str]:
        names: list[str] = []
        file.visit(names.append)
        return list(filter(is_image, names))

    def is_image(name: str) -> bool:
        return getattr(file.get(name), "ndim", 0) >= 2

    group = groups.choose(path, list(filter(is_image, file)), everything, variable)
    with locate(path).open() as stream, ExitStack() as closing:

        def opened(group: str) -> xr.Dataset:
            engine = xr.backends.H5netcdfBackendEntrypoint
            options = {"group": group or None, "phony_dims": "sort", **_AS_STORED}
            return closing.enter_context(xr.open_dataset(stream, engine=engine, **options))

        dataset = groups.with_inherited(group, opened)
        for each in dataset.data_vars.values():
            if each.ndim >= 2 and all(str(d).startswith("phony_dim") for d in each.dims):
                unnamed = dict(zip(each.dims, default_dims(each.ndim), strict=True))
                dataset = dataset.rename_dims(unnamed)
                break
        for name, each in dataset.data_vars.items():
            if each.ndim >= 2:
                each.attrs = stored_attrs(file[f"{group}/{name}"], own=each.attrs)
        rasters = rasters_of(path, dataset, lambda name: hdf5.access(path, file[f"{group}/{name}"]))
        return replace(_product(path, "netCDF-4", dataset, rasters), group=group)


def _product(
    path: str, kind: str, dataset: xr.Dataset, rasters: dict[str, StoredRaster]
) -> Product:
    is_gmt = paths.suffix(path) == ".grd" or bool(
        {"GMT_version", "node_offset"} & set(dataset.attrs)
    )
    if not is_gmt:
        return Product(path, kind, "netcdf", rasters, [path], attrs=dict(dataset.attrs))
    if {"dimension", "x_range", "z"} <= set(dataset.variables):
        raise InputError(f"{path} is a grid in the form of GMT 3: convert it with gmt grdconvert")
    rising = [
        bool(np.all(np.diff(raster.coords[raster.dims[-2]]) > 0))
        for raster in rasters.values()
        if raster.dims[-2] in raster.coords
    ]
    bottom_up = bool(rising) and all(rising)
    return Product(
        path,
        f"GMT grid ({kind})",
        "gmt",
        rasters,
        [path],
        attrs={
            key: value for key, value in dataset.attrs.items() if key in ("node_offset", "nlooks")
        },
        encoding={"bottom_up": bottom_up},
        bottom_up=bottom_up,
    )


def plan_output(result: xr.Dataset, name: str) -> OutputPlan:
    _require_library(name)
    described = describe(result)
    rasters = {str(key): v for key, v in described.variables.items() if is_raster(v)}
    variables = {}
    for key, raster in rasters.items():
        attrs = dict(raster.attrs)
        others = [str(c) for c in described[key].coords if c not in described.dims]
        if others and key in described.data_vars:
            attrs["coordinates"] = " ".join(others)
        dtype = np.dtype("i1") if raster.dtype == bool else raster.dtype
        attrs |= {"dtype": "bool"} if raster.dtype == bool else {}  # as xarray marks them
        variables[key] = _Variable(key, tuple(map(str, raster.dims)), dtype, attrs)
    file = _File(described.drop_vars(rasters).compute(), variables)
    return OutputPlan(rasters, {name: file}, stale=(f"{name}.aux.xml",))


def plan_gmt_output(result: xr.Dataset, name: str) -> OutputPlan:
    """`z(y, x)` in float32 with both axes ascending, which is all that GMT is sure to read."""
    _require_library(name)
    image = describe(as_image(result, "GMT"))
    grid = find_grid(image, "GMT")
    if grid.transform and not grid.upright:
        raise InputError("a GMT grid cannot be rotated; write .tif, .zarr or .nc")
    left, across, _, top, _, down = grid.transform or (0, 1, 0, grid.rows, 0, -1)
    # GMT combines only grids of one registration, and marks only those registered on pixels.
    on_pixels = int(image.attrs.get("node_offset", result.encoding.get("family") != "gmt"))
    frame = xr.Dataset(attrs={**image.attrs, "node_offset": np.int32(on_pixels)})
    dims = tuple(map(str, image["unw"].dims))
    for dim, edge, step in zip(dims, (top, left), (down, across), strict=True):
        known = grid.transform and dim in image.coords and image[dim].dtype == np.float64
        centres = image[dim].values if known else edge + step * (np.arange(image.sizes[dim]) + 0.5)
        margin = on_pixels * abs(step) / 2
        limits = [centres.min() - margin, centres.max() + margin]
        attrs = {"long_name": dim, **image[dim].attrs, "actual_range": limits}
        frame.coords[dim] = xr.Variable(dim, np.sort(centres), attrs, {"_FillValue": None})
    if (mapping := crs_variable(image)) is not None:
        attrs = {k: v for k, v in image[mapping].attrs.items() if k != "GeoTransform"}
        frame[mapping] = xr.Variable((), np.int32(0), attrs)

    names = {"unw": name} | ({"conncomp": beside(name)} if "conncomp" in image else {})
    flips = tuple(axis for axis, step in enumerate((down, across)) if step < 0)
    files = {
        file: _File(frame, {"z": _Variable(key, dims, np.dtype("f4"), image[key].attrs, flips)})
        for key, file in names.items()
    }
    stale = (f"{name}.aux.xml", beside(name), f"{beside(name)}.aux.xml")
    # float32 counts exactly up to 2**24, more components than a scene can have in practice.
    return OutputPlan({key: image[key].variable for key in names}, files, stale=stale)


def _require_library(name: str) -> None:
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError(f"writing {name} needs h5netcdf: pip install 'tiledunwrap[hdf5]'")


@dataclass(frozen=True)
class _Variable:
    source: str
    dims: tuple[str, ...]
    dtype: np.dtype[Any]
    attrs: Mapping[Any, Any]
    flips: tuple[int, ...] = ()
    """The axes that run the other way in the file."""

    def fill(self, file: Any, name: str, source: ChunkStore) -> None:
        for dim, size in zip(self.dims, source.shape, strict=True):
            if dim not in file.dimensions:
                file.dimensions[dim] = size
        fill = self.attrs.get("_FillValue", np.nan if self.dtype.kind == "f" else None)
        options: dict[str, Any] = {"fillvalue": fill}
        if self.source == "conncomp":
            block = (1,) * (len(self.dims) - 2) + tuple(min(BLOCK, n) for n in source.shape[-2:])
            options |= {"chunks": block, "compression": "gzip", "compression_opts": 1}
        variable = file.create_variable(name, self.dims, self.dtype, **options)
        low = high = np.nan
        for window in source.windows(BLOCK):
            values = source.get(window).astype(self.dtype, copy=False)
            target = tuple(
                slice(size - part.stop, size - part.start) if axis in self.flips else part
                for axis, (part, size) in enumerate(zip(window, source.shape, strict=True))
            )
            variable[target] = np.flip(values, self.flips)
            if name == "z":
                low = np.fmin(low, np.fmin.reduce(values, axis=None))
                high = np.fmax(high, np.fmax.reduce(values, axis=None))
        attrs = {key: value for key, value in self.attrs.items() if key != "actual_range"}
        if name == "z":  # GMT takes the range of a grid from its header
            attrs["actual_range"] = [float(low), float(high)]
        _set_attrs(variable, attrs)


@dataclass(frozen=True)
class _File:
    frame: xr.Dataset
    """The coordinates and attributes: all that is small."""
    variables: Mapping[str, _Variable]

    def __call__(self, path: Path, chunks: Mapping[str, ChunkStore]) -> None:
        import h5netcdf

        size = self.frame.nbytes + 2**17
        for variable in self.variables.values():
            full = int(np.prod(chunks[variable.source].shape)) * variable.dtype.itemsize
            size += full // 10 if variable.source == "conncomp" else full
        require_room(path, size)

        bare = self.frame.reset_coords()  # the rasters name their own coordinates
        bare.drop_attrs().to_netcdf(path, engine="h5netcdf")
        with h5netcdf.File(path, "r+") as file:
            _set_attrs(file, self.frame.attrs)
            for name, small in self.frame.variables.items():
                _set_attrs(file[str(name)], small.attrs)
            for name, variable in self.variables.items():
                variable.fill(file, name, chunks[variable.source])


def _set_attrs(owner: Any, attrs: Mapping[Any, Any]) -> None:
    """ASCII text goes in as characters, netCDF's classic type, and not as h5netcdf's strings."""
    for key, value in flat(attrs).items():
        if not key.startswith("_") and key not in owner.attrs and value != "":
            ascii_text = isinstance(value, str) and value.isascii()
            owner.attrs[key] = np.bytes_(value) if ascii_text else value
