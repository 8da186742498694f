"""Layers that follow another convention than ours: other units, or a mask of what is invalid."""

import logging
import math
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import lazy
from tiledunwrap.formats.common.product import StoredRaster
from tiledunwrap.scene import as_raster


def rescaled(raster: StoredRaster, role: str, full: float) -> StoredRaster:
    """A phase in which `full` is one cycle, or a coherence in which it is 1, in our units."""
    option, unit = ("cycle", math.tau) if role == "igram" else ("corr_max", 1.0)
    if raster.dtype.kind == "c":
        raise InputError(f"{raster.path} is complex, but {option} is for real values")
    factor = unit / _positive(full, option)
    attrs = {key: value for key, value in raster.attrs.items() if key != "units"}
    return replace(raster, scale=raster.scale * factor, offset=raster.offset * factor, attrs=attrs)


def divided(corr: Any, corr_max: float) -> xr.DataArray:
    """An array in which `corr_max` stands for a coherence of 1, from 0 to 1."""
    if corr is None:
        raise InputError("--corr-max (corr_max) is given, but there is no coherence")
    array = as_raster(corr, "the coherence")
    return array.copy(data=array.data / np.float32(_positive(corr_max, "corr_max")))


def inverted(mask: Any) -> xr.DataArray:
    """True wherever `mask` would have left a pixel out."""
    if mask is None:
        raise InputError("--invert-mask (invert_mask) is given, but there is no mask")
    array = as_raster(mask, "mask")
    return array.copy(data=~array.data)


def is_water_body(mask: StoredRaster) -> bool:
    """Whether a mask is ISCE2's map of water bodies, with 0 on land, -1 on water and -2 unknown."""
    if not re.search(r"water_?body|\.wbd|^wbd", os.path.basename(mask.path), re.IGNORECASE):
        return False
    found = set(np.unique(lazy.sampled_values(mask)).tolist())
    signed = {value - 256 if mask.dtype == np.uint8 and value > 127 else value for value in found}
    if not signed <= {0, -1, -2}:
        return False
    logging.getLogger("tiledunwrap").warning(
        "the mask %s is taken as ISCE2's map of water bodies, in which 0 is land", mask.path
    )
    return True


def _positive(value: Any, option: str) -> float:
    if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
        raise InputError(f"{option} must be a positive number, not {value!r}")
    return float(value)
