"""The vortex field across tiles: each accumulates its own residues, and one step reduces them all."""

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.multipole import Boxes, moments
from tiledunwrap.kernels.vortices import (
    LEAF,
    inside,
    list_charges,
    reach,
    reduce_moments,
    vortex_field,
    with_images,
)
from tiledunwrap.tiling.grid import Box, Grid
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.store import Record

LARGEST_BOX = 256
"""A tile needs its neighbours' residues up to two boxes away; the reduction, 2.3 kB for each box."""


def box_size(grid: Grid) -> int:
    """Small tiles get small boxes, or each would have to read hundreds of others."""
    edge = min(grid.rows[1], grid.cols[1])
    size = LEAF
    while size < LARGEST_BOX and (4 * size <= edge or max(grid.shape) > 128 * size):
        size *= 2
    return size


def accumulate(job: Job, box: Box, charge: Array) -> Record:
    """Store the residues of a tile's loops, and summarise them and their images as moments."""
    charges = list_charges(charge, box.top, box.left)
    job.save("residues", box, charges=charges)
    parts = [moments(each, box_size(job.grid)) for each in with_images(charges, job.grid.shape)]
    summary = {f"moments{i}": part.terms for i, part in enumerate(parts)}
    return summary | {"origins": np.array([(part.top, part.left) for part in parts])}


def reduce_tiles(job: Job, tiles: list[Record]) -> Boxes:
    """One short series for each box of the scene, from all the tiles' summaries."""
    parts = (
        Boxes(top, left, tile[f"moments{i}"])
        for tile in tiles
        for i, (top, left) in enumerate(tile["origins"].tolist())
    )
    return reduce_moments(parts, job.grid.shape, box_size(job.grid))


def field_on(job: Job, window: Box, far: Boxes) -> tuple[Array, Array]:
    """The whole scene's `vortex_field` on one window."""
    size, shape = box_size(job.grid), job.grid.shape
    down, across = (reach(pixels, size) for pixels in window.ranges)
    # One box wider, to hold the originals of the images within reach.
    around = Box(down.start, down.stop, across.start, across.stop).grown(size + 2, shape)
    stored = (job.load("residues", box)["charges"] for box in job.grid.touching(around))
    charges = np.concatenate([inside(each, *around.ranges) for each in stored])
    near = [inside(each, down, across) for each in with_images(charges, shape)]
    return vortex_field(np.concatenate(near), far, size, *window.ranges)
