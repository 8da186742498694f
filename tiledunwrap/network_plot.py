"""The panel of `plot` that shows a stack's network: its dates, and the pairs between them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from numpy.typing import NDArray

from tiledunwrap.scene.stack import pair_names

# From a grey that still shows on white, so that the pairs that changed stand out.
_CHANGED = LinearSegmentedColormap.from_list(
    "changed", ["#a8b0b8", *colormaps["inferno_r"](np.linspace(0.25, 0.9, 6))]
)
_NAMED = 3


def draw_network(axes: Axes, stack: xr.Dataset, changed: NDArray[Any] | None) -> None:
    """Draw each pair as a line between its dates, coloured by the share that was `changed`.

    With baselines, those are the dates' heights. Without, a pair is an arc as high as its span.
    """
    both = np.stack([stack[f"{k}_date"].values.astype("M8[D]") for k in ("reference", "secondary")])
    days, ends = np.unique(both, return_inverse=True)
    times, (first, second) = date2num(days), ends.reshape(2, -1)  # type: ignore[no-untyped-call]
    bperp = stack["bperp"].values if "bperp" in stack else np.zeros(1)
    if np.isfinite(bperp).all() and bperp.any():
        design = np.eye(len(days))[second] - np.eye(len(days))[first]
        heights = np.linalg.lstsq(design, bperp.astype(float))[0]
        points = np.stack([times, heights], axis=1)
        lines = np.stack([points[first], points[second]], axis=1)
        axes.set_ylabel("perpendicular baseline (m)")
    else:
        heights, along = np.zeros(len(days)), np.linspace(0, np.pi, 25)
        middle, span = (times[first] + times[second]) / 2, abs(times[second] - times[first])
        arcs = middle[:, None] + np.outer(span / 2, np.cos(along)), np.outer(span, np.sin(along))
        lines = np.stack(arcs, axis=2)
        axes.set_ylabel("span of the pair (days)")

    dropped = stack["dropped"].values if "dropped" in stack else np.zeros(len(lines), bool)
    dropped, width = dropped.astype(bool), 1.6 if len(lines) < 200 else 0.7
    if dropped.any():
        style: dict[str, Any] = {"colors": "#707070", "linestyles": ":", "linewidths": width}
        axes.add_collection(LineCollection(list(lines[dropped]), label="dropped", **style))
    kept = np.flatnonzero(~dropped)
    if changed is None:
        axes.add_collection(LineCollection(list(lines[kept]), colors="#3b75af", linewidths=width))
    else:
        percent = 100 * np.nan_to_num(changed)
        kept = kept[np.argsort(percent[kept], kind="stable")]  # the worst are drawn on top
        norm = PowerNorm(0.5, 0, max(percent.max(), 0.1))
        drawn = LineCollection(list(lines[kept]), cmap=_CHANGED, norm=norm, linewidths=width)
        drawn.set_array(percent[kept])
        axes.add_collection(drawn)
        axes.figure.colorbar(drawn, ax=axes, label="pixels changed (%)", fraction=0.03, pad=0.01)
        names = pair_names(stack)
        for k in kept[::-1][:_NAMED]:
            if percent[k] > 0:
                label = f"{names[k]}: {percent[k]:.2g}%"
                axes.plot([], [], color=_CHANGED(norm(percent[k])), label=label)
    axes.plot(times, heights, "o", color="black", markersize=4 if len(days) < 100 else 2)
    if axes.get_legend_handles_labels()[0]:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.15 * (high - low))  # room for the legend
        axes.legend(loc="upper center", fontsize="small", ncols=_NAMED + 1, frameon=False)
    locator: Any = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_title(f"Network of {len(lines)} pairs and {len(days)} dates")
