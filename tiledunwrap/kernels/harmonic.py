"""A smooth surface through the known cells of a grid."""

import numpy as np

from tiledunwrap.kernels.blur import cell_sums, enlarge
from tiledunwrap.kernels.jit import Array

SWEEPS = 6, 48
"""Rounds of relaxation on the finest grid, and the most on any. Each coarser grid takes twice as
many, for half the work. A plane then comes out within a few percent of its range in any hole."""


def harmonic_fill(sums: Array, weights: Array, sweeps: int = SWEEPS[0]) -> Array:
    """`sums / weights` where the weight is positive, and Laplace's equation solved between.

    All arrays are float32, and some weight must be positive. The solution on a grid of half the
    resolution is the first guess.
    """
    known = weights > 0
    values = np.divide(sums, weights, out=np.zeros_like(sums), where=known)
    if known.all():
        return values
    coarse = harmonic_fill(cell_sums(sums, 2), cell_sums(weights, 2), min(2 * sweeps, SWEEPS[1]))
    return relax(values, known, coarse, sweeps)


def relax(values: Array, known: Array, coarse: Array, sweeps: int) -> Array:
    """Start the unknown cells from the `coarse` grid, and replace each by the mean around it."""
    padded = np.pad(enlarge(coarse, 2, *map(range, values.shape)), 1)
    surface = padded[1:-1, 1:-1]
    for _ in range(sweeps):
        np.copyto(surface, values, where=known)
        padded[0], padded[-1] = padded[1], padded[-2]
        padded[:, 0], padded[:, -1] = padded[:, 1], padded[:, -2]
        total = padded[:-2, 1:-1] + padded[2:, 1:-1]
        total += padded[1:-1, :-2]
        total += padded[1:-1, 2:]
        total += surface
        np.multiply(total, np.float32(0.2), out=surface)
    return np.where(known, values, surface)
