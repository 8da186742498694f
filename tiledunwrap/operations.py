"""The stages before unwrapping, on their own: multilooking, filters and residues.

Each takes whatever `unwrap` takes and returns the same kind of thing: a scene for a Dataset, a
DataArray for a DataArray, and a NumPy or dask array for one. Lazy input gives a lazy result that
does not depend on the chunks. Pixels with no data take no part, and come out as 0+0j or NaN.

Where a Dataset has a `prior`, the averages are taken of the difference from it, so that fringes
which the prior explains are kept.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.filtering import filters
from tiledunwrap.filtering.multilook import block_mean
from tiledunwrap.filtering.overlap import map_pixels
from tiledunwrap.scene import as_raster, as_scene, has_data, lined_up, restore_dims
from tiledunwrap.scene.looks import as_looks, coarser_coords
from tiledunwrap.scene.names import role_by_name
from tiledunwrap.stages.validation import check_phase

# Processors' coherences overshoot 1 by less than this.
_ROUNDED_ONE = 1.01


def multilook(igram: Any, looks: Any, *, corr: Any = None, mask: Any = None) -> Any:
    """Average an interferogram over blocks of `looks` = (rows, cols) pixels.

    Rows and columns that do not fill a block are dropped. A block has data if one of its
    pixels has.

    Complex values are averaged as they are, and a real phase as unit phasors. A Dataset's
    coherence becomes the magnitude of the mean of `corr * exp(i phase)`, which falls over noise as
    an estimate from more looks must. A lone DataArray that is named as a coherence or an unwrapped
    phase gets its plain mean.

    Parameters
    ----------
    igram
        Complex, or phase in radians, in any form that `unwrap` takes.
    looks
        A block's (rows, cols), one number for square blocks, or a mapping from dimension to looks.
        In radar geometry rows are azimuth, so Sosnovsky (2021) uses (8, 2) and (8, 4).
    corr, mask
        Coherence and mask, as for `unwrap`. Beside an array they only mark missing data.

    Returns
    -------
    xarray.Dataset, xarray.DataArray or array
        The same kind of thing as `igram`, and lazy if that is. Pixels with no data are 0+0j or NaN.
        Coordinates move to the blocks' centres, the transform is scaled, `nlooks` is multiplied by
        the block's size, and the attribute `looks` holds [rows, cols] since the first grid.

    Examples
    --------
    >>> import tiledunwrap as tu
    >>> coarse = tu.multilook(tu.simulate((66, 40), nlooks=2), (4, 2))
    >>> coarse["igram"].shape, float(coarse.attrs["nlooks"])
    ((16, 20), 16.0)
    """
    plain = role_by_name(igram.name) if isinstance(igram, xr.DataArray) else None
    if plain in ("conncomp", "residues"):
        raise InputError(f"{igram.name!r} holds labels or charges, which have no average")
    plain = plain if plain and igram.dtype.kind != "c" else None
    scene = as_scene(as_raster(igram, plain) if plain else igram, corr, mask=mask)
    image = scene["igram"]
    looks = _looks_for(image, looks)

    mean_of = partial(block_mean, looks=looks)
    if plain:
        layers = {"igram": mean_of(_each_pixel(_known, scene, np.float32))}
    else:
        layers = {"igram": _like(_averaged(mean_of, _phasors, scene, mean_of), image)}
    if "corr" in scene:
        mean = _averaged(mean_of, _coherences, scene, mean_of)
        layers["corr"] = map_pixels(_coherence, [mean], np.float32)
    if "mask" in scene:
        layers["mask"] = mean_of(scene["mask"].data.astype(np.float32)) > 0
    if "prior" in scene:
        layers["prior"] = mean_of(scene["prior"].data)

    earlier = as_looks(scene.attrs.get("looks", 1))
    attrs = scene.attrs | {"looks": [earlier[0] * looks[0], earlier[1] * looks[1]]}
    if "nlooks" in attrs:
        attrs["nlooks"] *= math.prod(looks)
    coarse = xr.Dataset(coords=coarser_coords(image, looks), attrs=attrs)
    coarse.encoding = scene.encoding
    for name, values in layers.items():
        old, dims = scene[name], (scene[name] if name in ("mask", "prior") else image).dims
        kept = {key: value for key, value in old.attrs.items() if key != "looks"}
        coarse[name] = xr.Variable(dims, values, kept, old.encoding)
    return _as_given(coarse, igram)


def _looks_for(image: xr.DataArray, looks: Any) -> tuple[int, int]:
    dims, shape = image.dims[-2:], image.shape[-2:]
    if isinstance(looks, Mapping):
        if not set(looks) <= set(dims):
            raise InputError(f"looks are given for {list(looks)}, but the image has {list(dims)}")
        looks = [looks.get(dim, 1) for dim in dims]
    pair = as_looks(looks)
    if pair[0] > shape[0] or pair[1] > shape[1]:
        raise InputError(f"looks of {pair} do not fit in a scene of {shape}")
    return pair


def gaussian_filter(igram: Any, cutoff: float, *, corr: Any = None, mask: Any = None) -> Any:
    """Suppress phase noise with the Gaussian low-pass of Sosnovsky and Kobernichenko (2020).

    Complex values are averaged as they are, and a real phase as unit phasors.

    Parameters
    ----------
    igram
        Complex, or phase in radians, in any form that `unwrap` takes.
    cutoff
        In cycles per pixel, at most 0.5. The gain at the frequency f is
        `exp(-f**2 / (2 * cutoff**2))`, that of a blur with a standard deviation of
        `1 / (2 pi cutoff)` pixels. Sosnovsky and Kobernichenko count cycles per scene; their best
        values, over the scene's width, are 0.05 to 0.12. They do not say at which gain.
    corr, mask
        Coherence and mask, as for `unwrap`. They only mark missing data.

    Returns
    -------
    xarray.Dataset, xarray.DataArray or array
        The same kind of thing as `igram`, and lazy if that is. Pixels with no data are 0+0j or NaN.
        A Dataset keeps its `corr` and `mask` unchanged.

    Examples
    --------
    Fringes at the cut-off keep exp(-1/2) of their magnitude:

    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> fringes = np.tile(np.exp(2j * np.pi * 0.1 * np.arange(64)), (64, 1))
    >>> round(float(abs(tu.gaussian_filter(fringes, 0.1)[32, 32])), 1)
    0.6
    """
    if isinstance(cutoff, bool) or not isinstance(cutoff, Real) or not 0 < float(cutoff) <= 0.5:
        raise InputError(
            f"cutoff must be above 0 and at most 0.5 cycles per pixel, not {cutoff!r}; "
            "divide cycles per scene by the scene's width"
        )
    scene = as_scene(igram, corr, mask=mask)
    low_pass = partial(filters.low_pass, sigma=1 / (2 * math.pi * float(cutoff)))
    return _with_phasors(_averaged(low_pass, _phasors, scene), scene, igram)


def guide_filter(igram: Any, corr: Any = None, *, mask: Any = None) -> Any:
    """Suppress phase noise with the adaptive filter whose output `unwrap` solves on.

    Unit phasors times `corr` get a Wiener gain in overlapping patches of 32 x 32 pixels, which
    works hard in noise and lets coherent, steep terrain through.

    Parameters
    ----------
    igram
        Complex, or phase in radians, in any form that `unwrap` takes.
    corr
        Coherence, which weighs the pixels. By default it is a Dataset's own, or else even.
    mask
        True where valid.

    Returns
    -------
    xarray.Dataset, xarray.DataArray or array
        The same kind of thing as `igram`, and lazy if that is. Pixels with no data are 0+0j or NaN.
        A complex result's magnitude is what passed the filter, from 0 to 1. A Dataset keeps its
        `corr` and `mask` unchanged.

    Examples
    --------
    >>> import tiledunwrap as tu
    >>> scene = tu.simulate(128, nlooks=2)
    >>> before, after = (abs(tu.residues(each)).sum() for each in (scene, tu.guide_filter(scene)))
    >>> bool(after < before / 5)
    True
    """
    scene = as_scene(igram, corr, mask=mask)
    return _with_phasors(_averaged(filters.guide, _coherences, scene), scene, igram)


def residues(igram: Any, *, corr: Any = None, mask: Any = None) -> Any:
    """The charge, as int8, of the loop of four pixels that starts at each pixel.

    It is +1 where the wrapped phase differences add up to one cycle on the way from (row, col)
    to (row, col + 1), (row + 1, col + 1), (row + 1, col) and back (Goldstein, Zebker and Werner
    1988).

    Parameters
    ----------
    igram
        Complex, or phase in radians, in any form that `unwrap` takes.
    corr, mask
        Coherence and mask, as for `unwrap`. They only mark missing data.

    Returns
    -------
    xarray.DataArray or array
        The charges in the input's shape, lazy if the input is. The last row and column, and loops
        that touch missing data, are 0. A Dataset gives a DataArray.

    Examples
    --------
    A phase that turns once around the middle of the first four pixels:

    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> row, col = np.mgrid[:3, :3] - 0.5
    >>> tu.residues(np.arctan2(row, col))
    array([[1, 0, 0],
           [0, 0, 0],
           [0, 0, 0]], dtype=int8)
    """
    scene = as_scene(igram, corr, mask=mask)
    charges = filters.residues(phase_of_scene(scene))
    return as_map(charges, "residues", {"long_name": "residue charge", "units": "1"}, scene, igram)


def phase_of_scene(scene: xr.Dataset) -> Any:
    """float32 radians, NaN without data."""
    return _each_pixel(_phase, scene, np.float32)


def as_map(values: Any, name: str, attrs: dict[str, Any], scene: xr.Dataset, igram: Any) -> Any:
    """One value for each pixel of `scene`: a DataArray if the caller's `igram` was xarray's."""
    if not isinstance(igram, xr.Dataset | xr.DataArray):
        return values
    result = scene["igram"].copy(deep=False, data=values).rename(name)
    result.attrs = attrs
    return restore_dims(result, igram)


def _each_pixel(function: Any, scene: xr.Dataset, dtype: Any = np.complex64) -> Any:
    """`function(igram, corr, mask)`, with all ones for a layer that the scene lacks."""
    layers = {"igram": None, "corr": np.float32(1), "mask": np.True_}
    layers |= {role: lined_up(scene[role], scene["igram"]) for role in layers if role in scene}
    return map_pixels(function, list(layers.values()), dtype)


def _averaged(
    average: Callable[[Any], Any], terms: Any, scene: xr.Dataset, regrid: Any = None
) -> Any:
    """`average` of each pixel's `terms`. `regrid` takes the prior to the grid of that average."""
    phasors = _each_pixel(terms, scene)
    if "prior" not in scene:
        return average(phasors)
    prior = lined_up(scene["prior"], scene["igram"])
    flat = average(map_pixels(_turned, [phasors, -prior], np.complex64))
    parts = [flat, regrid(prior) if regrid else prior, average(phasors)]
    return map_pixels(_restored, parts, np.complex64)


def _turned(phasors: Any, angle: Any) -> Any:
    with np.errstate(invalid="ignore"):
        return phasors * (np.cos(angle) + 1j * np.sin(angle))


def _restored(flat: Any, prior: Any, plain: Any) -> Any:
    """The averaged difference with the prior put back; the `plain` average where there is none."""
    return np.where(np.isnan(flat), plain, _turned(flat, prior))


def _known(igram: Any, corr: Any, mask: Any) -> Any:
    return np.where(has_data(igram, corr, mask), igram, np.nan)


def _phase(igram: Any, corr: Any, mask: Any) -> Any:
    known = _known(igram, corr, mask)
    return np.angle(known) if known.dtype.kind == "c" else known


def _phasors(igram: Any, corr: Any, mask: Any) -> Any:
    known = _known(igram, corr, mask)
    if known.dtype.kind == "c":
        return known
    # What comes out is wrapped radians whatever went in, so `unwrap` could no longer tell.
    check_phase(known[np.isfinite(known)])
    return np.cos(known) + 1j * np.sin(known)


def _coherences(igram: Any, corr: Any, mask: Any) -> Any:
    return _phasors(_phase(igram, corr, mask), corr, mask) * corr


def _coherence(mean: Any) -> Any:
    """Only rounding is clipped: `unwrap` must still see a coherence that is something else."""
    size = np.abs(mean)
    return np.where(size < _ROUNDED_ONE, np.minimum(size, 1), size)


def _like(phasors: Any, image: xr.DataArray) -> Any:
    """Phasors that are NaN where there are no data, as complex or real as `image` is."""
    if image.dtype.kind == "c":
        return map_pixels(np.nan_to_num, [phasors], np.complex64)
    return map_pixels(np.angle, [phasors], np.float32)


def _with_phasors(phasors: Any, scene: xr.Dataset, igram: Any) -> Any:
    scene["igram"] = scene["igram"].copy(deep=False, data=_like(phasors, scene["igram"]))
    return _as_given(scene, igram)


def _as_given(scene: xr.Dataset, igram: Any) -> Any:
    """The scene, or its `igram`, as the kind of thing that the caller passed."""
    if isinstance(igram, xr.Dataset):
        return restore_dims(scene, igram)
    if not isinstance(igram, xr.DataArray):
        return scene["igram"].data
    array = scene["igram"].rename(igram.name).assign_attrs(scene.attrs)
    array.encoding = scene.encoding | array.encoding
    return restore_dims(array, igram)
