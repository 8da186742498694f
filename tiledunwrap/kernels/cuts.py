"""Exact minimum-cost cuts on a grid, by successive shortest paths (Ahuja, Magnanti and Orlin 1993).

A node is a loop of four pixels, and has the index of its top left pixel. Charge flows from node to
node across the edges between pixels (see `kernels.phase`), and an edge that it crosses is *cut*.
All around the grid lies the *ground*, which, as in a circuit, gives and takes any charge.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, inline, kernel

SEARCH_LIMITS = (24, 400, 6000, 1 << 31)
"""How many nodes one search may visit, in each sweep. Taking close pairs first keeps all short."""

LATTICE = 16
"""Across wide decorrelated areas, cuts keep to a lattice of this spacing. All edges there cost the
same, so a way along it is as short as any other, and a search visits an eighth of the nodes."""

_GROUND, _BARRED = 1, 2  # kinds of node, besides the ordinary 0
_Arrays = tuple[Array, ...]


def minimum_cuts(
    charge: Array,
    costs: Array,
    limits: tuple[int, ...] = SEARCH_LIMITS,
    uniform: Array | None = None,
    ground: Array | None = None,
    *,
    quadratic: bool = False,
) -> Array:
    """The cheapest whole cycles to add to the edges so that they cancel `charge`, as int16.

    `charge` is integer (rows, cols), its last row and column zero. `costs` is uint16
    (2, rows, cols, 2): the cost of each cycle added to an edge, and of each one taken away.
    With fewer `limits`, the charges that are hardest to pair stay as they are. `uniform` marks the
    squares of `LATTICE` pixels in which all costs are equal, and `ground` further nodes that give
    and take any charge. With `quadratic`, `costs` are those of the first cycle each way, and
    further ones follow the parabola through them.
    """
    rows, cols = charge.shape
    nodes = (rows + 1) * cols  # a row of ground comes first
    sources = np.flatnonzero(charge != 0)
    sources = sources if ground is None else sources[~ground.ravel()[sources]]
    excess = np.zeros(nodes, np.int16)
    excess[cols + sources] = charge.ravel()[sources]
    kind = np.zeros((rows + 1, cols), np.uint8)
    if uniform is not None and uniform.any():
        barred = uniform * np.uint8(_BARRED)
        barred[sources // cols // LATTICE, sources % cols // LATTICE] = 0
        kind[1:] = barred.repeat(LATTICE, 1)[:, :cols].repeat(LATTICE, 0)[:rows]
        kind[1::LATTICE] = kind[:, ::LATTICE] = 0
    if ground is not None:
        np.copyto(kind[1:], _GROUND, where=ground)
    kind[0] = kind[-1] = kind[:, -1] = _GROUND
    sources += cols

    cuts = np.zeros((2, rows, cols), np.int16)
    state = np.zeros((nodes, 2), np.int32)
    came_by = np.empty(nodes, np.uint8)
    # Sized for the worst case; only the pages that a search reaches become resident.
    heap, seen = np.empty(3 * nodes + 8, np.int64), np.empty(nodes, np.int32)
    network = excess, costs.reshape(-1), cuts.reshape(-1), kind.reshape(-1)
    for limit in limits:
        _sweep(sources, limit, cols, quadratic, network, (state, came_by, heap, seen))
        sources = sources[excess[sources] != 0]
    return cuts


_POTENTIAL, _DISTANCE = 0, 1  # columns of a node's state; distance 0 means not reached


@inline
def _move(node: int, way: int, cols: int, pixels: int) -> tuple[int, int, int]:
    """Up, down, left or right: the next node, the edge crossed and what a + charge adds to it."""
    if way == 0:
        return node - cols, pixels + node - cols, -1
    if way == 1:
        return node + cols, pixels + node, 1
    if way == 2:
        return node - 1, node - cols, 1
    return node + 1, node - cols + 1, -1


@inline
def _push(heap: Array, size: int, key: int) -> None:
    place = np.uint64(size)
    while place > 0:
        parent = (place - np.uint64(1)) >> np.uint64(1)
        if heap[parent] <= key:
            break
        heap[place] = heap[parent]
        place = parent
    heap[place] = key


@inline
def _pop(heap: Array, size: int) -> int:
    """Take the least key; `size` is the count after that."""
    least, key, place = heap[0], heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += heap[np.uint64(child + 1)] < heap[np.uint64(child)]
        if heap[np.uint64(child)] >= key:
            break
        heap[np.uint64(place)] = heap[np.uint64(child)]
        place = child
    heap[np.uint64(place)] = key
    return least  # type: ignore[no-any-return]


@kernel
def _sweep(
    sources: Array, limit: int, cols: int, quadratic: bool, network: _Arrays, search: _Arrays
) -> None:
    """Send each source's charge to the nearest sink that a search of `limit` nodes finds."""
    (excess, costs, cuts, kind), (state, came_by, heap, seen) = network, search
    pixels = cuts.size // 2
    for source in sources:
        while excess[source] != 0:
            sign = 1 if excess[source] > 0 else -1
            state[source, _DISTANCE] = 1
            heap[0], size = (1 << 32) | source, 1
            seen[0], reached = source, 1
            sink, length, visited = -1, 0, 0
            while visited < limit:
                size -= 1
                key = _pop(heap, size)
                node, distance = key & 0xFFFFFFFF, key >> 32
                if distance > state[node, _DISTANCE]:
                    continue
                if kind[node] == _GROUND or excess[node] * sign < 0:
                    sink, length = node, distance
                    break
                visited += 1
                potential = state[node, _POTENTIAL]
                for way in range(4):
                    to, edge, change = _move(node, way, cols, pixels)
                    if kind[np.uint64(to)] == _BARRED:
                        continue
                    change *= sign
                    cut = cuts[np.uint64(edge)]
                    if cut * change >= 0:
                        cost = np.int64(costs[np.uint64(2 * edge + (change < 0))])
                    else:
                        cost = -np.int64(costs[np.uint64(2 * edge + (cut < 0))])
                    if quadratic and cut != 0:
                        bend = np.int64(costs[np.uint64(2 * edge)]) + costs[np.uint64(2 * edge + 1)]
                        cost += bend * (cut * change + (cut * change < 0))
                    there = np.uint64(to)
                    farther = distance + cost + sign * (potential - state[there, _POTENTIAL])
                    known = state[there, _DISTANCE]
                    if known == 0:
                        seen[reached] = to
                        reached += 1
                    elif farther >= known:
                        continue
                    state[there, _DISTANCE], came_by[there] = farther, way
                    _push(heap, size, (farther << 32) | to)
                    size += 1
            for node in seen[:reached]:
                state[node, _POTENTIAL] -= sign * max(length - state[node, _DISTANCE], 0)
                state[node, _DISTANCE] = 0
            if sink < 0:
                break
            excess[source] -= sign
            if kind[sink] != _GROUND:
                excess[sink] += sign
            while sink != source:
                sink, edge, change = _move(sink, came_by[sink] ^ 1, cols, pixels)
                cuts[edge] -= change * sign
