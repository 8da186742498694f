"""From a pair's residuals in time, the whole cycles to add to it, judged in space.

Rounding each residual is not enough. Noise that belongs to a date closes every loop, so a noisy
pixel can be outvoted although it was right. And where the vote is nearly tied, it falls differently
from pixel to pixel, and would shatter a pair that was whole.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, f32, inline, kernel, u64
from tiledunwrap.kernels.network import bundle, cheapest_offsets
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.kernels.unionfind import connected

NOISY = 0.45
"""Radians of expected noise from which a pixel may well lie half a cycle from the truth. In a
quieter one, a difference from its neighbours is signal, and no reason to doubt the vote."""

JUMP_COST = 16
"""The cost of a jump between two trusted pixels. To overrule the vote on a patch of n pixels costs
√n of them, a straight cut across it. So time decides at a narrow neck, and space on open ground."""


def noisy_coherence(nlooks: float | None) -> float:
    """The coherence at which the Cramér-Rao bound on the phase's noise is `NOISY`; 1 if unknown."""
    return 1.0 if nlooks is None else float((1 + 2 * nlooks * NOISY**2) ** -0.5)


def choose_cycles(unw: Array, residual: Array, trusted: Array, noisy: Array) -> Array:
    """The int32 cycles to add to `unw`, given its `residual` from the fit in float32 radians."""
    voted: Array = np.rint(residual * f32(-1 / CYCLE)).astype(np.int32)
    if not voted.any():
        return voted
    cycles = voted.copy()
    _settle_borders(unw, residual, noisy, voted, cycles)
    return _keep_whole(unw, cycles, trusted)


@kernel
def _settle_borders(unw: Array, residual: Array, noisy: Array, voted: Array, cycles: Array) -> None:
    """Let a noisy pixel take a neighbour's cycles, if that brings it nearer to the fit around."""
    rows, cols = unw.shape
    for row in range(rows):
        up, down = max(row - 1, 0), min(row + 1, rows - 1)
        for col in range(cols):
            own, left, right = voted[row, col], max(col - 1, 0), min(col + 1, cols - 1)
            alike = (voted[up, col] == own) & (voted[down, col] == own)
            if (
                alike & (voted[row, left] == own) & (voted[row, right] == own)
                or not noisy[row, col]
            ):
                continue
            wanted = (_between_neighbours(unw, residual, row, col) - unw[row, col]) * f32(1 / CYCLE)
            for y, x in (up, col), (down, col), (row, left), (row, right):
                nearer = abs(f32(voted[y, x]) - wanted) < abs(f32(own) - wanted)
                own = voted[y, x] if nearer & (unw[y, x] == unw[y, x]) else own
            cycles[row, col] = own


@inline
def _between_neighbours(unw: Array, residual: Array, row: int, col: int) -> float:
    """The mean fit of opposite neighbours that both have data, which no slope biases; or NaN."""
    total, count = f32(0), f32(0)
    for down, right in (0, 1), (1, 0), (1, 1), (1, -1):
        if down <= row < unw.shape[0] - down and abs(right) <= col < unw.shape[1] - abs(right):
            ahead, behind = (u64(row + down), u64(col + right)), (u64(row - down), u64(col - right))
            both = unw[ahead] - residual[ahead] + unw[behind] - residual[behind]
            if both == both:
                total += both
                count += f32(2)
    mean: float = total / count
    return mean


def _keep_whole(unw: Array, cycles: Array, trusted: Array) -> Array:
    """Move patches of equal `cycles` so that the jumps between them, and the moves, cost least."""
    runs, run_sizes, touching, borders, jumps = _patch_borders(unw, cycles, trusted)
    if not jumps.any():
        return cycles
    patches = connected(run_sizes.size, touching[:, 0], touching[:, 1])
    # Only patches with a border enter the network. Its last node stands for the vote.
    bordered, ends = np.unique(patches[borders], return_inverse=True)
    ends, count = ends.reshape(-1, 2), bordered.size
    holds = _holds(np.bincount(patches, run_sizes)[bordered], ends[jumps != 0])
    costs = np.concatenate([np.full(jumps.size, JUMP_COST), holds])
    arcs = bundle(
        np.concatenate([ends[:, 0], np.arange(count)]),
        np.concatenate([ends[:, 1], np.full(count, count)]),
        np.concatenate([jumps, np.zeros(count, jumps.dtype)]),
        costs,
        costs,
    )
    offsets = cheapest_offsets(arcs, np.zeros(count + 1, np.int64))
    moves = np.zeros(patches.size, np.int32)
    moves[bordered] = offsets[:-1] - offsets[-1]
    cycles += np.append(moves[patches], np.int32(0)).take(runs)
    return cycles


def _holds(sizes: Array, jumps: Array) -> Array:
    """The cost of overruling the vote on each patch. `jumps` lists the patches beside each jump.

    Many specks together would outweigh the patch around them. So a patch's cost is also added to
    that of its largest neighbour, if that is the larger of the two.
    """
    order = np.argsort(sizes, kind="stable")
    rank = np.argsort(order)
    largest = rank.copy()
    np.maximum.at(largest, jumps.ravel(), rank[jumps[:, ::-1]].ravel())
    own = JUMP_COST * np.sqrt(sizes)
    holds: Array = own + np.bincount(order[largest], own * (largest > rank), sizes.size)
    return holds.astype(np.int64)


@kernel
def _patch_borders(unw: Array, cycles: Array, trusted: Array) -> tuple[Array, ...]:
    """Part the trusted pixels of each row into runs of equal cycles.

    Returns each pixel's run (-1 for none), the runs' sizes, the pairs of runs that are one patch,
    the pairs on either side of each edge between patches, and the jumps across those edges.
    """
    rows, cols = unw.shape
    runs = np.full((rows, cols), -1, np.int32)
    sizes, touching, borders, jumps = [0][:0], [0][:0], [0][:0], [0][:0]
    for row in range(rows):
        for col in range(cols):
            if not trusted[row, col]:
                continue
            joins_left = col > 0 and trusted[row, col - 1]
            same_left = joins_left and cycles[row, col - 1] == cycles[row, col]
            if not same_left:
                sizes.append(0)
            run = runs[row, col] = len(sizes) - 1
            sizes[run] += 1
            if joins_left and not same_left:
                borders.extend((run - 1, run))
                jumps.append(_jump(unw[row], cycles[row], col))
            if row > 0 and trusted[row - 1, col]:
                above = runs[row - 1, col] + 0  # as wide as `run`
                if cycles[row - 1, col] != cycles[row, col]:
                    borders.extend((above, run))
                    jumps.append(_jump(unw[:, col], cycles[:, col], row))
                elif not same_left or runs[row - 1, col - 1] != above:
                    touching.extend((above, run))
    return (
        runs,
        np.array(sizes),
        np.array(touching).reshape(-1, 2),
        np.array(borders).reshape(-1, 2),
        np.array(jumps),
    )


@inline
def _jump(unw: Array, cycles: Array, at: int) -> int:
    """By how many cycles the corrected step to `at` exceeds the slope.

    The slope is the lesser of the steps beside it, or 0 unless all three run the same way.
    """
    before, after = _step(unw, cycles, at - 1), _step(unw, cycles, at + 1)
    step = _step(unw, cycles, at)
    slope = before if abs(before) < abs(after) or after != after else after
    slope = 0.0 if before * step < 0 or after * step < 0 or slope != slope else slope
    return int(np.rint(step - slope))


@inline
def _step(unw: Array, cycles: Array, at: int) -> float:
    inside = 0 < at < unw.size
    return (unw[at] - unw[at - 1]) / CYCLE + cycles[at] - cycles[at - 1] if inside else np.nan
