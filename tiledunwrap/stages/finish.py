"""From the solved tiles to the result: the global steps, and the tiles of `unw`."""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.cells import BLANK
from tiledunwrap.kernels.components import add_cycles, put_on_surface
from tiledunwrap.kernels.jit import Array
from tiledunwrap.stages.gaps import cells_to_pixels, surface_on
from tiledunwrap.stages.inputs import add_prior, read_window
from tiledunwrap.stages.labels import Labels, label_tile, merge_labels
from tiledunwrap.stages.stitch import Stitch, stitch
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline


class Finished(NamedTuple):
    """The small results from which any tile of `unw` and `conncomp` can be made."""

    job: Job
    stitched: Stitch
    reference_phase: float
    labels: Labels


def finish(pipeline: Pipeline, tiles: list[TileSummary]) -> Finished:
    """The steps that follow every method's recipe, given the summaries that it returned."""
    stitched = pipeline.once("stitch", stitch, tiles)
    components = pipeline.each("label", label_tile, stitched)
    labels = pipeline.once("merge-labels", merge_labels, components, stitched)
    reference_phase = pipeline.once("reference", _reference_phase, stitched)
    return Finished(pipeline.job, stitched, reference_phase, labels)


def _stitched_phase(job: Job, stitched: Stitch, box: Box, reference: float) -> Array:
    """The unwrapped phase of a tile, less `reference`, in float32 radians."""
    if job.options.congruent:
        tile = job.load("tile", box, "cycles", "regions", "cells")
        phase, cycles = read_window(job.inputs, box)[0], tile["cycles"]
    else:
        tile = job.load("tile", box, "surface", "regions", "cells")
        phase, cycles = tile["surface"], np.zeros(box.shape, np.int32)
    offsets = stitched.offsets[job.grid.index(box)].copy()  # writable, for numba
    solution = phase.ravel(), cycles.ravel(), tile["regions"].ravel(), offsets
    if stitched.gap_surface is not None and (blank := tile["cells"] == BLANK).any():
        surface, where = surface_on(stitched.gap_surface, box), cells_to_pixels(blank, box)
        put_on_surface(surface.ravel(), where.ravel(), job.options.congruent, solution)
    if "prior" in job.inputs:
        add_prior(job.inputs, box, phase, cycles if job.options.congruent else None)
    add_cycles(*solution, reference)
    return phase


def _reference_phase(job: Job, stitched: Stitch) -> float:
    """The unwrapped phase of the reference pixel, or 0 if there is none."""
    if job.options.reference is None:
        return 0.0
    row, col = job.options.reference
    (box,) = job.grid.touching(Box(row, row + 1, col, col + 1))
    return float(_stitched_phase(job, stitched, box, 0.0)[row - box.top, col - box.left])


def unw_of_tile(job: Job, stitched: Stitch, reference_phase: float, box: Box) -> Array:
    """One tile of `unw`."""
    phase = _stitched_phase(job, stitched, box, reference_phase)
    if job.options.reference is not None:
        row, col = job.options.reference
        if box.top <= row < box.bottom and box.left <= col < box.right:
            phase[row - box.top, col - box.left] = 0  # exactly, whatever the rounding
    return phase
