"""What we understand of a stack, in words: the content of `tiledunwrap info`."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tiledunwrap.formats.reading.info import Lines, place_lines
from tiledunwrap.formats.stacks.api import read_stack
from tiledunwrap.formats.stacks.metadata import wavelength_in
from tiledunwrap.scene.stack import pair_names
from tiledunwrap.storage import absolute

WORST = 5
"""How many of a result's pairs that changed most are named."""


def summarise(source: str, **options: Any) -> list[Lines]:
    """Labelled lines on the files, the network and the grid. A notice names each bad pair."""
    stack = read_stack(source, skip_bad=True, **options)
    found, phase = stack.encoding["found"], stack["igram" if "igram" in stack else "unw"]
    kind = "wrapped" if phase.name == "igram" else "unwrapped"
    files = [
        ("stack", absolute(source)),
        ("format", found["layout"]),
        ("phase", f"{found['phase']} ({kind}, {phase.dtype})"),
        ("coherence", found.get("corr", "none")),
    ]
    files += [(k, found[r]) for k, r in (("labels", "conncomp"), ("mask", "mask")) if r in found]
    files += [("unused mask", found["unused mask"])] if "unused mask" in found else []

    wavelength = wavelength_in(stack.attrs)
    radar = [("wavelength", f"{wavelength:.6g} m" if wavelength else "unknown")]
    if "bperp" in stack and (known := stack["bperp"].dropna("pair").values).any():
        radar.append(("baselines", f"{known.min():.1f} to {known.max():.1f} m"))
    if "nlooks" in stack.attrs:
        radar.append(("looks", f"{float(stack.attrs['nlooks']):.3g}"))
    if "REF_Y" in stack.attrs and "REF_X" in stack.attrs:
        radar.append(("reference", f"row {stack.attrs['REF_Y']}, column {stack.attrs['REF_X']}"))
    size = [("size", f"{phase.shape[1]} x {phase.shape[2]} (rows x columns)")]
    return [files, _network(stack), [*radar, *size, *place_lines(phase, bottom_up=False)]]


def _network(stack: xr.Dataset) -> Lines:
    names = np.array(pair_names(stack))
    dropped = stack["dropped"].values if "dropped" in stack else np.zeros(len(names), bool)
    both = np.stack([stack[f"{k}_date"].values.astype("M8[D]") for k in ("reference", "secondary")])
    days = np.unique(both)
    spans = np.abs(both[1] - both[0]).astype(int)
    lines = [
        (
            "pairs",
            f"{len(names)}" + (f", of which {dropped.sum()} dropped" if dropped.any() else ""),
        ),
        ("dates", f"{len(days)}, from {days[0]} to {days[-1]}"),
        ("spans", f"{spans.min()} to {spans.max()} days"),
    ]
    if not dropped.all():
        nodes, ends = np.unique(both[:, ~dropped], return_inverse=True)
        first, second = ends.reshape(2, -1)
        links = coo_array((np.ones(len(first)), (first, second)), shape=(len(nodes),) * 2)
        parts, part = connected_components(links, directed=False)
        loops = len(first) - len(nodes) + parts
        sizes = ", ".join(str(size) for _, size in Counter(part.tolist()).most_common())
        shape = "connected" if parts == 1 else f"{parts} separate parts, of {sizes} dates"
        lines.append(("network", f"{shape}; {loops} independent loop{'s' * (loops != 1)}"))
    if "changed" in stack:
        shares = np.nan_to_num(stack["changed"].values)
        worst = [k for k in np.argsort(-shares, kind="stable")[:WORST] if shares[k] > 0]
        listed = ", ".join(f"{names[k]} ({100 * shares[k]:.2g}%)" for k in worst)
        lines.append(("changed", listed or "none"))
    return lines
