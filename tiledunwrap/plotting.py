"""A quick look at scenes and results of any size."""

import io
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.base import compute
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, PowerNorm, to_hex
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.stacks.results import has_dates
from tiledunwrap.network_plot import draw_network
from tiledunwrap.scene import as_raster, as_scene, has_data
from tiledunwrap.scene.grids import grid_mapping
from tiledunwrap.scene.names import role_by_name

# Samples along a panel's side: about as many as it has dots when saved.
_SAMPLES = 800
_PANEL_INCHES = 4.6
_NETWORK_INCHES = 3.4
_MISCLOSURES = {"misclosure_before": "Misclosure before", "misclosure": "Misclosure after"}
# A scene that is longer than this many widths is stretched, to stay visible.
_LONGEST = 4.0
# No colour map below holds this colour, so a gap cannot pass for a value.
_NO_DATA = "#d9ead3"
_UNTRUSTED, _SMALL_COMPONENTS = "#303030", "#b0b0b0"
_COMPONENTS = [to_hex(colormaps["tab10"](i)) for i in (0, 1, 2, 3, 4, 5, 6, 8, 9)]


class Picture(Figure):
    """A figure that a notebook shows although pyplot, and so any display, knows nothing of it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


@dataclass
class _Panel:
    role: str
    source: xr.DataArray
    """All of the raster or stack, as (..., rows, cols)."""
    values: Any
    """The samples to draw."""
    valid: Any = True


def plot(*items: Any, title: str | None = None, figure: Figure | None = None) -> Figure:
    """Draw the wrapped phase, coherence, unwrapped phase and components that `items` hold.

    Large rasters are sampled, not averaged. Lazy items are computed together and once, chunk by
    chunk, and only the samples are kept. Of a stack, the first scene is drawn. A stack of pairs
    also gets its network of dates, and a result of `unwrap_stack` its misclosure before and after.

    Parameters
    ----------
    *items
        Scenes, stacks, their results, or single arrays: `plot(scene, result)` shows both.
        An array is known by its name, or else by its values: integers are labels, 0 to 1 is a
        coherence, and a phase that spans more than a cycle is unwrapped.
    title
        A line above the panels.
    figure
        The figure to draw in. For a window, pass `matplotlib.pyplot.figure()`.

    Returns
    -------
    matplotlib.figure.Figure
        It needs no display: save it with its `savefig`, or leave it last in a notebook's cell.

    Examples
    --------
    >>> import tiledunwrap as tu
    >>> scene = tu.simulate(64)
    >>> tu.plot(scene, tu.unwrap(scene), title="Hills").savefig("hills.png")
    """
    if not items:
        raise InputError("nothing to plot: give a scene, a result or an array")
    panels = [panel for item in items for panel in _panels(item)]
    stacks = [item for item in items if isinstance(item, xr.Dataset) and has_dates(item)]
    network = max(stacks, key=lambda stack: "changed" in stack, default=None)
    shares = network["changed"].data if network is not None and "changed" in network else None
    changed, *sampled = compute(shares, *((panel.values, panel.valid) for panel in panels))

    rows, cols = panels[0].source.shape[-2:]
    tall = min(max(rows / cols, 1 / _LONGEST), _LONGEST)
    across = 2 if len(panels) == 4 and tall < 1.5 else min(len(panels), 4 if tall > 0.5 else 2)
    across = 2 if network is not None and len(panels) == 6 else across
    down = math.ceil(len(panels) / across)
    width, height = _PANEL_INCHES * min(1, 1.3 / tall), _PANEL_INCHES * min(tall, 1.3)
    heights = [0 if network is None else _NETWORK_INCHES, down * (height + 0.9)]
    if figure is None:
        size = (across * (width + 1.7), sum(heights) + (0.3 if title else 0))
        figure = Picture(figsize=size, dpi=110)
    alike = len({panel.source.shape[-2:] for panel in panels}) == 1
    figure.set_layout_engine("compressed" if alike else "constrained")
    maps: Any = figure
    if network is not None:
        figure.set_layout_engine("constrained", w_pad=0.15)  # else a map's label may be cut off
        places = figure.add_gridspec(2, 1, height_ratios=heights)
        draw_network(figure.add_subfigure(places[0]).add_subplot(), network, changed)
        maps = figure.add_subfigure(places[1])
    for index, (panel, (values, valid)) in enumerate(zip(panels, sampled, strict=True)):
        _draw(maps.add_subplot(down, across, index + 1), panel, values, valid)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _sample(array: xr.DataArray) -> Any:
    steps = [math.ceil(size / _SAMPLES) for size in array.shape[-2:]]
    return array.data[*[0] * (array.ndim - 2), *(slice(None, None, step) for step in steps)]


def _panels(item: Any) -> list[_Panel]:
    if not isinstance(item, xr.Dataset):
        array = as_raster(item, "the array to plot")
        role = role_by_name(array.name) or "unnamed"
        if array.dtype.kind == "c":
            role = "igram"
        elif role == "corr":
            array = as_raster(item, role)
        elif role == "unnamed" and np.dtype(getattr(item, "dtype", float)).kind in "biu":
            role = "conncomp"
        return [_Panel(role, array, _sample(array))]

    panels = []
    results = [name for name in ("unw", "conncomp") if name in item]
    if not results or "igram" in item:
        scene = as_scene(item)
        samples = {str(name): _sample(layer) for name, layer in scene.items()}
        panels.append(_Panel("igram", scene["igram"], samples["igram"], has_data(**samples)))
        if "corr" in scene:
            panels.append(_Panel("corr", scene["corr"], samples["corr"], samples["corr"] != 0))
    valid = True
    for name in results:
        array = as_raster(item[name], name)
        panels.append(_Panel(name, array, _sample(array), valid))
        valid = np.isfinite(panels[-1].values)
    maps = [as_raster(item[name], name) for name in _MISCLOSURES if name in item]
    return panels + [_Panel(str(array.name), array, _sample(array)) for array in maps]


def _draw(axes: Axes, panel: _Panel, values: NDArray[Any], valid: Any) -> None:
    role = panel.role
    if values.dtype.kind == "c":
        values, valid = np.angle(values), valid & has_data(values)
    shown = np.ma.masked_array(values, ~(valid & np.isfinite(values)))
    known = shown.compressed()
    if role == "unnamed":
        role = "corr" if known.size and known.min() >= 0 and known.max() <= 1 else "igram"
    if role == "igram" and known.size and np.ptp(known) > 2 * np.pi * 1.01:
        role = "unw"

    style: dict[str, Any]
    ticks: dict[float, str] = {}
    if role == "igram":
        shown = shown - 2 * np.pi * np.rint(shown.filled(0) / (2 * np.pi))
        name, unit = "Wrapped phase", "rad"
        style = {"cmap": colormaps["twilight"], "vmin": -np.pi, "vmax": np.pi}
        ticks = {-np.pi: "\N{MINUS SIGN}π", 0: "0", np.pi: "π"}
    elif role == "corr":
        name, unit = "Coherence", ""
        style = {"cmap": colormaps["gray"], "vmin": 0, "vmax": 1}
    elif role == "unw":
        name, unit = "Unwrapped phase", "rad"
        low, high = np.percentile(known, [0.1, 99.9]) if known.size else (0, 1)
        style = {"cmap": colormaps["viridis"], "vmin": low, "vmax": high}
    elif role in _MISCLOSURES:
        name, unit = _MISCLOSURES[role], "share of loops that miss"
        # The root shows one loop in a hundred, and the same scale serves before and after.
        style = {"cmap": colormaps["inferno"], "norm": PowerNorm(0.5, 0, 1)}
        ticks = {0: "0", 0.01: "1%", 0.1: "10%", 0.25: "25%", 0.5: "50%", 1: "100%"}
    elif role == "residues":
        name, unit = "Residues", "cycles"
        style = {"cmap": ListedColormap(["blue", "white", "red"]), "vmin": -1.5, "vmax": 1.5}
        ticks = {-1: "\N{MINUS SIGN}1", 0: "0", 1: "+1"}
    else:
        name, unit = "Components", ""
        count = int(min(max(known.max(initial=1), 1), len(_COMPONENTS) + 1))
        colours = ListedColormap([_UNTRUSTED, *_COMPONENTS, _SMALL_COMPONENTS][: count + 1])
        style = {"cmap": colours, "norm": BoundaryNorm(np.arange(count + 2) - 0.5, count + 1)}
        ticks = {label: str(label) for label in range(count + 1)} | {0: "not\ntrusted"}
        if count > len(_COMPONENTS):
            ticks[count] += "+"
    style["cmap"] = style["cmap"].with_extremes(bad=_NO_DATA)

    # Cyclic phases and labels must not be averaged, so colours are blended and not values.
    image = axes.imshow(shown, interpolation_stage="rgba", interpolation="antialiased", **style)
    _place(axes, image, panel.source)
    bar = axes.figure.colorbar(image, ax=axes, label=unit, fraction=0.05, pad=0.03)
    if ticks:
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
    bar.minorticks_off()
    if (scenes := math.prod(panel.source.shape[:-2])) > 1:
        name += f" (first of {scenes})"
    axes.set_title(name)


def _place(axes: Axes, image: Any, source: xr.DataArray) -> None:
    """Put an image on its coordinates: north up on a map, and the first row on top otherwise."""
    row_dim, col_dim = source.dims[-2:]
    top, bottom, row_name = _edges(source, row_dim)
    left, right, col_name = _edges(source, col_dim)
    image.set_extent((left, right, bottom, top))
    mapping = grid_mapping(source, source)
    crs = "" if mapping is None else str(source.coords[mapping].attrs.get("crs_wkt", ""))
    located = row_name != "row"
    degrees = located and (crs.startswith("GEOG") or row_name.lower().startswith("lat"))
    if degrees or (located and crs):
        axes.set(xlim=sorted((left, right)), ylim=sorted((top, bottom)))
        aspect = 1 / max(math.cos(math.radians((top + bottom) / 2)), 0.05) if degrees else 1
    else:
        aspect = source.shape[-2] / source.shape[-1] * abs((right - left) / (top - bottom))
    tall = aspect * abs((top - bottom) / (right - left))
    axes.set_aspect(aspect * min(max(tall, 1 / _LONGEST), _LONGEST) / tall)
    if degrees:
        row_name, col_name = "latitude (°)", "longitude (°)"
    axes.set_ylabel(row_name, parse_math=False)
    axes.set_xlabel(col_name, parse_math=False)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(axis="x", nbins=4 if tall < 1.3 else 2)


def _edges(source: xr.DataArray, dim: Hashable) -> tuple[float, float, str]:
    """The outer edges of an axis's first and last pixels, and its label."""
    size = source.sizes[dim]
    if dim in source.coords and size > 1 and source[dim].dtype.kind in "iuf":
        centres, attrs = source[dim].values.astype(float), source[dim].attrs
        step = (centres[-1] - centres[0]) / (size - 1)
        if (np.abs(centres - centres[0] - step * np.arange(size)) < abs(step)).all():
            unit = f" ({attrs['units']})" if attrs.get("units") else ""
            return centres[0] - step / 2, centres[-1] + step / 2, f"{dim}{unit}"
    return -0.5, size - 0.5, "row" if dim == source.dims[-2] else "column"
