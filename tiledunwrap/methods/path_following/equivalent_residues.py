"""`equivalent-residues`: each poor region is one charge (Jiang, Zhu and Zhu 2013, section 2.2)."""

import numpy as np
from scipy import ndimage

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import curl, wrapped_steps
from tiledunwrap.methods.path_following.branches import equivalent_cuts
from tiledunwrap.methods.path_following.flood import flood
from tiledunwrap.methods.path_following.growth import grow, roughness
from tiledunwrap.stages.solvers import tile_by_tile
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.pipeline import Pipeline

LONE_SHARE = 0.25
"""The paper asks for "a suitable threshold" of quality, at which most residues lie in poor regions
and a few stay outside. This is the share of the residues whose own pixel stays good."""


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    return tile_by_tile(pipeline, solve)


def solve(phase: Array, valid: Array, weight: Array) -> Array:
    """The whole cycles to add to one window's wrapped phase."""
    steps = wrapped_steps(phase)
    charge, poor = curl(steps), roughness(phase, valid, weight)
    good = good_region(poor, charge)
    cycles = flood(steps, equivalent_cuts(charge, good), good)
    return grow(phase, valid, poor, cycles, good)


def good_region(poor: Array, charge: Array) -> Array:
    """The largest region better than the threshold. All the rest are equivalent residues."""
    at_residues = poor[(charge != 0) & (poor < 1)]
    threshold = np.quantile(at_residues, LONE_SHARE) if at_residues.size else 1
    regions, _ = ndimage.label(poor < threshold)
    sizes = np.bincount(regions.ravel(), minlength=2)
    largest: Array = regions == 1 + np.argmax(sizes[1:])
    return largest
