"""`branch-cut`: Goldstein, Zebker and Werner's (1988) cuts, then a flood fill round them."""

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import curl, wrapped_steps
from tiledunwrap.methods.path_following.branches import goldstein_cuts
from tiledunwrap.methods.path_following.flood import flood
from tiledunwrap.stages.solvers import tile_by_tile
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.pipeline import Pipeline


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    return tile_by_tile(pipeline, solve)


def solve(phase: Array, valid: Array, weight: Array) -> Array:
    """The whole cycles to add to one window's wrapped phase. The cuts take no notice of weight."""
    steps = wrapped_steps(phase)
    return flood(steps, goldstein_cuts(curl(steps), valid), valid)
