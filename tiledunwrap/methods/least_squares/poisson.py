"""The steps of an unweighted least-squares solve, each on one strip of whole rows or columns.

The surface whose gradient fits the wrapped gradient best satisfies Poisson's equation with Neumann
borders. The cosine transform makes that equation diagonal, and works on one axis at a time.
Everything is float64: the longest waves are divided by the square of their wavenumber.
"""

import numpy as np
from scipy import fft

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import STEP, wrap
from tiledunwrap.methods.least_squares.laplacian import inverse_laplacian

_TIE = STEP / 4  # wraps a step of exactly half a cycle to -pi, as the search for residues does


def divergence(phase: Array) -> Array:
    """What the wrapped gradient carries out of each pixel. None crosses the array's edge."""
    total = np.zeros(phase.shape)
    for out, values in (total, phase), (total.T, phase.T):
        gradient = wrap(np.subtract(values[1:], values[:-1], dtype=np.float64) + _TIE) - _TIE
        out[:-1] += gradient
        out[1:] -= gradient
    return total


def transform_rows(source: Array) -> Array:
    spectrum: Array = fft.dct(source, axis=1, norm="ortho")
    return spectrum


def solve_columns(spectrum: Array, first: int, cols: int) -> Array:
    """Solve for the row transform's columns from `first` on, of a scene `cols` wide."""
    rows, width = spectrum.shape
    spectrum = fft.dct(spectrum, axis=0, norm="ortho")
    down, across = np.pi * np.arange(rows) / rows, np.pi * np.arange(first, first + width) / cols
    spectrum *= inverse_laplacian(down, across)
    solved: Array = fft.idct(spectrum, axis=0, norm="ortho", overwrite_x=True)
    return solved


def restore_rows(spectrum: Array) -> Array:
    surface: Array = fft.idct(spectrum, axis=1, norm="ortho")
    return surface
