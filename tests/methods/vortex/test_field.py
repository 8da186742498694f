"""The tiled, reduced field against the direct sum of Sosnovsky (2021, eq. 6)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tiledunwrap.kernels.phase import curl, wrap
from tiledunwrap.methods.vortex.field import list_charges
from tiledunwrap.methods.vortex.reduction import accumulate, field_on, reduce_tiles, square_size
from tiledunwrap.tiling.grid import TileGrid
from tiledunwrap.tiling.job import Job, Options
from tiledunwrap.tiling.records import LocalRecords


def direct_sum(charge, rows, cols):
    """Every residue and its eight mirror images, at the given pixels."""
    field = np.zeros(np.broadcast_shapes(rows.shape, cols.shape))
    height, width = charge.shape
    for row, col in np.argwhere(charge) + 0.5:
        for y, down in (row, 1), (-1 - row, -1), (2 * height - 1 - row, -1):
            for x, across in (col, 1), (-1 - col, -1), (2 * width - 1 - col, -1):
                field += down * across * charge[int(row), int(col)] * np.arctan2(rows - y, cols - x)
    return field


def residues_on(grid, rng, count):
    """Some anywhere, and one on every corner and seam."""
    charge = np.zeros(grid.shape, np.int8)
    charge[tuple(rng.integers(0, grid.shape, (count, 2)).T)] = rng.choice([-1, 1], count)
    for box in grid:
        for row, col in (
            (box.top, box.left),
            (box.bottom - 1, box.right - 1),
            (box.bottom - 1, rng.integers(box.left, box.right)),
            (rng.integers(box.top, box.bottom), box.right - 1),
        ):
            charge[row, col] = rng.choice([-1, 1])
    charge[-1] = charge[:, -1] = 0
    return charge


def reduced(job, charge):
    lists = [list_charges(charge[box.slices], box.top, box.left) for box in job.grid]
    tiles = [accumulate(job, *each) for each in zip(job.grid, lists, strict=True)]
    return reduce_tiles(job, tiles, extra=lists[0][:0])


def check(grid, charge, every):
    job = Job(LocalRecords(), grid, Options("vortex"), {}, None, 0)
    far = reduced(job, charge)
    for box in grid:
        window = box.grown(1, grid.shape)
        field, turns = field_on(job, window, far)
        rows, cols = np.ix_(*(pixels[::every] for pixels in window.ranges))
        assert abs(wrap(field[::every, ::every] - direct_sum(charge, rows, cols))).max() < 1e-3
        assert not (curl(turns) + charge[window.slices])[:-1, :-1].any(), "a residue is left"


def edges(sizes):
    return (0, *np.cumsum(sizes).tolist())


sizes = st.lists(st.integers(1, 130), min_size=1, max_size=3)


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), sizes, sizes)
def test_uneven_tiles(seed, heights, widths):
    grid = TileGrid(edges(heights), edges(widths))
    check(grid, residues_on(grid, np.random.default_rng(seed), 40), every=3)


@pytest.mark.parametrize("one_sign", [False, True])
def test_large_tiles_with_several_levels_of_squares(one_sign):
    grid = TileGrid((0, 1030, 1031, 1700), (0, 1100, 1901))
    assert square_size(grid) == 256
    charge = residues_on(grid, np.random.default_rng(0), 500)
    check(grid, abs(charge) if one_sign else charge, every=31)


def test_the_gradient_is_the_direct_sums_too():
    grid = TileGrid((0, 100), (0, 90))
    charge = residues_on(grid, np.random.default_rng(0), 900)
    job, (box,) = Job(LocalRecords(), grid, Options("vortex"), {}, None, 0), grid
    field, turns = field_on(job, box, reduced(job, charge))
    expected = np.zeros((2, 99, 89))
    for row, col in np.argwhere(charge):
        alone = np.zeros_like(charge)
        alone[row, col] = charge[row, col]
        one = direct_sum(alone, *np.ogrid[:100, :90])
        expected += wrap(np.stack([np.diff(one, axis=0)[:, :-1], np.diff(one)[:-1]]))
    found = np.stack([np.diff(field, axis=0)[:, :-1], np.diff(field)[:-1]])
    np.testing.assert_allclose(found - 2 * np.pi * turns[:, :-1, :-1], expected, atol=1e-3)
