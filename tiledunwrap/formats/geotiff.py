"""GeoTIFF, as LiCSAR, HyP3 and dolphin write it, and any other raster that GDAL reads.

A result is written plain, or as dolphin expects it. The labels go in a second file.
"""

from __future__ import annotations

import errno
import math
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.io import DatasetReader

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import lazy, paths
from tiledunwrap.formats.common.cf_writing import MEANINGS, flat
from tiledunwrap.formats.common.georeference import counts_looks, georeference
from tiledunwrap.formats.common.image import OutputGrid, as_image, crs_variable, find_grid
from tiledunwrap.formats.common.plan import OutputBand, OutputPlan, beside, require_room
from tiledunwrap.formats.common.product import Coords, Hints, Product, StoredRaster, Window
from tiledunwrap.scene.nodata import is_tag
from tiledunwrap.storage import RemotePlace, absolute, is_url, locate
from tiledunwrap.urls import is_for_gdal, split_member

if TYPE_CHECKING:
    import xarray as xr

    from tiledunwrap.formats.common.chunks import ChunkStore


SLAB_BYTES = 1 << 23
"""GDAL keeps every block that it decodes until the file closes, so close it after this many.

Its cache limit would do the same, but is shared with everything else in the user's process.
"""

_WARNING_FILTERS = threading.Lock()
"""Warning filters belong to the whole process, so one thread at a time may change them."""

BLOCK = 256
"""The edge of a TIFF tile."""

DOLPHIN_LABELS = 32767
"""The file is uint16, but MintPy keeps labels as int16."""


def open_dataset(path: str, quietly: bool = True) -> DatasetReader:
    """A rasterio dataset. `quietly` is for files in radar geometry, at which rasterio warns."""
    start = _quiet_open if quietly else rasterio.open
    if not isinstance(place := locate(path), RemotePlace):
        return start(path)
    # GDAL is fastest on a local copy, but there it would miss the other files that it needs.
    if (copy := paths.on_disk(path)) and _stands_alone(path):
        return start(copy)
    if (member := split_member(path)) and not is_url(member.archive):
        return start(f"/vsi{member.kind}/{{{member.archive}}}/{member.name}")
    return start(place.path, opener=place.fs)


def _stands_alone(path: str) -> bool:
    if locate(path).read(2) not in (b"II", b"MM"):
        return False
    sidecars = f"{path}.aux.xml", f"{path}.msk", f"{paths.stem(path)}.tfw"
    return not (split_member(path) and paths.first_file(*sidecars))


def coordinates(dataset: DatasetReader) -> Coords:
    if dataset.transform.is_identity:
        gcps, crs = dataset.gcps
        return georeference(dataset.shape, None, crs or dataset.crs, gcps=gcps)
    is_past_the_pole = dataset.transform.f + dataset.transform.e * dataset.height > 90
    in_degrees = dataset.crs and dataset.crs.is_geographic
    if in_degrees and is_past_the_pole and counts_looks(tuple(dataset.transform)):
        return {}  # a copy that GDAL made of ISCE2's file
    return georeference(dataset.shape, tuple(dataset.transform), dataset.crs)


@dataclass(frozen=True)
class _Band:
    path: str
    number: int
    dtype: np.dtype[Any]
    block_rows: int
    masked: bool
    lacks_transform: bool

    def __call__(self, window: Window) -> NDArray[Any]:
        rows, cols = window
        values = np.empty((rows.stop - rows.start, cols.stop - cols.start), self.dtype)
        step = self.block_rows * max(1, SLAB_BYTES // (values[0].nbytes * self.block_rows))
        for top in range(0, len(values), step):
            slab = values[top : top + step]
            part = (rows.start + top, rows.start + top + len(slab)), (cols.start, cols.stop)
            with open_dataset(self.path, quietly=self.lacks_transform) as dataset:
                dataset.read(self.number, window=part, out=slab)
                if self.masked:
                    hidden = dataset.read_masks(self.number, window=part) == 0
                    slab[hidden] = np.nan if self.dtype.kind in "fc" else 0
        return values


def open_product(path: str, hints: Hints) -> Product:
    try:
        with open_dataset(path) as dataset:
            return _describe(path, dataset)
    except RasterioIOError as error:
        cause = " ".join(str(error).split())
        if is_for_gdal(path):
            raise InputError(f"GDAL cannot open {path}: {cause}") from error
        raise InputError(f"{path} is damaged, cut short or no raster ({cause})") from error


def _describe(path: str, dataset: DatasetReader) -> Product:
    is_tiff = dataset.driver == "GTiff"
    order = None
    if is_tiff and not is_for_gdal(path):
        _check_length(path, dataset)
        order = {b"II": "<", b"MM": ">"}.get(locate(path).read(2))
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
        raster = StoredRaster(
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
            byteorder=order,
        )
        # A file converted from netCDF keeps that variable's attributes, as the band's metadata.
        tags = {key: value for key, value in dataset.tags(number).items() if is_tag(key)}
        rasters[name if unique else str(number)] = lazy.with_tags(raster, tags)
    return Product(
        path,
        "GeoTIFF" if is_tiff else f"{dataset.driver}, through GDAL",
        "geotiff",
        rasters,
        [path] if is_url(path) else [path, *map(absolute, dataset.files)],
        attrs=dict(dataset.tags()),
    )


def _check_length(path: str, dataset: DatasetReader) -> None:
    """Find a download that broke off now, and not when the work reaches its last rows."""
    down, across = (
        (n - 1) // b for n, b in zip(dataset.shape, dataset.block_shapes[0], strict=True)
    )
    needed = sum(
        int(dataset.get_tag_item(f"BLOCK_{item}_{across}_{down}", "TIFF", dataset.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    if needed > (actual := locate(path).size()):
        raise InputError(f"{path} is cut short: it has {actual} bytes, and needs {needed}")


def plan_output(result: xr.Dataset, name: str) -> OutputPlan:
    return plan_bands(
        result, name, OutputBand("unw", "f4"), math.nan, OutputBand("conncomp", "u4"), None
    )


def plan_dolphin_output(result: xr.Dataset, name: str) -> OutputPlan:
    # No pixel gets the labels' no-data value: readers only ask whether a label is nonzero.
    phase = OutputBand("unw", "f4", zero_is_missing=True)
    return plan_bands(
        result, name, phase, 0, OutputBand("conncomp", "u2", highest=DOLPHIN_LABELS), 65535
    )


def plan_bands(
    result: xr.Dataset,
    name: str,
    phase: OutputBand,
    no_phase: float,
    labels: OutputBand,
    no_label: int | None,
) -> OutputPlan:
    image = as_image(result, "GeoTIFF")
    grid, tags, gcps = find_grid(image, "GeoTIFF"), flat(image.attrs), _control_points(image)
    # Drop the input's tags that GDAL would wrongly apply to the output.
    tags = {k: v for k, v in tags.items() if not k.startswith(("STATISTICS_", "AREA_OR_POINT"))}
    attrs = {**MEANINGS["unw"], **image["unw"].attrs}
    units = "radians" if attrs["units"] in ("rad", "radian") else str(attrs["units"])
    files = {name: _Tiff(phase, grid, gcps, no_phase, tags, str(attrs["long_name"]), units)}
    if "conncomp" in image:
        files[beside(name)] = _Tiff(labels, grid, gcps, no_label, tags, "connected component", "")
    rasters = {tiff.band.variable: image[tiff.band.variable].variable for tiff in files.values()}
    stale = [file + end for file in (name, beside(name)) for end in (".aux.xml", ".ovr", ".msk")]
    return OutputPlan(rasters, files, labels.highest, (*stale, beside(name)))


def _control_points(image: xr.Dataset) -> list[GroundControlPoint] | None:
    mapping = crs_variable(image)
    if mapping is None or "gcps" not in image[mapping].attrs:
        return None
    import rioxarray  # noqa: F401

    return list(image.rio.get_gcps())


@dataclass(frozen=True)
class _Tiff:
    band: OutputBand
    grid: OutputGrid
    gcps: list[GroundControlPoint] | None
    nodata: float | None
    tags: dict[str, Any]
    description: str
    units: str

    def __call__(self, path: Path, chunks: Mapping[str, ChunkStore]) -> None:
        grid, dtype = self.grid, np.dtype(self.band.dtype)
        # A narrow scene gets narrow tiles, which TIFF wants in multiples of 16.
        height, width = (min(BLOCK, math.ceil(n / 16) * 16) for n in (grid.rows, grid.cols))
        blocks = math.ceil(grid.rows / height) * math.ceil(grid.cols / width)
        size = blocks * height * width * dtype.itemsize
        profile: dict[str, Any] = {"tiled": True, "blockysize": height, "blockxsize": width}
        if dtype.kind == "u":  # noisy phase hardly shrinks, so only the labels are compressed
            profile |= {"compress": "deflate", "zlevel": 1}
        if self.gcps:
            profile["gcps"] = self.gcps
        elif grid.transform:
            profile["transform"] = rasterio.Affine.from_gdal(*grid.transform)
        require_room(path, size + 2**16 if dtype.kind == "f" else size // 10 + 2**16)

        profile |= {"dtype": dtype, "crs": grid.crs, "nodata": self.nodata, "bigtiff": "if_safer"}
        with _quiet_open(path, "w", "GTiff", grid.cols, grid.rows, 1, **profile) as tiff:
            tiff.update_tags(**{k: v for k, v in self.tags.items() if k not in ("bidx", "ns")})
            tiff.descriptions, tiff.units = [self.description], [self.units]
            for window in chunks[self.band.variable].windows(BLOCK):
                values = self.band.values(chunks, window)
                tiff.write(values[np.newaxis], window=window)

        with _quiet_open(path) as tiff:
            _verify(tiff, path.stat().st_size)


def _verify(tiff: DatasetReader, length: int) -> None:
    """Raise unless every tile is in the file. rasterio reports no failure from closing one."""
    for (row, col), _ in tiff.block_windows(1):
        offset, size = (
            int(tiff.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", bidx=1) or 0)
            for item in ("OFFSET", "SIZE")
        )
        if not size or offset + size > length:
            raise OSError(errno.EIO, "GDAL did not write the whole file; is the disk full?")


def _quiet_open(*arguments: Any, **options: Any) -> Any:
    """`rasterio.open`, without its warning about scenes in radar geometry."""
    ignoring = warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning)
    with _WARNING_FILTERS, ignoring:
        return rasterio.open(*arguments, **options)
