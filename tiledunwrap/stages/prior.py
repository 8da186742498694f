"""Unwrapping with a prior: a model of the unwrapped phase, which may be steep or hold a fault.

The method solves the wrapped difference from the prior, and `finish` adds the prior back. A hole in
the prior is filled smoothly first, since any other value there would put a step in that difference.
"""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels import holes
from tiledunwrap.kernels.components import TRUSTED
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE, wrap
from tiledunwrap.stages.finish import Finished, unw_of_tile
from tiledunwrap.stages.inputs import read_window
from tiledunwrap.stages.stitch import Stitch
from tiledunwrap.stages.validation import measure_noise
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.job import Image, Job
from tiledunwrap.tiling.pipeline import Pipeline

SMALLEST_BLOCK = 512
"""The prior is filled in blocks of at least this size, as smaller ones would be mostly halo."""

SAMPLED_LINES = 8
"""Jumps are counted along one in so many rows and columns."""

JUMP_TOLERANCE = 1.0
"""Radians. A step that is this near to one cycle more or less than those beside it is a jump."""

MANY_JUMPS = 0.01
"""Of all steps. A fault has at most one jump in each line, and only where it slips by one cycle."""

NO_DATA_VALUES = -9999, -32768
"""The commonest no-data values that a real prior could also pass through."""


class Survey(NamedTuple):
    """One block of the prior."""

    cells: Array
    """Its `holes.cell_values`."""
    covered: int
    """The pixels with data that have a prior."""
    uncovered: int
    low: float
    high: float
    steps: int
    """The number of steps between neighbours that were looked at."""
    jumps: int
    untagged: int
    """Steps between two pixels that both have one of `NO_DATA_VALUES`."""


class Votes(NamedTuple):
    """How many of a tile's pixels lie how many whole cycles above the prior."""

    cycles: Array
    trusted: Array
    pixels: Array


@dataclass(frozen=True)
class _Difference:
    """The phase less the prior. It is what the method reads as `igram`."""

    phase: Image
    prior: Image
    wrapped: bool

    def read(self, window: Box, every: int = 1) -> Array:
        with np.errstate(invalid="ignore"):  # an infinite phase means no data
            difference = self.phase.read(window, every) - self.prior.read(window, every)
            return wrap(difference) if self.wrapped else difference


def subtract_prior(pipeline: Pipeline) -> Pipeline:
    """A pipeline whose `igram` is the difference. `original` and `filled_prior` are new layers."""
    tile = pipeline.grid.rows[1], pipeline.grid.cols[1]
    down, across = (-(-max(size, SMALLEST_BLOCK) // holes.CELL) * holes.CELL for size in tile)
    blocks = TileGrid.regular(pipeline.grid.shape, (down, across))
    surveys = pipeline.each("prior-survey", _survey, grid=blocks)
    cells = pipeline.once("prior-cells", _filled_cells, blocks, surveys)
    filled = pipeline.after(pipeline.each("prior-fill", _fill, cells, grid=blocks))
    return replace(pipeline, job=pipeline.once("prior", _on_difference, blocks, cells, filled))


def take_level(pipeline: Pipeline, done: Finished) -> Finished:
    """Move the result by the whole cycles that bring its median distance from the prior to 0.

    The stitch's own level will not do, because the pixels in the prior's holes count in that.
    """
    if pipeline.options.reference is not None or pipeline.options.method == "given":
        return done
    votes = pipeline.each("prior-votes", _votes, done.stitched)
    return done._replace(reference_phase=pipeline.once("prior-level", _level, votes))


def _survey(job: Job, box: Box) -> Survey:
    window = box.grown(holes.CELL, job.grid.shape, holes.CELL)
    prior = job.inputs["prior"].read(window)
    cells = holes.cell_values(prior)[_cells_of(box).within(_cells_of(window))]
    prior, has_data = prior[box.within(window)], read_window(job.inputs, box)[1] > 0
    prior[~has_data] = np.nan
    known = prior[~np.isnan(prior)]

    steps = jumps = untagged = 0
    for lines in prior[::SAMPLED_LINES], prior.T[::SAMPLED_LINES]:
        step = np.diff(lines)
        sides = (abs(step[:, 1:-1] - beside) for beside in (step[:, :-2], step[:, 2:]))
        miss = np.maximum(*(abs(side - CYCLE) for side in sides))
        steps += int(np.count_nonzero(~np.isnan(miss)))
        jumps += int(np.count_nonzero(miss < JUMP_TOLERANCE))
        untagged += int(np.count_nonzero(np.isin(lines[:, 1:][step == 0], NO_DATA_VALUES)))
    low, high = float(known.min(initial=np.inf)), float(known.max(initial=-np.inf))
    uncovered = int(np.count_nonzero(has_data)) - known.size
    return Survey(cells, known.size, uncovered, low, high, steps, jumps, untagged)


def _cells_of(box: Box) -> Box:
    """The cells that a box touches."""
    top, left = box.top // holes.CELL, box.left // holes.CELL
    return Box(top, -(-box.bottom // holes.CELL), left, -(-box.right // holes.CELL))


def _filled_cells(job: Job, blocks: TileGrid, surveys: list[Survey]) -> Array | None:
    """The filled prior on the scene's cells, or None if every pixel with data has a prior."""
    if doubt := _doubt(surveys):
        logging.getLogger("tiledunwrap").warning(doubt)
    if not any(survey.uncovered for survey in surveys):
        return None
    across = blocks.counts[1]
    rows = (surveys[first : first + across] for first in range(0, len(surveys), across))
    return holes.fill_whole(np.block([[survey.cells for survey in row] for row in rows]))


def _doubt(surveys: list[Survey]) -> str | None:
    """What seems to be wrong with the prior, if anything."""
    covered, uncovered, steps, jumps, untagged = (
        sum(getattr(survey, field) for survey in surveys)
        for field in ("covered", "uncovered", "steps", "jumps", "untagged")
    )
    span = max(survey.high for survey in surveys) - min(survey.low for survey in surveys)
    if uncovered and not covered:
        return "the prior has no value wherever the phase has data, so it is not used"
    if untagged:
        return (
            f"the prior has areas of {' or '.join(map(str, NO_DATA_VALUES))}, which count as "
            "radians; if they mean no data, make them NaN or name the value with --nodata"
        )
    if jumps > MANY_JUMPS * steps or (jumps and span < CYCLE + 0.01):
        return (
            "the prior is full of jumps of 2 pi, and the result will have them too; "
            "is it wrapped? --prior takes an unwrapped phase in radians"
        )
    return None


def _fill(job: Job, box: Box, cells: Array | None) -> None:
    if cells is not None:
        window = box.grown(holes.HALO, job.grid.shape, holes.CELL)
        prior = job.inputs["prior"].read(window)
        if np.isnan(prior[box.within(window)]).any():
            prior = holes.fill_window(prior, cells[_cells_of(window).slices])
        job.save_image("filled-prior", box, prior[box.within(window)])


def _on_difference(job: Job, blocks: TileGrid, cells: Array | None, _: object) -> Job:
    original = job.inputs["igram"]
    prior = job.inputs["prior"] if cells is None else job.image("filled-prior", np.float32, blocks)
    difference = _Difference(original, prior, wrapped=job.options.method != "given")
    inputs = {**job.inputs, "igram": difference, "original": original, "filled_prior": prior}
    return replace(job, inputs=inputs, noise=measure_noise(inputs, job.grid.shape))


def _votes(job: Job, box: Box, stitched: Stitch) -> Votes:
    above = unw_of_tile(job, stitched, 0.0, box) - job.inputs["prior"].read(box)
    known = ~np.isnan(above)
    trusted = (job.load("tile", box, "flags")["flags"] & TRUSTED != 0)[known]
    cycles = np.rint(above[known] / CYCLE).astype(np.int32)
    least = cycles.min(initial=0)
    pixels = np.bincount(cycles - least)
    trusted = np.bincount(cycles[trusted] - least, minlength=pixels.size)
    return Votes(least + np.arange(pixels.size), trusted, pixels)


def _level(job: Job, votes: list[Votes]) -> float:
    """The median of the trusted pixels' votes, or of all if none is trusted, in radians."""
    cycles, trusted, pixels = (np.concatenate(each) for each in zip(*votes, strict=True))
    if not cycles.size:
        return 0.0
    weights = trusted if trusted.any() else pixels
    below = np.bincount(cycles - cycles.min(), weights).cumsum()
    return CYCLE * int(cycles.min() + below.searchsorted(below[-1] / 2))
