"""The weighted Poisson equation, by conjugate gradients with a multigrid preconditioner.

The preconditioner is one V-cycle over blocks of 2 x 2 pixels. Unlike the usual cosine transform it
knows the weights, and takes any shape of window at the same speed.

All arrays here have a margin of one zero. `weights` is an array of edges (see `kernels.phase`).
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, inline, kernel

TOLERANCE = 1e-3
"""The error, in radians, that may be left in a smooth swell where the weights are high."""

MOST_ROUNDS = 200
"""Bounds the time. Real scenes take a few dozen."""


def solve_weighted(weights: Array, source: Array) -> Array:
    """The x for which sum(weight * (x - neighbour's x)) is `source` at each pixel.

    The arguments and the result have no margin. `source` sums to zero; x is free by a constant.
    """
    rows, cols = source.shape
    levels = [np.pad(weights.astype(np.float32, copy=False), ((0, 0), (1, 1), (1, 1)))]
    levels[0][1, :, cols] = levels[0][0, rows] = 0
    while max(levels[-1].shape[1:]) > 4:
        levels.append(_coarsen(levels[-1]))
    enough = TOLERANCE**2 * float(levels[0].max())

    residual = np.pad(source.astype(np.float64, copy=False), 1)
    solution, direction = np.zeros_like(residual), np.zeros_like(residual)
    previous = np.inf
    for _ in range(MOST_ROUNDS):
        work = _cycle(levels, residual)
        energy = _dot(residual, work)  # close to the error's sum of weight * gradient ** 2
        if energy <= enough:
            break
        direction *= energy / previous
        direction += work
        _apply(levels[0], direction, work)
        _advance(energy / _dot(direction, work), direction, work, solution, residual)
        previous = energy
    return solution[1:-1, 1:-1]


def _cycle(levels: list[Array], source: Array) -> Array:
    weights, *coarser = levels
    guess = np.zeros_like(source)
    _relax(weights, source, guess, 1)
    if coarser:
        left = np.zeros(coarser[0].shape[1:])
        _restrict(weights, source, guess, left)
        _prolong(_cycle(coarser, left), guess)
    _relax(weights, source, guess, -1)
    return guess


@kernel
def _coarsen(weights: Array) -> Array:
    """Half the sum of the edges between two blocks, which keeps uniform weights as they are."""
    rows, cols = weights.shape[1] - 2, weights.shape[2] - 2
    coarse = np.zeros((2, (rows + 1) // 2 + 2, (cols + 1) // 2 + 2), np.float32)
    for row in range(1, rows + 1):
        for col in range(1, cols + 1):
            if col % 2 == 0:
                coarse[1, (row + 1) >> 1, col >> 1] += weights[1, row, col] / 2
            if row % 2 == 0:
                coarse[0, row >> 1, (col + 1) >> 1] += weights[0, row, col] / 2
    return coarse


@inline
def _outflow(weights: Array, x: Array, row: int, col: int) -> float:
    total = weights[1, row, col] * (x[row, col] - x[row, col + 1])
    total += weights[1, row, col - 1] * (x[row, col] - x[row, col - 1])
    total += weights[0, row, col] * (x[row, col] - x[row + 1, col])
    return float(total + weights[0, row - 1, col] * (x[row, col] - x[row - 1, col]))


@kernel
def _relax(weights: Array, source: Array, x: Array, way: int) -> None:
    """One Gauss-Seidel sweep, red then black or the reverse: the pair is symmetric."""
    rows, cols = x.shape[0] - 2, x.shape[1] - 2
    for lead in range(1, rows + 2):
        for lag in range(2):  # the second colour follows one row behind, while that is in cache
            row = lead - lag
            if 1 <= row <= rows:
                for col in range(1 + (row + lag + (way < 0)) % 2, cols + 1, 2):
                    total = weights[1, row, col] + weights[1, row, col - 1]
                    total += weights[0, row, col] + weights[0, row - 1, col]
                    if total > 0:
                        x[row, col] += (source[row, col] - _outflow(weights, x, row, col)) / total


@kernel
def _restrict(weights: Array, source: Array, x: Array, coarse: Array) -> None:
    for row in range(1, x.shape[0] - 1):
        for col in range(1, x.shape[1] - 1):
            left = source[row, col] - _outflow(weights, x, row, col)
            coarse[(row + 1) >> 1, (col + 1) >> 1] += left


@kernel
def _prolong(coarse: Array, x: Array) -> None:
    for row in range(1, x.shape[0] - 1):
        for col in range(1, x.shape[1] - 1):
            x[row, col] += coarse[(row + 1) >> 1, (col + 1) >> 1]


@kernel
def _apply(weights: Array, x: Array, out: Array) -> None:
    for row in range(1, x.shape[0] - 1):
        for col in range(1, x.shape[1] - 1):
            out[row, col] = _outflow(weights, x, row, col)


@kernel
def _dot(first: Array, second: Array) -> float:
    """Not BLAS's, whose last bits depend on its number of threads."""
    total = 0.0
    for row in range(first.shape[0]):
        for col in range(first.shape[1]):
            total += first[row, col] * second[row, col]
    return total


@kernel
def _advance(step: float, direction: Array, outflow: Array, x: Array, residual: Array) -> None:
    for row in range(x.shape[0]):
        for col in range(x.shape[1]):
            x[row, col] += step * direction[row, col]
            residual[row, col] -= step * outflow[row, col]
