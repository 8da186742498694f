"""GeoTIFF, as LiCSAR, HyP3 and dolphin write it, and any other raster that GDAL reads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError

from tiledunwrap.errors import InputError
from tiledunwrap.formats import files
from tiledunwrap.formats.grids import georeference
from tiledunwrap.formats.raster import Box, Hints, Product, Raster

SLAB_BYTES = 1 << 23
"""GDAL keeps every block that it decodes until the file closes, so close it after this many.

Its cache limit would do the same, but is shared with everything else in the user's process.
"""

_WARNING_FILTERS = threading.Lock()


@contextmanager
def open_dataset(path: str, quietly: bool = True) -> Iterator[Any]:
    """A rasterio dataset. `quietly` is for files in radar geometry, at which rasterio warns."""

    def start() -> Any:
        if not files.is_url(path):
            return rasterio.open(path)
        system, inner = files.filesystem(path)
        return rasterio.open(inner, opener=system)

    if quietly:
        with _WARNING_FILTERS, warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = start()
    else:
        dataset = start()
    with dataset:
        yield dataset


def coordinates(dataset: Any) -> dict[Any, Any]:
    if dataset.transform.is_identity:
        gcps, crs = dataset.gcps
        return georeference(dataset.shape, None, crs or dataset.crs, gcps)
    return georeference(dataset.shape, tuple(dataset.transform), dataset.crs)


@dataclass(frozen=True)
class _Band:
    path: str
    number: int
    dtype: np.dtype[Any]
    block_rows: int
    masked: bool
    bare: bool

    def __call__(self, box: Box) -> NDArray[Any]:
        rows, cols = box
        values = np.empty((rows.stop - rows.start, cols.stop - cols.start), self.dtype)
        step = self.block_rows * max(1, SLAB_BYTES // (values[0].nbytes * self.block_rows))
        for top in range(0, len(values), step):
            slab = values[top : top + step]
            window = (rows.start + top, rows.start + top + len(slab)), (cols.start, cols.stop)
            with open_dataset(self.path, quietly=self.bare) as dataset:
                dataset.read(self.number, window=window, out=slab)
                if self.masked:
                    hidden = dataset.read_masks(self.number, window=window) == 0
                    slab[hidden] = np.nan if self.dtype.kind in "fc" else 0
        return values


def open_product(path: str, hints: Hints) -> Product:
    try:
        with open_dataset(path) as dataset:
            return _describe(path, dataset)
    except RasterioIOError as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path} is damaged, cut short or no raster ({cause})") from error


def _describe(path: str, dataset: Any) -> Product:
    is_tiff = dataset.driver == "GTiff"
    if is_tiff:
        _check_length(path, dataset)
    coords = coordinates(dataset)
    rasters = {}
    for k, number in enumerate(dataset.indexes):
        if dataset.colorinterp[k] == ColorInterp.alpha:
            continue
        stored = dataset.dtypes[k]
        dtype = np.dtype("complex64" if stored == "complex_int16" else stored)
        masked = MaskFlags.per_dataset in dataset.mask_flag_enums[k]
        if masked and dtype.kind in "iu" and dtype.itemsize > 1:
            dtype = np.result_type(dtype, np.float32)
        block = dataset.block_shapes[k]
        name = dataset.descriptions[k]
        unique = name and dataset.descriptions.count(name) == 1
        rasters[name if unique else str(number)] = Raster(
            path,
            _Band(path, number, dtype, block[0], masked, dataset.transform.is_identity),
            dataset.shape,
            dtype,
            block,
            coords=coords,
            attrs={"units": dataset.units[k]} if dataset.units[k] else {},
            nodata=dataset.nodatavals[k],
            scale=dataset.scales[k],
            offset=dataset.offsets[k],
            stored_type=stored.replace("_", " "),
            byteorder={b"II": "<", b"MM": ">"}.get(files.head(path, 2)) if is_tiff else None,
        )
    return Product(
        path,
        "GeoTIFF" if is_tiff else f"{dataset.driver}, through GDAL",
        "geotiff",
        rasters,
        [path] if files.is_url(path) else [path, *map(files.locate, dataset.files)],
        attrs=dict(dataset.tags()),
    )


def _check_length(path: str, dataset: Any) -> None:
    """Find a download that broke off now, and not when the work reaches its last rows."""
    down, across = (
        (n - 1) // b for n, b in zip(dataset.shape, dataset.block_shapes[0], strict=True)
    )
    needed = sum(
        int(dataset.get_tag_item(f"BLOCK_{item}_{across}_{down}", "TIFF", dataset.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    if needed > (actual := files.size(path)):
        raise InputError(f"{path} is cut short: it has {actual} bytes, and needs {needed}")
