"""What every method does with a solved tile: snap the input to it, store it, and summarise it.

The summary is the tile as a small network: regions that may each move by whole cycles, the cost of
jumps between them, and the lines of pixels along its four borders.
"""

from typing import Literal

import numpy as np

from tiledunwrap.kernels.components import CUT_BELOW, CUT_RIGHT, snap, sum_by_region
from tiledunwrap.kernels.cuts import SEARCH_LIMITS, minimum_cuts
from tiledunwrap.kernels.edges import Edges
from tiledunwrap.kernels.guide import ONE
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.network import bundle
from tiledunwrap.kernels.phase import CYCLE, curl, radians
from tiledunwrap.kernels.regions import find_regions
from tiledunwrap.scratch.records import Record
from tiledunwrap.stages.guide import Tile
from tiledunwrap.tiling.job import Job

BORDER = np.dtype([("region", "i4"), ("level", "f4")])
"""A pixel on a tile's left or top border, with its unwrapped guide in cycles."""

CROSSING = np.dtype([*BORDER.descr, ("meant", "i2"), ("more", "u2"), ("less", "u2")])
"""An edge out of the right or bottom border: the likeliest level on its far side, the jump from
that which the stitch should aim for, and the price of missing it."""

Freedom = Literal["optimal", "movable", "rigid", "fixed"]
"""What the stitch may do. It prices an *optimal* tile's cuts as the tile did. It moves a *movable*
tile's only to mend a seam, never to improve on the solver. A *rigid* tile moves in one piece, and
a *fixed* one is in place already."""


def nearest_cycles(tile: Tile, surface: Array) -> Array:
    """The int32 cycles that bring the guide nearest to `surface`, radians on the tile's window."""
    cycles: Array = np.rint((surface - radians(tile.guide.angle)) * np.float32(1 / CYCLE))
    return cycles.astype(np.int32)


def cuts_of(cycles: Array, edges: Edges) -> Array:
    """By how many cycles, int16, each edge differs from its likeliest step."""
    cuts = np.zeros(edges.steps.shape, np.int16)
    np.subtract(cycles[:, 1:], cycles[:, :-1], out=cuts[0, :, :-1], casting="unsafe")
    np.subtract(cycles[1:], cycles[:-1], out=cuts[1, :-1], casting="unsafe")
    cuts -= edges.steps
    return cuts


def settle(
    job: Job,
    tile: Tile,
    edges: Edges,
    cycles: Array,
    freedom: Freedom,
    *,
    cuts: Array | None = None,
    surface: Array | None = None,
) -> Record:
    """Store the solution `guide + 2 pi cycles`, and return the tile's summary.

    All arrays cover the tile's window. `cuts` saves working them out again. `surface` is the smooth
    result in radians, where the method has a better one than the unwrapped guide.
    """
    guide, core, shape = tile.guide, tile.core, tile.box.shape
    cuts = cuts_of(cycles, edges) if cuts is None else cuts
    if freedom in ("rigid", "fixed") or len(job.grid) == 1:
        regions, count = np.zeros(shape, np.uint16), 1
    else:
        regions, count = find_regions(edges.costs, cuts, core)
    whole, flags = np.empty(shape, np.int32), np.empty(shape, np.uint8)
    quality = guide.wide_quality
    snap(
        guide.phase,
        guide.angle,
        cycles,
        quality,
        edges.consistency,
        core[0].start,
        core[1].start,
        whole,
        flags,
    )

    charge = curl(edges.steps)
    if freedom != "optimal":
        # A wrong patch is bounded by the solver's jumps and by true ones that it missed. The
        # cheapest cuts are the best guess at the second kind, so no label crosses those either.
        dead = guide.wide_quality == -ONE  # no label enters it, and its noise is slow to pair
        likely = minimum_cuts(charge, edges.costs, SEARCH_LIMITS[:-1], ground=dead)[:, *core] != 0
        flags |= likely[0] * np.uint8(CUT_RIGHT) | likely[1] * np.uint8(CUT_BELOW)

    # The only edges on which the stitch can leave a jump: cuts, and the borders of regions.
    open_ = cuts[:, *core] != 0
    open_[0, :, :-1] |= regions[:, 1:] != regions[:, :-1]
    open_[1, :-1] |= regions[1:] != regions[:-1]
    open_[0, :, -1] = open_[1, -1] = False
    axis, pixel = np.divmod(np.flatnonzero(open_), regions.size)
    a, b = regions.ravel()[pixel], regions.ravel()[pixel + np.where(axis, shape[1], 1)]
    row, col = np.divmod(pixel, shape[1])
    at = np.ravel_multi_index((axis, row + core[0].start, col + core[1].start), cuts.shape)
    jump = cuts.ravel()[at]

    state = {"cycles": whole}
    if not job.options.congruent:
        smooth = radians(guide.angle) + CYCLE * cycles if surface is None else surface
        state = {
            "surface": np.where(np.isnan(guide.phase), np.nan, smooth)[core].astype(np.float32)
        }
    job.save(
        "tile",
        tile.box,
        **state,
        regions=regions,
        flags=flags,
        axis=axis.astype(np.uint8),
        pixel=pixel.astype(np.int32),
        a=a,
        b=b,
        jump=jump,
    )

    between = np.flatnonzero(a != b)
    jump, costs = jump[between], edges.costs.reshape(-1, 2)[at[between]]
    if freedom == "movable":
        jump, costs = np.zeros_like(jump), np.where(jump[:, None], np.uint16(1), costs)
    totals = np.zeros((2, count), np.int64)
    sum_by_region(whole.ravel(), flags.ravel(), regions.ravel(), totals)
    return {
        "arcs": bundle(a[between], b[between], jump, costs[:, 0], costs[:, 1]),
        "trusted": totals[0],
        "cycles": totals[1],
        "residues": np.array(np.count_nonzero(charge[core])),
        "fixed": np.array(freedom == "fixed"),
        **_borders(tile, edges, cycles, regions, None if freedom == "optimal" else cuts),
    }


def _borders(
    tile: Tile, edges: Edges, cycles: Array, regions: Array, meant: Array | None
) -> Record:
    """`near0` and `near1` are the left and top borders; `far0` and `far1` lead right and down."""
    rows, cols = tile.core
    lines = {}
    for axis, (span, other) in enumerate([(cols, rows), (rows, cols)]):
        first, last, beyond = (
            (other, i) if axis == 0 else (i, other) for i in (span.start, span.stop - 1, span.stop)
        )
        near = lines[f"near{axis}"] = np.empty(other.stop - other.start, BORDER)
        near["region"] = regions.take(0, 1 - axis)
        near["level"] = cycles[first] + tile.guide.angle[first] / 65536
        if span.stop < cycles.shape[1 - axis]:
            far = lines[f"far{axis}"] = np.empty(near.size, CROSSING)
            far["region"] = regions.take(-1, 1 - axis)
            far["level"] = cycles[last] + edges.steps[axis][last] + tile.guide.angle[beyond] / 65536
            far["more"], far["less"] = edges.costs[axis][last].T
            far["meant"] = 0 if meant is None else meant[axis][last]
            far["more"][far["meant"] != 0] = far["less"][far["meant"] != 0] = 1
    return lines
