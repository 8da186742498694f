"""The residual stages of the vortex method (Sosnovsky 2021, eq. 7-10).

Counter-vortices leave a smooth surface that drifts from the phase wherever residues crowd. So the
residual, phase less surface, is low-pass filtered, unwrapped and added back, band after band.
"""

import numpy as np
from scipy import ndimage

from tiledunwrap.kernels.blur import enlarge, gaussian
from tiledunwrap.kernels.guide import ONE
from tiledunwrap.kernels.jit import Array, f32, kernel
from tiledunwrap.kernels.phase import angle_steps, angles, curl, integrate, phasor, unwrap_angles
from tiledunwrap.methods.vortex import field
from tiledunwrap.methods.vortex.multipole import moments
from tiledunwrap.methods.vortex.void_cuts import cut_voids, label_voids, void_of

CELL = 16
"""The wide bands are solved for the whole scene at once, on cells of this many pixels squared."""

WIDE = (8, 16, 32, 32, 16)
"""Their Gaussian widths in pixels. Narrow ones come first: a wide blur erases a steep residual."""

VOID_MARGIN = 2
"""A void takes in this many cells around it, because the blur moves its residues there."""

NARROW = ((8, 8), (4, 4))
"""Width and cell of the bands that each tile adds. They stay under half a cycle: no unwrapping."""

NARROW_HALO = 48
"""How far the narrow bands look, together."""

_TRUNCATE = 3.0


def pooled(residual: Array, quality: Array, cell: int) -> Array:
    """The residual's phasors, times a guide's `quality`, summed over cells: (2, rows, cols)."""
    sums = np.empty((2, *(-(-size // cell) for size in residual.shape)), np.float32)
    columns = np.zeros((2, cell * sums.shape[2]), np.float32)
    _pool(np.ascontiguousarray(residual), quality, cell, columns, sums)
    return sums


@kernel
def _pool(residual: Array, quality: Array, cell: int, columns: Array, sums: Array) -> None:
    rows, cols = residual.shape
    for band in range(sums.shape[1]):
        for row in range(band * cell, min(band * cell + cell, rows)):
            for col in range(cols):
                cosine, sine = phasor(residual[row, col])
                coherent = (quality[row, col] != 0) & (quality[row, col] != -ONE)
                weight = f32(max(quality[row, col], ONE // 1000)) if coherent else f32(0)
                columns[0, col] += weight * cosine
                columns[1, col] += weight * sine
        for plane in range(2):
            for col in range(sums.shape[2]):
                total = f32(0)
                for i in range(np.uint64(col * cell), np.uint64(col * cell + cell)):
                    total += columns[plane, i]
                sums[plane, band, col] = total
            for col in range(cols):
                columns[plane, col] = 0


def wide_bands(sums: Array) -> Array:
    """The sum of the wide bands, float32 radians, from the whole scene's `pooled` residual."""
    residual, total = sums[0] + 1j * sums[1], np.zeros(sums.shape[1:], np.float32)
    voids = label_voids(ndimage.maximum_filter(residual == 0, 2 * VOID_MARGIN + 1))
    # Cuts in a void keep away from its border, where the residual is strong.
    cost = (1 + np.abs(residual) * (2000 / max(np.abs(residual).max(), 1))).astype(np.uint16)
    for width in WIDE:
        band = gaussian(residual * _phasors(-total), width / CELL, _TRUNCATE)
        surface = _unwrap_band(angles(np.angle(band)), voids, cost)
        level = np.angle(np.sum(band * _phasors(-surface), dtype=complex))
        total += surface + level.astype(np.float32)
    return total


def _phasors(phase: Array) -> Array:
    phasors = np.empty(phase.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(phase), np.sin(phase)
    return phasors


def _unwrap_band(angle: Array, voids: Array, cost: Array) -> Array:
    """The vortex method on one small array of int16 angles: the surface, in float32 radians."""
    steps, shape = angle_steps(angle), (angle.shape[0], angle.shape[1])
    images = list(field.with_images(_outside(field.list_charges(curl(steps)), voids), shape))
    size, (rows, cols) = 2 * field.LEAF, map(range, shape)
    far = field.reduce_moments((moments(each, size) for each in images), shape, size)
    near = field.inside(np.concatenate(images), field.reach(rows, size), field.reach(cols, size))
    vortices, turns = field.vortex_field(near, far, size, rows, cols)
    return compensated(angle, vortices, steps, cut_voids(steps, turns, voids > 0, cost))


def _outside(charges: Array, voids: Array) -> Array:
    """The charges outside voids, and the net charge of each void that does not reach the edge."""
    void = void_of(charges, voids)
    numbers, firsts, which = np.unique(void, return_index=True, return_inverse=True)
    net = charges[firsts]
    net["charge"] = np.bincount(which, charges["charge"])
    open_ = np.r_[0, voids[[0, -1]].ravel(), voids[:, [0, -1]].ravel()]
    return np.concatenate([charges[void == 0], net[~np.isin(numbers, open_)]])


def compensated(angle: Array, vortices: Array, steps: Array, turns: Array) -> Array:
    """The phase less the vortex field, in float32 radians. No residue is left: any path will do."""
    cycles, surface = np.empty(angle.shape, np.int32), np.empty(angle.shape, np.float32)
    integrate(steps, np.ascontiguousarray(turns), cycles)
    unwrap_angles(angle.ravel(), cycles.ravel(), surface.ravel())
    surface -= vortices
    return surface


def remove_narrow_bands(residual: Array, quality: Array) -> None:
    """Take the narrow bands off a window's residual, in place."""
    for width, cell in NARROW:
        real, imag = gaussian(pooled(residual, quality, cell), width / cell, _TRUNCATE)
        residual -= enlarge(np.arctan2(imag, real), cell, *map(range, residual.shape))
