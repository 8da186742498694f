"""`vortex`: the inverse vortex phase field (Sosnovsky 2021), reduced across tiles.

Each residue gets a counter-vortex. The field is linear in the residues, so it can be summed tile by
tile, and the result is the whole scene's whatever the tiles are.
"""

import numpy as np
from dask.task_spec import TaskRef

from tiledunwrap.kernels.blur import enlarge
from tiledunwrap.kernels.edges import weigh_edges
from tiledunwrap.kernels.guide import ALIGN, HALO, Guide
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import angle_steps, curl
from tiledunwrap.methods.vortex.bands import (
    CELL,
    NARROW_HALO,
    compensated,
    pooled,
    remove_narrow_bands,
    wide_bands,
)
from tiledunwrap.methods.vortex.field import list_charges
from tiledunwrap.methods.vortex.reduction import Reduction, accumulate, field_on, reduce_tiles
from tiledunwrap.methods.vortex.void_cuts import cut_voids
from tiledunwrap.methods.vortex.voids import spared_charges, survey_voids
from tiledunwrap.scratch.records import Record
from tiledunwrap.stages.guide import Tile, guided_tile
from tiledunwrap.stages.summary import nearest_cycles, settle
from tiledunwrap.stages.validation import read_window
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job, Pipeline

_KEPT = "angle", "quality", "wide_quality"


def recipe(pipeline: Pipeline) -> list[TaskRef]:
    summaries = pipeline.each("residues", _find_residues)
    reduction = pipeline.once("reduce", _reduce, summaries)
    residuals = pipeline.each("residual", _pool_residual, reduction)
    bands = pipeline.once("bands", _unwrap_wide_bands, residuals)
    return pipeline.each("solve", _integrate, reduction, bands)


def _find_residues(job: Job, box: Box) -> Record:
    tile = guided_tile(job, box, HALO, fill=job.options.guide)
    for name in _KEPT:
        job.save_raster(name, box, getattr(tile.guide, name)[tile.core])
    charges = list_charges(curl(angle_steps(tile.guide.angle)))
    charges, voids = survey_voids(box, tile.window, charges, np.isnan(tile.guide.phase))
    return accumulate(job, box, charges) | voids


def _reduce(job: Job, tiles: list[Record]) -> Reduction:
    spared = spared_charges(job.grid, tiles)
    spared["charge"] *= -1  # the tiles have counted them already
    return reduce_tiles(job, tiles, spared)


def _cells(box: Box) -> Box:
    """The cells whose first pixel is in `box`."""
    return Box(*(-(-edge // CELL) for edge in (box.top, box.bottom, box.left, box.right)))


def _pool_residual(job: Job, box: Box, reduction: Reduction) -> Record:
    """The phase less the compensated surface is the field itself (eq. 7)."""
    cells, (rows, cols) = _cells(box), job.grid.shape
    if 0 in cells.shape:
        return {"sums": np.zeros((2, *cells.shape), np.float32)}
    window = Box(
        CELL * cells.top,
        min(CELL * cells.bottom, rows),
        CELL * cells.left,
        min(CELL * cells.right, cols),
    )
    quality = job.raster("wide_quality", np.int16).read(window)
    return {"sums": pooled(field_on(job, window, reduction)[0], quality, CELL)}


def _unwrap_wide_bands(job: Job, tiles: list[Record]) -> Array:
    rows, cols = job.grid.shape
    sums = np.empty((2, *_cells(Box(0, rows, 0, cols)).shape), np.float32)
    for box, tile in zip(job.grid, tiles, strict=True):
        sums[:, *_cells(box).slices] = tile["sums"]
    return wide_bands(sums)


def _integrate(job: Job, box: Box, reduction: Reduction, bands: Array) -> Record:
    window = box.grown(NARROW_HALO, job.grid.shape, ALIGN)
    phase, _ = read_window(job.inputs, window)
    guide = Guide(phase, *(job.raster(name, np.int16).read(window) for name in _KEPT))

    residual, turns = field_on(job, window, reduction)
    residual = residual - enlarge(bands, CELL, *window.ranges)
    remove_narrow_bands(residual, guide.wide_quality)
    steps, empty = angle_steps(guide.angle), np.isnan(phase)
    surface = compensated(guide.angle, residual, steps, cut_voids(steps, turns, empty))
    del residual, steps, turns

    tile = Tile(box, window, guide)
    return settle(
        job,
        tile,
        weigh_edges(guide),
        nearest_cycles(tile, surface),
        "movable" if empty.any() else "rigid",
        surface=surface,
    )
