"""Fill the holes of a surface smoothly, in a way that tiles can share.

A surface is float32, with NaN in its holes. The fill approaches the solution of Laplace's equation,
from coarse grids to fine ones. It meets the rim of a hole without a step, and continues a plane
exactly across a hole that it surrounds, however steep the plane is.

The grid of `CELL` pixels is filled for the whole scene at once. The finer ones need only a halo.
"""

import numpy as np

from tiledunwrap.kernels.harmonic import relax
from tiledunwrap.kernels.jit import Array

LEVELS = 4
CELL = 2**LEVELS
"""Pixels. With cells of this size, the global step holds 1/64 of a byte for each pixel."""

SWEEPS, GLOBAL_SWEEPS = 6, 32
"""Rounds of relaxation on each grid finer than `CELL`, and on each of the small others."""

HALO = (SWEEPS + 3) * CELL
"""How far a window's edge is felt: the sweeps, the halving and the enlarging of all finer grids."""


def cell_values(surface: Array) -> Array:
    """The surface at the centres of its cells, which depends on one cell around each."""
    for _ in range(LEVELS):
        surface = _halved(surface)
    return surface


def fill_whole(surface: Array) -> Array:
    """The filled surface, or zeros if it is one hole."""
    holes = np.isnan(surface)
    if holes.all() or not holes.any():
        return np.nan_to_num(surface)
    return relax(surface, ~holes, fill_whole(_halved(surface)), GLOBAL_SWEEPS)


def fill_window(surface: Array, cells: Array, levels: int = LEVELS) -> Array:
    """Fill a window that starts on a cell, given its part of the scene's filled `cell_values`."""
    if not np.isnan(surface).any():
        return surface
    coarse = cells if levels == 1 else fill_window(_halved(surface), cells, levels - 1)
    return relax(surface, ~np.isnan(surface), coarse, SWEEPS)


def _halved(surface: Array) -> Array:
    """The surface at the centre of each 2 x 2 pixels; NaN where all four are."""
    return np.ascontiguousarray(_between_rows(_between_rows(surface).T).T)


def _between_rows(surface: Array) -> Array:
    """The value between each pair of rows. A lone value is carried there along its slope."""
    rows = np.pad(surface, ((1, 1 + len(surface) % 2), (0, 0)), constant_values=np.nan)
    before, first, second, after = rows[:-2:2], rows[1:-1:2], rows[2::2], rows[3::2]
    middle: Array = (first + second) / 2
    for known, beyond in (first, before), (second, after):
        alone = np.isnan(middle) & ~np.isnan(known)
        middle[alone] = known[alone] + np.nan_to_num(known[alone] - beyond[alone]) / 2
    return middle
