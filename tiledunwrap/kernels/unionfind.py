"""Disjoint sets in one integer array: a root holds minus its size, any other item its parent."""

import numpy as np

from tiledunwrap.kernels.jit import Array, inline, kernel, u64


@inline
def find(parent: Array, item: int) -> int:
    while parent[u64(item)] >= 0:
        above = parent[u64(item)]
        if parent[u64(above)] >= 0:
            above = parent[u64(item)] = parent[u64(above)]
        item = above
    return item


@inline
def unite(parent: Array, root: int, other: int) -> int:
    """Merge the sets of two roots, and return the new root."""
    if root != other:
        if parent[u64(root)] > parent[u64(other)]:
            root, other = other, root
        parent[u64(root)] += parent[u64(other)]
        parent[u64(other)] = root
    return root


@kernel
def number_sets(parent: Array, numbers: Array) -> int:
    """Fill `numbers` with each item's set, counted from 0 by first item. Returns the count."""
    for item in range(parent.size):
        numbers[item] = -1
    count = 0
    for item in range(parent.size):
        root = find(parent, item)
        if numbers[root] < 0:
            numbers[root] = count
            count += 1
        numbers[item] = numbers[root]
    return count


def connected(count: int, first: Array, second: Array) -> Array:
    """The set number, int32, of each of `count` items once the given pairs are joined."""
    parent, numbers = np.full(count, -1, np.int32), np.empty(count, np.int32)
    _join(parent, first.astype(np.int64), second.astype(np.int64))
    number_sets(parent, numbers)
    return numbers


@kernel
def _join(parent: Array, first: Array, second: Array) -> None:
    for pair in range(first.size):
        unite(parent, find(parent, first[pair]), find(parent, second[pair]))
