"""Weighted least squares for one phase per date, at many pixels at once.

The normal equations are the Laplacian of the network of dates. Every pixel has its own weights but
the same network, so the order of elimination is planned once, and the loops run across pixels.
Dates are eliminated by the star-mesh transform, which never subtracts weights, and so stays
accurate in single precision (Grassmann, Taksar and Heyman 1985).
"""

import heapq
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array, f32, inline, part, u64

LANES = 64
"""Pixels that are solved together: enough to fill the vector units, few enough for the cache."""


class Plan(NamedTuple):
    """Dates are numbered here in their order of elimination. A *link* joins a date to a later one,
    through a pair or through dates that were eliminated before it."""

    first: Array
    """For each pair, its reference date."""
    second: Array
    """For each pair, its secondary date."""
    link: Array
    """For each pair, its link."""
    begin: Array
    """For each date, and one more, where its links begin."""
    later: Array
    """For each link, its later date."""
    mesh: Array
    """For every two links of each date in turn, the link between their later dates."""


def plan_elimination(pairs: Array) -> Plan:
    """Plan for `pairs`, (n, 2) date numbers. The date with the fewest neighbours goes first."""
    neighbours: dict[int, set[int]] = {int(date): set() for date in np.unique(pairs)}
    for a, b in pairs.tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue = sorted((len(others), date) for date, others in neighbours.items())
    stars: dict[int, set[int]] = {}
    while queue:
        count, date = heapq.heappop(queue)
        if date not in stars and count == len(neighbours[date]):
            stars[date] = neighbours[date]
            for other in stars[date]:
                neighbours[other] = (neighbours[other] | stars[date]) - {date, other}
                heapq.heappush(queue, (len(neighbours[other]), other))

    rank = {date: number for number, date in enumerate(stars)}
    later = [sorted(rank[other] for other in star) for star in stars.values()]
    ends = [(date, other) for date, others in enumerate(later) for other in others]
    links = {both: number for number, both in enumerate(ends)}
    ranked = [(rank[a], rank[b]) for a, b in pairs.tolist()]
    columns = (
        (a for a, _ in ranked),
        (b for _, b in ranked),
        (links[min(both), max(both)] for both in ranked),
        np.cumsum([0, *map(len, later)]),
        (other for _, other in ends),
        (links[both] for others in later for both in combinations(others, 2)),
    )
    return Plan(*(np.fromiter(column, np.uint32) for column in columns))


@part
def subtract_fit(plan: Plan, weight: Array, residual: Array, links: Array, dates: Array) -> None:
    """Take its weighted least-squares fit off `residual`. Both are float32 (pairs, `LANES`).

    `links` and `dates` are room to work in, with a row for each link and each date. Any weight may
    be 0: each part of the network that is left is then fitted on its own.
    """
    links[:] = 0
    dates[:] = 0
    for pair in range(plan.link.size):
        link, first, second = plan.link[pair], plan.first[pair], plan.second[pair]
        for i in range(u64(LANES)):
            links[link, i] = weight[pair, i]
        for i in range(u64(LANES)):
            dates[first, i] -= weight[pair, i] * residual[pair, i]
        for i in range(u64(LANES)):
            dates[second, i] += weight[pair, i] * residual[pair, i]
    _eliminate(plan, links, dates)
    for date in range(dates.shape[0] - 1, -1, -1):
        for link in range(plan.begin[date], plan.begin[date + 1]):
            _add_product(dates, u64(date), links, link, dates, plan.later[link])
    for pair in range(plan.link.size):
        first, second = plan.first[pair], plan.second[pair]
        for i in range(u64(LANES)):
            residual[pair, i] -= dates[second, i] - dates[first, i]


@part
def _eliminate(plan: Plan, links: Array, dates: Array) -> None:
    """Leave each date as its own term, plus the shares in `links` of its later dates."""
    scale, share = np.empty(LANES, np.float32), np.empty((1, LANES), np.float32)
    meshed = 0
    for date in range(u64(dates.shape[0])):
        start, stop = plan.begin[date], plan.begin[date + u64(1)]
        scale[:] = 0
        for link in range(start, stop):
            for i in range(u64(LANES)):
                scale[i] += links[link, i]
        for i in range(u64(LANES)):
            scale[i] = f32(1) / scale[i] if scale[i] > f32(1e-20) else f32(0)
        for link in range(start, stop):
            for i in range(u64(LANES)):
                share[0, i] = links[link, i] * scale[i]
            _add_product(dates, plan.later[link], share, 0, dates, date)
            for other in range(link + u64(1), u64(stop)):
                _add_product(links, plan.mesh[meshed], share, 0, links, other)
                meshed += 1
            for i in range(u64(LANES)):
                links[link, i] = share[0, i]
        for i in range(u64(LANES)):
            dates[date, i] *= scale[i]


@inline
def _add_product(total: Array, row: int, a: Array, a_row: int, b: Array, b_row: int) -> None:
    for i in range(u64(LANES)):
        total[row, i] += a[a_row, i] * b[b_row, i]
