"""Choose the filter's cut-off and the method by measurement (Sosnovsky and Kobernichenko 2020)."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from tiledunwrap.api import unwrap
from tiledunwrap.errors import InputError
from tiledunwrap.evaluation.accuracy import score, warn_if_weak
from tiledunwrap.evaluation.fit import Evaluation
from tiledunwrap.evaluation.geometry import Geometry
from tiledunwrap.evaluation.points import place_points
from tiledunwrap.evaluation.rasters import single
from tiledunwrap.formats import read
from tiledunwrap.operations import gaussian_filter, multilook
from tiledunwrap.options import checked_method
from tiledunwrap.plotting import Picture
from tiledunwrap.scene import as_scene
from tiledunwrap.scene.looks import as_looks
from tiledunwrap.scratch.folder import release

log = logging.getLogger("tiledunwrap")

CUTOFFS = (0.02, 0.03, 0.05, 0.08, 0.12, 0.2, 0.3, 0.5)
"""Cycles per pixel, around the 0.05 to 0.12 that Sosnovsky and Kobernichenko (2020) found best."""

METHODS = ("flow", "vortex", "least-squares", "green")
"""The four that Sosnovsky (2021) compares."""

_UNITS = {
    "sigma_height": "m",
    "sigma_phase": "rad",
    "sigma_wrapped": "rad",
    "ambiguity_height": "m",
    "used": "1",
}


def sweep(
    igram: Any,
    points: Any,
    *,
    cutoffs: float | Iterable[float] = CUTOFFS,
    methods: str | Iterable[str] = METHODS,
    corr: Any = None,
    nlooks: float | None = None,
    mask: Any = None,
    looks: int | Sequence[int] | None = None,
    quadratic: bool = True,
    geometry: Geometry | str | os.PathLike[str] | None = None,
    callback: Callable[[str, float, Evaluation], object] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Filter at each cut-off, unwrap with each method, and evaluate each result.

    As in Sosnovsky (2021), the filtered interferogram itself is unwrapped, so one setting is
    `unwrap(gaussian_filter(igram, cutoff), method=method, guide=False)`. Settings run one after
    another on dask's current scheduler, and need the memory of one.

    Parameters
    ----------
    igram
        One scene, in any form that `unwrap` takes, or a path.
    points
        Reference heights, as for `evaluate`. Rows and columns are those of `igram`.
    cutoffs
        For `gaussian_filter`, in cycles per pixel.
    methods
        Names of methods.
    corr, nlooks, mask
        As for `unwrap`.
    looks
        Multilook by (rows, cols) first.
    quadratic, geometry
        As for `evaluate`.
    callback
        Called with the method, the cut-off and the evaluation as each setting ends.
    **options
        For `unwrap`, such as `tile`, `memory` or `congruent`.

    Returns
    -------
    xarray.Dataset
        `sigma_height`, `sigma_phase`, `sigma_wrapped`, `ambiguity_height` and `used`, over the
        dimensions `algorithm` (xarray's `sel` keeps the word "method" for itself) and `cutoff`.
        The attributes `best_method` and `best_cutoff` mark the least `sigma_height`.

    Examples
    --------
    A low cut-off blurs steep terrain away:

    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> scene = tu.simulate(96, "mountains", nlooks=20)
    >>> dem = scene["truth"].values * 45 / (2 * np.pi)  # 45 m to the cycle
    >>> tu.sweep(scene, dem, cutoffs=[0.02, 0.3], methods="flow").attrs["best_cutoff"]
    0.3
    """
    if isinstance(igram, str | os.PathLike):
        igram, corr, mask = read(igram, corr, mask), None, None
    scene = as_scene(igram, corr, nlooks, mask)
    image = single(scene["igram"].assign_attrs(scene.attrs), "the interferogram")
    cutoffs, methods = _checked_settings(cutoffs, methods, options)
    placed = place_points(points, image, geometry)
    if looks is not None:
        scene = multilook(scene, looks)
        placed = placed.multilooked(*as_looks(looks), scene["igram"].shape[-2:])

    found = {}
    for cutoff in cutoffs:
        filtered = gaussian_filter(scene, cutoff)
        for method in methods:
            result = unwrap(filtered, method=method, guide=False, **options)
            found[method, cutoff] = score(single(result["unw"], "unw"), placed, quadratic)
            release(result["unw"].data)
            if callback:
                callback(method, cutoff, found[method, cutoff])

    best = min(found, key=lambda setting: found[setting].sigma_height)
    warn_if_weak(found[best], quadratic)
    if len(cutoffs) > 2 and best[1] in (cutoffs[0], cutoffs[-1]) and best[1] < CUTOFFS[-1]:
        log.warning("the best cut-off, %g, is at an end of those tried; try further", best[1])
    table = xr.Dataset(
        coords={"algorithm": methods, "cutoff": ("cutoff", cutoffs, {"units": "cycles per pixel"})},
        attrs={"best_method": best[0], "best_cutoff": best[1]},
    )
    for name, units in _UNITS.items():
        values = [[getattr(found[m, cutoff], name) for cutoff in cutoffs] for m in methods]
        table[name] = ("algorithm", "cutoff"), values, {"units": units}
    return table


def _checked_settings(
    cutoffs: Any, methods: Any, options: dict[str, Any]
) -> tuple[list[float], list[str]]:
    """Refuse a bad setting now, and not after the hours that the good ones take."""
    if clash := {"method", "guide", "cutoff"} & options.keys():
        raise InputError(f"sweep sets {clash.pop()} itself; it takes methods= and cutoffs=")
    cutoffs = list(cutoffs) if np.iterable(cutoffs) and not isinstance(cutoffs, str) else [cutoffs]
    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not cutoffs or not methods:
        raise InputError("sweep needs at least one cut-off and one method")
    lazy = xr.DataArray(np.ones((2, 2), np.complex64)).chunk()
    for cutoff in cutoffs:
        gaussian_filter(lazy, cutoff)
    for method in methods:
        checked_method(method)
    return sorted(set(map(float, cutoffs))), methods


def plot_sweep(table: xr.Dataset, axes: Axes | None = None) -> Figure:
    """Draw `sigma_height` against the cut-off for each method, and mark the best setting.

    Parameters
    ----------
    table
        What `sweep` returned.
    axes
        The axes to draw on. By default a new figure is made, which needs no display.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `axes`.

    Examples
    --------
    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> scene = tu.simulate(96, "mountains", nlooks=20)
    >>> dem = scene["truth"].values * 45 / (2 * np.pi)  # 45 m to the cycle
    >>> from tiledunwrap.evaluation import plot_sweep
    >>> table = tu.sweep(scene, dem, cutoffs=[0.1, 0.3], methods="flow")
    >>> plot_sweep(table).savefig("sweep.png")
    """
    if axes is None:
        axes = Picture(figsize=(6.4, 4.4), dpi=110, layout="constrained").add_subplot()
    sigma = table["sigma_height"]
    # Open markers of several shapes keep curves that coincide apart.
    for method, marker in zip(sigma["algorithm"].values, cycle("osD^v<>px"), strict=False):
        curve = sigma.sel(algorithm=method)
        axes.loglog(curve["cutoff"], curve, marker=marker, markerfacecolor="none", label=method)
    best = sigma.isel(sigma.argmin(...))
    method, cutoff, least = best["algorithm"].item(), best["cutoff"].item(), best.item()
    label = f"best: {method} at {cutoff:g}, {least:.3g} m"
    axes.plot(cutoff, least, "k*", markersize=14, label=label)
    for axis, values in ((axes.xaxis, sigma["cutoff"]), (axes.yaxis, sigma)):
        wide = values.max() > 4 * values.min()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if wide else "all"))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="Filter cut-off (cycles per pixel)", ylabel="sigma_height (m)")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return cast(Figure, axes.figure)
