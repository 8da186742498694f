"""`vortex`: the inverse vortex phase field (Sosnovsky 2021), reduced across tiles.

Each residue gets a counter-vortex. The field is linear in the residues, so it can be summed tile by
tile, and the result is the whole scene's whatever the tiles are.
"""

from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.blur import enlarge
from tiledunwrap.kernels.edges import weigh_edges
from tiledunwrap.kernels.guide import ALIGN, HALO, PHASE_LOOKS, Guide
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import angle_steps, curl
from tiledunwrap.methods.vortex import bands, reduction
from tiledunwrap.methods.vortex.bands import CELL
from tiledunwrap.methods.vortex.field import list_charges
from tiledunwrap.methods.vortex.reduction import Moments, Reduction
from tiledunwrap.methods.vortex.void_cuts import cut_voids
from tiledunwrap.methods.vortex.voids import Voids, find_voids, spared_charges
from tiledunwrap.stages.guide import Tile, guided_tile
from tiledunwrap.stages.inputs import read_window
from tiledunwrap.stages.summary import TileSummary, nearest_cycles, summarise_tile
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline

_KEPT = {"angle": np.int16, "quality": np.int16, "wide_quality": np.int16, "snr": np.uint8}
"""The parts of the guide that the last pass needs again."""


class Residues(NamedTuple):
    """What the first pass says of a tile."""

    moments: Moments
    voids: Voids


class Residual(NamedTuple):
    """What the second pass says of a tile: the `pooled` residual of its cells."""

    sums: Array


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    summaries = pipeline.each("residues", _find_residues)
    far = pipeline.once("reduce", _reduce, summaries)
    residuals = pipeline.each("residual", _pool_residual, far)
    wide = pipeline.once("bands", _unwrap_wide_bands, residuals)
    return pipeline.each("solve", _integrate, far, wide)


def _find_residues(job: Job, box: Box) -> Residues:
    tile = guided_tile(job, box, HALO, fill=job.options.guide)
    for name in _KEPT:
        job.save_image(name, box, getattr(tile.guide, name)[tile.core])
    charges = list_charges(curl(angle_steps(tile.guide.angle)))
    charges, voids = find_voids(box, tile.window, charges, np.isnan(tile.guide.unfiltered))
    return Residues(reduction.accumulate(job, box, charges), voids)


def _reduce(job: Job, tiles: list[Residues]) -> Reduction:
    spared = spared_charges(job.grid, [tile.voids for tile in tiles])
    spared["charge"] *= -1  # the tiles have counted them already
    return reduction.reduce_tiles(job, [tile.moments for tile in tiles], spared)


def _cells(box: Box) -> Box:
    """The cells whose first pixel is in `box`."""
    return Box(*(-(-edge // CELL) for edge in astuple(box)))


def _pool_residual(job: Job, box: Box, far: Reduction) -> Residual:
    """The phase less the compensated surface is the field itself (eq. 7)."""
    cells, (rows, cols) = _cells(box), job.grid.shape
    if 0 in cells.shape:
        return Residual(np.zeros((2, *cells.shape), np.float32))
    window = Box(*(CELL * edge for edge in astuple(cells))) & Box(0, rows, 0, cols)
    quality = job.image("wide_quality", np.int16).read(window)
    return Residual(bands.pooled(reduction.field_on(job, window, far)[0], quality, CELL))


def _unwrap_wide_bands(job: Job, tiles: list[Residual]) -> Array:
    rows, cols = job.grid.shape
    sums = np.empty((2, *_cells(Box(0, rows, 0, cols)).shape), np.float32)
    for box, tile in zip(job.grid, tiles, strict=True):
        sums[:, *_cells(box).slices] = tile.sums
    return bands.wide_bands(sums)


def _integrate(job: Job, box: Box, far: Reduction, wide: Array) -> TileSummary:
    window = box.grown(bands.NARROW_HALO, job.grid.shape, ALIGN)
    phase, _ = read_window(job.inputs, window)
    kept = {name: job.image(name, dtype).read(window) for name, dtype in _KEPT.items()}
    guide = Guide(phase, **kept, nlooks=job.nlooks or PHASE_LOOKS)

    residual, turns = reduction.field_on(job, window, far)
    residual = residual - enlarge(wide, CELL, *window.ranges)
    bands.remove_narrow_bands(residual, guide.wide_quality)
    steps, empty = angle_steps(guide.angle), np.isnan(phase)
    surface = bands.compensated(guide.angle, residual, steps, cut_voids(steps, turns, empty))
    del residual, steps, turns

    tile = Tile(box, window, guide)
    cycles = nearest_cycles(tile, surface)
    return summarise_tile(job, tile, weigh_edges(guide), cycles, "movable", surface=surface)
