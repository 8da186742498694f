"""The inverse of the five-point Laplacian, wave by wave. Wavenumbers are in radians a pixel."""

import numpy as np

from tiledunwrap.kernels.jit import Array, kernel

_BLOCK = 128  # columns at a time, so that their sums stay in the first cache


def inverse_laplacian(down: Array, across: Array) -> Array:
    """The gain on a grid of wavenumbers. It is 0 for the constant, which the Laplacian loses."""
    gain: Array = _eigenvalues(down)[:, None] + _eigenvalues(across)
    np.divide(1, gain, out=gain, where=gain != 0)
    return gain


def gain_products(down: Array, across: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """`left @ gain` and `right @ gain.T` for a few complex rows, without storing the gain."""
    parts = [np.concatenate([rows.real, rows.imag]) for rows in (left, right)]
    sums = np.zeros_like(parts[1]), np.zeros_like(parts[0])
    _products(_eigenvalues(down), _eigenvalues(across), parts[0], parts[1], *sums)
    first, second = (total[: len(left)] + 1j * total[len(left) :] for total in sums)
    return first, second


def _eigenvalues(wavenumbers: Array) -> Array:
    values: Array = -4 * np.sin(wavenumbers / 2) ** 2
    return values


@kernel
def _products(
    down: Array, across: Array, left: Array, right: Array, left_gain: Array, right_gain: Array
) -> None:
    gain = np.empty(_BLOCK)
    for first in range(0, across.size, _BLOCK):
        block = across[first : first + _BLOCK]
        for row in range(down.size):
            for col in range(block.size):
                value = down[row] + block[col]
                gain[col] = 1 / value if value != 0 else 0.0
            for term in range(len(left)):
                factor, total = left[term, row], 0.0
                sums, values = left_gain[term, first:], right[term, first:]
                for col in range(block.size):
                    sums[col] += factor * gain[col]
                    total += values[col] * gain[col]
                right_gain[term, row] += total
