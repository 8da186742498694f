"""The vortex field across tiles: each sums up its own residues, and one step reduces them all."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods.vortex.field import (
    LEAF,
    inside,
    reach,
    reduce_moments,
    vortex_field,
    with_images,
)
from tiledunwrap.methods.vortex.multipole import Boxes, moments
from tiledunwrap.scratch.records import Record
from tiledunwrap.tiling.grid import Box, Grid
from tiledunwrap.tiling.job import Job

LARGEST_BOX = 256
"""A tile needs its neighbours' residues up to two boxes away; the reduction, 2.3 kB a box."""


@dataclass(frozen=True)
class Reduction:
    far: Boxes
    """One short series for each box of the scene."""
    extra: Array
    """Charges that it holds besides those which the tiles stored."""


def box_size(grid: Grid) -> int:
    """Small tiles get small boxes, or each would have to read hundreds of others."""
    edge = min(grid.rows[1], grid.cols[1])
    size = LEAF
    while size < LARGEST_BOX and (4 * size <= edge or max(grid.shape) > 128 * size):
        size *= 2
    return size


def accumulate(job: Job, box: Box, charges: Array) -> Record:
    """Store the residues of a tile's loops, and summarise them and their images as moments."""
    job.save("residues", box, charges=charges)
    parts = [moments(each, box_size(job.grid)) for each in with_images(charges, job.grid.shape)]
    summary = {f"moments{i}": part.terms for i, part in enumerate(parts)}
    return summary | {"origins": np.array([(part.top, part.left) for part in parts])}


def reduce_tiles(job: Job, tiles: list[Record], extra: Array) -> Reduction:
    """Reduce all the tiles' summaries, and `extra` charges."""
    parts = (
        Boxes(top, left, tile[f"moments{i}"])
        for tile in tiles
        for i, (top, left) in enumerate(tile["origins"].tolist())
    )
    size, shape = box_size(job.grid), job.grid.shape
    added = (moments(each, size) for each in with_images(extra, shape))
    return Reduction(reduce_moments(chain(parts, added), shape, size), extra)


def field_on(job: Job, window: Box, reduction: Reduction) -> tuple[Array, Array]:
    """The whole scene's `vortex_field` on one window."""
    size, shape = box_size(job.grid), job.grid.shape
    down, across = (reach(pixels, size) for pixels in window.ranges)
    # One box wider, to hold the originals of the images within reach.
    around = Box(down.start, down.stop, across.start, across.stop).grown(size + 2, shape)
    stored = (job.load("residues", box)["charges"] for box in job.grid.touching(around))
    charges = np.concatenate([inside(each, *around.ranges) for each in (*stored, reduction.extra)])
    near = [inside(each, down, across) for each in with_images(charges, shape)]
    return vortex_field(np.concatenate(near), reduction.far, size, *window.ranges)
