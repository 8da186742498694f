"""Connected components: found in each tile, merged across the seams, and numbered by size.

Trusted pixels that touch, with no jump between them, form a *fragment*. A large one is a *body*,
and no two bodies share a label. Smaller ones, down to single points, join whatever they are firmly
linked with: by a chain of cells that have no jump in them, and trusted pixels in or on both sides.

A tile cannot know whether a fragment on its border is part of a body. Those and its bodies are its
*anchors*, and it leaves the links between them to the global step.
"""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.cells import SOLID
from tiledunwrap.kernels.components import CUT_BELOW, CUT_RIGHT, find_components, paint
from tiledunwrap.kernels.guide import CELL
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.links import join_linked
from tiledunwrap.kernels.phase import EDGE_ENDS
from tiledunwrap.kernels.unionfind import connected
from tiledunwrap.stages import notices
from tiledunwrap.stages.gaps import DIRECTIONS
from tiledunwrap.stages.stitch import Stitch
from tiledunwrap.stages.summary import OpenEdges
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job

SPECK_PIXELS, SPECK_PERIMETER = 200, 0.125
"""A component of fewer pixels, with at least this much perimeter for each, is a patch of noise that
looks good by luck. An island as small keeps its label, since only a border with data counts."""

BODY = 2000
"""Pixels. MintPy bridges parts of 2,500 or more itself, and needs them labelled apart for that;
this leaves room for the doubtful pixels in such a part."""


class Sides(NamedTuple):
    """A component of the tile, counted from 1, for each pixel on each of its sides. 0 is none."""

    top: Array
    bottom: Array
    left: Array
    right: Array


class TileComponents(NamedTuple):
    """A tile's components: those that are large enough, and all that reach its border."""

    sizes: Array
    perimeters: Array
    """How many of each one's rows end against other pixels with data."""
    starts: Array
    """Each one's first pixel, as a flat index in the scene."""
    anchors: Array
    """The size of each one's anchor. It has one at most."""
    links: Array
    """The pairs of them, (2, count), that are firmly linked but each have an anchor."""
    pixels: Sides
    """Of the trusted pixels, unless a cut leads outwards."""
    cells: Sides
    """Of the firm cells."""


class Labels(NamedTuple):
    tables: list[Array]
    """For each tile, the label in the scene of each of its components."""
    report: dict[str, int]
    """The scene's numbers of `tiles`, `resumed` tiles, `residues` and `components`."""


def _large_enough(sizes: Array, perimeters: Array, min_size: int) -> Array:
    speck = (sizes < SPECK_PIXELS) & (perimeters >= SPECK_PERIMETER * sizes)
    large: Array = (sizes >= min_size) & ~speck
    return large


def stitched_flags(job: Job, box: Box, stitched: Stitch) -> Array:
    """The tile's flags, with a cut on every edge where the stitched phase jumps."""
    record = job.load("tile", box, "flags", *OpenEdges._fields)
    flags, edges = record.pop("flags"), OpenEdges(**record)
    offsets = stitched.offsets[job.grid.index(box)]
    cut = edges.jump + offsets[edges.b] - offsets[edges.a] != 0
    for axis, bit in enumerate((CUT_BELOW, CUT_RIGHT)):
        flags.ravel()[edges.pixel[cut & (edges.axis == axis)]] |= bit
    return flags


def _cell_of(box: Box, row: Array | int, col: Array | int) -> tuple[Array | int, Array | int]:
    """Which of the cells that the box touches holds each of its pixels."""
    return (row + box.top % CELL) // CELL, (col + box.left % CELL) // CELL


def _firm_cells(box: Box, kinds: Array, flags: Array) -> Array:
    """The cells without a jump that are solid, or lie between two that are."""
    solid, (rows, cols) = np.pad(kinds == SOLID, 1), kinds.shape
    firm: Array = kinds == SOLID
    for down, right in DIRECTIONS:
        ahead, behind = (solid[1 + s * down :, 1 + s * right :][:rows, :cols] for s in (1, -1))
        firm |= ahead & behind
    cut = np.flatnonzero(flags & (CUT_BELOW | CUT_RIGHT) != 0)
    firm[_cell_of(box, *np.divmod(cut, box.shape[1]))] = False
    return firm


def _link_fragments(
    box: Box, runs: Array, sizes: Array, is_anchor: Array, firm: Array
) -> tuple[Array, Array, Array]:
    """The component of each fragment and cell, none with two anchors; and the links left over."""
    node = sizes.size + np.arange(firm.size, dtype=np.int32).reshape(firm.shape)
    row, col = np.divmod(runs["start"], box.shape[1])
    fragment, cell = runs["component"], node[_cell_of(box, row, col)]
    in_firm, large = firm.ravel()[cell - sizes.size], sizes[fragment] >= BODY
    # A body has many runs, and each cell needs to know of one only.
    owner = np.full(firm.size, -1, np.int32)
    owner[cell[in_firm & large] - sizes.size] = fragment[in_firm & large]
    links = [(owner[owner >= 0], node.ravel()[owner >= 0])]
    links.append((fragment[in_firm & ~large], cell[in_firm & ~large]))
    for start, end in EDGE_ENDS:
        both = firm[start] & firm[end]
        links.append((node[start][both], node[end][both]))
    pairs = np.concatenate(links, axis=1)
    joined = join_linked(np.concatenate([is_anchor, np.zeros(firm.size, np.bool_)]), *pairs)
    pairs = joined[pairs]
    pairs = np.unique(pairs[:, pairs[0] != pairs[1]], axis=1)
    return joined[: sizes.size], joined[sizes.size :].reshape(firm.shape), pairs


def label_tile(job: Job, box: Box, stitched: Stitch) -> TileComponents:
    kinds = job.load("tile", box, "cells")["cells"]
    return label_flags(job, box, stitched_flags(job, box, stitched), kinds)


def label_flags(job: Job, box: Box, flags: Array, kinds: Array) -> TileComponents:
    """Store the tile's components as runs of pixels along its rows, and summarise them."""
    runs, count = find_components(flags)
    start, length, fragment = runs["start"], runs["length"], runs["component"]
    rows, cols = box.shape
    row, col = np.divmod(start, cols)
    at_top, at_bottom, at_left, at_right = row == 0, row == rows - 1, col == 0, col + length == cols
    fragments = np.bincount(fragment, length, count).astype(np.int64)
    on_border = fragment[at_top | at_bottom | at_left | at_right]  # these may go on next door
    is_anchor = fragments >= BODY
    is_anchor[on_border] = True

    firm = _firm_cells(box, kinds, flags)
    of_fragment, of_cell, links = _link_fragments(box, runs, fragments, is_anchor, firm)
    count, component = (
        int(of_cell.max(initial=of_fragment.max(initial=0))) + 1,
        of_fragment[fragment],
    )
    sizes, anchors = (
        np.bincount(of_fragment, n, count).astype("i8") for n in (fragments, fragments * is_anchor)
    )
    perimeters = np.bincount(component, runs["perimeter"], count).astype(np.int64)
    starts = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(starts, component, (row + np.int64(box.top)) * job.grid.shape[1] + col + box.left)

    down, across = np.arange(rows), np.arange(cols)
    lines = [
        _cell_of(box, *at) for at in ((0, across), (rows - 1, across), (down, 0), (down, cols - 1))
    ]
    kept = _large_enough(sizes, perimeters, max(job.options.min_size, 1))
    kept[of_fragment[is_anchor]] = True
    for line in lines:
        kept[of_cell[line][firm[line]]] = True
    numbers = (np.cumsum(kept) * kept).astype(np.int32)
    number = numbers[component]
    job.save("runs", box, start=start, length=length, component=number)

    top, bottom = (paint(col[at], length[at], number[at], cols) for at in (at_top, at_bottom))
    left, right = np.zeros((2, rows), np.uint32)
    left[row[at_left]], right[row[at_right]] = number[at_left], number[at_right]
    bottom[flags[-1] & CUT_BELOW != 0] = right[flags[:, -1] & CUT_RIGHT != 0] = 0
    cells = Sides(*(numbers[of_cell[line]] * firm[line] for line in lines))
    pixels = Sides(top, bottom, left, right)
    return TileComponents(
        sizes[kept],
        perimeters[kept],
        starts[kept],
        anchors[kept],
        numbers[links] - 1,
        pixels,
        cells,
    )


def _meeting(job: Job, sides: list[Sides], stitched: Stitch, first: Array) -> Array:
    """The pairs of components, (2, count), that meet without a jump on a seam."""
    pairs = [np.empty((2, 0), np.int64)]
    for seam, unbroken in zip(job.grid.seams(), stitched.unbroken, strict=True):
        ends = np.stack(seam.sides(sides)).astype(np.int64)
        ends = ends[:, ends.all(0) & np.unpackbits(unbroken, count=ends.shape[1]).view(np.bool_)]
        ends = ends[:, np.diff(ends, prepend=0).any(0)]  # one of each run of equal pairs will do
        pairs.append(ends - 1 + first[[seam.before, seam.after], None])
    return np.concatenate(pairs, axis=1)


def merge_labels(job: Job, tiles: list[TileComponents], stitched: Stitch) -> Labels:
    """Join the tiles' components across the seams, and number them by size."""
    first = np.cumsum([0, *(tile.sizes.size for tile in tiles)])
    merged = connected(first[-1], *_meeting(job, [tile.pixels for tile in tiles], stitched, first))
    is_body = np.bincount(merged, np.concatenate([tile.anchors for tile in tiles])) >= BODY
    links = [_meeting(job, [tile.cells for tile in tiles], stitched, first)]
    links += [tile.links + start for tile, start in zip(tiles, first, strict=False)]
    merged = join_linked(is_body, *merged[np.concatenate(links, axis=1)])[merged]

    sizes = np.bincount(merged, np.concatenate([tile.sizes for tile in tiles]))
    perimeters = np.bincount(merged, np.concatenate([tile.perimeters for tile in tiles]))
    starts = np.full(sizes.size, np.iinfo(np.int64).max)  # they break ties alike on any tile grid
    np.minimum.at(starts, merged, np.concatenate([tile.starts for tile in tiles]))
    order = np.lexsort((starts, -sizes))
    order = order[_large_enough(sizes, perimeters, max(job.options.min_size, 1))[order]]
    labels = np.zeros(sizes.size, np.uint32)
    labels[order] = 1 + np.arange(order.size)

    tables = [np.insert(each, 0, 0) for each in np.split(labels[merged], first[1:-1])]
    notices.check_result(job, int(sizes[order].sum()))
    report = {"tiles": len(tiles), "resumed": job.resumed, "residues": stitched.residues}
    return Labels(tables, report | {"components": order.size})


def conncomp_of_tile(job: Job, labels: Labels, box: Box) -> Array:
    """One tile of `conncomp`."""
    runs, (rows, cols) = job.load("runs", box), box.shape
    numbers = labels.tables[job.grid.index(box)][runs["component"]]
    return paint(runs["start"], runs["length"], numbers, rows * cols).reshape(rows, cols)
