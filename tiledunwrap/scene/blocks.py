"""What `values.convert` does to each block of pixels. Workers run this without xarray."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.scene import nodata

# Complex values are brought within these magnitudes, whose squares still fit in float32.
_FAINTEST, _BRIGHTEST = 1e-18, 1e18


def convert_block(
    block: NDArray[Any],
    target: np.dtype[Any],
    tags: tuple[float, ...],
    valid: nodata.ValidRange | None,
    packing: tuple[float, float] | None,
    is_0_to_255: bool,
) -> NDArray[Any]:
    values, missing = np.asarray(np.ma.getdata(block)), np.ma.getmask(block)
    with np.errstate(all="ignore"):
        missing = missing | nodata.find_missing(values, tags, valid)
        if target.kind == "b":
            values = nodata.is_valid(values)
        elif packing:
            values = values * packing[0] + packing[1]
        elif is_0_to_255 and (values.dtype == np.uint8 or not (values % 1 > 0).any()):
            values = values / np.float32(255)
        elif values.dtype.kind == "c" and values.itemsize > target.itemsize:
            size = np.abs(values)
            values = values * np.where(size > 0, size.clip(_FAINTEST, _BRIGHTEST) / size, 1)
        values = values.astype(target, copy=False)
    if missing.any():
        values = np.where(missing, False if target.kind == "b" else np.nan, values)
    return values
