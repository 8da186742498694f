"""The guide: a cleaned copy of the phase to solve on, and how much each of its pixels is worth."""

from dataclasses import dataclass

import numpy as np

from tiledunwrap.kernels.blur import cell_sums, gaussian, local_mean
from tiledunwrap.kernels.jit import Array, f32, kernel
from tiledunwrap.kernels.phase import STEP, angles, argument, phasor, to_angle
from tiledunwrap.kernels.spectral import HOP, adaptive_filter

ALIGN = HOP
"""A window starts at a multiple of this in the scene, which anchors patches and cells to it."""

HALO = 80
"""Pixels of a window's margin that its edge can affect: patches, dead cells and their filling."""

ONE = 32767
"""A quality of 1, as int16."""

CELL = 8
"""Dead zones are made of squares of this size."""

DEAD_QUALITY = 0.02
"""Debiased squared coherence, over 3 x 3 cells, under which ground is taken for pure noise."""

NOISE_PASSED = 0.19
"""So is ground of which the filter passes less than this share; of pure noise it passes 0.14."""

FRINGES_PASSED = 0.7
"""Ground of which it passes more has fringes, whatever the coherence says."""

ISLET = 1.1
"""So has a 5 x 5 quality of this / looks above `DEAD_QUALITY`: 5.5 deviations of its noise."""

FILL_SIGMA = 1.2
"""Width, in cells, of the blur that continues the shore into a dead zone; it ends at 3 cells."""


@dataclass(frozen=True)
class Guide:
    """One window's guide. Qualities are debiased squared coherence, int16 with `ONE` for 1."""

    phase: Array
    """The input, float32 radians; NaN where there is no data."""
    angle: Array
    """The guide, an int16 angle at every pixel, with or without data."""
    quality: Array
    """Over 3 x 3 pixels; 0 without data, -`ONE` in dead zones."""
    wide_quality: Array
    """Over 5 x 5 pixels, which is steadier; -`ONE` in dead zones, filled or not."""

    def dead_squares(self, size: int) -> Array:
        """Which squares of `size` pixels, a multiple of `CELL`, are dead all over."""
        live = self.wide_quality[::CELL, ::CELL] != -ONE
        dead: Array = cell_sums(live.view(np.uint8), size // CELL) == 0
        return dead


def make_guide(
    phase: Array, corr: Array, looks: float | None, *, filtered: bool = True, fill: bool = True
) -> Guide:
    """Build the guide of a window that starts at a multiple of `ALIGN`.

    `corr` is uint8, 255 for a coherence of 1 and 0 for no data. With `looks` None it says no more
    than that, and quality comes from the phase: from the power that passes the filter.
    Without `fill`, dead zones keep the filter's output and their own quality.
    """
    weight = (corr > 0) * np.uint8(255) if looks is None else corr
    angle, magnitude = adaptive_filter(phase, weight)
    evidence, bias = (magnitude, NOISE_PASSED**2) if looks is None else (corr, 1 / looks)
    signal = np.empty(phase.shape, np.int16)
    _debias(evidence.ravel(), corr.ravel(), f32(bias), signal.ravel())
    if not filtered:
        angle = np.where(corr > 0, angles(phase), angle)
    guide = Guide(phase, angle, local_mean(signal, corr, 1), local_mean(signal, corr, 2))
    dead = _dead_cells(guide.wide_quality, corr, weight, magnitude, looks)
    if dead.any() and fill:
        _fill_dead_cells(guide, dead)
    elif dead.any():
        pixels = dead.repeat(CELL, 1)[:, : phase.shape[1]].repeat(CELL, 0)[: phase.shape[0]]
        np.copyto(guide.wide_quality, -ONE, where=pixels)
    return guide


@kernel
def _debias(corr: Array, valid: Array, bias: float, signal: Array) -> None:
    for i in range(corr.size):
        value = f32(corr[i]) * f32(1 / 255)
        value = (value * value - bias) / (f32(1) - bias)
        signal[i] = np.int32(f32(ONE) * value if valid[i] else f32(0))


def _around(cells: Array) -> Array:
    """Sums over 3 x 3 cells."""
    padded = np.pad(cells, 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    sums: Array = rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
    return sums


def _dead_cells(
    wide: Array, corr: Array, weight: Array, magnitude: Array, looks: float | None
) -> Array:
    """Cells with nothing but noise or no data in and around them."""
    passed, offered = (_around(cell_sums(each, CELL)) for each in (magnitude, weight))
    dead: Array = (passed < NOISE_PASSED * offered) | (offered == 0)
    if looks is not None:
        count, total = cell_sums((corr > 0).view(np.uint8), CELL), cell_sums(wide, CELL) / ONE
        faint = _around(total) < DEAD_QUALITY * _around(count)
        high = wide > int(ONE * min(DEAD_QUALITY + ISLET / looks, 0.9))
        islets = cell_sums(high.view(np.uint8), CELL)
        dead |= faint & (_around(islets) == 0) & (passed < FRINGES_PASSED * offered)
    return dead


def _fill_dead_cells(guide: Guide, dead: Array) -> None:
    """Let the phase of the shore fade into a constant, so that open sea has no residues."""
    shore = np.zeros((2, *dead.shape), np.float32)
    _shore_phasors(guide.angle, guide.quality, ~dead & (_around(dead.view(np.uint8)) > 0), shore)
    fill = np.pad(gaussian(shore, FILL_SIGMA, 3 / FILL_SIGMA), ((0, 0), (1, 1), (1, 1)), "edge")
    fill[0] += 1e-3
    _paint(dead, fill, guide.angle, guide.quality, guide.wide_quality)


@kernel
def _shore_phasors(angle: Array, quality: Array, shore: Array, sums: Array) -> None:
    for row in range(angle.shape[0]):
        for cell in range(shore.shape[1]):
            if shore[row // CELL, cell]:
                for col in range(CELL * cell, min(CELL * cell + CELL, angle.shape[1])):
                    cosine, sine = phasor(f32(STEP) * f32(angle[row, col]))
                    weight = f32(max(quality[row, col], 0)) * f32(1 / ONE) + f32(0.01)
                    sums[0, row // CELL, cell] += weight * cosine
                    sums[1, row // CELL, cell] += weight * sine


@kernel
def _paint(dead: Array, fill: Array, angle: Array, quality: Array, wide: Array) -> None:
    """Interpolate `fill`, which has a margin of one cell, to the pixels of dead cells."""
    rows, cols = angle.shape
    line = np.empty((2, CELL * fill.shape[2]), np.float32)
    for row in range(rows):
        cells = dead[row // CELL]
        above, down = divmod(row + CELL // 2, CELL)
        down = f32((down + 0.5) / CELL)
        start = 0
        while start < cells.size:
            stop = start
            while stop < cells.size and cells[stop]:
                stop += 1
            if stop > start:
                for plane in range(2):
                    upper, lower = fill[plane, above], fill[plane, above + 1]
                    for cell in range(start, stop + 1):
                        left = upper[cell] + down * (lower[cell] - upper[cell])
                        right = upper[cell + 1] + down * (lower[cell + 1] - upper[cell + 1])
                        for i in range(CELL):
                            across = f32((i + 0.5) / CELL)
                            line[plane, np.uint64(CELL * cell + i)] = left + across * (right - left)
                for col in range(np.uint64(CELL * start), np.uint64(min(CELL * stop, cols))):
                    at = col + np.uint64(CELL // 2)
                    angle[row, col] = to_angle(argument(line[0, at], line[1, at]))
                    quality[row, col] = wide[row, col] = -ONE
            start = stop + 1
