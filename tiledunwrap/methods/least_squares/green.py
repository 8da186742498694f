"""`green`: Green's identity, with its boundary term (Fornaro, Franceschetti and Lanari 1996)."""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods.least_squares import surfaces
from tiledunwrap.methods.least_squares.green_identity import Green
from tiledunwrap.methods.least_squares.poisson import divergence
from tiledunwrap.methods.least_squares.strips import Strips
from tiledunwrap.methods.least_squares.surfaces import Misfit
from tiledunwrap.stages.solvers import from_surface
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline


class SurfaceTerm(NamedTuple):
    """One strip's share of the surface term along the scene's rim, or the sum of several."""

    rim: Array


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    green = Green(pipeline.grid.shape)
    strips = Strips.of(pipeline.grid, green.spectrum_cols)
    rows, columns = strips.rows, strips.columns

    guide = surfaces.store_guide(pipeline)
    ready = pipeline.after(pipeline.each("sources", _sources, green, strips, guide, grid=rows))
    shares = pipeline.each("surface-term", _surface_term, green, strips, ready, grid=columns)
    while len(shares) > 1:
        shares = [pipeline.once("add", _add, shares[i : i + 8]) for i in range(0, len(shares), 8)]
    rim = pipeline.once("boundary", _phase_on_rim, green, shares[0])
    ready = pipeline.after(pipeline.each("both-terms", _both, green, strips, rim, grid=columns))
    fits = pipeline.each("restore", _restore, green, strips, ready, grid=rows)
    surface = pipeline.once("level", surfaces.level_surface, "surface", rows, fits)
    return from_surface(pipeline, surfaces.surface_of_tile, surface)


def _sources(job: Job, box: Box, green: Green, strips: Strips, _: object) -> None:
    window = box.grown(1, job.grid.shape)
    source = divergence(surfaces.read_guide(job, window))[box.within(window)]
    strips.save_rows(job, "sources", box, green.transform_rows(source))


def _surface_term(job: Job, box: Box, green: Green, strips: Strips, _: object) -> SurfaceTerm:
    spectrum = strips.load_columns(job, "sources", box, np.complex128)
    return SurfaceTerm(green.surface_term_on_rim(spectrum, box.slices[1]))


def _add(job: Job, shares: list[SurfaceTerm]) -> SurfaceTerm:
    return SurfaceTerm(np.sum([share.rim for share in shares], axis=0))


def _phase_on_rim(job: Job, green: Green, surface_term: SurfaceTerm) -> Array:
    return green.phase_on_rim(surface_term.rim)


def _both(job: Job, box: Box, green: Green, strips: Strips, rim: Array) -> None:
    spectrum = strips.load_columns(job, "sources", box, np.complex128)
    job.save_image("field", box, green.both_terms(spectrum, box.slices[1], rim).astype("c8"))


def _restore(job: Job, box: Box, green: Green, strips: Strips, _: object) -> Misfit:
    surface = green.restore_rows(strips.load_rows(job, "field", box, "c8").astype(np.complex128))
    return surfaces.save_surface(job, "surface", box, surface, surfaces.read_guide(job, box))
