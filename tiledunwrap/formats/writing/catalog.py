"""The formats that can be written, and which one a name asks for."""

import os
import pkgutil
from typing import cast

import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.plan import OutputPlan
from tiledunwrap.formats.stacks.results import has_dates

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
    "mintpy": "stacks.mintpy_writer.plan_output",
}
"""Each format's function in `tiledunwrap.formats`, by name, so that a run loads only its own."""

FOLDERS_ONLY = ("licsar", "licsbas", "hyp3")
"""Layouts of a stack that are no format of a single scene."""

ONE_FILE = ("zarr", "netcdf", "mintpy")
"""These hold a whole stack. In any other format a stack is a folder, with files for each pair."""

SPELLINGS = {"isce": "isce2", "roi_pac": "roipac", "gtiff": "geotiff", "gmtsar": "gmt"}

ENDINGS = {
    ".zarr": "zarr",
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".nc": "netcdf",
    ".nc4": "netcdf",
    ".h5": "mintpy",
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
        if word not in (known := [*FORMATS, *FOLDERS_ONLY]):
            raise InputError(f"unknown format {format!r}; choose from {', '.join(known)}")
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


def plan_output(result: xr.Dataset, name: str, asked: str | None) -> tuple[str, OutputPlan]:
    """The format, and the files that hold `result` in it, the main one being called `name`."""
    is_file = name.lower().endswith((*ENDINGS, ".unw", ".unw.geo"))
    is_stack = has_dates(result) and not (is_file and result.sizes["pair"] == 1)
    if is_stack and asked is None and not name.lower().endswith((".zarr", ".nc", ".nc4", ".h5")):
        raise InputError(
            f"a stack cannot be written as {name}; use .zarr, .nc or .h5 (MintPy's), or give "
            "--format for a folder with files for each pair"
        )
    format = choose(name, asked, result.encoding.get("family"))
    if format in FOLDERS_ONLY or (is_stack and format not in ONE_FILE):
        from tiledunwrap.formats.stacks import folder_writer

        return format, folder_writer.plan_output(result, name, format)
    planner = pkgutil.resolve_name(f"tiledunwrap.formats.{FORMATS[format]}")
    return format, cast(OutputPlan, planner(result, name))
