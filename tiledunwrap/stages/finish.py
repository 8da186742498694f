"""From the solved tiles to the result: the global steps, and the tiles of `unw`."""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.components import add_cycles
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.stages.inputs import read_window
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


def _stored_solution(job: Job, box: Box) -> tuple[Array, Array, Array]:
    """float32 radians, the cycles to add to them, and the regions whose offsets come on top."""
    if job.options.congruent:
        tile = job.load("tile", box, "cycles", "regions")
        return read_window(job.inputs, box)[0], tile["cycles"], tile["regions"]
    tile = job.load("tile", box, "surface", "regions")
    return tile["surface"], np.zeros(box.shape, np.int32), tile["regions"]


def _reference_phase(job: Job, stitched: Stitch) -> float:
    """The unwrapped phase of the reference pixel, or 0 if there is none."""
    if job.options.reference is None:
        return 0.0
    row, col = job.options.reference
    (box,) = job.grid.touching(Box(row, row + 1, col, col + 1))
    at = row - box.top, col - box.left
    phase, cycles, region = (each[at] for each in _stored_solution(job, box))
    return float(phase) + CYCLE * int(cycles + stitched.offsets[job.grid.index(box)][region])


def unw_of_tile(job: Job, stitched: Stitch, reference_phase: float, box: Box) -> Array:
    """One tile of `unw`."""
    phase, cycles, regions = _stored_solution(job, box)
    offsets = stitched.offsets[job.grid.index(box)]
    add_cycles(phase.ravel(), cycles.ravel(), regions.ravel(), offsets, reference_phase)
    if job.options.reference is not None:
        row, col = job.options.reference
        if box.top <= row < box.bottom and box.left <= col < box.right:
            phase[row - box.top, col - box.left] = 0  # exactly, whatever the rounding
    return phase
