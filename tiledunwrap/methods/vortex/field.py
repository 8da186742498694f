"""The vortex field `sum q arg(z - z_k)` of Sosnovsky (2021, eq. 6), at a cost linear in its size.

Distant charges come from a series, and near ones from one precomputed elementary vortex.
"""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tiledunwrap.kernels.jit import Array, f32, kernel, part, u64
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.methods.vortex import multipole
from tiledunwrap.methods.vortex.multipole import CHARGE, TERMS, Expansions, squares_over

LEAF = 32
"""The smallest squares. Smaller ones need more series, and larger ones more work per residue."""

_SIDE = LEAF + 1  # a leaf is evaluated one pixel into the next, which links their branches
_SPAN = np.arange(-2 * LEAF, 2 * LEAF + 1) - 0.5
# One strip of the vortex for each column offset, so that a leaf's share of it is contiguous.
_VORTEX = sliding_window_view(np.arctan2(_SPAN[:, None], _SPAN).astype(np.float32), _SIDE, 1)
_VORTEX = _VORTEX.transpose(1, 0, 2).reshape(-1, _SPAN.size * _SIDE)
_PLACES = (np.indices((_SIDE, _SIDE)).reshape(2, -1) / LEAF - 0.5).astype(np.float32)


def list_charges(charge: Array, top: int = 0, left: int = 0) -> Array:
    """The nonzero entries of an image of loops that starts at (`top`, `left`)."""
    rows, cols = np.divmod(np.flatnonzero(charge != 0), charge.shape[1])
    return as_charges(rows + top, cols + left, charge[rows, cols])


def as_charges(rows: Array, cols: Array, values: Array) -> Array:
    charges = np.empty(len(rows), CHARGE)
    charges["row"], charges["col"], charges["charge"] = rows, cols, values
    return charges


def inside(charges: Array, rows: range, cols: range) -> Array:
    row, col = charges["row"], charges["col"]
    kept: Array = (row >= rows.start) & (row < rows.stop) & (col >= cols.start) & (col < cols.stop)
    return charges[kept]


def with_images(charges: Array, shape: tuple[int, int]) -> Iterator[Array]:
    """The charges, then their eight nearest mirror images in the scene's edges.

    An image has the opposite sign, so that the field adds no slope across the edge.
    """
    views = [[(1, 0), (-1, -2), (-1, 2 * size - 2)] for size in shape]
    for (down, row), (across, col) in product(*views):
        rows, cols = row + down * charges["row"], col + across * charges["col"]
        yield as_charges(rows, cols, down * across * charges["charge"])


def reduce_moments(parts: Iterable[Expansions], shape: tuple[int, int], size: int) -> Expansions:
    """The series of the scene's squares, from the moments of all charges and images, in parts."""
    total = Expansions.zeros(*(squares_over(range(-pixels, 2 * pixels), size) for pixels in shape))
    for each in parts:
        total.add(each)
    levels = max(total.rows.stop, total.cols.stop).bit_length()
    rows, cols = (squares_over(range(pixels), size) for pixels in shape)
    return multipole.series(total, rows, cols, levels)


def reach(pixels: range, size: int) -> range:
    """The loops whose charges the series of these pixels' squares leave out."""
    squares = squares_over(pixels, size)
    return range((squares.start - 1) * size, (squares.stop + 1) * size)


def vortex_field(
    near: Array, far: Expansions, size: int, rows: range, cols: range
) -> tuple[Array, Array]:
    """The field on the given pixels: float32 radians, and the int16 *turns* of each edge.

    `far` is what `reduce_moments` gave, and `near` all charges and images within `reach`. The field
    has many branches. An edge's turns are the cycles by which it changes branch there, so the true
    gradient is the difference less those, and the curl of the turns cancels the charges exactly.
    """
    leaves = squares_over(rows, LEAF), squares_over(cols, LEAF)
    levels = (size // LEAF).bit_length() - 1
    terms = multipole.series(multipole.moments(near, LEAF), *leaves, levels, far).terms.copy()
    terms[..., 0].imag %= CYCLE

    near = inside(near, reach(rows, LEAF), reach(cols, LEAF))
    top, left = leaves[0].start * LEAF, leaves[1].start * LEAF
    near = as_charges(near["row"] - top, near["col"] - left, near["charge"])
    count = len(leaves[0]) + 2, len(leaves[1]) + 2
    leaf = (near["row"] // LEAF + 1) * count[1] + near["col"] // LEAF + 1
    begin = np.r_[0, np.cumsum(np.bincount(leaf, minlength=count[0] * count[1]))]
    near = near[np.argsort(leaf, kind="stable")].view(np.int32).reshape(-1, 3)

    field = np.empty((LEAF * len(leaves[0]), LEAF * len(leaves[1])), np.float32)
    turns = np.zeros((2, *field.shape), np.int16)
    work = _VORTEX, _PLACES, np.empty((2, _SIDE**2), np.float32)
    _evaluate(terms.astype(np.complex64), near, begin, work, field, turns)
    wanted = slice(rows.start - top, rows.stop - top), slice(cols.start - left, cols.stop - left)
    return field[wanted], turns[:, *wanted]


@kernel
def _evaluate(
    terms: Array, near: Array, begin: Array, work: tuple[Array, ...], field: Array, turns: Array
) -> None:
    """Leaves go from the last to the first, so that those to the right and below are ready."""
    vortex, places, sums = work
    down, across, patch = terms.shape[0], terms.shape[1], sums[1]
    for y in range(down - 1, -1, -1):
        for x in range(across - 1, -1, -1):
            top, left = LEAF * y, LEAF * x
            _sum_series(terms[y, x], places[1], places[0], sums[0], patch)
            for neighbours in range(y * (across + 2) + x, (y + 3) * (across + 2), across + 2):
                for i in range(begin[neighbours], begin[neighbours + 3]):
                    row, col, charge = near[i, 0] - top, near[i, 1] - left, near[i, 2]
                    seen = vortex[2 * LEAF - col, _SIDE * (2 * LEAF - row) :]
                    for j in range(patch.size):
                        patch[j] += f32(charge) * seen[j]
                    if 0 <= row < LEAF:  # the elementary vortex jumps along a ray to the left
                        for j in range(min(col + 1, LEAF)):
                            turns[0, top + row, left + j] += charge
            for line in range(LEAF):
                for j in range(LEAF):
                    field[u64(top + line), u64(left + j)] = patch[u64(_SIDE * line + j)]
                if x + 1 < across:
                    jump = field[top + line, left + LEAF] - patch[_SIDE * line + LEAF]
                    turns[1, top + line, left + LEAF - 1] += np.int16(np.rint(jump / CYCLE))
                if y + 1 < down:
                    jump = field[top + LEAF, left + line] - patch[_SIDE * LEAF + line]
                    turns[0, top + LEAF - 1, left + line] += np.int16(np.rint(jump / CYCLE))


@part
def _sum_series(series: Array, x: Array, y: Array, real: Array, imag: Array) -> None:
    """Horner's rule, two terms at a time."""
    for i in range(x.size):
        real[i] = imag[i] = 0
    for k in range(TERMS - 1, 0, -2):
        high, low = series[k], series[k - 1]
        for i in range(x.size):
            a = real[i] * x[i] - imag[i] * y[i] + high.real
            b = real[i] * y[i] + imag[i] * x[i] + high.imag
            real[i], imag[i] = a * x[i] - b * y[i] + low.real, a * y[i] + b * x[i] + low.imag
