"""Connected components: found in each tile, merged across the seams, and numbered by size."""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.components import CUT_BELOW, CUT_RIGHT, find_components, paint
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.unionfind import connected
from tiledunwrap.stages.stitch import Stitch
from tiledunwrap.stages.summary import OpenEdges
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job

SPECK_PIXELS, SPECK_PERIMETER = 200, 0.125
"""A component of fewer pixels, with at least this much perimeter for each, is a patch of noise that
looks good by luck. An island as small keeps its label, since only a border with data counts."""


class TileComponents(NamedTuple):
    """A tile's components: those that are large enough, and all that reach its border."""

    sizes: Array
    perimeters: Array
    """How many of each one's rows end against other pixels with data."""
    starts: Array
    """Each one's first pixel, as a flat index in the scene."""
    top: Array
    """The component, counted from 1, of each pixel on that side. 0 is none, or a cut outwards."""
    bottom: Array
    left: Array
    right: Array


class Labels(NamedTuple):
    tables: list[Array]
    """For each tile, the label in the scene of each of its components."""
    report: dict[str, int]
    """The scene's numbers of `tiles`, `resumed` tiles, `residues` and `components`."""


def _large_enough(sizes: Array, perimeters: Array, min_size: int) -> Array:
    speck = (sizes < SPECK_PIXELS) & (perimeters >= SPECK_PERIMETER * sizes)
    large: Array = (sizes >= min_size) & ~speck
    return large


def _stitched_flags(job: Job, box: Box, stitched: Stitch) -> Array:
    """The tile's flags, with a cut on every edge where the stitched phase jumps."""
    record = job.load("tile", box, "flags", *OpenEdges._fields)
    flags, edges = record.pop("flags"), OpenEdges(**record)
    offsets = stitched.offsets[job.grid.index(box)]
    cut = edges.jump + offsets[edges.b] - offsets[edges.a] != 0
    for axis, bit in enumerate((CUT_BELOW, CUT_RIGHT)):
        flags.ravel()[edges.pixel[cut & (edges.axis == axis)]] |= bit
    return flags


def label_tile(job: Job, box: Box, stitched: Stitch) -> TileComponents:
    """Store the tile's components as runs of pixels along its rows, and summarise them."""
    flags = _stitched_flags(job, box, stitched)
    runs, count = find_components(flags)
    start, length, component = runs["start"], runs["length"], runs["component"]
    sizes = np.bincount(component, length, count).astype(np.int64)
    perimeters = np.bincount(component, runs["perimeter"], count).astype(np.int64)

    rows, cols = box.shape
    row, col = np.divmod(start, cols)
    starts = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(starts, component, (row + np.int64(box.top)) * job.grid.shape[1] + col + box.left)
    at_top, at_bottom, at_left, at_right = row == 0, row == rows - 1, col == 0, col + length == cols
    kept = _large_enough(sizes, perimeters, job.options.min_size)
    kept[component[at_top | at_bottom | at_left | at_right]] = True  # it may go on next door
    number = (np.cumsum(kept) * kept).astype(np.int32)[component]
    job.save("runs", box, start=start, length=length, component=number)

    top, bottom = (paint(col[at], length[at], number[at], cols) for at in (at_top, at_bottom))
    left, right = np.zeros((2, rows), np.uint32)
    left[row[at_left]], right[row[at_right]] = number[at_left], number[at_right]
    bottom[flags[-1] & CUT_BELOW != 0] = right[flags[:, -1] & CUT_RIGHT != 0] = 0
    return TileComponents(sizes[kept], perimeters[kept], starts[kept], top, bottom, left, right)


def merge_labels(job: Job, tiles: list[TileComponents], stitched: Stitch) -> Labels:
    """Join the components that meet without a jump on a seam, and number them by size."""
    first = np.cumsum([0, *(tile.sizes.size for tile in tiles)])
    pairs = [np.empty((2, 0), np.int64)]
    for seam, smooth in zip(job.grid.seams(), stitched.smooth, strict=True):
        ends = np.stack(seam.sides(tiles)).astype(np.int64)
        ends = ends[:, ends.all(0) & np.unpackbits(smooth, count=ends.shape[1]).view(np.bool_)]
        ends = ends[:, np.diff(ends, prepend=0).any(0)]  # one of each run of equal pairs will do
        pairs.append(ends - 1 + first[[seam.before, seam.after], None])
    merged = connected(first[-1], *np.concatenate(pairs, axis=1))

    sizes = np.bincount(merged, np.concatenate([tile.sizes for tile in tiles]))
    perimeters = np.bincount(merged, np.concatenate([tile.perimeters for tile in tiles]))
    starts = np.full(sizes.size, np.iinfo(np.int64).max)  # they break ties alike on any tile grid
    np.minimum.at(starts, merged, np.concatenate([tile.starts for tile in tiles]))
    order = np.lexsort((starts, -sizes))
    order = order[_large_enough(sizes, perimeters, job.options.min_size)[order]]
    labels = np.zeros(sizes.size, np.uint32)
    labels[order] = 1 + np.arange(order.size)

    tables = [np.insert(each, 0, 0) for each in np.split(labels[merged], first[1:-1])]
    report = {"tiles": len(tiles), "resumed": job.resumed, "residues": stitched.residues}
    return Labels(tables, report | {"components": order.size})


def conncomp_of_tile(job: Job, labels: Labels, box: Box) -> Array:
    """One tile of `conncomp`."""
    runs, (rows, cols) = job.load("runs", box), box.shape
    numbers = labels.tables[job.grid.index(box)][runs["component"]]
    return paint(runs["start"], runs["length"], numbers, rows * cols).reshape(rows, cols)
