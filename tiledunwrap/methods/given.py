"""No unwrapping: the input is unwrapped already, and only its components are wanted."""

import numpy as np
from dask.task_spec import TaskRef

from tiledunwrap.kernels.jit import Array
from tiledunwrap.stages.guide import Tile
from tiledunwrap.stages.solvers import from_surface
from tiledunwrap.tiling.job import Job, Pipeline


def recipe(pipeline: Pipeline) -> list[TaskRef]:
    return from_surface(pipeline, _as_it_is)


def _as_it_is(job: Job, tile: Tile) -> Array:
    surface: Array = np.nan_to_num(tile.guide.phase)
    return surface
