"""Green's first identity on the pixel grid (Fornaro, Franceschetti and Lanari 1996), by strips.

    phase = surface term + boundary term

The surface term is the wrapped gradient convolved with the gradient of a Green's function, which
knows nothing of the scene's edges. The boundary term is the field of a layer of dipoles along those
edges, as strong as the unknown phase there. Writing the identity for the rim's own pixels gives an
integral equation for that phase.

Any Green's function serves. This one is the five-point Laplacian's on a periodic grid larger than
the scene, so that FFTs convolve with it and the identity holds exactly.

A *rim* is one vector: the top row, the bottom row, the left column, the right column.
"""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, gmres

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods.least_squares.laplacian import gain_products, inverse_laplacian

PADDING = 1.25
"""The period over the scene's size. Less makes the transforms shorter, but takes more rounds."""

TOLERANCE = 1e-11
"""Relative. The phase along the rim can reach 10^5 radians."""


class Green:
    """The Green's function for a scene's shape. A `part` is a range of the spectrum's columns."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.rows, self.cols = shape
        self.height, self.width = (fft.next_fast_len(int(n * PADDING) + 2, True) for n in shape)
        self.spectrum_cols = self.width // 2 + 1

    def transform_rows(self, source: Array) -> Array:
        spectrum: Array = fft.rfft(source, self.width)
        return spectrum

    def restore_rows(self, spectrum: Array) -> Array:
        surface: Array = fft.irfft(spectrum, self.width)[:, : self.cols]
        return surface

    def surface_term_on_rim(self, spectrum: Array, part: slice) -> Array:
        """These columns' share of the surface term along the rim. The shares add up."""
        field = self._convolve(fft.fft(spectrum, self.height, axis=0), part)
        ends = np.zeros((2, self.spectrum_cols), complex)
        ends[:, part] = field[[0, -1]]
        sides = np.einsum("rk,sk->sr", field, self._samplers()[1][:, part]).real
        return np.concatenate([self.restore_rows(ends), sides], axis=None)

    def phase_on_rim(self, surface_term: Array) -> Array:
        """Solve the boundary equation: rim - boundary term(rim) = surface term."""
        size = surface_term.size
        equation = LinearOperator((size, size), lambda rim: rim - self._on_rim(rim), dtype=float)
        rim, failed = gmres(equation, surface_term, rtol=TOLERANCE, restart=60, maxiter=10)
        if failed:
            raise ArithmeticError("the boundary equation of the method green did not converge")
        return np.asarray(rim)

    def both_terms(self, spectrum: Array, part: slice, rim: Array) -> Array:
        """These columns of the unwrapped phase's row transform."""
        down, across = self._dipoles(rim)
        source = fft.fft(spectrum, self.height, axis=0)
        source += np.einsum("sr,sk->rk", down, across[:, part])
        return self._convolve(source, part)

    def _wavenumbers(self) -> tuple[Array, Array]:
        return 2 * np.pi * fft.fftfreq(self.height), 2 * np.pi * fft.rfftfreq(self.width)

    def _convolve(self, source: Array, part: slice) -> Array:
        down, across = self._wavenumbers()
        source *= inverse_laplacian(down, across[part])
        field: Array = fft.ifft(source, axis=0, overwrite_x=True)[: self.rows]
        return field

    def _dipoles(self, rim: Array) -> tuple[Array, Array]:
        """The dipole layer's spectrum is down.T @ across: one product for each side."""
        poles = [
            np.stack([np.exp(1j * k) - 1, np.exp(-1j * k * size) * (1 - np.exp(1j * k))])
            for k, size in zip(self._wavenumbers(), (self.rows, self.cols), strict=True)
        ]
        ends, sides = (half.reshape(2, -1) for half in np.split(rim, [2 * self.cols]))
        down = np.concatenate([poles[0], fft.fft(sides, self.height)])
        return down, np.concatenate([self.transform_rows(ends), poles[1]])

    def _samplers(self) -> tuple[Array, Array]:
        """The inverse transforms for the first and last row alone, and for those columns."""
        down, across = self._wavenumbers()
        twice = np.where((across == 0) | np.isclose(across, np.pi, rtol=1e-12), 1, 2)
        to_ends = np.exp(1j * np.outer([0, self.rows - 1], down)) / self.height
        return to_ends, np.exp(1j * np.outer([0, self.cols - 1], across)) * twice / self.width

    def _on_rim(self, rim: Array) -> Array:
        """The boundary term along the rim only, without the field in between."""
        (down, across), (to_ends, to_sides) = self._dipoles(rim), self._samplers()
        left = (to_ends[:, None] * down).reshape(8, -1)  # two places, from each of four sides
        right = (to_sides[:, None] * across).reshape(8, -1)
        ends, sides = gain_products(*self._wavenumbers(), left, right)
        ends = (ends.reshape(2, 4, -1) * across).sum(axis=1)
        sides = fft.ifft((sides.reshape(2, 4, -1) * down).sum(axis=1)).real[:, : self.rows]
        return np.concatenate([self.restore_rows(ends), sides], axis=None)
