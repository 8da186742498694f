"""Unwrapped phase as height, or as displacement."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tiledunwrap.errors import InputError
from tiledunwrap.evaluation.fit import Evaluation
from tiledunwrap.evaluation.geometry import Geometry, geocode, on_grid
from tiledunwrap.evaluation.parameters import as_geometry
from tiledunwrap.evaluation.rasters import find_phase, map_grid
from tiledunwrap.kernels.jit import Array
from tiledunwrap.scene import as_raster, restore_dims

# P band, at 0.7 m, is the longest in orbit. A larger figure is in centimetres or millimetres.
_LONGEST_WAVE = 2.0
# Where ROI_PAC, MintPy and PyRate record the wavelength.
_WAVELENGTH_ATTRS = ("wavelength", "wavelength_metres", "radar_wavelength")


def to_height(
    result: Any,
    evaluation: Evaluation | None = None,
    *,
    baseline: ArrayLike | None = None,
    wavelength: float | None = None,
    slant_range: ArrayLike | None = None,
    incidence: ArrayLike | None = None,
    geometry: Geometry | str | os.PathLike[str] | None = None,
    looks: int | Sequence[int] | None = None,
) -> xr.DataArray:
    """Turn unwrapped phase into height in metres. A lazy result stays lazy.

    With `evaluation`, heights come from its fitted model and are on the reference points' datum.

    Otherwise `h = wavelength * slant_range * sin(incidence) / (4 pi baseline) * phase`
    (Sosnovsky and Kobernichenko, eq. 1). The flat-Earth phase must have been removed, and heights
    are relative to wherever the phase is 0. Arrays broadcast against (rows, cols).

    Parameters
    ----------
    result
        Unwrapped phase in radians, in any form that `evaluate` takes.
    evaluation
        What `evaluate` returned for this result.
    baseline
        The perpendicular baseline (m), positive if phase grows with height.
    wavelength
        In metres. By default from `geometry`, or from the result's attributes.
    slant_range
        In metres. By default from `geometry`, column by column.
    incidence
        The incidence angle in degrees. By default from `geometry`, column by column.
    geometry
        A `Geometry` or a GAMMA parameter file, for a result in radar coordinates.
    looks
        As for `evaluate`.

    Returns
    -------
    xarray.DataArray
        float32 metres on the result's grid.

    Examples
    --------
    The height of one cycle:

    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> unw = np.full((2, 2), 2 * np.pi)
    >>> height = tu.to_height(unw, baseline=800, wavelength=0.24, slant_range=800e3, incidence=30)
    >>> round(float(height[0, 0]), 1)
    60.0
    """
    source = find_phase(result)
    phase = as_raster(source, "the result")
    shape = phase.shape[-2], phase.shape[-1]
    physical = (baseline, wavelength, slant_range, incidence, geometry, looks)
    attrs = {"long_name": "height", "units": "m"}
    if evaluation is not None:
        if not isinstance(evaluation, Evaluation):
            kind = type(evaluation).__name__
            raise InputError(f"evaluation must be what evaluate() returned, not {kind}")
        if any(value is not None for value in physical):
            raise InputError("give either an evaluation or the geometry, not both")
        if phase.size != shape[0] * shape[1] or shape != tuple(evaluation.shape):
            raise InputError(
                f"the model was fitted on the shape {evaluation.shape}, but the result has "
                f"{phase.shape}; convert the whole result, then select from it"
            )
        indices = np.ogrid[: float(shape[0]), : float(shape[1])]
        return _convert(source, phase, "height", attrs, evaluation.height_model, *indices)

    if geometry is not None:
        if map_grid(phase):
            raise InputError("the result is geocoded: give slant_range and incidence, not geometry")
        radar = on_grid(as_geometry(geometry), shape, looks, phase.attrs.get("looks"))
        cols = np.arange(shape[1])
        wavelength = radar.wavelength if wavelength is None else wavelength
        if slant_range is None:
            slant_range = radar.near_range + radar.range_spacing * cols
        if incidence is None:
            incidence = geocode(radar, (shape[0] - 1) / 2, cols, 0.0, radar.side or "right")[2]
    terms = {"baseline": baseline, "slant_range": slant_range, "incidence": incidence}
    if missing := [name for name, value in terms.items() if value is None]:
        raise InputError(f"to_height needs an evaluation, or else {' and '.join(missing)}")
    arrays = [_term(name, value, phase) for name, value in terms.items()]
    formula = partial(_height, _wavelength(wavelength, phase))
    return _convert(source, phase, "height", attrs, formula, *arrays)


def to_displacement(result: Any, wavelength: float | None = None) -> xr.DataArray:
    """Turn unwrapped phase into line-of-sight displacement in metres. A lazy result stays lazy.

    `d = -wavelength / (4 pi) * phase`, so `d` is positive towards the satellite if the phase grows
    with range, as it does in `earlier * conj(later)`. For the opposite convention, negate it.

    Parameters
    ----------
    result
        Unwrapped phase in radians, in any form that `evaluate` takes, or a stack.
    wavelength
        In metres. By default from the result's attributes.

    Returns
    -------
    xarray.DataArray
        float32 metres on the result's grid.

    Examples
    --------
    One cycle is half a wavelength away from the satellite:

    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> moved = tu.to_displacement(np.full((2, 2), 2 * np.pi), wavelength=0.056)
    >>> round(float(moved[0, 0]), 4)
    -0.028
    """
    source = find_phase(result)
    phase = as_raster(source, "the result")
    scale = -_wavelength(wavelength, phase) / (4 * np.pi)
    attrs = {"long_name": "line-of-sight displacement towards the satellite", "units": "m"}
    return _convert(source, phase, "displacement", attrs, np.multiply, scale)


def _height(
    wavelength: float, phase: Array, baseline: Array, distance: Array, incidence: Array
) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return (
            wavelength * distance * np.sin(np.radians(incidence)) / (4 * np.pi * baseline) * phase
        )


def _as_float32(formula: Callable[..., Any], *blocks: Any) -> Array:
    return np.asarray(formula(*blocks), dtype=np.float32)


def _convert(
    source: object,
    phase: xr.DataArray,
    name: str,
    attrs: dict[str, str],
    formula: Callable[..., Any],
    *terms: Any,
) -> xr.DataArray:
    """Apply `formula(phase, *terms)` chunk by chunk, on the source's grid."""
    function, arrays = partial(_as_float32, formula), (phase.data, *terms)
    if any(isinstance(array, da.Array) for array in arrays):
        data = da.core.elemwise(function, *arrays, dtype=np.float32)
    else:
        data = function(*arrays)
    converted = phase.copy(deep=False, data=data).rename(name)
    converted.attrs = attrs
    return restore_dims(converted, source)


def _wavelength(stated: Any, phase: xr.DataArray) -> float:
    recorded = (v for name, v in phase.attrs.items() if str(name).lower() in _WAVELENGTH_ATTRS)
    value = next(recorded, None) if stated is None else stated
    if value is None:
        raise InputError("the result does not record its wavelength; give wavelength= in metres")
    try:
        metres = float(value)
    except (TypeError, ValueError):
        metres = np.nan
    if not 0 < metres <= _LONGEST_WAVE:
        raise InputError(f"wavelength must be in metres, from 0 to {_LONGEST_WAVE:g}, not {value}")
    return metres


def _term(name: str, value: Any, phase: xr.DataArray) -> Any:
    """Return a number or an array that broadcasts against the phase."""
    if isinstance(value, xr.DataArray):
        if set(value.dims) <= set(phase.dims):
            absent = [dim for dim in phase.dims if dim not in value.dims]
            value = value.expand_dims(absent).transpose(*phase.dims)
        value = value.data
    array = value if isinstance(value, da.Array) else np.asarray(value, dtype=np.float64)
    pairs = zip(array.shape[::-1], phase.shape[::-1], strict=False)
    if array.ndim > phase.ndim or any(own not in (1, size) for own, size in pairs):
        raise InputError(f"{name} has the shape {array.shape}, but the result has {phase.shape}")
    if isinstance(array, np.ndarray):
        if name == "baseline" and not np.any(np.abs(array) > 0):
            raise InputError("baseline must not be 0: the phase then says nothing about height")
        if name == "slant_range" and not np.any(array > 0):
            raise InputError("slant_range must be positive, in metres")
        # No side-looking radar looks within 1.6 degrees of the vertical: such a figure is radians.
        if name == "incidence" and not np.any((array > np.pi / 2) & (array <= 90)):
            raise InputError(f"incidence must be in degrees, up to 90, not {array.flat[0]:g}")
    return array
