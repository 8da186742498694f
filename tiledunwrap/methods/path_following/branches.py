"""Branch cuts: Goldstein, Zebker and Werner's (1988), and Jiang, Zhu and Zhu's (2013, section 2.1).

Cuts run between pixels, from corner to corner. The corners form a grid one larger than the phase
each way, whose outer ring is the border. Corners that a cut or an area of unusable pixels joins
are one tree, with one net charge; the border's tree takes any charge. A cut leaves open each edge
that would close a loop, so that cuts alone never isolate a pixel.

Cuts are a bool array of edges (see `kernels.phase`). Distances are the larger of those along rows
and along columns, since each search grows as a square.
"""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array, inline, kernel, part
from tiledunwrap.kernels.unionfind import find, unite
from tiledunwrap.methods.path_following import buckets
from tiledunwrap.methods.path_following.buckets import ABSENT, offer, pop

MOST_SEARCHES = 8
"""How many searches may spread from one residue. Without a limit each stray residue beside a
patch of noise would walk all of the patch again."""

_PLAIN, _RESIDUE, _AREA = 0, 1, 2  # kinds of corner
_TO_BORDER, _TO_PARTNER, _TO_AREA = 0, 1, 2  # steps 3, 4 and 5 of Jiang, Zhu and Zhu
_SEARCH, _DISTANCE, _CENTRE, _USES = 0, 1, 2, 3  # what the last search knew of a corner


class _Forest(NamedTuple):
    parent: Array
    charge: Array  # of the tree, at its root
    kind: Array
    cuts: Array
    width: int


def goldstein_cuts(charge: Array, usable: Array) -> Array:
    """Grow a square round each residue, join whatever it meets, and stop when the tree is balanced.

    `charge` has the shape of `usable` and belongs to the loop right of and below its pixel. An
    area that is not `usable` is one residue with the sum of its charges.
    """
    forest, queue = _plant(charge, usable), _queue_for(usable, 1)
    _goldstein(forest, queue, np.zeros((forest.kind.size, 4), np.int32))
    return forest.cuts


def equivalent_cuts(charge: Array, usable: Array) -> Array:
    """Join the lone residues by the shortest cuts first, then each charged area to the border.

    The arguments are those of `goldstein_cuts`; the areas are the equivalent residues.
    """
    forest, queue = _plant(charge, usable), _queue_for(usable, 3)
    _join_lone_residues(forest, queue)
    _ground_areas(forest, queue, np.zeros((forest.kind.size, 4), np.int32))
    return forest.cuts


def _queue_for(usable: Array, steps: int) -> Array:
    rows, cols = usable.shape
    return buckets.empty_queue((rows + 1) * (cols + 1), steps * (max(rows, cols) + 3))


def _plant(charge: Array, usable: Array) -> _Forest:
    charge = np.pad(charge[:-1, :-1], 1).astype(np.int32)
    kind = np.pad((charge[1:-1, 1:-1] != 0).astype(np.uint8), 1, constant_values=_AREA)
    parent = np.where(kind == _AREA, np.int32(0), np.int32(-1))  # the first corner roots the border
    parent[0, 0] = -2 * sum(usable.shape)
    cuts = np.zeros((2, *usable.shape), np.bool_)
    forest = _Forest(parent.ravel(), charge.ravel(), kind.ravel(), cuts, charge.shape[1])
    _join_areas(forest, usable)
    return forest


@inline
def _join(forest: _Forest, first: int, second: int) -> bool:
    """Make one tree of two corners'. False if they were one already."""
    first, second = find(forest.parent, first), find(forest.parent, second)
    if first == second:
        return False
    total = forest.charge[first] + forest.charge[second]
    forest.charge[unite(forest.parent, first, second)] = total
    return True


@inline
def _grounded(forest: _Forest, corner: int) -> bool:
    return find(forest.parent, corner) == find(forest.parent, 0)


@inline
def _excess(forest: _Forest, corner: int) -> int:
    return 0 if _grounded(forest, corner) else int(forest.charge[find(forest.parent, corner)])


@kernel
def _join_areas(forest: _Forest, usable: Array) -> None:
    for row in range(usable.shape[0]):
        for col in range(usable.shape[1]):
            if not usable[row, col]:
                first = row * forest.width + col
                for step in (0, 1, forest.width, forest.width + 1):
                    forest.kind[first + step] = _AREA
                    _join(forest, first, first + step)


@part
def _cut(forest: _Forest, start: int, end: int, kind: int) -> None:
    """Cut along the staircase nearest to a straight line. Its corners become at least `kind`."""
    row, col = divmod(start, forest.width)
    down, across = end // forest.width - row, end % forest.width - col
    corner, balance = start, abs(down) - abs(across)
    forest.kind[corner] = max(forest.kind[corner], kind)
    for _ in range(abs(down) + abs(across)):
        if balance > 0:
            edge = 1, min(row, row + np.sign(down)), col - 1
            row, balance = row + np.sign(down), balance - 2 * abs(across)
        else:
            edge = 0, row - 1, min(col, col + np.sign(across))
            col, balance = col + np.sign(across), balance + 2 * abs(down)
        before, corner = corner, row * forest.width + col
        forest.kind[corner] = max(forest.kind[corner], kind)
        if _join(forest, before, corner):
            forest.cuts[edge] = True


@part
def _spread(forest: _Forest, queue: Array, seen: Array, corner: int) -> None:
    """Widen the square that reached `corner`: offer its eight neighbours, one step farther out."""
    row, col = divmod(corner, forest.width)
    search, distance = seen[corner, _SEARCH], seen[corner, _DISTANCE] + 1
    for down in (0, -1, 1):
        for across in (0, -1, 1):
            near = (row + down) * forest.width + col + across
            if not (0 <= col + across < forest.width and 0 <= near < forest.kind.size):
                continue
            if seen[near, _SEARCH] != search or seen[near, _DISTANCE] > distance:
                seen[near, _SEARCH], seen[near, _DISTANCE] = search, distance
                seen[near, _CENTRE] = seen[corner, _CENTRE]
                offer(queue, near, distance)
            elif seen[near, _DISTANCE] == distance and down * across == 0:
                seen[near, _CENTRE] = seen[corner, _CENTRE]  # a straight cut is the shorter


@inline
def _centre(seen: Array, corner: int, search: int) -> None:
    seen[corner, _SEARCH], seen[corner, _DISTANCE], seen[corner, _CENTRE] = search, 0, corner


@kernel
def _goldstein(forest: _Forest, queue: Array, seen: Array) -> None:
    for first in range(forest.kind.size):
        if forest.kind[first] == _PLAIN or _excess(forest, first) == 0:
            continue
        _centre(seen, first, first)
        _spread(forest, queue, seen, first)
        while _excess(forest, first) != 0:
            corner, _ = pop(queue)
            if forest.kind[corner] != _PLAIN:
                if find(forest.parent, corner) != find(forest.parent, first):
                    _cut(forest, int(seen[corner, _CENTRE]), corner, _PLAIN)
                if seen[corner, _USES] < MOST_SEARCHES:
                    seen[corner, _USES] += 1
                    _centre(seen, corner, first)
            _spread(forest, queue, seen, corner)
        while pop(queue)[0] != ABSENT:
            pass


@kernel
def _join_lone_residues(forest: _Forest, queue: Array) -> None:
    """Steps 2-7. A residue waits at the level 3 * distance + step of its next search, so that
    taking the lowest level first is the paper's return to distance 1 after each new cut."""
    for corner in range(forest.kind.size):
        if forest.kind[corner] == _RESIDUE:
            offer(queue, corner, 3)
    while True:
        corner, level = pop(queue)
        if corner == ABSENT:
            return
        if forest.kind[corner] != _RESIDUE or _excess(forest, corner) == 0:
            continue  # another cut ran through it
        distance, step = divmod(level, 3)
        target = _on_ring(forest, corner, distance, step)
        if target == ABSENT:
            offer(queue, corner, level + 1)
        elif step == _TO_PARTNER:
            _cut(forest, corner, target, _PLAIN)
            buckets.remove(queue, target)
        else:
            _cut(forest, corner, target, _AREA)
            _search_again(forest, queue, corner, distance)


@part
def _on_ring(forest: _Forest, corner: int, distance: int, step: int) -> int:
    """What `step` looks for, on the square round `corner`. The middles of its sides go first."""
    row, col = divmod(corner, forest.width)
    height, own = forest.kind.size // forest.width, _excess(forest, corner)
    for place in range(2 * distance + 1):
        along = (place + 1) // 2 * (1 if place % 2 else -1)
        sides = (-distance, along), (along, -distance), (along, distance), (distance, along)
        for down, across in sides:
            if not (0 <= row + down < height and 0 <= col + across < forest.width):
                continue
            other = corner + down * forest.width + across
            if forest.kind[other] != (_RESIDUE if step == _TO_PARTNER else _AREA):
                continue
            if step == _TO_BORDER:
                found = _grounded(forest, other)
            elif step == _TO_PARTNER:
                found = _excess(forest, other) * own < 0
            else:
                found = _excess(forest, other) != 0
            if found:
                return other
    return ABSENT


@part
def _search_again(forest: _Forest, queue: Array, corner: int, distance: int) -> None:
    """A cut from `corner` has become part of an area: residues that it may be near start over."""
    row, col = divmod(corner, forest.width)
    height, reach = forest.kind.size // forest.width, 2 * distance
    for near_row in range(max(row - reach, 0), min(row + reach + 1, height)):
        for near_col in range(max(col - reach, 0), min(col + reach + 1, forest.width)):
            near = near_row * forest.width + near_col
            if forest.kind[near] == _RESIDUE and buckets.level_of(queue, near) != ABSENT:
                least = max(abs(near_row - row), abs(near_col - col)) - distance
                offer(queue, near, 3 * max(least, 1))


@kernel
def _ground_areas(forest: _Forest, queue: Array, seen: Array) -> None:
    """Step 8, the nearest area first. The border takes in each area and cut that joins it."""
    charged = np.zeros(forest.kind.size, np.bool_)
    for corner in range(forest.kind.size):
        if forest.kind[corner] != _PLAIN:
            charged[corner] = _excess(forest, corner) != 0
    if not charged.any():
        return
    for corner in range(forest.kind.size):
        if forest.kind[corner] == _AREA and _grounded(forest, corner):
            _centre(seen, corner, 1)
            offer(queue, corner, 0)
    while True:
        corner, _ = pop(queue)
        if corner == ABSENT:
            return
        if charged[corner]:
            if _excess(forest, corner) != 0:
                _cut(forest, int(seen[corner, _CENTRE]), corner, _AREA)
            _centre(seen, corner, 1)
        _spread(forest, queue, seen, corner)
