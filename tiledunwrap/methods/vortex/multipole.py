"""The fast multipole method for `sum q log(z - z_k)` (Greengard and Rokhlin 1987).

Its imaginary part is the vortex field. With `z = col + i row`, the scene is divided into a
quadtree of squares from its first pixel on. A square has two expansions: its *moments* stand for
its charges when seen from afar, and its *series* gives the field inside it of all charges beyond
its eight neighbours. Both are in units of its size, so the same matrices serve every level.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import comb

from tiledunwrap.kernels.jit import Array, kernel

TERMS = 16
"""Each further term makes the worst error half as large; these leave about 1e-5 rad."""

CHARGE = np.dtype([("row", "i4"), ("col", "i4"), ("charge", "i4")])
"""A point charge in the middle of the loop that starts at the pixel (row, col)."""


_Level = tuple[Array, int, int]  # `Expansions` for a kernel: real coefficients, top and left


@dataclass(frozen=True)
class Expansions:
    """Coefficients (rows, cols, TERMS) for a rectangle of squares, from square (top, left) on."""

    top: int
    left: int
    terms: Array

    @classmethod
    def zeros(cls, rows: range, cols: range) -> "Expansions":
        return cls(rows.start, cols.start, np.zeros((len(rows), len(cols), TERMS), np.complex128))

    @property
    def rows(self) -> range:
        return range(self.top, self.top + self.terms.shape[0])

    @property
    def cols(self) -> range:
        return range(self.left, self.left + self.terms.shape[1])

    def part(self, rows: range, cols: range) -> Array:
        down = slice(rows.start - self.top, rows.stop - self.top)
        return self.terms[down, cols.start - self.left : cols.stop - self.left]

    def add(self, other: "Expansions") -> None:
        self.part(other.rows, other.cols)[:] += other.terms


def squares_over(pixels: range, size: int) -> range:
    return range(pixels.start // size, -(-pixels.stop // size))


def moments(charges: Array, size: int) -> Expansions:
    """The moments of squares of `size` pixels, over the rectangle that holds the charges."""
    if charges.size == 0:
        return Expansions.zeros(range(0), range(0))
    spans = (range(charges[key].min(), charges[key].max() + 1) for key in ("row", "col"))
    squares = Expansions.zeros(*(squares_over(span, size) for span in spans))
    table = charges.view(np.int32).reshape(-1, 3)
    _accumulate(table, size, squares.top, squares.left, squares.terms)
    return squares


@kernel
def _accumulate(charges: Array, size: int, top: int, left: int, terms: Array) -> None:
    for i in range(charges.shape[0]):
        (down, row), (across, col) = divmod(charges[i, 0], size), divmod(charges[i, 1], size)
        place = complex((col + 0.5) / size - 0.5, (row + 0.5) / size - 0.5)
        power, square = complex(charges[i, 2]), terms[down - top, across - left]
        square[0] += power
        for k in range(1, TERMS):
            power *= place
            square[k] -= power * (1 / k)


def series(
    sources: Expansions, rows: range, cols: range, levels: int, far: Expansions | None = None
) -> Expansions:
    """The series of the given squares, from the moments of squares of the same size.

    `far` holds the series `levels` levels up, which account for all that lies beyond the neighbours
    there. Without it, those neighbours must hold every charge.
    """
    if levels == 0 and far is not None:
        return Expansions(rows.start, cols.start, far.part(rows, cols))
    if levels == 0:
        return Expansions.zeros(rows, cols)
    upward, across, downward = _translations()
    parents = Expansions.zeros(squares_over(sources.rows, 2), squares_over(sources.cols, 2))
    _between_levels(_real(sources), _real(parents), upward, True)
    above = series(parents, squares_over(rows, 2), squares_over(cols, 2), levels - 1, far)
    targets = Expansions.zeros(rows, cols)
    _between_levels(_real(targets), _real(above), downward, False)
    _within_level(_real(sources), _real(targets), across)
    return targets


def _real(squares: Expansions) -> _Level:
    return np.ascontiguousarray(squares.terms).view(np.float64), squares.top, squares.left


@cache
def _translations() -> tuple[Array, Array, Array]:
    """Matrices [from, to] on interleaved real and imaginary parts: up, across and down the tree."""
    k, n = np.ogrid[:TERMS, :TERMS]
    upward, downward = np.zeros((2, 2, 2, TERMS, TERMS), np.complex128)
    for row, col in np.ndindex(2, 2):
        child = complex(col - 0.5, row - 0.5) / 2
        upward[row, col] = 0.5**k * child ** (n - k) * comb(n - 1, k - 1)
        upward[row, col, 0] = np.r_[1, -(child ** n[0, 1:]) / n[0, 1:]]
        downward[row, col] = 0.5**n * child ** (k - n) * comb(k, n)
    across = np.zeros((7, 7, TERMS, TERMS), np.complex128)
    for row, col in np.ndindex(7, 7):
        if max(abs(row - 3), abs(col - 3)) > 1:
            source = complex(col - 3, row - 3)
            across[row, col] = (-1.0) ** k * source ** -(k + n) * comb(n + k - 1, k - 1)
            across[row, col, 0] = np.r_[np.log(-source), -(source ** -n[0, 1:]) / n[0, 1:]]
    one, i = np.eye(2), np.array([[0.0, 1], [-1, 0]])
    up, over, down = (np.kron(m.real, one) + np.kron(m.imag, i) for m in (upward, across, downward))
    return up, over, down


@kernel
def _translate(source: Array, matrix: Array, target: Array) -> None:
    for k in range(0, 2 * TERMS, 4):
        a, b, c, d = source[k], source[k + 1], source[k + 2], source[k + 3]
        of_a, of_b, of_c, of_d = matrix[k], matrix[k + 1], matrix[k + 2], matrix[k + 3]
        for n in range(target.size):
            target[n] += a * of_a[n] + b * of_b[n] + c * of_c[n] + d * of_d[n]


@kernel
def _between_levels(lower: _Level, upper: _Level, matrices: Array, up: bool) -> None:
    (children, top, left), (parents, parent_top, parent_left) = lower, upper
    for row in range(top, top + children.shape[0]):
        for col in range(left, left + children.shape[1]):
            child = children[row - top, col - left]
            parent = parents[row // 2 - parent_top, col // 2 - parent_left]
            _translate(child if up else parent, matrices[row % 2, col % 2], parent if up else child)


@kernel
def _within_level(moments: _Level, series: _Level, matrices: Array) -> None:
    """A source acts on the children of its parent's neighbours, but not on its own neighbours."""
    (sources, top, left), (targets, target_top, target_left) = moments, series
    target_bottom, target_right = target_top + targets.shape[0], target_left + targets.shape[1]
    for y in range(top, top + sources.shape[0]):
        for x in range(left, left + sources.shape[1]):
            source = sources[y - top, x - left]
            if not source.any():
                continue
            for row in range(max(y - y % 2 - 2, target_top), min(y - y % 2 + 4, target_bottom)):
                for col in range(max(x - x % 2 - 2, target_left), min(x - x % 2 + 4, target_right)):
                    if abs(y - row) > 1 or abs(x - col) > 1:
                        target = targets[row - target_top, col - target_left]
                        _translate(source, matrices[y - row + 3, x - col + 3], target)
