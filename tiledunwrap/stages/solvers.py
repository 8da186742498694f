"""Two ready-made last passes for a recipe: solve each tile alone, or follow one global surface."""

from collections.abc import Callable

import numpy as np

from tiledunwrap.kernels.edges import weigh_edges
from tiledunwrap.kernels.guide import HALO, ONE
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import radians
from tiledunwrap.stages.guide import Tile, guided_tile
from tiledunwrap.stages.summary import TileSummary, nearest_cycles, summarise_tile
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Arguments, Pipeline

OVERLAP = 64
"""A tile solver's halo. Cuts that are longer than this are left to the stitch. So are the rare
pixels at which two tiles' guides differ, since this is under `kernels.guide.HALO`."""

TileSolver = Callable[[Array, Array, Array], Array]
"""Takes one window's guide (float32 radians, finite everywhere), where it has data (bool) and its
weight (float32, 0 to 1). Returns either the int32 cycles to add or a float surface in radians."""


def tile_by_tile(pipeline: Pipeline, solver: TileSolver) -> list[TileSummary]:
    """Run `solver` on each tile with its halo. The global stitch then mends the seams."""
    return pipeline.each("solve", _solve_tile, solver)


def _solve_tile(job: Job, box: Box, solver: TileSolver) -> TileSummary:
    tile = guided_tile(job, box, OVERLAP, fill=job.options.guide)
    guide = tile.guide
    weight = np.maximum(guide.quality, 0) * np.float32(1 / ONE)
    solution = solver(radians(guide.angle), ~np.isnan(guide.unfiltered), weight)
    del weight
    surface = solution if solution.dtype.kind == "f" else None
    cycles = solution.astype(np.int32) if surface is None else nearest_cycles(tile, surface)
    return summarise_tile(job, tile, weigh_edges(guide), cycles, "movable", surface=surface)


def from_surface(
    pipeline: Pipeline, surface: Callable[[Job, Tile, *Arguments], Array], *arguments: *Arguments
) -> list[TileSummary]:
    """Give each pixel the cycle nearest to `surface(job, tile, *arguments)`.

    That is float32 radians on the tile's window. It is part of one surface for the whole scene, so
    the stitch leaves it where it is.
    """
    return pipeline.each("solve", _follow_surface, surface, *arguments)


def _follow_surface(
    job: Job, box: Box, function: Callable[[Job, Tile, *Arguments], Array], *arguments: *Arguments
) -> TileSummary:
    tile = guided_tile(job, box, HALO)
    surface = function(job, tile, *arguments)
    cycles = nearest_cycles(tile, surface)
    return summarise_tile(job, tile, weigh_edges(tile.guide), cycles, "fixed", surface=surface)
