"""At each pixel, the phases of the dates that most pairs agree with; and the loops that miss.

Arrays here are float32 (pairs, pixels).
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, f32, kernel, part, u64
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.timeseries.elimination import LANES, Plan, subtract_fit
from tiledunwrap.timeseries.network import Loops
from tiledunwrap.timeseries.weights import scaled_weights

ROUNDS = np.array(
    [(1, 0), (0.5, 0), (0.3, 0), (0.3, 0), (0.3, 0), (0.3, 0.1), (0.3, 0.3), (0.5, 0.5), (1, 0.5)],
    np.float32,
)
"""Each round (floor, fall) divides the weights by `max(|r|, floor) * (1 + fall * r²)`, where r is
the residual in radians. The first rounds approach the least absolute residuals, which is a weighted
vote. That can leave a cycle shared between two pairs, so in the last ones outliers lose their pull.
"""

RESIDUAL_STEP = CYCLE / 64
"""Residuals are stored as int16 multiples of this, so a pair can move by up to 512 cycles."""

_STRETCH = 1 << 17  # samples that are fitted together, so that they stay in the cache


def residual_steps(plan: Plan, phase: Array, weight: Array, shares: Array) -> Array:
    """The robust fit's residuals in `RESIDUAL_STEP`s, and 0 without data.

    `weight` holds uint8 indices, and `shares` a factor for each pair.
    """
    steps, width = np.empty(phase.shape, np.int16), LANES * (_STRETCH // LANES // len(phase) + 1)
    for start in range(0, phase.shape[1], width):
        stretch = np.s_[:, start : start + width]
        residual, weights = phase[stretch].copy(), scaled_weights(weight[stretch], shares)
        subtract_dates(plan, residual, weights)
        residual *= f32(1 / RESIDUAL_STEP) * (weights > 0)
        steps[stretch] = np.rint(residual, out=residual).clip(-32767, 32767, out=residual)
    return steps


def subtract_dates(plan: Plan, phase: Array, weight: Array, *, robust: bool = True) -> None:
    """Turn `phase` into its residual from the fit. NaN, whose weight must be 0, counts as 0."""
    _subtract_dates(plan, phase, weight, ROUNDS if robust else ROUNDS[:0])


@kernel
def _subtract_dates(plan: Plan, phase: Array, weight: Array, rounds: Array) -> None:
    pairs, pixels = phase.shape
    work = np.zeros((3, pairs, LANES), np.float32)
    residual, given, current = work[0], work[1], work[2]
    links = np.empty((plan.later.size, LANES), np.float32)
    dates = np.empty((plan.begin.size - 1, LANES), np.float32)
    for start in range(0, pixels, LANES):
        count = u64(min(LANES, pixels - start))
        for pair in range(pairs):
            for i in range(count):
                value, given[pair, i] = phase[pair, u64(start) + i], weight[pair, u64(start) + i]
                residual[pair, i] = value if value == value else f32(0)
        subtract_fit(plan, given, residual, links, dates)
        for number in range(rounds.shape[0]):
            _reweigh(given, residual, rounds[number, 0], rounds[number, 1], current)
            subtract_fit(plan, current, residual, links, dates)
        for pair in range(pairs):
            for i in range(count):
                phase[pair, u64(start) + i] = residual[pair, i]


@part
def _reweigh(given: Array, residual: Array, floor: float, fall: float, weight: Array) -> None:
    for pair in range(given.shape[0]):
        for i in range(u64(LANES)):
            size = abs(residual[pair, i])
            divisor = (size if size > floor else floor) * (f32(1) + fall * size * size)
            weight[pair, i] = given[pair, i] / divisor


@kernel
def misclosure(loops: Loops, phase: Array) -> Array:
    """For each pixel, the share of its loops that miss by over π; NaN if no loop has data."""
    share = np.empty(phase.shape[1], np.float32)
    work = np.empty((3, 4 * LANES), np.float32)
    total, missed, counted = work[0], work[1], work[2]
    for start in range(0, share.size, total.size):
        count = u64(min(total.size, share.size - start))
        work[:] = 0
        for loop in range(loops.begin.size - 1):
            for step in range(loops.begin[loop], loops.begin[loop + 1]):
                pair, sign = loops.pair[step], loops.sign[step]
                for i in range(count):
                    total[i] += sign * phase[pair, u64(start) + i]
            for i in range(count):
                missed[i] += f32(abs(total[i]) > f32(np.pi))
                counted[i] += f32(total[i] == total[i])
                total[i] = 0
        for i in range(count):
            share[u64(start) + i] = missed[i] / counted[i]
    return share
