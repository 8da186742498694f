"""The formats that can be written, and which one a name asks for."""

import os
import pkgutil
from typing import cast

import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.plan import OutputPlan

FORMATS = {
    "zarr": "zarr_store.plan_output",
    "geotiff": "geotiff.plan_output",
    "dolphin": "geotiff.plan_dolphin_output",
    "netcdf": "netcdf.plan_output",
    "gmt": "netcdf.plan_gmt_output",
    "isce2": "isce2.plan_output",
    "roipac": "roipac.plan_output",
    "gamma": "gamma.plan_output",
    "snap": "snap.plan_output",
}
"""Each format's function in `tiledunwrap.formats`, by name, so that a run loads only its own."""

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


def plan_output(format: str, result: xr.Dataset, name: str) -> OutputPlan:
    """The files that hold `result` in this format, the main one being called `name`."""
    planner = pkgutil.resolve_name(f"tiledunwrap.formats.{FORMATS[format]}")
    return cast(OutputPlan, planner(result, name))
