"""What the unweighted methods start and end with.

They solve on the stored guide, which has a phase at every pixel. Their result is a `Surface` for
the whole scene, and each pixel then takes the cycle nearest to it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.guide import HALO
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import radians
from tiledunwrap.stages.guide import Tile, guided_tile
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline


@dataclass(frozen=True)
class Surface:
    """A fitted surface in scratch, with the constant that the fit leaves free."""

    name: str
    grid: TileGrid
    offset: float
    """The circular mean of the wrapped phase less the stored surface."""
    error: float
    """The circular standard deviation of that difference, in radians."""

    def read(self, job: Job, window: Box) -> Array:
        return job.image(self.name, np.float32, self.grid).read(window) + np.float32(self.offset)


class Misfit(NamedTuple):
    """The weighted sum of the phasors of a wrapped phase less a surface, over one box."""

    cosine: float
    sine: float
    weight: float


def store_guide(pipeline: Pipeline) -> object:
    """Add the first pass, and return what the next one must wait for."""
    return pipeline.after(pipeline.each("guide", _store_guide))


def _store_guide(job: Job, box: Box) -> None:
    tile = guided_tile(job, box, HALO, fill=job.options.guide)
    job.save_image("angle", box, tile.guide.angle[tile.core])
    # Each pixel's weight in a surface's constant. Noise counts only if there is nothing else.
    vote = np.where(tile.guide.wide_quality[tile.core] > 0, np.uint8(255), np.uint8(1))
    job.save_image("vote", box, vote * ~np.isnan(tile.guide.unfiltered[tile.core]))


def read_guide(job: Job, window: Box) -> Array:
    return radians(job.image("angle", np.int16).read(window))


def save_surface(job: Job, name: str, box: Box, surface: Array, wrapped: Array) -> Misfit:
    """Store one box of a fit to `wrapped`, and return its summary for `level_surface`."""
    job.save_image(name, box, surface.astype(np.float32))
    vote = job.image("vote", np.uint8).read(box)
    misfit = np.subtract(wrapped, surface, dtype=np.float64)
    return Misfit(*(float((part * vote).sum()) for part in (np.cos(misfit), np.sin(misfit), 1)))


def level_surface(job: Job, name: str, grid: TileGrid, misfits: list[Misfit]) -> Surface:
    """Find the constant that brings a stored surface nearest to its wrapped phase."""
    cosine, sine, count = np.sum(misfits, axis=0)
    length = np.clip(np.hypot(cosine, sine) / count, 1e-9, 1) if count else 1
    offset, error = np.arctan2(sine, cosine), np.sqrt(-2 * np.log(length))
    return Surface(name, grid, float(offset), float(error))


def surface_of_tile(job: Job, tile: Tile, surface: Surface) -> Array:
    return surface.read(job, tile.window)
