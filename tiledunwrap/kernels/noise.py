"""How far the phase's noise is correlated between neighbouring pixels.

Radar images are oversampled and tapered, and products are filtered and resampled, so real noise is
seldom white. A filter that takes it to be white mistakes its low frequencies for fringes.
"""

from collections.abc import Iterable

import numpy as np

from tiledunwrap.kernels.blur import cell_sums
from tiledunwrap.kernels.jit import Array

Correlation = tuple[tuple[float, ...], tuple[float, ...]]
"""The noise's correlation at lags of 1, 2 and so on pixels: downwards, and to the right."""

WHITE: Correlation = (), ()

REACH = 3
"""The longest lag at which noise may be correlated: that of a product resampled 4 times finer."""

BLOCK = 16
"""Fringes are taken to be straight within squares of this size."""

FEWEST_BLOCKS = 8
"""With fewer squares that are mostly data, as among scattered points, the noise counts as white."""

CREASES = 1.1, 2.0
"""Rough terrain loses its likeness faster over the first lags than over later ones, by a steady
factor for each lag. That is measured, raised by the first for safety, and is at most the second."""


def noise_correlation(samples: Iterable[Array]) -> Correlation:
    """Measure the correlation on small windows of a scene: float32 radians, NaN without data.

    The likeness of the phase to a shifted copy of itself falls slowly with the lag for fringes, and
    to nothing within `REACH` for noise. So the longer lags show what the fringes alone would give
    at the shorter ones, and what those have on top of that is the noise's.
    """
    sums = sum((_likeness(phase) for phase in samples), np.zeros((2, 2, REACH + 2)))
    if sums[1].min() < FEWEST_BLOCKS * BLOCK**2:
        return WHITE
    likeness = sums[0] / sums[1]
    before, loss = np.maximum(-np.diff(likeness[:, REACH - 1 :]), 1e-6).T[:, :, None]
    factor, last = np.clip(CREASES[0] * before / loss, 1, CREASES[1]), likeness[:, REACH, None]
    fringes = last + loss * np.cumsum(factor ** np.arange(1, REACH + 1), axis=1)[:, ::-1]
    noise = np.maximum(1 - last - (REACH + 1) * loss, 0.05)  # a clean phase has none to measure
    down, right = np.clip((likeness[:, :REACH] - fringes) / noise, 0, 1).round(2).tolist()
    return tuple(down), tuple(right)


def _likeness(phase: Array) -> Array:
    """For each axis and lag, the summed lengths of the blocks' phasors, and their pixel counts."""
    valid, phase = ~np.isnan(phase), np.nan_to_num(phase)
    phasors = np.cos(phase) * valid + 1j * np.sin(phase) * valid
    sums = np.zeros((2, 2, REACH + 2))
    rows, cols = ((size - REACH - 2) // BLOCK * BLOCK for size in phase.shape)
    if min(rows, cols) > 0:
        here = phasors[:rows, :cols].conj()
        for axis, lag in np.ndindex(2, REACH + 2):
            there = np.s_[(lag + 1) * (1 - axis) :, (lag + 1) * axis :]
            product = here * phasors[there][:rows, :cols]
            count = cell_sums((valid[:rows, :cols] & valid[there][:rows, :cols]).view("u1"), BLOCK)
            total = product.reshape(-1, BLOCK, cols).sum(1).reshape(*count.shape, BLOCK).sum(2)
            full = count > 0.75 * BLOCK**2
            sums[:, axis, lag] = abs(total[full]).sum(), count[full].sum()
    return sums


def noise_spectrum(correlation: Correlation, size: int) -> Array:
    """The noise's power at each frequency of a square transform, float32; 1 for white noise."""
    turns = 2 * np.pi * np.fft.fftfreq(size)
    down, right = (
        1 + 2 * np.cos(np.outer(turns, np.arange(1, len(lags) + 1))) @ np.array(lags)
        for lags in correlation
    )
    # A measured correlation can put a frequency's power at or under 0, which no noise has.
    return np.outer(np.maximum(down, 0.15), np.maximum(right, 0.15)).astype(np.float32)
