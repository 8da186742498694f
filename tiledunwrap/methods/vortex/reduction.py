"""The vortex field across tiles: each sums up its own residues, and one step reduces them all."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods.vortex import field
from tiledunwrap.methods.vortex.multipole import TERMS, Expansions, moments
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.job import Job

LARGEST_SQUARE = 256
"""A tile needs its neighbours' residues up to two squares away; the reduction, 2.3 kB each."""


class Moments(NamedTuple):
    """A tile's summary: the moments of its residues, and of each of their eight mirror images."""

    places: Array
    """For each of the nine, its rectangle of squares: top, left, rows and columns."""
    terms: Array
    """The coefficients of all those squares, in that order."""

    def expansions(self) -> Iterator[Expansions]:
        parts = np.split(self.terms, np.cumsum(self.places[:-1, 2:].prod(axis=1)))
        for (top, left, rows, cols), terms in zip(self.places.tolist(), parts, strict=True):
            yield Expansions(top, left, terms.reshape(rows, cols, TERMS))


class Reduction(NamedTuple):
    far: Expansions
    """One short series for each square of the scene."""
    extra: Array
    """Charges that it holds besides those which the tiles stored."""


def square_size(grid: TileGrid) -> int:
    """Small tiles get small squares, or each would have to read hundreds of others."""
    edge = min(grid.rows[1], grid.cols[1])
    size = field.LEAF
    while size < LARGEST_SQUARE and (4 * size <= edge or max(grid.shape) > 128 * size):
        size *= 2
    return size


def accumulate(job: Job, box: Box, charges: Array) -> Moments:
    """Store the residues of a tile's loops, and summarise them and their images as moments."""
    job.save("residues", box, charges=charges)
    size = square_size(job.grid)
    parts = [moments(each, size) for each in field.with_images(charges, job.grid.shape)]
    places = np.array([(part.top, part.left, *part.terms.shape[:2]) for part in parts])
    return Moments(places, np.concatenate([part.terms.reshape(-1, TERMS) for part in parts]))


def reduce_tiles(job: Job, tiles: list[Moments], extra: Array) -> Reduction:
    """Reduce all the tiles' summaries, and `extra` charges."""
    parts = (part for tile in tiles for part in tile.expansions())
    size, shape = square_size(job.grid), job.grid.shape
    added = (moments(each, size) for each in field.with_images(extra, shape))
    return Reduction(field.reduce_moments(chain(parts, added), shape, size), extra)


def field_on(job: Job, window: Box, reduction: Reduction) -> tuple[Array, Array]:
    """The whole scene's `vortex_field` on one window."""
    size, shape = square_size(job.grid), job.grid.shape
    down, across = (field.reach(pixels, size) for pixels in window.ranges)
    # One square wider, to hold the originals of the images within reach.
    around = Box(down.start, down.stop, across.start, across.stop).grown(size + 2, shape)
    stored = (job.load("residues", box)["charges"] for box in job.grid.touching(around))
    parts = [field.inside(each, *around.ranges) for each in chain(stored, [reduction.extra])]
    charges = np.concatenate(parts)
    near = [field.inside(each, down, across) for each in field.with_images(charges, shape)]
    return field.vortex_field(np.concatenate(near), reduction.far, size, *window.ranges)
