"""Reduce a tile to regions whose borders follow the edges that are cheapest to cut.

Pixels merge along edges from the costliest to the cheapest, the tile's own cuts last, unless both
sides are already large (Kruskal 1956, with a size rule). Most of a tile never matters to the
outcome, so 4 x 4 cells with no cut start as one node: the costs are smooth over 5 pixels.

Two islands of trusted pixels never merge across a gap, however small they are. The level between
them is only the tile's guess, which the stitch must be able to change.
"""

import math

import numpy as np

from tiledunwrap.kernels.blur import around, cell_sums
from tiledunwrap.kernels.components import TRUSTED
from tiledunwrap.kernels.jit import Array, inline, kernel
from tiledunwrap.kernels.unionfind import find, number_sets, unite

LARGE = 1024
"""Two regions of this many pixels stay apart. It leaves about one region in 7,000 pixels."""

BORDER_WEIGHT = 32
"""A pixel on the tile's border counts as this many, since its region may go on in the next tile."""

GAP_COST = 128
"""Edges that cost less than this lie in a gap or in noise."""

ISLAND = 48
"""So many trusted pixels make an island. So does one on the tile's border: it may be a sliver of
one in the next tile. Smaller specks are too many for the stitch, and join their neighbours."""

DENSE = 0.2
"""Where more than this share of the pixels has data, a gap of one pixel keeps its sides apart."""

RULING = 64
"""Among edges of equal cost, those on lines this far apart are merged last. That divides a
decorrelated area into squares."""

_CELL = 4
_MOST = 30000  # large regions, and islands: the two together must fit 16 bits
_Arrays = tuple[Array, ...]


def find_regions(
    costs: Array, cuts: Array, flags: Array, core: tuple[slice, slice]
) -> tuple[Array, int]:
    """The uint16 region of each pixel in the `core` of a window, and the number of regions.

    `flags` are those of `kernels.components`, and cover only the core.
    """
    top, left, shape = core[0].start, core[1].start, (flags.shape[0], flags.shape[1])
    pairs = costs.view(np.uint32).reshape(cuts.shape)  # an edge's two costs as one number
    heights, widths = (np.diff(np.r_[0:size:_CELL, size]).astype(np.int32) for size in shape)
    # A cell is one node, or is `split` into one for each pixel if a cut or a thin gap divides it.
    # `first` is the number of its first node.
    split = np.zeros((heights.size, widths.size), np.bool_)
    row, col = np.divmod(np.flatnonzero(cuts[:, *core] != 0) % math.prod(shape), shape[1])
    split[row // _CELL, col // _CELL] = True
    known = cell_sums((flags != 0).view(np.uint8), _CELL)
    holed = (known > 0) & (known < np.outer(heights, widths))
    # Scattered points would split nearly every cell, and have no sides to keep apart.
    dense = holed & (around(known) > 9 * _CELL**2 * DENSE)
    split[dense] |= _parted(flags, np.argwhere(dense))

    counts = np.where(split, np.outer(heights, widths), 1)
    first = (np.cumsum(counts, dtype=np.int32) - counts.ravel()).reshape(split.shape)
    nodes = int(first[-1, -1] + counts[-1, -1])
    most = 2 * nodes + 6 * np.count_nonzero(split) + 12 * np.count_nonzero(holed)
    parent, links = np.zeros(nodes, np.int32), np.empty(most, np.int64)
    ranks = np.empty(most, np.uint8)
    ends = links.view(np.int32).reshape(-1, 2)
    cells = split, split | holed, first, parent
    count = _list_links((pairs, cuts), (top, left, *shape), cells, ends, ranks)
    trusted = _trusted_in_nodes(flags, split, first, nodes)
    large = max(LARGE, -int(parent.sum()) // _MOST + 1)
    island = max(ISLAND, int(trusted.sum()) // _MOST + 1)
    order = np.argsort(ranks[:count], kind="stable")
    strong = int(np.count_nonzero(ranks[:count] < _RANKS[GAP_COST]))
    _merge(links[order].view(np.int32).reshape(-1, 2), strong, large, island, trusted, parent)

    numbers, regions = np.empty(nodes, np.int32), np.empty(shape, np.uint16)
    count = number_sets(parent, numbers)
    _paint(numbers, split, first, regions)
    return regions, count


def _pixels_of(image: Array, cells: Array) -> Array:
    """The 4 x 4 pixels of each of `cells`. Past the edge of the image, its last ones repeat."""
    rows, cols = (
        np.minimum(_CELL * cells[:, axis, None] + np.arange(_CELL), size - 1)
        for axis, size in enumerate(image.shape)
    )
    pixels: Array = image[rows[:, :, None], cols[:, None]]
    return pixels


def _parted(flags: Array, cells: Array) -> Array:
    """For each of `cells`, whether a thin gap divides its data."""
    known = np.packbits(_pixels_of(flags, cells) != 0).view(">u2").astype(np.int32)
    reached = known & -known  # one bit for each pixel; flood from the last that has data
    for _ in range(_CELL**2 // 2 + 1):
        sideways = reached << 1 & 0xEEEE | reached >> 1 & 0x7777  # not round the ends of rows
        reached = known & (reached | sideways | reached << _CELL | reached >> _CELL)
    parted: Array = reached != known
    return parted


def _trusted_in_nodes(flags: Array, split: Array, first: Array, nodes: int) -> Array:
    """Each node's number of trusted pixels, where one on the border counts as a whole `ISLAND`."""
    counts = (flags & TRUSTED != 0).view(np.uint8)
    counts[[0, -1]] *= ISLAND
    counts[1:-1, [0, -1]] *= ISLAND
    trusted = np.empty(nodes, np.int32)
    trusted[first] = cell_sums(counts, _CELL)
    cells = np.argwhere(split)
    inside = [_CELL * cells[:, [i]] + np.arange(_CELL) < flags.shape[i] for i in range(2)]
    in_split = np.repeat(split, np.diff(first.ravel(), append=nodes))
    trusted[in_split] = _pixels_of(counts, cells)[inside[0][:, :, None] & inside[1][:, None]]
    return trusted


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
    (pairs, cuts), (top, left, rows, cols), (split, uneven, first, parent) = edges, box, nodes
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
                # Only a whole cell's last row or column leads out of it. Between two cells with
                # no cut and no hole, one edge will do.
                if whole:
                    row_from, col_from = y + 3 * down, x + 3 * across
                    even = row_from < row_to and col_from < col_to and not uneven[y >> 2, x >> 2]
                    if even and not uneven[(y >> 2) + down, (x >> 2) + across]:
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
def _merge(
    links: Array, strong: int, large: int, island: int, trusted: Array, parent: Array
) -> None:
    """Merge along `links`, of which all but the first `strong` cross a gap."""
    for link in range(links.shape[0]):
        one, other = find(parent, links[link, 0]), find(parent, links[link, 1])
        if one == other or max(parent[one], parent[other]) <= -large:
            continue
        if link < strong or min(trusted[one], trusted[other]) < island:
            trusted[unite(parent, one, other)] = trusted[one] + trusted[other]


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
