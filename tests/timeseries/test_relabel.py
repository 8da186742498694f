import numpy as np
import pytest
from scipy import ndimage

from tests.timeseries.networks import CYCLE
from tiledunwrap.kernels.cells import SOLID
from tiledunwrap.kernels.components import CUT_BELOW, CUT_RIGHT, DOUBTFUL, TRUSTED
from tiledunwrap.kernels.guide import CELL
from tiledunwrap.stages.labels import conncomp_of_tile
from tiledunwrap.stages.stitch import Stitch
from tiledunwrap.tiling.grid import TileGrid
from tiledunwrap.tiling.job import Job, Options
from tiledunwrap.tiling.records import LocalRecords
from tiledunwrap.timeseries.relabel import merge_relabelled, relabel_tile

Y, X = np.indices((96, 120))
RAMP, EVERYWHERE = 0.5 * X - 0.3 * Y, np.ones(X.shape, bool)
TILES = (96, 120), (48, 40), (37, 53)


def labels_after(errors, moves, tile, trusted=EVERYWHERE):
    """Of a ramp that was wrong by `errors`, with cuts around them, and then moved by `moves`."""
    grid = TileGrid.regular(X.shape, tile)
    job = Job(LocalRecords(), grid, Options(), {}, None)
    cuts = [np.diff(errors, axis=axis, append=errors.take([-1], axis)) != 0 for axis in (0, 1)]
    flags = np.where(trusted, TRUSTED, DOUBTFUL) | cuts[0] * CUT_BELOW | cuts[1] * CUT_RIGHT
    corrected, tiles, boxes = RAMP + CYCLE * (errors + moves), [], list(grid)
    for box in boxes:
        own = flags[box.slices].astype(np.uint8)
        own[-1] &= ~np.uint8(CUT_BELOW)  # cuts on a seam are in the stitch
        own[:, -1] &= ~np.uint8(CUT_RIGHT)
        kinds = np.full(
            [each[-1] // CELL - each[0] // CELL + 1 for each in box.ranges], SOLID, "u1"
        )
        layers = corrected[box.slices].astype("f4"), moves[box.slices].astype("i4"), own, kinds
        tiles.append(relabel_tile(job, box, *layers))
    smooth = [
        np.packbits(~cuts[seam.axis][boxes[seam.before].slices].take(-1, seam.axis))
        for seam in grid.seams()
    ]
    labels = merge_relabelled(job, tiles, Stitch([], smooth, 0, None))
    conncomp = np.empty(X.shape, np.uint32)
    for box in boxes:
        conncomp[box.slices] = conncomp_of_tile(job, labels, box)
    return conncomp


@pytest.mark.parametrize("tile", TILES)
def test_a_correction_that_closes_a_jump_joins_its_sides_and_one_that_opens_a_jump_parts_them(tile):
    errors, opened = 2 * (X < 40), (Y >= 48) & (X >= 60)  # along seams, and within tiles
    np.testing.assert_array_equal(labels_after(errors, opened - errors, tile), 1 + opened)


@pytest.mark.parametrize("tile", TILES)
def test_a_jump_that_is_only_made_smaller_stays(tile):
    errors = 2 * (X < 40)
    np.testing.assert_array_equal(labels_after(errors, -errors // 2, tile), 1 + (X < 40))


@pytest.mark.parametrize("tile", TILES)
@pytest.mark.parametrize("seed", range(4))
def test_no_label_spans_two_offsets_even_among_specks(tile, seed):
    random = np.random.default_rng(seed)
    errors, moves = 1 * (
        ndimage.gaussian_filter(random.normal(size=(2, *X.shape)), (0, 20, 20)) > 0
    )
    trusted = random.random(X.shape) < 0.4 + 0.15 * seed
    conncomp = labels_after(errors, -moves, tile, trusted)
    assert (conncomp > 0).mean() > 0.02
    for label in range(1, conncomp.max() + 1):
        assert np.ptp((errors - moves)[conncomp == label]) == 0
