"""A priority queue for items 0 to n - 1 with small whole priorities: first in, first out in each.

It is one int32 table. Each item, and then each level, has a row that links it into a ring; the
last row keeps the totals. Every step takes constant time, moving a waiting item included.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, inline

ABSENT = -1
"""The level of an item that is not waiting, and what an empty queue pops."""

_NEXT, _PREVIOUS, _LEVEL = 0, 1, 2  # columns of an item's row
_ITEMS, _WAITING, _LOWEST = 0, 1, 2  # columns of the last row


def empty_queue(items: int, levels: int) -> Array:
    queue = np.full((items + levels + 1, 3), ABSENT, np.int32)
    queue[items:-1, _NEXT] = queue[items:-1, _PREVIOUS] = np.arange(items, items + levels)
    queue[-1] = items, 0, 0
    return queue


@inline
def level_of(queue: Array, item: int) -> int:
    return int(queue[item, _LEVEL])


@inline
def remove(queue: Array, item: int) -> None:
    if queue[item, _LEVEL] != ABSENT:
        after, before = queue[item, _NEXT], queue[item, _PREVIOUS]
        queue[before, _NEXT], queue[after, _PREVIOUS] = after, before
        queue[item, _LEVEL] = ABSENT
        queue[-1, _WAITING] -= 1


@inline
def offer(queue: Array, item: int, level: int) -> bool:
    """Put `item` last in `level`, unless it already waits there or lower. True if it moved."""
    if ABSENT < queue[item, _LEVEL] <= level:
        return False
    remove(queue, item)
    head = queue[-1, _ITEMS] + level
    last = queue[head, _PREVIOUS]
    queue[item, _NEXT], queue[item, _PREVIOUS], queue[item, _LEVEL] = head, last, level
    queue[last, _NEXT] = queue[head, _PREVIOUS] = item
    queue[-1, _WAITING] += 1
    queue[-1, _LOWEST] = min(queue[-1, _LOWEST], level)
    return True


@inline
def pop(queue: Array) -> tuple[int, int]:
    """Take the first item of the lowest level: the item and that level."""
    if queue[-1, _WAITING] == 0:
        return ABSENT, ABSENT
    head = queue[-1, _ITEMS] + queue[-1, _LOWEST]
    while queue[head, _NEXT] == head:
        head += 1
    item, level = int(queue[head, _NEXT]), int(head - queue[-1, _ITEMS])
    queue[-1, _LOWEST] = level
    remove(queue, item)
    return item, level
