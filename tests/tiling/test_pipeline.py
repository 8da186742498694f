from typing import NamedTuple

import numpy as np

from tiledunwrap.engine import EagerPipeline
from tiledunwrap.tiling.grid import TileGrid
from tiledunwrap.tiling.job import Job, Options
from tiledunwrap.tiling.records import LocalRecords


class Inner(NamedTuple):
    corner: np.ndarray
    first: bool


class Outer(NamedTuple):
    inner: Inner
    area: int


def test_a_pass_that_is_done_returns_its_stored_summaries(tmp_path):
    calls = []

    def step(job, box) -> Outer:
        calls.append(box)
        return Outer(Inner(np.array([box.top, box.left]), box.left == 0), int(np.prod(box.shape)))

    grid = TileGrid((0, 2), (0, 3, 7))
    job = Job(LocalRecords(tmp_path), grid, Options(), {}, None)
    first, again = (EagerPipeline(job, grid, Options()).each("step", step) for _ in range(2))
    assert calls == list(grid)
    assert repr(again) == repr(first)
    assert [each.area for each in again] == [6, 8]


def test_a_seams_axis_is_numpys():
    grid = TileGrid((0, 2, 5), (0, 3, 7))
    boxes = list(grid)
    assert sorted(grid.seams()) == [(0, 1, 1), (0, 2, 0), (1, 3, 0), (2, 3, 1)]
    assert all(seam.sides(boxes) == ((2, 2), (3, 3))[seam.axis] for seam in grid.seams())
