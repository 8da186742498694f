"""`least-squares`: the surface whose gradient fits the wrapped one best, all pixels weighing alike.

A cosine transform solves for the whole scene at once, so the tiles leave no trace.
"""

from tiledunwrap.methods.least_squares.fitting import fit
from tiledunwrap.methods.least_squares.surfaces import store_guide, surface_of_tile
from tiledunwrap.stages.solvers import from_surface
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.pipeline import Pipeline


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    surface = fit(pipeline, "fit", store_guide(pipeline))
    return from_surface(pipeline, surface_of_tile, surface)
