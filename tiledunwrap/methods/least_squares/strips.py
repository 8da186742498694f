"""Separable transforms of a whole scene, out of core: by strips of rows, columns, and rows again.

This is what the unweighted methods share. They solve on the stored guide, which has a phase at
every pixel, and end with a `Surface` that each tile is snapped to.
"""

from dataclasses import dataclass

import numpy as np
from dask.task_spec import TaskRef
from numpy.typing import DTypeLike

from tiledunwrap.kernels.guide import HALO
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import radians
from tiledunwrap.scratch.records import Record
from tiledunwrap.stages.guide import Tile, guided_tile
from tiledunwrap.tiling.grid import Box, Grid
from tiledunwrap.tiling.job import Job, Pipeline

FEW_STRIPS, SMALL_STRIP = 16, 1 << 20
"""Every strip of columns reads from every strip of rows. So past this many strips they hold at
least this many pixels, however small the tiles."""


@dataclass(frozen=True)
class Strips:
    """Strips as large as tiles: of the scene's rows, and of the columns of its row transform."""

    rows: Grid
    columns: Grid

    @classmethod
    def of(cls, grid: Grid, spectrum_cols: int) -> "Strips":
        rows, cols = grid.shape
        count = min(len(grid), max(FEW_STRIPS, rows * cols // SMALL_STRIP))
        return cls(
            Grid.regular((rows, cols), (-(-rows // count), cols)),
            Grid.regular((rows, spectrum_cols), (rows, -(-spectrum_cols // count))),
        )

    def save_rows(self, job: Job, name: str, box: Box, spectrum: Array) -> None:
        """Stored transposed, so that a strip of columns is one run of bytes in each record."""
        job.save_raster(name, Box(0, spectrum.shape[1], box.top, box.bottom), spectrum.T)

    def load_columns(self, job: Job, name: str, box: Box, dtype: DTypeLike) -> Array:
        turned = job.raster(name, dtype, Grid((0, self.columns.shape[1]), self.rows.rows))
        return turned.read(Box(box.left, box.right, box.top, box.bottom)).T

    def load_rows(self, job: Job, name: str, box: Box, dtype: DTypeLike) -> Array:
        """Rows of what `job.save_raster` was given for each strip of columns."""
        window = Box(box.top, box.bottom, 0, self.columns.shape[1])
        return job.raster(name, dtype, self.columns).read(window)


@dataclass(frozen=True)
class Surface:
    """A fitted surface in scratch, with the constant that the fit leaves free."""

    name: str
    grid: Grid
    offset: float
    """The circular mean of the wrapped phase less the stored surface."""
    error: float
    """The circular standard deviation of that difference, in radians."""

    def read(self, job: Job, window: Box) -> Array:
        return job.raster(self.name, np.float32, self.grid).read(window) + np.float32(self.offset)


def store_guide(pipeline: Pipeline) -> TaskRef:
    """The first pass. Returns what the next one must wait for."""
    return pipeline.after(pipeline.each("guide", _store_guide))


def _store_guide(job: Job, box: Box) -> None:
    tile = guided_tile(job, box, HALO, fill=job.options.guide)
    job.save_raster("angle", box, tile.guide.angle[tile.core])
    # Who has a say in a surface's constant: noise hardly any, unless there is nothing else.
    vote = np.where(tile.guide.wide_quality[tile.core] > 0, np.uint8(255), np.uint8(1))
    job.save_raster("vote", box, vote * ~np.isnan(tile.guide.phase[tile.core]))


def read_guide(job: Job, window: Box) -> Array:
    return radians(job.raster("angle", np.int16).read(window))


def save_surface(job: Job, name: str, box: Box, surface: Array, wrapped: Array) -> Record:
    """Store one box of a fit to `wrapped`, and return its summary for `level_surface`."""
    job.save_raster(name, box, surface.astype(np.float32))
    vote = job.raster("vote", np.uint8).read(box)
    misfit = np.subtract(wrapped, surface, dtype=np.float64)
    sums = [(part(misfit) * vote).sum() for part in (np.cos, np.sin)]
    return {"misfit": np.array([*sums, vote.sum()])}


def level_surface(job: Job, name: str, grid: Grid, summaries: list[Record]) -> Surface:
    cosine, sine, count = sum(summary["misfit"] for summary in summaries) + np.zeros(3)
    length = np.clip(np.hypot(cosine, sine) / count, 1e-9, 1) if count else 1
    offset, error = np.arctan2(sine, cosine), np.sqrt(-2 * np.log(length))
    return Surface(name, grid, float(offset), float(error))


def surface_of_tile(job: Job, tile: Tile, surface: Surface) -> Array:
    return surface.read(job, tile.window)
