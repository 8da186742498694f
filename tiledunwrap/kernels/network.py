"""The global stitch: whole-cycle offsets of regions that make the jumps between them cheapest.

An arc from region `a` to `b` is left with a jump of `x = jump + offset[b] - offset[a]` cycles. It
costs `cost_up * x` if that is positive, and `-cost_down * x` if it is negative. This is the dual of
a minimum-cost flow, and the primal-dual method of Kolmogorov (2005) solves both exactly. Offsets
cannot leave a curl, whatever the arcs are.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, kernel

ARC = np.dtype([("a", "i4"), ("b", "i4"), ("jump", "i4"), ("cost_up", "i8"), ("cost_down", "i8")])

_Network = tuple[Array, Array, Array, Array, Array]
"""Each arc is two *halves*, one for each direction. The arrays say where each node's halves begin,
and for each half: the node it leads to, its twin, its residual capacity and its jump."""


def bundle(a: Array, b: Array, jump: Array, cost_up: Array, cost_down: Array) -> Array:
    """Arcs in which all edges with the same ends and the same jump are summed."""
    turned = a > b
    a, b, jump = np.minimum(a, b), np.maximum(a, b), np.where(turned, -jump, jump)
    keys = a.astype(np.int64)  # one number for each triple sorts several times as fast
    for each in b, jump:
        keys = keys * (int(each.max(initial=0)) - int(each.min(initial=0)) + 1) + each
    order = np.argsort(keys)
    keys, new = keys[order], np.ones(order.size, np.bool_)
    new[1:] = keys[1:] != keys[:-1]
    starts = np.flatnonzero(new)
    arcs = np.empty(starts.size, ARC)
    arcs["a"], arcs["b"], arcs["jump"] = (each[order[starts]] for each in (a, b, jump))
    for name, own, opposite in ("cost_up", cost_up, cost_down), ("cost_down", cost_down, cost_up):
        arcs[name] = np.add.reduceat(np.where(turned, opposite, own)[order], starts, dtype=np.int64)
    return arcs


def cheapest_offsets(arcs: Array, start: Array) -> Array:
    """The best offsets, as int64. The nearer `start` is to them, the sooner they are found."""
    offsets, count = start.astype(np.int64), start.size
    jumps = arcs["jump"] + offsets[arcs["b"]] - offsets[arcs["a"]]
    # An arc's flow is the slope of its cost. Where its jump is 0, any between the two will do.
    flow = np.where(jumps > 0, arcs["cost_up"], np.where(jumps < 0, -arcs["cost_down"], 0))
    excess = np.zeros(count, np.int64)
    np.add.at(excess, arcs["b"], flow)
    np.subtract.at(excess, arcs["a"], flow)

    # Each arc as two halves, listed by the node that they leave.
    tails = np.concatenate([arcs["a"], arcs["b"]])
    order = np.argsort(tails, kind="stable")
    place = np.empty(order.size, np.uint32)
    place[order] = np.arange(order.size)
    begin = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=count))]).astype(np.uint32)
    head = np.concatenate([arcs["b"], arcs["a"]]).astype(np.uint32)[order]
    capacity = np.concatenate([arcs["cost_up"] - flow, arcs["cost_down"] + flow])[order]
    jump = np.concatenate([jumps, -jumps]).astype(np.int32)[order]
    network = begin, head, np.roll(place, arcs.size)[order], capacity, jump
    level, queue = np.empty(count, np.int32), np.empty(count + 1, np.uint32)

    while (excess > 0).any():
        _search(network, excess, -1, level, queue)
        if (level[excess > 0] < count).any():
            _push(network, excess, level, queue)
        else:  # what is left cannot get out, so all that it can reach goes down a cycle
            _search(network, excess, 1, level, queue)
            lowered = (level < count).view(np.int8)
            offsets -= lowered
            jump += np.repeat(lowered, np.diff(begin)) - lowered[head]
    return offsets


@kernel
def _search(network: _Network, excess: Array, sign: int, level: Array, queue: Array) -> None:
    """Fill `level` with each node's distance from an excess (`sign` 1) or to a shortage (-1).

    A node that no path with residual capacity reaches gets the number of nodes.
    """
    begin, head, twin, capacity, jump = network
    reached = 0
    for node in range(level.size):
        level[node] = level.size
        if sign * excess[node] > 0:
            level[node], queue[reached] = 0, node
            reached += 1
    done = 0
    while done < reached:
        node = queue[done]
        done += 1
        for half in range(begin[node], begin[node + 1]):
            if level[head[half]] < level.size or jump[half] != 0:
                continue
            if capacity[half] if sign > 0 else capacity[twin[half]]:
                level[head[half]], queue[reached] = level[node] + 1, head[half]
                reached += 1


@kernel
def _push(network: _Network, excess: Array, level: Array, queue: Array) -> None:
    """Push excess down the levels (Goldberg and Tarjan 1988), until a new search would pay."""
    begin, head, twin, capacity, jump = network
    first = last = 0
    for node in range(level.size):
        if excess[node] > 0 and level[node] < level.size:
            queue[last] = node
            last += 1
    relabels = level.size // 8 + 1
    while first != last and relabels > 0:
        node, first = queue[first], (first + 1) % queue.size
        while excess[node] > 0 and level[node] < level.size:
            lowest = level.size - 1
            for half in range(begin[node], begin[node + 1]):
                to = head[half]
                if jump[half] != 0 or capacity[half] == 0:
                    continue
                if level[to] >= level[node]:
                    lowest = min(lowest, level[to])
                    continue
                amount = min(excess[node], capacity[half])
                if -amount < excess[to] <= 0:
                    queue[last], last = to, (last + 1) % queue.size
                capacity[half] -= amount
                capacity[twin[half]] += amount
                excess[node] -= amount
                excess[to] += amount
                if excess[node] == 0:
                    break
            if excess[node] > 0:
                level[node] = lowest + 1
                relabels -= 1
