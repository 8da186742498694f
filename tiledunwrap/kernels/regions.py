"""Reduce a tile to regions whose borders follow the edges that are cheapest to cut.

Pixels merge along edges from the costliest to the cheapest, the tile's own cuts last, unless both
sides are already large (Kruskal 1956, with a size rule). Most of a tile never matters to the
outcome, so 4 x 4 cells with no cut start as one node: the costs are smooth over 5 pixels.
"""

import math

import numpy as np

from tiledunwrap.kernels.jit import Array, inline, kernel
from tiledunwrap.kernels.unionfind import find, number_sets, unite

LARGE = 1024
"""Two regions of this many pixels stay apart. It leaves about one region in 7,000 pixels."""

BORDER_WEIGHT = 32
"""A pixel on the tile's border counts as this many, since its region may go on in the next tile."""

RULING = 64
"""Among edges of equal cost, those on lines this far apart are merged last. That divides a
decorrelated area into squares."""

_CELL = 4
_Arrays = tuple[Array, ...]


def find_regions(costs: Array, cuts: Array, core: tuple[slice, slice]) -> tuple[Array, int]:
    """The uint16 region of each pixel in the `core` of a window, and the number of regions."""
    top, left = core[0].start, core[1].start
    shape = core[0].stop - top, core[1].stop - left
    pairs = costs.view(np.uint32).reshape(cuts.shape)
    heights, widths = (np.diff(np.r_[0:size:_CELL, size]).astype(np.int32) for size in shape)
    # A cell with a cut in it is split into one node for each pixel. `first` numbers the nodes.
    split = np.zeros((heights.size, widths.size), np.bool_)
    row, col = np.divmod(np.flatnonzero(cuts[:, *core] != 0) % math.prod(shape), shape[1])
    split[row // _CELL, col // _CELL] = True

    counts = np.where(split, np.outer(heights, widths), 1)
    first = (np.cumsum(counts, dtype=np.int32) - counts.ravel()).reshape(split.shape)
    nodes = int(first[-1, -1] + counts[-1, -1])
    most = 2 * nodes + 6 * np.count_nonzero(split)
    parent, links = np.zeros(nodes, np.int32), np.empty(most, np.int64)
    ranks = np.empty(most, np.uint8)
    ends = links.view(np.int32).reshape(-1, 2)
    count = _list_links((pairs, cuts), (top, left, *shape), (split, first, parent), ends, ranks)
    large = max(LARGE, -int(parent.sum()) // 65000 + 1)  # so that a region's number fits
    order = np.argsort(ranks[:count], kind="stable")
    _merge(links[order].view(np.int32).reshape(-1, 2), large, parent)

    numbers, regions = np.empty(nodes, np.int32), np.empty(shape, np.uint16)
    count = number_sets(parent, numbers)
    _paint(numbers, split, first, regions)
    return regions, count


@inline
def _strength(pair: int, cut: int) -> int:
    """The lower of an edge's two costs, or 0 if it is cut."""
    cost_up, cost_down = np.int32(pair & 0xFFFF), np.int32(pair >> 16)
    return np.int32(0) if cut else min(cost_up, cost_down)  # type: ignore[return-value]


@inline
def _node(split: Array, first: Array, row: int, col: int, cols: int) -> int:
    node: int = first[row >> 2, col >> 2]
    if split[row >> 2, col >> 2]:
        node += (row & 3) * min(_CELL, cols - (col & ~3)) + (col & 3)
    return node


# The order in which edges merge: by cost, in steps of a factor of 1.4, the costliest first.
# The ranks are even, so that an edge on one of the `RULING` lines can take the odd rank after.
_RANKS = (2 * (40 - np.ceil(2 * np.log2(1 + np.arange(1 << 16))))).astype(np.uint8)


@kernel
def _list_links(
    edges: _Arrays, box: tuple[int, ...], nodes: _Arrays, links: Array, ranks: Array
) -> int:
    """List the edges between nodes, and give each node its weight. Returns the number of links."""
    (pairs, cuts), (top, left, rows, cols), (split, first, parent) = edges, box, nodes
    count = 0
    for y in range(0, rows, _CELL):
        for x in range(0, cols, _CELL):
            bottom, right = min(y + _CELL, rows), min(x + _CELL, cols)
            whole = not split[y >> 2, x >> 2]
            if whole:
                on_border = y == 0 or x == 0 or bottom == rows or right == cols
                parent[first[y >> 2, x >> 2]] = -_CELL * (BORDER_WEIGHT if on_border else _CELL)
            else:
                for row in range(y, bottom):
                    for col in range(x, right):
                        on_border = row == 0 or col == 0 or row == rows - 1 or col == cols - 1
                        weight = BORDER_WEIGHT if on_border else 1
                        parent[_node(split, first, row, col, cols)] = -weight
            for down in range(2):
                across = 1 - down
                row_from, row_to = y, min(bottom, rows - down)
                col_from, col_to = x, min(right, cols - across)
                # Only a whole cell's last row or column leads out of it. To reach another whole
                # cell, one edge will do.
                if whole:
                    row_from, col_from = y + 3 * down, x + 3 * across
                    leads_out = row_from < row_to and col_from < col_to
                    if leads_out and not split[(y >> 2) + down, (x >> 2) + across]:
                        row_to, col_to = row_from + 1, col_from + 1
                for row in range(row_from, row_to):
                    for col in range(col_from, col_to):
                        links[count, 0] = _node(split, first, row, col, cols)
                        links[count, 1] = _node(split, first, row + down, col + across, cols)
                        at = across, top + row, left + col
                        ruled = ((row if down else col) + 1) % RULING == 0
                        ranks[count] = _RANKS[_strength(pairs[at], cuts[at])] + ruled
                        count += 1
    return count


@kernel
def _merge(links: Array, large: int, parent: Array) -> None:
    for link in range(links.shape[0]):
        one, other = find(parent, links[link, 0]), find(parent, links[link, 1])
        if max(parent[one], parent[other]) > -large:
            unite(parent, one, other)


@kernel
def _paint(numbers: Array, split: Array, first: Array, regions: Array) -> None:
    rows, cols = regions.shape
    for top in range(0, rows, _CELL):
        firsts, line = first[top >> 2], regions[top]
        for col in range(cols):
            line[col] = numbers[np.uint32(firsts[col >> 2])]
        for row in range(top + 1, min(top + _CELL, rows)):
            for col in range(cols):
                regions[row, col] = line[col]
        for cell in range(split.shape[1]):
            if split[top >> 2, cell]:
                for row in range(top, min(top + _CELL, rows)):
                    for col in range(_CELL * cell, min(_CELL * cell + _CELL, cols)):
                        regions[row, col] = numbers[_node(split, first, row, col, cols)]
