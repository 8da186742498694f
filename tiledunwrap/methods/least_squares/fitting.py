"""The three passes of an unweighted least-squares fit to a whole scene."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods.least_squares import poisson, surfaces
from tiledunwrap.methods.least_squares.strips import Strips
from tiledunwrap.methods.least_squares.surfaces import Misfit, Surface
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline

FITTED = 1e-3
"""A surface this close to the wrapped phase, in radians RMS, has no smoothing error left."""

Wrapped = Callable[[Job, Box], Array]
"""Reads a window of a phase in radians; whole cycles in it do not matter."""


class _Fit(NamedTuple):
    name: str
    wrapped: Wrapped
    strips: Strips


def fit(
    pipeline: Pipeline, name: str, wrapped: Wrapped, ready: object, start: Surface | None = None
) -> Surface:
    """The `Surface` that fits `wrapped`, which can be read once `ready` is done.

    With a surface to `start` from, the fit is of the wrapped remainder, and is added to it. If
    nothing remains, the passes do no work.
    """
    strips = Strips.of(pipeline.grid, pipeline.grid.shape[1])
    shared = pipeline.once("plan", _plan, name, wrapped, strips), start
    for stage, step, grid in ("rows", _rows, strips.rows), ("columns", _columns, strips.columns):
        ready = pipeline.after(pipeline.each(f"{name}-{stage}", step, *shared, ready, grid=grid))
    summaries = pipeline.each(f"{name}-restore", _restore, *shared, ready, grid=strips.rows)
    return pipeline.once("level", _level, *shared, summaries)


def _plan(job: Job, name: str, wrapped: Wrapped, strips: Strips) -> _Fit:
    return _Fit(name, wrapped, strips)


def _finished(start: Surface | None) -> bool:
    return start is not None and start.error < FITTED


def _rows(job: Job, box: Box, fit: _Fit, start: Surface | None, _: object) -> None:
    if not _finished(start):
        window = box.grown(1, job.grid.shape)
        remainder = fit.wrapped(job, window) - (start.read(job, window) if start else 0)
        source = poisson.divergence(remainder)[box.within(window)]
        fit.strips.save_rows(job, f"{fit.name}-source", box, poisson.transform_rows(source))


def _columns(job: Job, box: Box, fit: _Fit, start: Surface | None, _: object) -> None:
    if not _finished(start):
        spectrum = fit.strips.load_columns(job, f"{fit.name}-source", box, np.float64)
        solved = poisson.solve_columns(spectrum, box.left, job.grid.shape[1])
        job.save_image(f"{fit.name}-solved", box, solved.astype(np.float32))


def _restore(job: Job, box: Box, fit: _Fit, start: Surface | None, _: object) -> Misfit:
    if _finished(start):
        return Misfit(0, 0, 0)
    solved = fit.strips.load_rows(job, f"{fit.name}-solved", box, np.float32).astype(np.float64)
    surface = poisson.restore_rows(solved) + (start.read(job, box) if start else 0)
    return surfaces.save_surface(job, fit.name, box, surface, fit.wrapped(job, box))


def _level(job: Job, fit: _Fit, start: Surface | None, misfits: list[Misfit]) -> Surface:
    if start and _finished(start):
        return start
    return surfaces.level_surface(job, fit.name, fit.strips.rows, misfits)
