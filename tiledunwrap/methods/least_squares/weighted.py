"""`weighted-least-squares`: the surface whose gradient fits the wrapped one best where it is good.

It minimises the sum over edges of w * (difference - wrapped difference) ** 2, where w is the
square of the lesser of the two pixels' weights, which are their debiased squared coherence.
"""

import numpy as np
from scipy import ndimage

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE, EDGE_ENDS, wrapped_steps
from tiledunwrap.methods.least_squares.multigrid import solve_weighted
from tiledunwrap.methods.path_following.flood import flood
from tiledunwrap.stages.solvers import tile_by_tile
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.pipeline import Pipeline

LEAST_WEIGHT = 0.01
"""A squared coherence under this cannot be told from none, and more contrast takes more rounds."""

GAP_WEIGHT = 0.001
"""Pixels without data bend no neighbour measurably, but still carry a level over to islands."""


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    return tile_by_tile(pipeline, solve)


def solve(phase: Array, valid: Array, weight: Array) -> Array:
    """One window's least-squares surface, in radians.

    Any path's integral differs from it only by the field of that path's cuts. So that field is
    what is solved for, and phase without residues comes out exact whatever the mask's shape.
    """
    steps = wrapped_steps(phase)
    cycles = flood(steps, np.zeros(steps.shape, np.bool_), valid)
    squared = np.where(valid, np.maximum(weight, LEAST_WEIGHT), np.float32(GAP_WEIGHT)) ** 2
    weights, source = np.zeros(steps.shape, np.float32), np.zeros(phase.shape)
    for axis in 1, 0:
        here, there = EDGE_ENDS[axis]
        weights[axis][here] = np.minimum(squared[here], squared[there])
        pull = CYCLE * (steps[axis][here] + cycles[here] - cycles[there]) * weights[axis][here]
        source[there] += pull
        source[here] -= pull
    del squared, pull
    bend = solve_weighted(weights, source)
    return phase + CYCLE * cycles + _level_islands(bend, weight)


def _level_islands(bend: Array, weight: Array) -> Array:
    """Fix each island's free constant: the one that brings it nearest to its wrapped phase."""
    islands, _ = ndimage.label(weight > 0)
    sums = (np.bincount(islands.ravel(), (weight * f(bend)).ravel()) for f in (np.sin, np.cos))
    levelled: Array = bend - np.arctan2(*sums)[islands]
    return levelled
