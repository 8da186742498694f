"""A result of `unwrap_stack` as the writers of stacks need it."""

import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.image import image_axes


def has_dates(dataset: xr.Dataset) -> bool:
    """Whether this is a stack of pairs, and not just of scenes."""
    names = "reference_date", "secondary_date"
    return all(name in dataset.variables and dataset[name].dims == ("pair",) for name in names)


def checked_result(result: xr.Dataset, format: str) -> xr.Dataset:
    """The result on (pair, rows, cols), with the coherence of every pair."""
    if not has_dates(result) or any(
        result[f"{k}_date"].dtype.kind != "M" for k in ("reference", "secondary")
    ):
        raise InputError(
            f"{format} holds a stack, with the dates reference_date and secondary_date along pair"
        )
    if "unw" not in result or result["unw"].ndim != 3 or "pair" not in result["unw"].dims:
        raise InputError(f"{format} needs 'unw' on (pair, rows, cols), as unwrap_stack gives it")
    stack = result.transpose("pair", ...)
    stack = stack.transpose("pair", *image_axes(stack), ...)
    if "corr" in stack and "pair" not in stack["corr"].dims:
        stack["corr"] = stack["corr"].broadcast_like(stack["unw"])
    return stack


def first_image(stack: xr.Dataset) -> xr.Dataset:
    """The first pair's phase, without its dates: all that describes the grid."""
    rasters = [name for name, variable in stack.data_vars.items() if variable.ndim >= 2]
    others = [name for name in rasters if name != "unw"]
    return stack.drop_vars([*others, *small_variables(stack)]).isel(pair=0, drop=True)


def small_variables(stack: xr.Dataset) -> list[str]:
    """The variables with one number for each pair."""
    return [
        str(name)
        for name, variable in stack.data_vars.items()
        if variable.dims == ("pair",) and variable.dtype.kind in "biuf"
    ]
