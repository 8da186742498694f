"""The smoothest surface that the data allow. Each pixel takes the cycle that is nearest to it.

The guide is made before the phase is unwrapped, in patches of one size, so where noise is strong it
keeps some. Once it is unwrapped, it can be averaged as widely as each place needs. This starts from
a wide mean and adds finer and finer detail, up to the guide's own, wherever that detail is larger
than noise would make it (after Lepski 1990). Faults and steep terrain so keep the guide as it is.
"""

import numpy as np

from tiledunwrap.kernels.blur import cell_sums, enlarge, gaussian
from tiledunwrap.kernels.guide import ONE, SNR_ONE, Guide
from tiledunwrap.kernels.jit import Array, f32, kernel
from tiledunwrap.kernels.phase import phasor

_CELL = 4
"""All but the guide's own detail is worked out on cells of this size, half the guide's."""

WIDTHS = 2.8, 1.4, 0.7
"""Of the Gaussian means, in cells. The first suits one look at a coherence of 0.3."""

BAND_NOISE = 0.5
"""The share of a mean's noise that the next wider one lacks. It is a half for doubling widths."""

GUIDE_NOISE = 0.03
"""The share of the noise's power that passes the guide's filter, where that does not back off."""

SIGNIFICANT = 1, 3
"""Detail comes in from this many times the power that noise gives it, and is whole at this many."""

SURE_QUALITY = 3
"""A cell counts fully from this quality times looks, three times the bias of noise. Others count
for less, since the filter makes fringes of its own out of pure noise."""


def smoothest_surface(guide: Guide, unwrapped: Array) -> Array:
    """The surface for a window's unwrapped guide. Both are float32 radians."""
    rows, cols = unwrapped.shape
    area = np.outer(*(np.diff(np.r_[0:size:_CELL, size]) for size in (rows, cols))).astype("f4")
    means = cell_sums(unwrapped, _CELL) / area
    power = _signal_power(guide, area)
    weight = np.sqrt(power)

    surface = _weighted_mean(means, weight, WIDTHS[0])
    for width in WIDTHS[1:]:
        detail = _weighted_mean(means, weight, width) - surface
        # Measured between phasors, a patch of noise that is a whole cycle off is no detail.
        loss = power * (2 - 2 * np.cos(detail))
        noise = BAND_NOISE / (4 * np.pi * (_CELL * width) ** 2)
        reach = 2 * width + 0.5  # detail is judged over a few of its own widths
        surface += _share_to_keep(loss / np.float32(noise), reach) * detail

    surface = enlarge(surface, _CELL, range(rows), range(cols))
    loss = np.empty_like(surface)
    _loss(unwrapped.ravel(), surface.ravel(), guide.snr.ravel(), loss.ravel())
    share = _share_to_keep(cell_sums(loss, _CELL) / (np.float32(GUIDE_NOISE) * area), 2)
    del loss
    _blend(
        unwrapped.ravel(), enlarge(share, _CELL, range(rows), range(cols)).ravel(), surface.ravel()
    )
    return surface


def _signal_power(guide: Guide, area: Array) -> Array:
    """For each cell, the power of the fringes over that of the noise. It is never quite 0."""
    power = cell_sums(guide.snr, _CELL, squared=True) / (np.float32(SNR_ONE**2) * area)
    count = cell_sums((guide.wide_quality != 0).view(np.uint8), _CELL)
    quality = cell_sums(guide.wide_quality, _CELL) / np.maximum(count, 1)
    belief = np.clip(quality * np.float32(guide.nlooks / SURE_QUALITY / ONE), 0.01, 1)
    signal: Array = np.maximum(power - np.float32(GUIDE_NOISE), 0.01 * power + 1e-6) * belief
    return signal


def _weighted_mean(values: Array, weight: Array, width: float) -> Array:
    """A Gaussian mean, plus that of what it leaves over, which undoes most of its bias on slopes
    and curves (Tukey's "twicing")."""
    total = gaussian(weight, width, 2.5)
    mean = gaussian(weight * values, width, 2.5) / total
    mean += gaussian(weight * (values - mean), width, 2.5) / total
    return mean


def _share_to_keep(significance: Array, width: float) -> Array:
    low, high = SIGNIFICANT
    share: Array = np.clip((gaussian(significance, width, 2) - low) / np.float32(high - low), 0, 1)
    return share


@kernel
def _loss(guide: Array, surface: Array, snr: Array, loss: Array) -> None:
    """The squared distance between the guide's phasor and the surface's, over the noise's power."""
    for i in range(guide.size):
        size = f32(snr[i]) * f32(1 / SNR_ONE)
        loss[i] = size * size * (f32(2) - f32(2) * phasor(guide[i] - surface[i])[0])


@kernel
def _blend(guide: Array, share: Array, surface: Array) -> None:
    for i in range(guide.size):
        surface[i] = guide[i] + (f32(1) - share[i]) * (surface[i] - guide[i])
