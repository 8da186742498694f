"""GAMMA: a big-endian raw file, whose size is in one of several kinds of parameter file."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.formats import envi
from tiledunwrap.formats.common import inference, paths, raw
from tiledunwrap.formats.common.georeference import georeference
from tiledunwrap.formats.common.header import HeaderKeys, read_text
from tiledunwrap.formats.common.image import as_image, find_grid
from tiledunwrap.formats.common.plan import OutputBand, OutputPlan
from tiledunwrap.formats.common.product import Coords, Hints, Product
from tiledunwrap.formats.common.raw_writer import RawWriter, raw_plan
from tiledunwrap.storage import locate

if TYPE_CHECKING:
    import xarray as xr


NAMES = ("GAMMA", "gamma")

_SIZE_KEYS = [
    ("nlines", "width"),
    ("interferogram_azimuth_lines", "interferogram_width"),
    ("azimuth_lines", "range_samples"),
    ("az_samp_1", "range_samp_1"),
    ("map_azimuth_lines", "map_width"),
]
_ENDINGS = (".par", "_par", ".off")


def own_header(path: str) -> str | None:
    """The parameter file that is named after the data file."""
    return paths.first_file(f"{path}.par", f"{path}_par")


def sizes_in_folder(path: str) -> list[tuple[str, tuple[int, int]]]:
    """The parameter files beside `path`, with each size that they give."""
    found: list[tuple[str, tuple[int, int]]] = []
    for header in paths.children(paths.sibling(path, "")):
        if header.lower().endswith(_ENDINGS) and paths.is_file(header):
            with suppress(InputError):  # another raster's broken file is no reason to refuse
                found += [(header, shape) for shape in _shapes(read_header(header))]
    return found


def listed(sizes: Iterable[tuple[str, tuple[int, int]]]) -> str:
    """One parameter file for each size."""
    named = {shape: os.path.basename(header) for header, shape in sizes}
    return ", ".join(f"{name} ({rows} x {cols})" for (rows, cols), name in named.items())


def find_header(path: str) -> str | None:
    """A parameter file in the folder that fits the file's size. One serves many rasters."""
    size = locate(path).size()
    fitting = {
        header: shape
        for header, shape in sizes_in_folder(path)
        if size / math.prod(shape) in raw.BY_PIXEL_BYTES
    }
    namesakes = [f"{paths.stem(path)}{end}" for end in (".off", ".diff_par", ".par", ".dem_par")]
    if namesake := next((name for name in namesakes if name in fitting), None):
        return namesake
    if len(set(fitting.values())) > 1:
        options = listed(fitting.items())
        raise InputError(f"{path} fits several parameter files: {options}; choose with --par")
    # A namesake that does not fit is returned too, so that the message gives both sizes.
    return next(iter(fitting), None) or paths.first_file(*namesakes)


def open_product(path: str, header: str, hints: Hints) -> Product:
    keys = read_header(header)
    shapes = _shapes(keys)
    if not shapes:
        widths = ", ".join(width for _, width in _SIZE_KEYS)
        raise InputError(f"{header} gives no size: it needs one of {widths}, and its line count")
    size = locate(path).size()
    rows, cols = next((s for s in shapes if size / (s[0] * s[1]) in raw.BY_PIXEL_BYTES), shapes[0])
    dtype = raw.parse_type(hints.dtype) if hints.dtype else type_of(path, size / (rows * cols))
    layout, coords = raw.RawLayout(rows, cols, dtype, ">"), _coordinates(keys, (rows, cols))
    product = raw.describe(path, header, layout, hints, names=NAMES, coords=coords, keys=keys)
    return replace(product, encoding={**product.encoding, "par": header})


def read_header(header: str) -> HeaderKeys:
    """The `key: value` lines of a parameter file."""
    pairs = re.findall(r"^[ \t]*([\w()]+)[ \t]*:(.*)$", read_text(header), re.MULTILINE)
    return HeaderKeys(header, pairs)


def _shapes(keys: HeaderKeys) -> list[tuple[int, int]]:
    """A `diff_par` has two sizes, and leaves the one that it does not use at 0."""
    return [
        (keys.count(rows), keys.count(cols))
        for rows, cols in _SIZE_KEYS
        if rows in keys and keys.number(cols, 0)
    ]


def type_of(path: str, per_pixel: float) -> np.dtype[Any]:
    """The type that the values show. A parameter file's `image_format` is another raster's."""
    runs = inference.byte_runs(path)
    orders = inference.fitting_orders(runs, 4)
    if not orders or per_pixel == 1:
        if per_pixel == 4:
            return raw.COMPLEX_INT16
        return np.dtype(raw.BY_PIXEL_BYTES.get(round(per_pixel), "f4"))
    paired = inference.is_complex(runs, f"{orders[-1]}f4")
    if per_pixel == 2 and paths.suffix(path) in (".dem", ".hgt"):
        return np.dtype("i2")
    if paired is None:
        paired = per_pixel > 4
    # The values outrank the size, or a complex file cut off at its half would pass for a phase.
    return np.dtype("c8" if paired else "f4")


def _coordinates(keys: HeaderKeys, shape: tuple[int, int]) -> Coords:
    """The corner is taken as the first pixel's outer corner, as MintPy and PyRate take it."""
    crs = None
    if "corner_lon" in keys:
        names, crs = ("corner_lon", "corner_lat", "post_lon", "post_lat"), "EPSG:4326"
    elif "corner_east" in keys:
        names = ("corner_east", "corner_north", "post_east", "post_north")
        if keys.get("DEM_projection", "").upper() == "UTM" and "projection_zone" in keys:
            south = keys.number("false_northing", 0) > 0
            zone = abs(int(keys.finite("projection_zone")))
            crs = f"EPSG:{(32700 if south else 32600) + zone}"
    else:
        return {}
    if not re.search(r"WGS\D*(19)?84", keys.get("ellipsoid_name", "WGS 84"), re.IGNORECASE):
        crs = None
    west, north, dx, dy = (keys.number(name) for name in names)
    return georeference(shape, (dx, 0, west, 0, dy, north), crs, keys.path)


def plan_output(result: xr.Dataset, name: str) -> OutputPlan:
    image = as_image(result, "GAMMA")
    grid = find_grid(image, "GAMMA")

    def headers(_: str, writer: RawWriter) -> dict[str, str]:
        nodata = 0 if writer.band.zero_is_missing else None
        return {".hdr": envi.header_text(grid, writer.band.dtype, writer.band.variable, nodata)}

    return raw_plan(image, name, RawWriter(OutputBand("unw", ">f4", zero_is_missing=True)), headers)
