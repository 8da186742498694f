import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap.kernels import holes


def filled(surface):
    return holes.fill_window(surface, holes.fill_whole(holes.cell_values(surface)))


@pytest.mark.parametrize("radius", [1, 7, 40, 110])
def test_a_steep_plane_continues_across_a_hole(radius):
    row, col = np.indices((391, 405), np.float32)
    plane = 4 * row - 3 * col
    hole = np.hypot(row - 187, col - 209) <= radius
    error = filled(np.where(hole, np.nan, plane)) - plane
    assert max(abs(np.diff(error, axis=axis)).max() for axis in (0, 1)) < 0.5


@given(st.integers(1, 70), st.integers(1, 70), st.floats(0, 1), st.integers(0, 99))
def test_values_are_kept_and_holes_stay_near_their_range(rows, cols, share, seed):
    rng = np.random.default_rng(seed)
    surface = rng.uniform(99, 101, (rows, cols)).astype(np.float32)
    hole = rng.random(surface.shape) < share
    hole[0, 0] = False
    result = filled(np.where(hole, np.nan, surface))
    np.testing.assert_array_equal(result[~hole], surface[~hole])
    assert abs(result - 100).max() < 3


def test_a_window_with_the_halo_gives_the_bits_of_the_whole():
    rng = np.random.default_rng(0)
    surface = rng.normal(0, 50, (600, 600)).astype(np.float32)
    surface[rng.random(surface.shape) > 0.002] = np.nan
    cells = holes.fill_whole(holes.cell_values(surface))
    start, stop = 4 * holes.CELL, 32 * holes.CELL
    window, own = np.s_[start:stop, start:stop], np.s_[4:32, 4:32]
    core = np.s_[holes.HALO : -holes.HALO, holes.HALO : -holes.HALO]
    part = holes.fill_window(surface[window], cells[own])
    np.testing.assert_array_equal(part[core], filled(surface)[window][core])
