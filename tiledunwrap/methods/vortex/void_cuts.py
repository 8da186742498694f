"""Areas without data, under the vortex method.

Every fringe that runs into such a *void* ends there in a residue, and counter-vortices for those
bend the phase all around. Where they can be spared, cuts that stay inside the void cancel them.
"""

import numpy as np
from scipy import ndimage

from tiledunwrap.kernels.cuts import minimum_cuts
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import EDGE_ENDS, curl

_WALL = 60000  # the cost of a cut outside all voids


def label_voids(empty: Array) -> Array:
    """Number the voids from 1. Pixels that meet at a corner share a loop, and so a void."""
    labels: Array = ndimage.label(empty, np.ones((3, 3)))[0]
    return labels


def void_of(charges: Array, voids: Array) -> Array:
    """For each charge, the value of `voids` that its loop touches, or 0."""
    row, col = charges["row"], charges["col"]
    touched: Array = np.max([voids[row + y, col + x] for y, x in np.ndindex(2, 2)], axis=0)
    return touched


def cut_voids(steps: Array, turns: Array, empty: Array, cost: Array | int = 1) -> Array:
    """`turns` plus the cheapest cuts that cancel what curl `steps + turns` has in the voids."""
    if not (empty.any() and (charge := curl(turns + steps)).any()):
        return turns
    cost = np.where(empty, cost, np.uint16(_WALL))
    costs = np.ones((*steps.shape, 2), np.uint16)
    for axis, (start, end) in enumerate(EDGE_ENDS):
        costs[axis, *start, 0] = costs[axis, *start, 1] = np.minimum(cost[start], cost[end])
    cut: Array = turns + minimum_cuts(charge, costs)
    return cut
