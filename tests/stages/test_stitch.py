"""The stitch, on summaries that are made up."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap.kernels.network import ARC
from tiledunwrap.stages.gaps import RIM
from tiledunwrap.stages.stitch import stitch
from tiledunwrap.stages.summary import BORDER, CROSSING, TileSummary
from tiledunwrap.tiling.grid import TileGrid
from tiledunwrap.tiling.job import Job, Options


def tile(*levels, arcs=(), fixed=False):
    """A flat tile of 4 x 4 pixels, whose regions are bands of rows at these levels."""
    rows = np.arange(4) * len(levels) // 4
    sides = {"top": rows[[0] * 4], "left": rows, "bottom": rows[[3] * 4], "right": rows}
    for name, regions in sides.items():
        rest = (0, 100, 100) if name in ("bottom", "right") else ()
        pixels = [(region, levels[region], *rest) for region in regions]
        sides[name] = np.array(pixels, CROSSING if rest else BORDER)
    trusted = 4 * np.bincount(rows)
    sides |= {"rim": np.empty(0, RIM), "blank": False}
    return TileSummary(np.array(list(arcs), ARC), trusted, trusted * levels, 3, fixed, **sides)


def stitched(tiles, across):
    grid = TileGrid.regular((4 * len(tiles) // across, 4 * across), (4, 4))
    return stitch(Job(None, grid, Options(), {}, None), tiles)


def smooth_edges(result):
    return [np.unpackbits(seam, count=4).tolist() for seam in result.unbroken]


@given(st.lists(st.integers(-50, 50), min_size=6, max_size=6), st.sampled_from([1, 2, 3, 6]))
def test_tiles_at_any_levels_come_to_the_inputs(levels, across):
    result = stitched([tile(level) for level in levels], across)
    assert np.concatenate(result.offsets).tolist() == [-level for level in levels]
    assert np.all(smooth_edges(result))
    assert result.residues == 18


def test_a_firm_fault_goes_on_through_a_tile_in_which_it_was_cheap_to_miss():
    sure = tile(0, 2, arcs=[(0, 1, 0, 900_000, 900_000)])
    result = stitched([sure, tile(7, 7, arcs=[(0, 1, 0, 5, 5)])], 2)
    assert [each.tolist() for each in result.offsets] == [[-1, -1], [-8, -6]]
    assert smooth_edges(result) == [[1, 1, 1, 1]]


def test_where_both_tiles_are_sure_the_jump_stays_on_the_cheaper_part_of_the_seam():
    left, right = (tile(0, level, arcs=[(0, 1, 0, 900_000, 900_000)]) for level in (2, 0))
    left.right["cost_up"][2:] = left.right["cost_down"][2:] = 1
    assert smooth_edges(stitched([left, right], 2)) == [[1, 1, 0, 0]]


def test_fixed_tiles_move_only_together():
    result = stitched([tile(4, fixed=True), tile(6, fixed=True)], 2)
    assert np.concatenate(result.offsets).tolist() == [-5, -5]
    assert smooth_edges(result) == [[0, 0, 0, 0]]
