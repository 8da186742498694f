"""What every method does with a solved tile: store it, and summarise it for the stitch.

The summary is the tile as a small network. Its nodes are *regions*: groups of pixels that the
stitch may move by whole cycles, each as one. Its arcs hold the cost of jumps between them.
"""

from typing import Literal, NamedTuple

import numpy as np

from tiledunwrap.kernels.cells import BLANK, classify_cells
from tiledunwrap.kernels.components import CUT_BELOW, CUT_RIGHT, distrust, snap, sum_by_region
from tiledunwrap.kernels.cuts import SEARCH_LIMITS, minimum_cuts
from tiledunwrap.kernels.edges import Edges
from tiledunwrap.kernels.guide import ONE
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.network import bundle
from tiledunwrap.kernels.phase import count_cycles, curl, differentiate, unwrap_angles
from tiledunwrap.kernels.regions import find_regions
from tiledunwrap.kernels.smoothing import smoothest_surface
from tiledunwrap.stages.gaps import (
    RIM,
    bridge_gaps,
    cells_to_pixels,
    find_rim,
    own_cells,
    still_needed,
)
from tiledunwrap.stages.guide import Tile
from tiledunwrap.tiling.job import Job

BORDER = np.dtype([("region", "i4"), ("level", "f4")])
"""A pixel on a tile's top or left side: its region, and its unwrapped guide in cycles."""

CROSSING = np.dtype([*BORDER.descr, ("target_jump", "i2"), ("cost_up", "u2"), ("cost_down", "u2")])
"""An edge that leaves a tile's bottom or right side: the region that it leaves, the likeliest level
of the pixel beyond, the jump from that level which the stitch should aim for, and the costs of one
cycle more and of one cycle less than that."""

FINER = 32
"""The stitch counts costs this many times as finely as a tile does. Only the edges of decorrelated
areas stay at the least cost of 1, so that the bridges across a sea outweigh its whole coast."""

Freedom = Literal["optimal", "movable", "fixed"]
"""What the stitch may do with a tile.

- `optimal`: its cuts are the cheapest, so the stitch moves them wherever that is cheaper still.
- `movable`: the stitch moves its cuts only to mend a seam, never to improve on the method.
- `fixed`: it is in place already.
"""


class TileSummary(NamedTuple):
    """All that the stitch knows of a solved tile."""

    arcs: Array
    """The `kernels.network.ARC`s between its regions, with the bridges over its own gaps."""
    trusted: Array
    """For each region, the number of its trusted pixels."""
    cycles: Array
    """For each region, the sum of those pixels' cycles. The two set the level of the scene."""
    residues: int
    fixed: bool
    rim: Array
    """The `gaps.RIM` of its gaps, as far as the stitch needs it."""
    blank: bool
    """Whether it has noise that is to be put on the surface through the gaps."""
    top: Array
    """A `BORDER` for each pixel of that side."""
    left: Array
    bottom: Array
    """A `CROSSING` for each pixel of that side; none at the edge of the scene."""
    right: Array


class OpenEdges(NamedTuple):
    """The edges of a tile where the result may jump: its cuts, and the borders of its regions."""

    axis: Array
    """0 for an edge that leads down, 1 for one that leads right."""
    pixel: Array
    """Where it starts, as a flat index in the tile."""
    a: Array
    """The region in which it starts."""
    b: Array
    """The region in which it ends."""
    jump: Array
    """The cycles by which it differs from its likeliest step, before the stitch."""


def summarise_tile(
    job: Job,
    tile: Tile,
    edges: Edges,
    cycles: Array,
    freedom: Freedom,
    *,
    cuts: Array | None = None,
    surface: Array | None = None,
) -> TileSummary:
    """Store the solution `guide + 2 pi cycles`, and return the tile's summary.

    All arrays cover the tile's window. `cuts` saves working them out again. `surface` is the smooth
    result in radians, if the method has a better one than the unwrapped guide.
    """
    cuts = cuts_of(cycles, edges) if cuts is None else cuts
    # Without a guide the user asks for the method as it is. A fixed tile's surface spans the gaps.
    refine = job.options.guide and freedom != "fixed"
    target = unwrapped_guide(tile, cycles)
    if refine:
        target = smoothest_surface(tile.guide, target)
    input_cycles, flags = snap(tile.guide, target, edges.consistency)
    cells = classify_cells(tile.guide, target, flags, cuts)
    input_cycles, flags = input_cycles[tile.core].copy(), flags[tile.core].copy()
    kinds = cells.kinds[own_cells(tile)]
    blank = (kinds == BLANK) & refine
    if blank.any():
        distrust(flags, cells_to_pixels(blank, tile.box))

    if refine or (len(job.grid) > 1 and freedom != "fixed"):
        regions, count = find_regions(edges.costs, cuts, flags, tile.core)
    else:
        regions, count = np.zeros(tile.box.shape, np.uint16), 1

    rim = find_rim(tile, cells, target, flags, regions) if refine else np.empty(0, RIM)
    if refine and (doubtful := cells.doubtful[own_cells(tile)]).any():  # for the labels only
        distrust(flags, cells_to_pixels(doubtful, tile.box))

    charge = curl(edges.steps)
    if freedom != "optimal":
        flags |= likely_jumps(tile, edges, charge)
    open_edges = find_open_edges(regions, cuts[:, *tile.core])
    record = {"regions": regions, "flags": flags, "cells": kinds, **open_edges._asdict()}
    if job.options.congruent:
        record["cycles"] = input_cycles
    else:
        record["surface"] = _with_holes(tile, target if surface is None else surface)
    job.save("tile", tile.box, **record)

    totals = np.zeros((2, count), np.int64)
    sum_by_region(input_cycles.ravel(), flags.ravel(), regions.ravel(), totals)
    target_jumps = None if freedom == "optimal" else cuts
    arcs = region_arcs(open_edges, edges.costs[:, *tile.core], keep_cuts=freedom == "movable")
    arcs = np.concatenate([arcs, bridge_gaps(rim, FINER)])
    return TileSummary(
        bundle(arcs["a"], arcs["b"], arcs["jump"], arcs["cost_up"], arcs["cost_down"]),
        trusted=totals[0],
        cycles=totals[1],
        residues=int(np.count_nonzero(charge[tile.core])),
        fixed=freedom == "fixed",
        rim=still_needed(tile, cells, rim),
        blank=bool(blank.any()),
        top=_border(tile, cycles, regions, 0),
        left=_border(tile, cycles, regions, 1),
        bottom=_crossings(tile, edges, cycles, regions, target_jumps, 0),
        right=_crossings(tile, edges, cycles, regions, target_jumps, 1),
    )


def nearest_cycles(tile: Tile, surface: Array) -> Array:
    """The int32 cycles that bring the guide nearest to `surface`, radians on the tile's window."""
    cycles = np.empty(surface.shape, np.int32)
    count_cycles(tile.guide.angle.ravel(), np.asarray(surface, np.float32).ravel(), cycles.ravel())
    return cycles


def cuts_of(cycles: Array, edges: Edges) -> Array:
    """By how many cycles, int16, each edge differs from its likeliest step."""
    cuts = np.empty(edges.steps.shape, np.int16)
    differentiate(edges.steps, np.ascontiguousarray(cycles), cuts)
    return cuts


def unwrapped_guide(tile: Tile, cycles: Array) -> Array:
    """`guide + 2 pi cycles`, in float32 radians."""
    unwrapped = np.empty(cycles.shape, np.float32)
    unwrap_angles(tile.guide.angle.ravel(), cycles.ravel(), unwrapped.ravel())
    return unwrapped


def likely_jumps(tile: Tile, edges: Edges, charge: Array) -> Array:
    """Flags for the edges of the box on which the cheapest cuts would run.

    A patch that a method got wrong is bounded by the method's own jumps, and by true ones that it
    missed. The cheapest cuts are the best guess at the second kind, so no label may cross them.
    """
    # No label enters a decorrelated area, and its many residues would be slow to pair.
    decorrelated = tile.guide.wide_quality == -ONE
    cuts = minimum_cuts(charge, edges.costs, SEARCH_LIMITS[:-1], ground=decorrelated)
    below, right = cuts[:, *tile.core] != 0
    flags: Array = below * np.uint8(CUT_BELOW) | right * np.uint8(CUT_RIGHT)
    return flags


def find_open_edges(regions: Array, cuts: Array) -> OpenEdges:
    """List the open edges within a box, given its regions and cuts."""
    is_open, flat, cols = cuts != 0, regions.ravel(), regions.shape[1]
    for each, stride in zip(is_open.reshape(2, -1), (cols, 1), strict=True):
        each[:-stride] |= flat[:-stride] != flat[stride:]
    is_open[0, -1] = is_open[1, :, -1] = False  # these leave the box
    below, right = (np.flatnonzero(each) for each in is_open)
    axis = np.repeat(np.arange(2, dtype=np.uint8), (below.size, right.size))
    pixel = np.concatenate([below, right], dtype=np.int32)
    a, b = flat.take(pixel), flat.take(np.concatenate([below + cols, right + 1]))
    return OpenEdges(axis, pixel, a, b, _at_edges(cuts, axis, pixel))


def _at_edges(values: Array, axis: Array, pixel: Array) -> Array:
    row = pixel // values.shape[2]
    found: Array = values[axis, row, pixel - row * values.shape[2]]
    return found


def region_arcs(open_edges: OpenEdges, costs: Array, *, keep_cuts: bool) -> Array:
    """The arcs between a box's regions, given the costs of all its edges.

    With `keep_cuts`, the jumps that the tile has are the ones to aim for, but are cheap to change.
    """
    between = np.flatnonzero(open_edges.a != open_edges.b)
    axis, pixel, a, b, jump = (each.take(between) for each in open_edges)
    # An edge's two costs are fetched as one number, which is several times as fast.
    costs = _at_edges(costs.view(np.uint32)[..., 0], axis, pixel)[:, None].view(np.uint16)
    if keep_cuts:
        jump, costs = np.zeros_like(jump), np.where(jump[:, None], np.uint16(1), costs)
    return bundle(a, b, jump, finer(costs[:, 0]), finer(costs[:, 1]))


def finer(costs: Array) -> Array:
    """A tile's costs as the stitch counts them."""
    return np.where(costs > 1, costs * np.int64(FINER), costs)


def _with_holes(tile: Tile, surface: Array) -> Array:
    return np.where(np.isnan(tile.guide.unfiltered), np.nan, surface)[tile.core].astype(np.float32)


def _line(tile: Tile, axis: int, index: int) -> tuple[int | slice, int | slice]:
    """Row (`axis` 0) or column (1) `index` of the window, as far as it runs along the box."""
    return (index, tile.core[1]) if axis == 0 else (tile.core[0], index)


def _border(tile: Tile, cycles: Array, regions: Array, axis: int) -> Array:
    first = _line(tile, axis, tile.core[axis].start)
    border = np.empty(regions.shape[1 - axis], BORDER)
    border["region"] = regions.take(0, axis)
    border["level"] = cycles[first] + tile.guide.angle[first] / 65536
    return border


def _crossings(
    tile: Tile, edges: Edges, cycles: Array, regions: Array, target_jumps: Array | None, axis: int
) -> Array:
    if (stop := tile.core[axis].stop) == cycles.shape[axis]:
        return np.empty(0, CROSSING)
    last, beyond = _line(tile, axis, stop - 1), _line(tile, axis, stop)
    leaving = np.empty(regions.shape[1 - axis], CROSSING)
    leaving["region"] = regions.take(-1, axis)
    leaving["level"] = cycles[last] + edges.steps[axis][last] + tile.guide.angle[beyond] / 65536
    leaving["target_jump"] = 0 if target_jumps is None else target_jumps[axis][last]
    costs = np.where(leaving["target_jump"], 1, edges.costs[axis][last].T)
    leaving["cost_up"], leaving["cost_down"] = costs
    return leaving
