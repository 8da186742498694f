"""The global stitch: whole-cycle offsets of regions that make the jumps between them cheapest.

Arc `(a, b, jump, more, less)` costs `more * x` if `x = jump + offset[b] - offset[a]` is positive,
and `-less * x` if it is negative. That is the dual of a minimum-cost flow, and the primal-dual
method of Kolmogorov (2005) solves both exactly. Offsets cannot leave a curl, whatever the arcs are.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, kernel, part

ARC = np.dtype([("a", "i4"), ("b", "i4"), ("jump", "i4"), ("more", "i8"), ("less", "i8")])


def bundle(a: Array, b: Array, jump: Array, more: Array, less: Array) -> Array:
    """Arcs in which all edges with the same ends and the same jump are summed."""
    turned = a > b
    a, b, jump = np.minimum(a, b), np.maximum(a, b), np.where(turned, -jump, jump)
    ends = a.astype(np.int64) << 32 | b
    order = np.lexsort((jump, ends))
    ends, jumps = ends[order], jump[order]
    new = np.ones(order.size, np.bool_)
    new[1:] = (ends[1:] != ends[:-1]) | (jumps[1:] != jumps[:-1])
    starts = np.flatnonzero(new)
    arcs = np.empty(starts.size, ARC)
    arcs["a"], arcs["b"], arcs["jump"] = a[order[starts]], b[order[starts]], jumps[starts]
    for name, costs in (
        ("more", np.where(turned, less, more)),
        ("less", np.where(turned, more, less)),
    ):
        arcs[name] = np.add.reduceat(costs[order], starts, dtype=np.int64)
    return arcs


def cheapest_offsets(arcs: Array, start: Array) -> Array:
    """The best offsets, as int64. The nearer `start` is to them, the sooner they are found."""
    offsets, count = start.astype(np.int64), start.size
    jumps = arcs["jump"] + offsets[arcs["b"]] - offsets[arcs["a"]]
    # An arc's flow is the slope of its cost: free between -less and more where its jump is 0.
    flow = np.where(jumps > 0, arcs["more"], np.where(jumps < 0, -arcs["less"], 0))
    excess = np.zeros(count, np.int64)
    np.add.at(excess, arcs["b"], flow)
    np.subtract.at(excess, arcs["a"], flow)

    # Each arc as two halves, listed by the node that they leave.
    tails = np.concatenate([arcs["a"], arcs["b"]])
    order = np.argsort(tails, kind="stable")
    place = np.empty(order.size, np.int32)
    place[order] = np.arange(order.size)
    _balance(
        np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=count))]),
        np.concatenate([arcs["b"], arcs["a"]])[order],
        np.roll(place, arcs.size)[order],
        np.concatenate([arcs["more"] - flow, arcs["less"] + flow])[order],
        np.concatenate([jumps, -jumps]).astype(np.int32)[order],
        excess,
        offsets,
        np.zeros((4, count), np.int32),
    )
    return offsets


@kernel
def _balance(
    begin: Array,
    head: Array,
    twin: Array,
    room: Array,
    jump: Array,
    excess: Array,
    offsets: Array,
    work: Array,
) -> None:
    """Push excess along arcs with no jump (Dinic 1970); lower whatever it cannot get out of."""
    level, queue, cursor, path = work[0], work[1], work[2], work[3]
    sources = 0
    for node in range(excess.size):
        if excess[node] > 0:
            queue[sources] = node
            sources += 1
    while sources:
        for node in queue[:sources]:
            level[node] = 1
        reached, done, stuck = sources, 0, True
        while done < reached:
            node = queue[done]
            done += 1
            cursor[node] = begin[node]
            stuck &= excess[node] >= 0
            for half in range(begin[node], begin[node + 1]):
                if level[head[half]] == 0 and jump[half] == 0 and room[half] > 0:
                    level[head[half]], queue[reached] = level[node] + 1, head[half]
                    reached += 1
        if stuck:
            for node in queue[:reached]:
                offsets[node] -= 1
                for half in range(begin[node], begin[node + 1]):
                    jump[half] += 1
                    jump[twin[half]] -= 1
        else:
            for node in queue[:sources]:
                _drain(node, begin, head, twin, room, jump, excess, level, cursor, path)
        for node in queue[:reached]:
            level[node] = 0
        left = 0
        for node in queue[:sources]:
            if excess[node] > 0:
                queue[left] = node
                left += 1
        sources = left


@part
def _drain(
    source: int,
    begin: Array,
    head: Array,
    twin: Array,
    room: Array,
    jump: Array,
    excess: Array,
    level: Array,
    cursor: Array,
    path: Array,
) -> None:
    """Send the excess of `source` down the levels, to any node that is short."""
    node, depth = source, 0
    while excess[source] > 0:
        if excess[node] < 0:
            amount = min(excess[source], -excess[node])
            for half in path[:depth]:
                amount = min(amount, room[half])
            for half in path[:depth]:
                room[half] -= amount
                room[twin[half]] += amount
            excess[source] -= amount
            excess[node] += amount
            node, depth = source, 0
        elif cursor[node] < begin[node + 1]:
            half = cursor[node]
            to = head[half]
            onward = excess[to] < 0 or cursor[to] < begin[to + 1]
            if level[to] == level[node] + 1 and jump[half] == 0 and room[half] > 0 and onward:
                path[depth], node = half, to
                depth += 1
            else:
                cursor[node] += 1
        elif depth:
            depth -= 1
            node = head[twin[path[depth]]]
        else:
            return
