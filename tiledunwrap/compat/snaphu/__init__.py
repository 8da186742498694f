"""snaphu-py's public names, answered by tiledunwrap.

Datasets are anything with `shape`, `dtype` and slicing: arrays, memory maps, HDF5 datasets and
rasters. They are read and filled a tile at a time. Any number of threads may call at once. Bad
arguments raise the exceptions that snaphu-py raises. docs/snaphu.md lists what differs.
"""

import math
import os
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from tiledunwrap.compat import SNAPHU_VERSION
from tiledunwrap.compat.snaphu import io
from tiledunwrap.compat.snaphu.datasets import fill_labels, fill_phase, readable, scratch
from tiledunwrap.compat.solving import Layer, grid_for, solve_like_snaphu
from tiledunwrap.engine import Options
from tiledunwrap.errors import InputError
from tiledunwrap.host import cpu_count

__all__ = [
    "__version__",
    "__version_tuple__",
    "get_snaphu_version",
    "grow_conncomps",
    "install",
    "io",
    "unwrap",
]

__version_tuple__ = 0, 4, 1
"""The snaphu-py whose interface this module has. Hosts check it to learn what they may call."""

__version__ = ".".join(map(str, __version_tuple__))

_KINDS = {
    "igram": ("complex", (np.complexfloating,)),
    "unw": ("floating-point", (np.floating,)),
    "corr": ("floating-point", (np.floating,)),
    "mag": ("floating-point", (np.floating,)),
    "mask": ("boolean or 8-bit", (np.bool_, np.uint8, np.int8)),
    "conncomp": ("integer", (np.integer,)),
}


def unwrap(
    igram: Any,
    corr: Any,
    nlooks: float,
    cost: str = "smooth",
    init: str = "mcf",
    *,
    mask: Any = None,
    min_conncomp_frac: float = 0.01,
    phase_grad_window: tuple[int, int] = (7, 7),
    ntiles: tuple[int, int] = (1, 1),
    tile_overlap: int | tuple[int, int] = 0,
    nproc: int = 1,
    tile_cost_thresh: int = 500,
    min_region_size: int = 100,
    single_tile_reoptimize: bool = True,
    regrow_conncomps: bool = True,
    scratchdir: str | os.PathLike[str] | None = None,
    delete_scratch: bool = True,
    unw: Any = None,
    conncomp: Any = None,
) -> tuple[Any, Any]:
    """Unwrap a 2-D complex interferogram, as `snaphu.unwrap` does.

    Parameters
    ----------
    igram
        The complex interferogram: an array, a memory map, an HDF5 dataset or an `io.Raster`.
    corr
        Its coherence, 0 to 1. A value of 0 or NaN makes cuts cheap, and masks nothing.
    nlooks
        The number of looks behind `corr`.
    mask
        0 where invalid.
    min_conncomp_frac
        The least size of a component, as a share of the scene.
    nproc
        The number of threads, or all cores if it is under 1.
    scratchdir, delete_scratch
        Where tiles wait, and whether a folder that was made for that is removed.
    unw, conncomp
        Arrays to fill with the result, in place of new ones.
    cost, init, phase_grad_window, ntiles, tile_overlap
        Checked, but they steer SNAPHU's own solver and have no effect.
    tile_cost_thresh, min_region_size, single_tile_reoptimize, regrow_conncomps
        No effect.

    Returns
    -------
    unw : array
        The phase, in float32 radians. As with SNAPHU, masked pixels have a finite phase that means
        nothing: here, the wrapped one.
    conncomp : array
        uint32 labels. 0 is no component, and is the label of masked pixels.

    Examples
    --------
    >>> import numpy as np
    >>> from tiledunwrap.compat import snaphu
    >>> igram = np.tile(np.exp(0.4j * np.arange(61)), (40, 1)).astype("complex64")
    >>> unw, conncomp = snaphu.unwrap(igram, np.full(igram.shape, 0.9, "float32"), nlooks=20.0)
    >>> round(float(unw[0, -1] - unw[0, 0]), 2), int(conncomp.max())
    (24.0, 1)
    """
    _check(nlooks, cost, igram=igram, corr=corr, mask=mask, unw=unw, conncomp=conncomp)
    if init not in ("mcf", "mst"):
        raise InputError(f"init method must be 'mcf' or 'mst', not {init!r}")
    _check_pair("phase_grad_window", phase_grad_window, least=1)
    _check_pair("ntiles", ntiles, least=1)
    _check_pair("tile_overlap", tile_overlap if np.ndim(tile_overlap) else [tile_overlap] * 2, 0)
    unw = np.zeros(igram.shape, np.float32) if unw is None else unw
    conncomp = np.zeros(igram.shape, np.uint32) if conncomp is None else conncomp
    options = Options(
        "flow", float(nlooks), min_size=_min_size(min_conncomp_frac, igram.shape), advise=False
    )
    grid = grid_for(igram.shape)

    with scratch(scratchdir, delete_scratch, grid) as folder:
        given = {"igram": igram, "corr": corr, "mask": mask}
        layers = {
            role: readable(data, role, folder) for role, data in given.items() if data is not None
        }
        solution = solve_like_snaphu(
            layers, options, grid, nproc if nproc >= 1 else cpu_count(), folder
        )
        fill_phase(unw, solution, layers["igram"])
        fill_labels(conncomp, solution)
    return unw, conncomp


def grow_conncomps(
    unw: Any,
    corr: Any,
    nlooks: float,
    cost: str = "smooth",
    *,
    mag: Any = None,
    mask: Any = None,
    min_conncomp_frac: float = 0.01,
    scratchdir: str | os.PathLike[str] | None = None,
    delete_scratch: bool = True,
    conncomp: Any = None,
) -> Any:
    """Label the connected components of an unwrapped phase, as `snaphu.grow_conncomps` does.

    Parameters
    ----------
    unw
        The unwrapped phase, in radians.
    corr
        The coherence, 0 to 1.
    nlooks
        The number of looks behind `corr`.
    mag, mask
        Pixels where either is 0 get label 0.
    min_conncomp_frac
        The least size of a component, as a share of the scene.
    conncomp
        An array to fill with the labels, in place of a new one.
    scratchdir, delete_scratch
        As in `unwrap`.
    cost
        Checked, but no effect.

    Returns
    -------
    array
        uint32 labels. 0 is no component.

    Examples
    --------
    A masked strip parts a scene in two:

    >>> import numpy as np
    >>> from tiledunwrap.compat import snaphu
    >>> unw = np.tile(0.1 * np.arange(160, dtype="float32"), (80, 1))
    >>> mask = np.ones(unw.shape, bool)
    >>> mask[:, 90:110] = False
    >>> labels = snaphu.grow_conncomps(unw, np.full_like(unw, 0.9), nlooks=20.0, mask=mask)
    >>> labels[40, [40, 100, 140]].tolist()
    [1, 0, 2]
    """
    _check(nlooks, cost, unw=unw, corr=corr, mag=mag, mask=mask, conncomp=conncomp)
    conncomp = np.zeros(unw.shape, np.uint32) if conncomp is None else conncomp
    options = Options(
        "given", float(nlooks), min_size=_min_size(min_conncomp_frac, unw.shape), advise=False
    )
    grid = grid_for(unw.shape)

    with scratch(scratchdir, delete_scratch, grid) as folder:
        layers = {"igram": readable(unw, "unw", folder), "corr": readable(corr, "corr", folder)}
        given = {"mag": mag, "mask": mask}
        masks = [readable(data, name, folder) for name, data in given.items() if data is not None]
        if masks:
            layers["mask"] = Layer(
                grid.shape,
                lambda window: np.all([np.nan_to_num(m[window]) != 0 for m in masks], axis=0),
            )
        fill_labels(conncomp, solve_like_snaphu(layers, options, grid, cpu_count(), folder))
    return conncomp


def get_snaphu_version() -> str:
    """The version of SNAPHU that this module stands in for.

    Returns
    -------
    str
        As snaphu-py gives it. `tiledunwrap.__version__` is the version of what really runs.

    Examples
    --------
    >>> from tiledunwrap.compat import snaphu
    >>> snaphu.get_snaphu_version()
    '2.0.7'
    """
    return SNAPHU_VERSION


def install() -> None:
    """Make every later `import snaphu` in this process give this module.

    That puts tiledunwrap inside a host such as dolphin or isce3. Call it before importing the host.
    snaphu-py need not be installed, and no file is changed.

    Examples
    --------
    >>> from tiledunwrap.compat import snaphu; snaphu.install()  # doctest: +SKIP
    """
    sys.modules.update({"snaphu": sys.modules[__name__], "snaphu.io": io})


def _check(nlooks: float, cost: str, **datasets: Any) -> None:
    first, shape = next((name, tuple(data.shape)) for name, data in datasets.items())
    if len(shape) != 2:
        raise InputError(f"{first} must be 2-D, not {len(shape)}-D")
    if 0 in shape:
        raise InputError(f"{first} has no pixels: its shape is {shape}")
    given = {name: data for name, data in datasets.items() if data is not None}
    for name, data in given.items():
        if tuple(data.shape) != shape:
            raise InputError(f"shape mismatch: {name} is {data.shape} but {first} is {shape}")
    for name, data in given.items():
        wording, types = _KINDS[name]
        if not any(np.issubdtype(data.dtype, kind) for kind in types):
            raise TypeError(f"{name} must be {wording}, not {data.dtype}")
    if not nlooks >= 1:
        raise InputError(f"nlooks must be >= 1, not {nlooks}")
    if cost == "topo":
        raise NotImplementedError("'topo' cost mode is not supported, here or by snaphu-py")
    if cost not in ("smooth", "defo"):
        raise InputError(f"cost mode must be 'smooth' or 'defo', not {cost!r}")


def _check_pair(name: str, pair: Any, least: int) -> None:
    if len(pair := tuple(pair)) != 2 or min(pair) < least:
        raise InputError(f"{name} must be a pair of ints of {least} or more, not {pair}")


def _min_size(fraction: float, shape: Sequence[int]) -> int:
    if not 0 <= fraction <= 1:
        raise InputError(f"min_conncomp_frac must be from 0 to 1, not {fraction}")
    return max(1, int(fraction * math.prod(shape)))
