"""`iterated-least-squares`: least squares plus the hidden phase, refitted (Banakh and Falits 2006).

Least squares cannot see the part of the phase that winds round the branch points. That *hidden*
phase is the principal value of their vortex field. What the two leave over, wrapped, is the
smoothing error (eq. 3), and is fitted by least squares in turn until it is gone (eq. 4-6).
"""

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import angle_steps, curl, wrap
from tiledunwrap.methods.least_squares import surfaces
from tiledunwrap.methods.least_squares.fitting import fit
from tiledunwrap.methods.least_squares.surfaces import Misfit, Surface
from tiledunwrap.methods.vortex import reduction
from tiledunwrap.methods.vortex.field import list_charges
from tiledunwrap.methods.vortex.multipole import CHARGE
from tiledunwrap.methods.vortex.reduction import Moments, Reduction
from tiledunwrap.stages.guide import Tile
from tiledunwrap.stages.solvers import from_surface
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline

MOST_REFITS = 3
"""One is enough unless the smoothing error has residues of its own. Needless ones do no work."""


def recipe(pipeline: Pipeline) -> list[TileSummary]:
    guide = surfaces.store_guide(pipeline)
    residues = pipeline.each("residues", _residues, guide)
    far = pipeline.once("reduce", reduction.reduce_tiles, residues, np.empty(0, CHARGE))
    fields = pipeline.each("hidden", _hidden_phase, far)
    hidden = pipeline.once("level", surfaces.level_surface, "hidden", pipeline.grid, fields)

    surface = fit(pipeline, "fit", guide)
    for turn in range(1, MOST_REFITS + 1):
        surface = fit(pipeline, f"refit{turn}", guide, hidden, surface)
    return from_surface(pipeline, _with_hidden_phase, surface, hidden)


def _residues(job: Job, box: Box, _: object) -> Moments:
    loops = Box(box.top, box.bottom + 1, box.left, box.right + 1) & box.grown(1, job.grid.shape)
    charge = curl(angle_steps(job.image("angle", np.int16).read(loops)))
    return reduction.accumulate(job, box, list_charges(charge, box.top, box.left))


def _hidden_phase(job: Job, box: Box, far: Reduction) -> Misfit:
    """Levelled against a phase of 0, so that its principal value jumps as little as it can."""
    field, _ = reduction.field_on(job, box, far)
    return surfaces.save_surface(job, "hidden", box, field, np.zeros((1, 1)))


def _with_hidden_phase(job: Job, tile: Tile, surface: Surface, hidden: Surface) -> Array:
    total: Array = surface.read(job, tile.window) + wrap(hidden.read(job, tile.window))
    return total
