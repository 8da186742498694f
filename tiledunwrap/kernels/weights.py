"""How much each pixel counts in the guide's filter."""

import numpy as np

from tiledunwrap.kernels.blur import around, cell_sums
from tiledunwrap.kernels.jit import Array, f32, kernel

CELL = 8
"""The side of a *cell*, the square in which clutter, gaps and decorrelated areas are judged."""

OUTSTANDING = 9, 15
"""A point scatterer begins to stand out of the clutter, and does so fully, at these multiples of
the clutter's `-log(1 - corr²)`. In pure noise that has an exponential distribution at any number of
looks, so one pixel in 8,000 passes the first by chance, and one in three million the second."""

POINT_GAIN = 20
"""What a point counts for on top of its coherence: four of them then outweigh a patch of clutter.
Giving all pixels such a steep weight would lose the slopes of mountains, whose coherence is low."""

HIGHEST_FOOT = 240
"""Where a point would need a higher code than this, 0.94, its surroundings are no clutter."""


SMOOTH, FAINTEST_QUALITY = 0.45, 0.015
"""A phase whose second differences have this mean cosine in a cell is no noise, which has 0 ± 0.07.
It is then worth this debiased squared coherence, which outweighs a bridge."""

BELOW_NOISE = 0.7
"""No estimate of coherence averages under this share of what pure noise gives, so such a value was
put there by hand."""

NEARLY_0 = 5
"""So were codes up to this one, 0.02, that fill two lines of a cell. That finds narrow strips."""


def raise_under_fringes(phase: Array, corr: Array, nlooks: float) -> Array:
    """`corr`, but higher where it was set to next to nothing although the phase is smooth.

    Callers of SNAPHU set the coherence to 0 where cuts are to be cheap, and still mean the phase.
    """
    known = cell_sums((corr > 0).view(np.uint8), CELL)
    limit = BELOW_NOISE * 255 * np.sqrt(np.pi / 4 / nlooks)
    low = (cell_sums(corr, CELL) < limit * known) & (known > CELL**2 / 2)
    low |= cell_sums((corr - np.uint8(1) < NEARLY_0).view(np.uint8), CELL) >= 2 * CELL
    areas = around(low.view(np.uint8)) >= 3  # fewer cells can be that low by chance
    if not areas.any():
        return corr
    padded = np.pad(phase, 1, constant_values=np.nan)
    down, across = padded[:-2, 1:-1] + padded[2:, 1:-1], padded[1:-1, :-2] + padded[1:-1, 2:]
    cosines = (np.cos(down - 2 * phase) + np.cos(across - 2 * phase)) / 2
    count = cell_sums(np.isfinite(cosines).view(np.uint8), CELL)
    smooth = (around(areas.view(np.uint8)) > 0) & (
        cell_sums(np.nan_to_num(cosines), CELL) > SMOOTH * count
    )
    pixels = smooth.repeat(CELL, 1).repeat(CELL, 0)[: corr.shape[0], : corr.shape[1]] & (corr > 0)
    code = 255 * np.sqrt(FAINTEST_QUALITY + (1 - FAINTEST_QUALITY) / nlooks)
    raised: Array = np.maximum(corr, pixels * np.uint8(round(code)))
    return raised


def pixel_weights(corr: Array) -> Array:
    """int16 weights for a uint8 coherence: the same, but many times that for point scatterers."""
    count = around(cell_sums((corr > 0).view(np.uint8), CELL))
    mean = around(cell_sums(corr, CELL)) / np.maximum(255 * count, 1)
    # The mean of a Rayleigh distribution gives its mean square, and the points hardly move it.
    clutter = np.log1p(-np.clip(np.float32(4 / np.pi) * mean**2, 1e-3, 0.5))
    foot, top = (255 * np.sqrt(-np.expm1(times * clutter)) for times in OUTSTANDING)
    rate = POINT_GAIN / np.maximum(top - foot, 8)  # a ramp over fewer codes would be a step
    foot[foot > HIGHEST_FOOT] = 255
    weights = np.empty(corr.shape, np.int16)
    _weigh(corr, foot.repeat(CELL, 1), rate.repeat(CELL, 1), weights)
    return weights


@kernel
def _weigh(corr: Array, foot: Array, rate: Array, weights: Array) -> None:
    for row in range(corr.shape[0]):
        least, slope = foot[row // CELL], rate[row // CELL]
        for col in range(corr.shape[1]):
            value = f32(corr[row, col])
            gain = (value - least[col]) * slope[col]
            gain = gain if gain > f32(0) else f32(0)
            gain = gain if gain < f32(POINT_GAIN) else f32(POINT_GAIN)
            weights[row, col] = np.int32(value + value * gain)
