"""The last pass: the tiles of `unw`, from scratch and the stitch."""

import numpy as np

from tiledunwrap.kernels.components import add_cycles
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.stages.stitch import Stitch
from tiledunwrap.stages.validation import read_window
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job


def _parts(job: Job, box: Box) -> tuple[Array, Array, Array]:
    """float32 radians, the cycles to add to them, and the regions whose offsets come on top."""
    if job.options.congruent:
        tile = job.load("tile", box, "cycles", "regions")
        return read_window(job.inputs, box)[0], tile["cycles"], tile["regions"]
    tile = job.load("tile", box, "surface", "regions")
    return tile["surface"], np.zeros(box.shape, np.int32), tile["regions"]


def datum(job: Job, stitched: Stitch) -> float:
    """The unwrapped phase of the reference pixel, or 0 if there is none."""
    if job.options.reference is None:
        return 0.0
    row, col = job.options.reference
    (box,) = job.grid.touching(Box(row, row + 1, col, col + 1))
    phase, cycles, region = (each[row - box.top, col - box.left] for each in _parts(job, box))
    return float(phase) + CYCLE * int(cycles + stitched.offsets[job.grid.index(box)][region])


def phase_of_tile(job: Job, stitched: Stitch, zero: float, box: Box) -> Array:
    """One tile of `unw`."""
    phase, cycles, regions = _parts(job, box)
    add_cycles(
        phase.ravel(), cycles.ravel(), regions.ravel(), stitched.offsets[job.grid.index(box)], zero
    )
    if job.options.reference is not None:
        row, col = job.options.reference
        if box.top <= row < box.bottom and box.left <= col < box.right:
            phase[row - box.top, col - box.left] = 0  # exactly, whatever the rounding
    return phase
