"""`flow`: minimum-cost cuts (Costantini 1998) in each tile, and one more flow to stitch them."""

import numpy as np

from tiledunwrap.kernels.cuts import LATTICE, minimum_cuts
from tiledunwrap.kernels.edges import weigh_edges
from tiledunwrap.kernels.phase import curl, integrate
from tiledunwrap.stages.guide import guided_tile
from tiledunwrap.stages.solvers import OVERLAP
from tiledunwrap.stages.summary import TileSummary, summarise_tile
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    return pipeline.each("solve", _solve)


def _solve(job: Job, box: Box) -> TileSummary:
    tile = guided_tile(job, box, OVERLAP)
    edges = weigh_edges(tile.guide)
    uniform = tile.guide.decorrelated_squares(LATTICE)
    cuts = minimum_cuts(curl(edges.steps), edges.costs, uniform=uniform)
    cycles = np.empty(tile.window.shape, np.int32)
    integrate(edges.steps, cuts, cycles)
    return summarise_tile(job, tile, edges, cycles, "optimal", cuts=cuts)
