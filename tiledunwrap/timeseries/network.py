"""The network of a stack: dates joined by pairs. A pair is a row of two dates' numbers."""

from collections import deque
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array

SHORT_REACH = 2
"""Short pairs join each date to this many later ones. With 1 they would form no loops."""

LONG_SHARE = 0.1
"""All the long parents of short pairs together count for this much of one pair. Their fringes may
alias, and then they are all wrong alike. They still decide where the short pairs are noise."""

_Neighbours = dict[int, dict[int, int]]
"""For each date, the number of the pair that leads to each of its neighbours."""


class Loops(NamedTuple):
    """Closed paths through the network, one after the other."""

    begin: Array
    """For each loop, and one more, where its steps begin."""
    pair: Array
    """For each step, the pair that it follows."""
    sign: Array
    """For each step, 1 from the reference date to the secondary date, and -1 the other way."""


def find_loops(pairs: Array) -> Loops:
    """Every triplet, and the shortest loop through each pair that is in no triplet."""
    neighbours = _neighbours(pairs)
    paths: dict[frozenset[int], list[int]] = {}
    for a, b in pairs.tolist():
        shared = sorted(neighbours[a].keys() & neighbours[b].keys())
        for path in [[a, b, c] for c in shared] or [_detour(neighbours, a, b)]:
            if path:
                paths.setdefault(frozenset(path), path)
    starts = [date for path in paths.values() for date in path]
    stops = [date for path in paths.values() for date in (*path[1:], path[0])]
    pair = np.array([neighbours[a][b] for a, b in zip(starts, stops, strict=True)], np.uint32)
    sign = np.where(pairs[pair, 0] == starts, 1, -1).astype(np.float32)
    return Loops(np.cumsum([0, *map(len, paths.values())]).astype(np.uint32), pair, sign)


class ShortPair(NamedTuple):
    """A pair that the stack lacks: `signs[0] * parents[0] + signs[1] * parents[1]`."""

    dates: tuple[int, int]
    parents: tuple[int, int]
    signs: tuple[int, int]


def short_pairs(pairs: Array, loops: Loops) -> list[ShortPair]:
    """The pairs to form from those that share a date and are in no loop, as phase-linked ones are.

    Dates are numbered in order of time. A formed pair spans less time than one of its parents, so
    it has fewer fringes.
    """
    looped = set(loops.pair.tolist())
    formed = []
    for hub, neighbours in _neighbours(pairs).items():
        dates = sorted([hub, *(date for date, pair in neighbours.items() if pair not in looped)])
        near = ((a, b) for i, a in enumerate(dates, 1) for b in dates[i : i + SHORT_REACH])
        for a, b in near:
            if not a <= hub <= b:
                first, second = neighbours[a], neighbours[b]
                signs = 1 if pairs[first, 0] == a else -1, 1 if pairs[second, 1] == b else -1
                formed.append(ShortPair((a, b), (first, second), signs))
    return formed


def pair_shares(pairs: Array, formed: list[ShortPair]) -> Array:
    """The factor on the weights of each of `pairs`, and then of each of `formed`."""
    parents = {parent for short in formed for parent in short.parents}
    long = [parent for parent in parents if np.ptp(pairs[parent]) > SHORT_REACH]
    shares = np.ones(len(pairs) + len(formed))
    shares[long] = LONG_SHARE / max(len(long), 1)
    return shares


def _neighbours(pairs: Array) -> _Neighbours:
    neighbours: _Neighbours = {int(date): {} for date in np.unique(pairs)}
    for number, (a, b) in enumerate(pairs.tolist()):
        neighbours[a][b] = neighbours[b][a] = number
    return neighbours


def _detour(neighbours: _Neighbours, a: int, b: int) -> list[int]:
    """The dates on the shortest way from `a` to `b` other than their own pair; none if none."""
    if min(len(neighbours[a]), len(neighbours[b])) == 1:
        return []
    towards_b, queue = {b: b}, deque([b])
    while queue and a not in towards_b:
        date = queue.popleft()
        for other in neighbours[date]:
            if other not in towards_b and (date, other) != (b, a):
                towards_b[other] = date
                queue.append(other)
    path = [a] if a in towards_b else []
    while path and path[-1] != b:
        path.append(towards_b[path[-1]])
    return path
