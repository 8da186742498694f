"""Single-look speckle that is correlated between neighbouring pixels, as it is in real images.

A radar image is sampled more finely than it is resolved, and its spectrum is tapered against side
lobes. So each pixel is a weighted sum of the echoes from several pixels around it.
"""

from functools import cache

import numpy as np
from scipy import ndimage

from tiledunwrap.simulation.terrain import KINDS, Array, Window

# The sampling rate over the bandwidth, in azimuth (rows) and range (columns), and the pedestal of
# the Hamming taper: about those of Sentinel-1's wide swath.
_OVERSAMPLING = 1.5, 1.15
_PEDESTAL = 0.75
# The impulse response is cut off this many pixels from its peak, which keeps over 99% of its power.
_REACH = 8
# Echoes are drawn per square of this side, so that windows which overlap see the same ones.
_SQUARE = 64
# The widest window of the coherence estimate. With `_REACH` it looks no further than one square.
_WIDEST = 63


@cache
def _impulse_response(axis: int) -> Array:
    """The transform of a Hamming window over the band, with unit power."""
    cells = np.arange(-_REACH, _REACH + 1) / _OVERSAMPLING[axis]
    lobes = np.sinc(cells - 1) + np.sinc(cells + 1)
    response: Array = _PEDESTAL * np.sinc(cells) + (1 - _PEDESTAL) / 2 * lobes
    response /= np.linalg.norm(response)
    return response


def independent_looks(width: int) -> float:
    """How many independent looks a square window of `width` x `width` such pixels is worth."""
    looks, lags = 1.0, np.arange(-2 * _REACH, 2 * _REACH + 1)
    for response in map(_impulse_response, (0, 1)):
        correlation = np.correlate(response, response, "full")
        looks *= width**2 / np.sum(np.maximum(width - abs(lags), 0) * correlation**2)
    return max(round(float(looks), 1), 1.0)


def width_for(nlooks: float) -> int:
    """The narrowest window of odd width that is worth `nlooks`, or else the widest."""
    widths = range(1, _WIDEST, 2)
    return next((width for width in widths if independent_looks(width) >= nlooks), _WIDEST)


def observe(window: Window, width: int) -> tuple[Array, Array]:
    """The single-look interferogram, and its coherence estimated over `width` x `width` pixels."""
    margin = _REACH + width // 2
    rows, cols = (np.arange(a[0] - margin, a[-1] + margin + 1) for a in (window.rows, window.cols))
    wider = Window(rows, cols, window.shape, window.seed)
    phase, coherence = KINDS["speckle"](wider)
    shared, own = _echoes(wider)
    first = _focus(shared)
    second = _focus((coherence * shared + np.sqrt(1 - coherence**2) * own) * np.exp(-1j * phase))

    igram = first * second.conj()
    mean, *powers = (
        ndimage.uniform_filter(each, width) for each in (igram, abs(first) ** 2, abs(second) ** 2)
    )
    corr = np.minimum(abs(mean) / np.sqrt(powers[0] * powers[1]), 1)
    inside = np.s_[margin:-margin, margin:-margin]
    return igram[inside], corr[inside]


def _focus(echoes: Array) -> Array:
    for axis in 0, 1:
        echoes = ndimage.convolve1d(echoes, _impulse_response(axis), axis)
    return echoes


def _echoes(window: Window) -> Array:
    """Two fields of white circular Gaussian noise with unit power."""

    def square(row: int, col: int) -> Array:
        # The key must not be negative, and the squares before the scene's edge are number -1.
        seeds = np.random.SeedSequence(window.seed, spawn_key=(row + 1, col + 1, _SQUARE))
        parts = np.random.default_rng(seeds).normal(0, np.sqrt(0.5), (2, _SQUARE, 2 * _SQUARE))
        return parts.view(np.complex128)

    down, across = (np.unique(pixels // _SQUARE) for pixels in (window.rows, window.cols))
    drawn = np.block([[square(row, col) for col in across] for row in down])
    top, left = window.rows[0] % _SQUARE, window.cols[0] % _SQUARE
    return drawn[:, top : top + window.rows.size, left : left + window.cols.size]
