"""The three passes of an unweighted least-squares fit to a whole scene."""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods.least_squares import poisson, surfaces
from tiledunwrap.methods.least_squares.strips import Strips
from tiledunwrap.methods.least_squares.surfaces import Misfit, Surface, read_guide
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline

FITTED = 1e-3
"""A surface this close to the wrapped phase, in radians RMS, has no smoothing error left."""


class _Fit(NamedTuple):
    """What the passes of one fit share. See `fit`."""

    name: str
    strips: Strips
    hidden: Surface | None
    start: Surface | None

    @property
    def needless(self) -> bool:
        return self.start is not None and self.start.error < FITTED

    def wrapped(self, job: Job, window: Box) -> Array:
        """The phase to fit, in radians. Whole cycles in it do not matter."""
        return read_guide(job, window) - (self.hidden.read(job, window) if self.hidden else 0)


def fit(pipeline: Pipeline, name: str, ready: object, *earlier: Surface) -> Surface:
    """The `Surface` that fits the stored guide, which can be read once `ready` is done.

    A refit is given two `earlier` surfaces: the hidden phase, which is taken off the guide, and the
    fit so far. It adds a fit of the wrapped remainder. If nothing remains, its passes do no work.
    """
    strips = Strips.of(pipeline.grid, pipeline.grid.shape[1])
    plan = pipeline.once("plan", _plan, name, strips, *earlier)
    for stage, step, grid in ("rows", _rows, strips.rows), ("columns", _columns, strips.columns):
        ready = pipeline.after(pipeline.each(f"{name}-{stage}", step, plan, ready, grid=grid))
    misfits = pipeline.each(f"{name}-restore", _restore, plan, ready, grid=strips.rows)
    return pipeline.once("level", _level, plan, misfits)


def _plan(job: Job, name: str, strips: Strips, *earlier: Surface) -> _Fit:
    return _Fit(name, strips, *(earlier or (None, None)))


def _rows(job: Job, box: Box, plan: _Fit, _: object) -> None:
    if not plan.needless:
        window = box.grown(1, job.grid.shape)
        remainder = plan.wrapped(job, window) - (plan.start.read(job, window) if plan.start else 0)
        source = poisson.divergence(remainder)[box.within(window)]
        plan.strips.save_rows(job, f"{plan.name}-source", box, poisson.transform_rows(source))


def _columns(job: Job, box: Box, plan: _Fit, _: object) -> None:
    if not plan.needless:
        spectrum = plan.strips.load_columns(job, f"{plan.name}-source", box, np.float64)
        solved = poisson.solve_columns(spectrum, box.left, job.grid.shape[1])
        job.save_image(f"{plan.name}-solved", box, solved.astype(np.float32))


def _restore(job: Job, box: Box, plan: _Fit, _: object) -> Misfit:
    if plan.needless:
        return Misfit(0, 0, 0)
    solved = plan.strips.load_rows(job, f"{plan.name}-solved", box, np.float32).astype(np.float64)
    surface = poisson.restore_rows(solved) + (plan.start.read(job, box) if plan.start else 0)
    return surfaces.save_surface(job, plan.name, box, surface, plan.wrapped(job, box))


def _level(job: Job, plan: _Fit, misfits: list[Misfit]) -> Surface:
    if plan.start and plan.needless:
        return plan.start
    return surfaces.level_surface(job, plan.name, plan.strips.rows, misfits)
