"""How far the phase's noise is correlated between neighbouring pixels.

Radar images are oversampled and tapered, and products are filtered and resampled, so real noise is
seldom white. A filter that takes it to be white mistakes its low frequencies for fringes.
"""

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

FULL, FEWEST_BLOCKS = 0.75, 8
"""Only blocks with this share of data count. With too few, as among scattered points, the noise is
taken to be white."""

GROWTH_MARGIN, MOST_GROWTH = 1.1, 2.0
"""On rough terrain the autocorrelation drops faster at short lags than at long ones, by a steady
factor for each lag: 1.8 on real mountains. That is measured and raised a little, since terrain that
passes for noise would be filtered away."""


def noise_correlation(samples: Array) -> Correlation:
    """Measure the correlation on a stack of small windows: float32 radians, NaN without data.

    The phasors' autocorrelation falls slowly with the lag for fringes, and to nothing within
    `REACH` for noise. So the longer lags show what the fringes alone would give at the shorter
    ones, and what those have on top of that is the noise's.
    """
    sums, counts = _autocorrelation(samples)
    if counts.min() < FEWEST_BLOCKS * BLOCK**2:
        return WHITE
    measured = sums / counts
    beyond = measured[:, REACH, None]  # at the first lag that noise does not reach
    last_drop, drop = np.maximum(-np.diff(measured[:, REACH - 1 :]), 1e-6).T[:, :, None]
    growth = np.clip(GROWTH_MARGIN * last_drop / drop, 1, MOST_GROWTH)
    fringes = beyond + drop * np.cumsum(growth ** np.arange(1, REACH + 1), axis=1)[:, ::-1]
    noise = np.maximum(1 - beyond - (REACH + 1) * drop, 0.05)  # a clean phase has none to measure
    down, right = np.clip((measured[:, :REACH] - fringes) / noise, 0, 1).round(2).tolist()
    return tuple(down), tuple(right)


def _autocorrelation(samples: Array) -> Array:
    """For each axis and lag: the summed magnitudes of the blocks' products, and their pixels."""
    valid, phasors = ~np.isnan(samples), np.zeros(samples.shape, np.complex64)
    np.cos(samples, out=phasors.real, where=valid)
    np.sin(samples, out=phasors.imag, where=valid)
    sums = np.zeros((2, 2, REACH + 2))
    rows, cols = (max(size - REACH - 2, 0) // BLOCK * BLOCK for size in samples.shape[1:])
    if rows and cols:
        here = np.s_[:, :rows, :cols]
        conjugates = phasors[here].conj()
        for axis, lag in np.ndindex(2, REACH + 2):
            there = np.s_[:, (lag + 1) * (1 - axis) :, (lag + 1) * axis :]
            both = (valid[here] & valid[there][here]).reshape(-1, cols)
            count = cell_sums(both.view(np.uint8), BLOCK)
            bands = (conjugates * phasors[there][here]).reshape(-1, BLOCK, cols).sum(1)
            total, full = bands.reshape(*count.shape, BLOCK).sum(2), count > FULL * BLOCK**2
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
