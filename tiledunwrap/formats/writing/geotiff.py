"""GeoTIFF: plain, or as dolphin expects it. The labels are a second file."""

import errno
import math
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.formats.writing.chunks import Chunks
from tiledunwrap.formats.writing.grid import Grid, as_image, find_grid, grid_mapping
from tiledunwrap.formats.writing.layout import Band, Layout, beside, require_room
from tiledunwrap.formats.writing.metadata import MEANINGS, flat

BLOCK = 256
"""The edge of a TIFF tile."""

DOLPHIN_LABELS = 32767
"""The file is uint16, but MintPy keeps labels as int16."""

_FILTERS = threading.Lock()
"""Warning filters belong to the whole process, and two files are written at once."""


def plain(result: xr.Dataset, name: str) -> Layout:
    return _layout(result, name, Band("unw", "f4"), math.nan, Band("conncomp", "u4"), None)


def dolphin(result: xr.Dataset, name: str) -> Layout:
    # No pixel gets the labels' no-data value: readers only ask whether a label is nonzero.
    phase = Band("unw", "f4", zero_is_missing=True)
    return _layout(result, name, phase, 0, Band("conncomp", "u2", highest=DOLPHIN_LABELS), 65535)


def _layout(
    result: xr.Dataset, name: str, phase: Band, no_phase: float, labels: Band, no_label: int | None
) -> Layout:
    image = as_image(result, "GeoTIFF")
    grid, tags, gcps = find_grid(image, "GeoTIFF"), flat(image.attrs), _control_points(image)
    # An input's own tags that GDAL would obey.
    tags = {k: v for k, v in tags.items() if not k.startswith(("STATISTICS_", "AREA_OR_POINT"))}
    attrs = {**MEANINGS["unw"], **image["unw"].attrs}
    units = "radians" if attrs["units"] in ("rad", "radian") else str(attrs["units"])
    files = {name: _Tiff(phase, grid, gcps, no_phase, tags, str(attrs["long_name"]), units)}
    if "conncomp" in image:
        files[beside(name)] = _Tiff(labels, grid, gcps, no_label, tags, "connected component", "")
    rasters = {tiff.band.variable: image[tiff.band.variable].variable for tiff in files.values()}
    stale = [file + end for file in (name, beside(name)) for end in (".aux.xml", ".ovr", ".msk")]
    return Layout(rasters, files, labels.highest, (*stale, beside(name)))


def _control_points(image: xr.Dataset) -> Any:
    mapping = grid_mapping(image)
    if mapping is None or "gcps" not in image[mapping].attrs:
        return None
    import rioxarray  # noqa: F401

    return image.rio.get_gcps()


@dataclass(frozen=True)
class _Tiff:
    band: Band
    grid: Grid
    gcps: Any
    nodata: float | None
    tags: dict[str, Any]
    description: str
    units: str

    def __call__(self, path: Path, chunks: Mapping[str, Chunks]) -> None:
        import rasterio
        from rasterio.windows import Window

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
        with _open(path, "w", "GTiff", grid.cols, grid.rows, 1, **profile) as tiff:
            tiff.update_tags(**{k: v for k, v in self.tags.items() if k not in ("bidx", "ns")})
            tiff.descriptions, tiff.units = [self.description], [self.units]
            for window in chunks[self.band.variable].windows(BLOCK):
                values = self.band.values(chunks, window)
                tiff.write(values[np.newaxis], window=Window.from_slices(*window))

        with _open(path) as tiff:
            _verify(tiff, path.stat().st_size)


def _open(*arguments: Any, **profile: Any) -> Any:
    """`rasterio.open`, without its warning about scenes in radar coordinates."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    with _FILTERS, warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(*arguments, **profile)


def _verify(tiff: Any, length: int) -> None:
    """Raise unless every tile is in the file. rasterio reports no failure from closing one."""
    for (row, col), _ in tiff.block_windows(1):
        offset, size = (
            int(tiff.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", bidx=1) or 0)
            for item in ("OFFSET", "SIZE")
        )
        if not size or offset + size > length:
            raise OSError(errno.EIO, "GDAL did not write the whole file; is the disk full?")
