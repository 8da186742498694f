"""netCDF, classic or 4, and the grids of GMT and GMTSAR, which are netCDF too."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats import files, hdf5, raw
from tiledunwrap.formats.raster import Hints, Product, Raster, default_dims
from tiledunwrap.formats.variables import rasters_of

_AS_STORED: dict[str, Any] = {"mask_and_scale": False, "decode_timedelta": False}


def open_classic(path: str, hints: Hints) -> Product:
    """SciPy maps the file to show where each variable lies; the pixels are read without a map."""
    from scipy.io import netcdf_file

    if files.is_url(path) or files.head(path, 4)[3:] not in (b"\1", b"\2"):
        raise InputError(
            f"{path}: classic netCDF is read only from a local file in 32-bit or 64-bit offset "
            "form; copy it here, or convert it with nccopy -k nc4"
        )
    places = {}
    with open(path, "rb") as stream, warnings.catch_warnings():
        # After a failure SciPy cannot close its map until the exception is gone, and says so.
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file", RuntimeWarning)
        try:
            with netcdf_file(stream, mmap=True) as file:
                places = {name: _place(path, v.data) for name, v in file.variables.items()}
            cause = None
        except (ValueError, TypeError, IndexError, KeyError) as error:
            cause = str(error)
    if cause is not None:
        raise InputError(f"{path} is cut short or damaged, at {files.size(path)} bytes: {cause}")
    with xr.open_dataset(path, engine=xr.backends.ScipyBackendEntrypoint, **_AS_STORED) as dataset:

        def opener(name: str) -> tuple[Any, tuple[int, ...], np.dtype[Any]]:
            shape = dataset[name].shape
            return places[name], (*[1] * (len(shape) - 1), shape[-1]), places[name].dtype

        return _product(path, "classic netCDF", dataset, rasters_of(path, dataset, opener))


def _place(path: str, view: Any) -> raw.Bytes:
    whole = view
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    return raw.Bytes(path, view.dtype, view.ctypes.data - whole.ctypes.data, view.strides)


def open_hdf5(path: str, file: Any) -> Product:
    """netCDF-4, or plain HDF5 with its rasters at the top."""
    with (
        files.open_binary(path) as stream,
        xr.open_dataset(
            stream, engine=xr.backends.H5netcdfBackendEntrypoint, phony_dims="sort", **_AS_STORED
        ) as dataset,
    ):
        for variable in dataset.data_vars.values():
            if variable.ndim >= 2 and all(str(d).startswith("phony_dim") for d in variable.dims):
                unnamed = dict(zip(variable.dims, default_dims(variable.ndim), strict=True))
                dataset = dataset.rename_dims(unnamed)
                break
        rasters = rasters_of(path, dataset, lambda name: hdf5.access(path, file[name]))
        return _product(path, "netCDF-4", dataset, rasters)


def _product(path: str, kind: str, dataset: xr.Dataset, rasters: dict[str, Raster]) -> Product:
    is_gmt = files.suffix(path) == ".grd" or bool(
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
