"""`flow`: minimum-cost cuts (Costantini 1998) in each tile, and one more flow to stitch them."""

import numpy as np
from dask.task_spec import TaskRef

from tiledunwrap.kernels.cuts import LATTICE, minimum_cuts
from tiledunwrap.kernels.edges import weigh_edges
from tiledunwrap.kernels.phase import curl, integrate
from tiledunwrap.scratch.records import Record
from tiledunwrap.stages.guide import guided_tile
from tiledunwrap.stages.solvers import OVERLAP
from tiledunwrap.stages.summary import settle
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job, Pipeline


def recipe(pipeline: Pipeline) -> list[TaskRef]:
    return pipeline.each("solve", _solve)


def _solve(job: Job, box: Box) -> Record:
    tile = guided_tile(job, box, OVERLAP)
    edges = weigh_edges(tile.guide)
    cuts = minimum_cuts(curl(edges.steps), edges.costs, sea=tile.guide.dead_squares(LATTICE))
    cycles = np.empty(tile.window.shape, np.int32)
    integrate(edges.steps, cuts, cycles)
    return settle(job, tile, edges, cycles, "optimal", cuts=cuts)
