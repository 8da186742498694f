"""Two ways for a method to join the skeleton: as a tile solver, or with a whole-scene surface."""

from collections.abc import Callable

import numpy as np
from dask.task_spec import TaskRef

from tiledunwrap.kernels.edges import weigh_edges
from tiledunwrap.kernels.guide import HALO, ONE
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import radians
from tiledunwrap.scratch.records import Record
from tiledunwrap.stages.guide import guided_tile
from tiledunwrap.stages.summary import nearest_cycles, settle
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job, Pipeline

OVERLAP = 64
"""A tile solver's halo. Cuts that are longer than this are left to the stitch."""

TileSolver = Callable[[Array, Array, Array], Array]
"""From one window's guide (float32 radians, finite everywhere), where it has data (bool) and its
weight (float32, 0 to 1), to either int32 cycles to add or a float surface in radians."""


def tile_by_tile(pipeline: Pipeline, solver: TileSolver) -> list[TaskRef]:
    """Run `solver` on each tile with its halo. The global stitch then mends the seams."""
    return pipeline.each("solve", _solve_tile, solver)


def _solve_tile(job: Job, box: Box, solver: TileSolver) -> Record:
    tile = guided_tile(job, box, OVERLAP, fill=job.options.guide)
    guide = tile.guide
    weight = np.maximum(guide.quality, 0) * np.float32(1 / ONE)
    solution = solver(radians(guide.angle), ~np.isnan(guide.phase), weight)
    del weight
    surface = solution if solution.dtype.kind == "f" else None
    cycles = solution.astype(np.int32) if surface is None else nearest_cycles(tile, surface)
    return settle(job, tile, weigh_edges(guide), cycles, "movable", surface=surface)


def from_surface(
    pipeline: Pipeline, surface: Callable[..., Array], *arguments: object, halo: int = HALO
) -> list[TaskRef]:
    """Snap each tile to `surface(job, tile, *arguments)`: float32 radians on the tile's window.

    The surface is one for the whole scene, so no stitch moves it.
    """
    return pipeline.each("solve", _snap_tile, halo, surface, *arguments)


def _snap_tile(
    job: Job, box: Box, halo: int, function: Callable[..., Array], *arguments: object
) -> Record:
    tile = guided_tile(job, box, halo)
    surface = function(job, tile, *arguments)
    return settle(
        job, tile, weigh_edges(tile.guide), nearest_cycles(tile, surface), "fixed", surface=surface
    )
