"""Integration by flood fill, round cuts."""

import numpy as np

from tiledunwrap.kernels.jit import Array, kernel
from tiledunwrap.methods.path_following.buckets import ABSENT, empty_queue, offer, pop


def flood(steps: Array, cuts: Array, usable: Array) -> Array:
    """Each pixel's whole cycles, as int32, summed from the edges' `steps` along open paths.

    `steps` and `cuts` are arrays of edges (see `kernels.phase`). A path
    crosses a cut or a pixel that is not `usable` only to reach what no open path does.
    """
    cycles = np.zeros(usable.size, np.int32)
    edges = steps.reshape(2, -1), cuts.reshape(2, -1)
    _flood(*edges, usable.reshape(-1), usable.shape[1], cycles, empty_queue(usable.size, 2))
    return cycles.reshape(usable.shape)


@kernel
def _flood(
    steps: Array, cuts: Array, usable: Array, cols: int, cycles: Array, queue: Array
) -> None:
    done = np.zeros(usable.size, np.bool_)
    pixel = int(np.argmax(usable))
    while pixel != ABSENT:
        done[pixel] = True
        for axis, sign in ((1, -1), (1, 1), (0, -1), (0, 1)):
            near = pixel + sign * (1 if axis else cols)
            inside = 0 <= pixel % cols + sign < cols if axis else 0 <= near < usable.size
            if inside and not done[near]:
                edge = min(pixel, near)
                is_open = usable[pixel] and usable[near] and not cuts[axis, edge]
                if offer(queue, near, 0 if is_open else 1):
                    cycles[near] = cycles[pixel] + sign * steps[axis, edge]
        pixel, _ = pop(queue)
