from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from tiledunwrap.methods.least_squares import poisson
from tiledunwrap.methods.least_squares.green_identity import Green


def noisy_source(shape, seed=0):
    phase = np.random.default_rng(seed).uniform(-np.pi, np.pi, shape)
    return poisson.divergence(phase)


def by_strips(source, width):
    green = Green(source.shape)
    spectrum = green.transform_rows(source)
    parts = [slice(first, first + width) for first in range(0, green.spectrum_cols, width)]
    rim = green.phase_on_rim(sum(green.surface_term_on_rim(spectrum[:, p], p) for p in parts))
    surface = green.restore_rows(
        np.hstack([green.both_terms(spectrum[:, p], p, rim) for p in parts])
    )
    return surface, rim


@cache
def free_space(down, across):
    """The Green's function of the endless lattice, 0 at its source, by quadrature."""

    def wave(k):
        decay = np.arccosh(2 - np.cos(k))
        return (1 - np.cos(k * across) * np.exp(-decay * down)) / np.sinh(decay)

    return quad(wave, 0, np.pi)[0] / (2 * np.pi)


def test_equals_a_dense_solve_of_the_identity_with_the_free_space_function():
    source = noisy_source((5, 7))
    pixels = list(np.ndindex(source.shape))

    def g(one, other):
        return free_space(abs(one[0] - other[0]), abs(one[1] - other[1]))

    def dipole(at, pixel):
        row, col = pixel
        around = {(row - 1, col), (row + 1, col), (row, col - 1), (row, col + 1)}
        return sum(g(at, outside) - g(at, pixel) for outside in around - set(pixels))

    surface_term = np.array([[g(a, b) for b in pixels] for a in pixels]) @ source.ravel()
    boundary = np.array([[dipole(a, b) for b in pixels] for a in pixels])
    expected = np.linalg.lstsq(np.eye(source.size) - boundary, surface_term, rcond=1e-7)[0]
    found = by_strips(source, 2)[0].ravel()
    assert np.ptp(found - expected) < 1e-6
    assert np.ptp(found - surface_term) > 0.5


@given(st.tuples(st.integers(1, 40), st.integers(1, 40)), st.integers(3, 30))
def test_agrees_with_least_squares_and_with_its_own_rim(shape, width):
    source = noisy_source(shape)
    surface, rim = by_strips(source, width)
    solved = poisson.solve_columns(poisson.transform_rows(source), 0, shape[1])
    np.testing.assert_allclose(surface, poisson.restore_rows(solved), atol=1e-7)
    edges = np.concatenate([surface[0], surface[-1], surface[:, 0], surface[:, -1]])
    np.testing.assert_allclose(rim, edges, atol=1e-7)


@pytest.mark.parametrize("shape", [(3, 9000), (9000, 3)])
def test_a_long_steep_strip_is_exact(shape):
    truth = 2.0 * np.indices(shape).sum(0)
    source = poisson.divergence(np.angle(np.exp(1j * truth)))
    assert np.ptp(by_strips(source, 4000)[0] - truth) < 1e-4
