"""No unwrapping: the input is unwrapped already, and only its components are wanted."""

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.stages.guide import Tile
from tiledunwrap.stages.solvers import from_surface
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    return from_surface(pipeline, _as_it_is)


def _as_it_is(job: Job, tile: Tile) -> Array:
    surface: Array = np.nan_to_num(tile.guide.unfiltered)
    return surface
