"""The formats that can be written, and which one a name asks for."""

import os
from collections.abc import Callable

import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.writing import geotiff, netcdf, raw, zarr_store
from tiledunwrap.formats.writing.layout import Layout

FORMATS: dict[str, Callable[[xr.Dataset, str], Layout]] = {
    "zarr": zarr_store.layout,
    "geotiff": geotiff.plain,
    "dolphin": geotiff.dolphin,
    "netcdf": netcdf.cf,
    "gmt": netcdf.gmt,
    "isce2": raw.isce2,
    "roipac": raw.roipac,
    "gamma": raw.gamma,
    "snap": raw.snap,
}

SPELLINGS = {"isce": "isce2", "roi_pac": "roipac", "gtiff": "geotiff", "gmtsar": "gmt"}

ENDINGS = {
    ".zarr": "zarr",
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".nc": "netcdf",
    ".nc4": "netcdf",
    ".grd": "gmt",
    ".snaphu.img": "snap",
}

UNW_FAMILIES = ("isce2", "roipac", "gamma")
"""These all name their output `.unw`. For any other input, the first is written."""


def choose(name: str, format: str | None, family: str | None) -> str:
    """The format that is asked for, or else the one that goes with the name and the input."""
    if format is not None:
        word = str(format).lower()
        word = SPELLINGS.get(word, ENDINGS.get(f".{word}", word))
        if word not in FORMATS:
            raise InputError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
        return word
    lower = name.lower()
    if lower.endswith((".unw", ".unw.geo")):
        return family if family in UNW_FAMILIES else UNW_FAMILIES[0]
    for ending, found in ENDINGS.items():
        if lower.endswith(ending):
            return found
    raise InputError(
        f"cannot tell the format of {name} from its ending {os.path.splitext(name)[1]!r}; "
        "use .zarr, .tif, .nc, .grd or .unw, or give --format"
    )
