"""The ways in which files and arrays say "no data", and finding the pixels that they mean."""

import base64
import math
import struct
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

HUGE = 1e30
"""No measurement is this large, while float32's limits and netCDF's default fill value are."""

TAG_ROUNDING = 1e-5
"""A tag that was printed with six digits is within this share of the value that it stands for."""

LOWEST_MASK_VALUE = -998
"""A mask's valid pixels may be -1 or -128. Lower values, such as -9999, are fill values."""

RANGE_SLACK = 0.01
"""Share of a valid range by which floats may pass it: a phase's is often given as 3.14."""

_TAGS = {"fillvalue", "missingvalue", "nodata", "nodatavalue", "nodatavals", "dataignorevalue"}

ValidRange = tuple[float, float]


def is_tag(key: object) -> bool:
    """Whether an attribute of this name holds no-data values."""
    return str(key).lower().replace("_", "").replace(" ", "") in _TAGS


def tagged_values(attrs: Mapping[Any, Any]) -> tuple[float, ...]:
    """All the no-data values that attributes name, apart from NaN, which marks itself."""
    found = (number for key in attrs if is_tag(key) for number in _numbers(attrs[key]))
    return tuple(dict.fromkeys(number for number in found if not math.isnan(number)))


def valid_range(attrs: Mapping[Any, Any]) -> ValidRange | None:
    """The stored values outside which CF's attributes say that there is no data."""
    low, high = (_numbers(attrs.get(key)) for key in ("valid_min", "valid_max"))
    limits = _numbers(attrs.get("valid_range")) or [*(low or [-math.inf]), *(high or [math.inf])]
    is_range = len(limits) == 2 and limits[0] < limits[1] and any(map(math.isfinite, limits))
    return (limits[0], limits[1]) if is_range else None


def _numbers(attribute: object) -> list[float]:
    numbers = []
    for item in np.ravel(np.asarray(attribute, object)).tolist():
        try:
            numbers.append(complex(item.decode() if isinstance(item, bytes) else item).real)
        except (TypeError, ValueError):
            with suppress(TypeError, ValueError, struct.error):  # xarray's code for a float in zarr
                numbers += struct.unpack("<d", base64.b64decode(item, validate=True))
    return numbers


def stored_attrs(array: Any, own: Mapping[Any, Any] | None = None) -> dict[Any, Any]:
    """A zarr or HDF5 array's attributes, or `own`, with the value of unwritten parts as a tag."""
    attrs = getattr(array, "attrs", None) if own is None else own
    if not isinstance(attrs, Mapping):
        return {}
    # netCDF fills bytes with 255 by default, but says that this does not make 255 a tag.
    hdf5_fill = getattr(array, "fillvalue", None) if array.dtype.itemsize > 1 else None
    return {**unwritten_value(getattr(array, "fill_value", hdf5_fill)), **attrs}


def unwritten_value(fill: object) -> dict[str, float]:
    """A store's fill value as a tag, unless it is 0 or 1, which are defaults and not choices."""
    numbers = _numbers(fill)
    return {"fill_value": numbers[0]} if numbers and numbers[0] not in (0, 1) else {}


def find_missing(
    stored: NDArray[Any], tags: Iterable[float], valid: ValidRange | None = None
) -> Any:
    """Where values, still as they are stored, equal a tag or lie outside the valid range.

    The result is an array, or one False if there is nothing to look for.
    """
    missing: Any = np.False_
    if stored.dtype.kind == "b":
        return np.False_
    with np.errstate(all="ignore"):
        for tag in tags:
            found = _equals(stored.real, tag)
            if stored.dtype.kind == "c":  # a fill is v + 0j or v + vj; v + 3j is a measurement
                found &= (stored.imag == 0) | _equals(stored.imag, tag)
            missing = missing | found
        if valid and stored.dtype.kind != "c":
            span = valid[1] - valid[0]
            slack = RANGE_SLACK * span if stored.dtype.kind == "f" and span < math.inf else 0
            missing = missing | (stored < valid[0] - slack) | (stored > valid[1] + slack)
    return missing


def _equals(values: NDArray[Any], tag: float) -> Any:
    if values.dtype.kind != "f" or abs(tag) < 10:  # so small a tag lies among the measurements
        return values == tag
    if abs(tag) >= HUGE:  # float32's limit is written with any number of digits
        return np.abs(values) >= HUGE
    return np.abs(values - tag) <= TAG_ROUNDING * abs(tag)


def is_valid(mask: NDArray[Any]) -> NDArray[np.bool_]:
    """Where a mask is true: not 0, not NaN, and no fill value, tagged or not."""
    if mask.dtype.kind in "bu" or mask.itemsize == 1:
        return mask.astype(bool, copy=False)
    values = mask.astype(float) if mask.dtype == object else mask
    with np.errstate(all="ignore"):
        valid: NDArray[np.bool_] = (values != 0) & (values >= LOWEST_MASK_VALUE) & (values < HUGE)
    return valid
