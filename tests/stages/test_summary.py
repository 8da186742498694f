"""A tile's summary, from solutions that are known exactly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap.kernels.components import CUT_BELOW, CUT_RIGHT, TRUSTED
from tiledunwrap.kernels.edges import weigh_edges
from tiledunwrap.kernels.guide import ONE, Guide
from tiledunwrap.kernels.phase import CYCLE, angles, wrap
from tiledunwrap.stages.guide import Tile
from tiledunwrap.stages.summary import (
    FINER,
    find_open_edges,
    nearest_cycles,
    region_arcs,
    summarise_tile,
)
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.job import Job, Options
from tiledunwrap.tiling.records import LocalRecords

ROW, COL = np.indices((90, 120))
RAMP = 0.3 * ROW + 0.7 * COL + 0.01
GRID = TileGrid((0, 10, 80, 90), (0, 20, 120))
BOX = Box(10, 80, 20, 120)


def summarised(truth, freedom, **options):
    """The summary and record of BOX, had a method found `truth` on a perfect guide."""
    phase, quality = wrap(truth).astype("f4"), np.full(truth.shape, ONE // 2, np.int16)
    snr = np.full(truth.shape, 255, np.uint8)
    tile = Tile(BOX, Box(0, 90, 0, 120), Guide(phase, angles(phase), quality, quality, snr, 8))
    job = Job(LocalRecords(), GRID, Options(**options), {}, 8)
    cycles = nearest_cycles(tile, truth)
    return summarise_tile(job, tile, weigh_edges(tile.guide), cycles, freedom), job.load(
        "tile", BOX
    )


@pytest.mark.parametrize("freedom", ["optimal", "movable", "fixed"])
def test_a_ramp(freedom):
    summary, record = summarised(RAMP, freedom)
    cycles = np.rint(RAMP / CYCLE)[BOX.slices]
    np.testing.assert_array_equal(record["cycles"], cycles)
    assert (record["flags"] == TRUSTED).all()
    assert (summary.trusted.size == 1) == (freedom == "fixed")
    np.testing.assert_array_equal(summary.trusted, np.bincount(record["regions"].ravel()))
    assert summary.cycles.sum() == cycles.sum()
    assert (summary.residues, summary.fixed) == (0, freedom == "fixed")
    assert not summary.arcs["jump"].any()
    np.testing.assert_allclose(summary.top["level"], RAMP[10, 20:] / CYCLE, atol=1e-4)
    np.testing.assert_allclose(summary.left["level"], RAMP[10:80, 20] / CYCLE, atol=1e-4)
    np.testing.assert_allclose(summary.bottom["level"], RAMP[80, 20:] / CYCLE, atol=1e-4)
    assert summary.right.size == 0


def test_the_smooth_result_is_stored_in_place_of_cycles():
    _, record = summarised(RAMP, "optimal", congruent=False)
    np.testing.assert_allclose(record["surface"], RAMP[BOX.slices], atol=1e-3)


def test_a_cut_along_the_seam_is_the_target_only_of_a_movable_tile():
    truth = RAMP + 2 * CYCLE * (ROW >= 80)
    optimal, movable = (summarised(truth, each)[0].bottom for each in ("optimal", "movable"))
    assert (optimal["target_jump"] == 0).all()
    assert (optimal["cost_up"] > 1000).all()
    assert set(movable[["target_jump", "cost_up", "cost_down"]].tolist()) == {(2, 1, 1)}


def test_no_label_may_cross_the_cheapest_cut_between_two_residues():
    dipole = np.arctan2(ROW - 40.5, COL - 50.5) - np.arctan2(ROW - 40.5, COL - 60.5)
    summary, record = summarised(dipole, "movable")
    assert summary.residues == 2
    assert np.argwhere(record["flags"] & CUT_BELOW).tolist() == [[30, col] for col in range(31, 41)]
    assert not (record["flags"] & CUT_RIGHT).any()


@given(st.integers(0, 2**32 - 1), st.tuples(st.integers(1, 9), st.integers(1, 9)))
def test_the_arcs_cost_what_the_edges_between_regions_do_for_any_offsets(seed, shape):
    rng = np.random.default_rng(seed)
    regions, offsets = rng.integers(0, 4, shape, np.uint16), rng.integers(-2, 3, 4)
    cuts = rng.integers(-1, 2, (2, *shape), np.int16)
    costs = rng.integers(2, 60000, (2, *shape, 2), np.uint16)
    expected = 0
    for axis, row, col in np.ndindex(cuts.shape):
        end = (row + 1, col) if axis == 0 else (row, col + 1)
        if end[axis] < shape[axis] and regions[row, col] != regions[end]:
            jump = cuts[axis, row, col] + offsets[regions[end]] - offsets[regions[row, col]]
            expected += abs(jump) * FINER * int(costs[axis, row, col, int(jump < 0)])
    arcs = region_arcs(find_open_edges(regions, cuts), costs, keep_cuts=False)
    jumps = arcs["jump"] + offsets[arcs["b"]] - offsets[arcs["a"]]
    assert abs(jumps) @ np.where(jumps < 0, arcs["cost_down"], arcs["cost_up"]) == expected
