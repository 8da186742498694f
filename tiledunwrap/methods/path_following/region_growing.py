"""`region-growing`: from the best pixel outwards, each predicted from its 5 x 5 neighbours.

Jiang, Zhu and Zhu (2013), eq. 4-8, who take it from Xu and Cumming.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods.path_following.growth import grow, roughness
from tiledunwrap.stages.solvers import tile_by_tile
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.pipeline import Pipeline


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    return tile_by_tile(pipeline, solve)


def solve(phase: Array, valid: Array, weight: Array) -> Array:
    """The whole cycles to add to one window's wrapped phase."""
    poor = roughness(phase, valid, weight)
    return grow(phase, valid, poor, np.zeros(phase.shape, np.int32), np.zeros_like(valid))
