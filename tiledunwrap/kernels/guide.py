"""The guide: a cleaned copy of the phase to solve on, and how much each of its pixels is worth."""

from dataclasses import dataclass

import numpy as np

from tiledunwrap.kernels.blur import around, cell_sums, enlarge, gaussian, local_mean
from tiledunwrap.kernels.jit import Array, f32, kernel
from tiledunwrap.kernels.noise import WHITE, Correlation
from tiledunwrap.kernels.phase import STEP, angles, argument, phasor, to_angle
from tiledunwrap.kernels.spectral import HOP, Filtered, adaptive_filter
from tiledunwrap.kernels.weights import CELL as CELL
from tiledunwrap.kernels.weights import pixel_weights, raise_under_fringes

ALIGN = HOP
"""A window starts at a multiple of this in the scene, which anchors patches and cells to it."""

HALO = 96
"""How many pixels in from its edge a window's guide can differ from the whole scene's."""

ONE = 32767
"""The int16 code for a quality of 1."""

SNR_ONE = 32
"""The uint8 code for a guide that is as strong as the noise."""

GAP_QUALITY, GAP_MAGNITUDE = 32, 4
"""A smooth guide has this quality, 0.001, across noise and thin gaps: enough to set the level
beyond them, but a masked fault trace has to be hundreds of times as long as a way round it to
overrule that. It fades below this output of the filter, as between points 10 pixels apart."""

SPARSE_PASSED = 0.8
"""Without a coherence, points that a mask has left far apart are taken to be this coherent. The
filter cannot tell: it passes little of so few pixels, however good they are."""

PHASE_LOOKS = 8
"""A quality that comes from the phase alone is about as steady as a coherence of so many looks."""

NOISE_QUALITY = 0.02
"""A cell is decorrelated if the quality of the 3 x 3 cells around it is under this."""

NOISE_PASSED = 0.19
"""A cell is also decorrelated if the filter passes less than this share. Noise gives 0.14."""

FRINGES_PASSED = 0.7
"""A cell of which the filter passes more than this has fringes, whatever the coherence says."""

COHERENT_SPOT = 1.1
"""The margin over `NOISE_QUALITY`, times looks, by which one pixel's 5 x 5 quality keeps the cells
around it from counting as decorrelated. That is 5.5 standard deviations of pure noise's quality."""

POINT_WEIGHT = 3
"""A pixel whose weight is over this many times its coherence is a point scatterer."""

FILL_SIGMA = 1.2
"""The width, in cells, of the blur that fades a decorrelated area's border. It reaches 3 cells."""


@dataclass(frozen=True)
class Guide:
    """One window's guide. Qualities are debiased squared coherence, int16 with `ONE` for 1."""

    unfiltered: Array
    """The input, float32 radians; NaN where there is no data."""
    angle: Array
    """The guide, an int16 angle at every pixel, with or without data."""
    quality: Array
    """Over 3 x 3 pixels; at most `GAP_QUALITY` without data, -`ONE` in decorrelated areas."""
    wide_quality: Array
    """Over 5 x 5 pixels, which is steadier; -`ONE` in decorrelated areas, filled or not."""
    snr: Array
    """uint8: the guide's amplitude over that of one pixel's noise, with `SNR_ONE` for 1."""
    nlooks: float
    """The looks behind the qualities."""

    def decorrelated_squares(self, size: int) -> Array:
        """Which squares of `size` pixels, a multiple of `CELL`, are decorrelated all over."""
        coherent = self.wide_quality[::CELL, ::CELL] != -ONE
        decorrelated: Array = cell_sums(coherent.view(np.uint8), size // CELL) == 0
        return decorrelated


def make_guide(
    phase: Array,
    corr: Array,
    nlooks: float | None,
    correlation: Correlation = WHITE,
    *,
    filtered: bool = True,
    fill: bool = True,
) -> Guide:
    """Build the guide of a window that starts at a multiple of `ALIGN`.

    `corr` is uint8, 255 for a coherence of 1 and 0 for no data. With `nlooks` None it is only a
    mask, and quality comes from the phase: from the power that passes the filter.
    Without `fill`, decorrelated areas keep the filter's output and their own quality.
    """
    corr = corr if nlooks is None else raise_under_fringes(phase, corr, nlooks)
    weight = (corr > 0) * np.int16(255) if nlooks is None else pixel_weights(corr)
    result = adaptive_filter(phase, weight, correlation)
    signal = np.empty(phase.shape, np.int16)
    if nlooks is None:
        passed = np.minimum(result.magnitude, 255).astype(np.uint8)
        if result.sparseness.any():
            sparse = np.minimum(3 * result.sparseness, 1)  # fully so from one pixel in ten
            least = _on_pixels(sparse * np.float32(255 * SPARSE_PASSED), phase.shape)
            np.maximum(passed, least.astype(np.uint8), out=passed)
        _debias(passed.ravel(), corr.ravel(), f32(NOISE_PASSED**2), signal.ravel())
    else:
        _debias(corr.ravel(), corr.ravel(), f32(1 / nlooks), signal.ravel())
    quality, wide = local_mean(signal, corr, 1), local_mean(signal, corr, 2)
    if nlooks is not None:  # a point scatterer is as good as its own coherence, not the clutter's
        points = np.flatnonzero(weight > POINT_WEIGHT * corr.astype(np.int16))
        quality.ravel()[points] = wide.ravel()[points] = signal.ravel()[points]
    _raise_to_floor(quality.ravel(), result.magnitude.ravel())
    angle = result.angle if filtered else np.where(corr > 0, angles(phase), result.angle)
    guide = Guide(phase, angle, quality, wide, _snr(result), nlooks or PHASE_LOOKS)
    decorrelated = _decorrelated_cells(wide, corr, weight, result.magnitude, nlooks)
    if decorrelated.any() and fill:
        _fill_cells(guide, decorrelated)
    elif decorrelated.any():
        pixels = decorrelated.repeat(CELL, 1)[:, : phase.shape[1]].repeat(CELL, 0)[: phase.shape[0]]
        np.copyto(guide.wide_quality, -ONE, where=pixels)
    return guide


@kernel
def _debias(corr: Array, valid: Array, bias: float, signal: Array) -> None:
    for i in range(corr.size):
        value = f32(corr[i]) * f32(1 / 255)
        value = (value * value - bias) / (f32(1) - bias)
        signal[i] = np.int32(f32(ONE) * value if valid[i] else f32(0))


@kernel
def _raise_to_floor(quality: Array, magnitude: Array) -> None:
    for i in range(quality.size):
        least = min(magnitude[i], np.int16(GAP_MAGNITUDE)) * np.int16(GAP_QUALITY // GAP_MAGNITUDE)
        quality[i] = max(quality[i], np.int16(least))


def _on_pixels(patches: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate one value for each of the filter's patches to the pixels."""
    return enlarge(patches, HOP, *(range(HOP // 2, HOP // 2 + size) for size in shape))


def _snr(filtered: Filtered) -> Array:
    # A phase without any noise is rounded all the same.
    noise = _on_pixels(np.sqrt(np.maximum(filtered.noise, 0.25)), filtered.angle.shape)
    snr = np.empty(noise.shape, np.uint8)
    _divide(filtered.magnitude.ravel(), noise.ravel(), snr.ravel())
    return snr


@kernel
def _divide(magnitude: Array, noise: Array, snr: Array) -> None:
    for i in range(snr.size):
        ratio = f32(SNR_ONE) * f32(magnitude[i]) / noise[i] + f32(0.5)
        snr[i] = np.int32(ratio if ratio < f32(255) else f32(255))


def _decorrelated_cells(
    wide: Array, corr: Array, weight: Array, magnitude: Array, nlooks: float | None
) -> Array:
    """Cells with nothing but noise or no data in and around them."""
    passed, offered = (around(cell_sums(each, CELL)) for each in (magnitude, weight))
    decorrelated: Array = (passed < NOISE_PASSED * offered) | (offered == 0)
    if nlooks is not None:
        count, total = cell_sums((corr > 0).view(np.uint8), CELL), cell_sums(wide, CELL) / ONE
        faint = around(total) < NOISE_QUALITY * around(count)
        high = wide > int(ONE * min(NOISE_QUALITY + COHERENT_SPOT / nlooks, 0.9))
        spots = cell_sums(high.view(np.uint8), CELL)
        decorrelated |= faint & (around(spots) == 0) & (passed < FRINGES_PASSED * offered)
    return decorrelated


def _fill_cells(guide: Guide, decorrelated: Array) -> None:
    """Let the phase of the border fade into a constant, so that the area has no residues.

    This only serves the solvers. The result there follows the surface of `stages.gaps`.
    """
    border = np.zeros((2, *decorrelated.shape), np.float32)
    beside = ~decorrelated & (around(decorrelated.view(np.uint8)) > 0)
    _border_phasors(guide.angle, guide.quality, beside, border)
    fill = np.pad(gaussian(border, FILL_SIGMA, 3 / FILL_SIGMA), ((0, 0), (1, 1), (1, 1)), "edge")
    fill[0] += 1e-3
    line = np.empty((2, CELL * fill.shape[2]), np.float32)
    _paint(decorrelated, fill, line, guide.angle, guide.quality, guide.wide_quality)


@kernel
def _border_phasors(angle: Array, quality: Array, border: Array, sums: Array) -> None:
    for row in range(angle.shape[0]):
        for cell in range(border.shape[1]):
            if border[row // CELL, cell]:
                for col in range(CELL * cell, min(CELL * cell + CELL, angle.shape[1])):
                    cosine, sine = phasor(f32(STEP) * f32(angle[row, col]))
                    weight = f32(max(quality[row, col], 0)) * f32(1 / ONE) + f32(0.01)
                    sums[0, row // CELL, cell] += weight * cosine
                    sums[1, row // CELL, cell] += weight * sine


@kernel
def _paint(
    decorrelated: Array, fill: Array, line: Array, angle: Array, quality: Array, wide: Array
) -> None:
    """Interpolate `fill`, which has a margin of one cell, to the pixels of decorrelated cells."""
    rows, cols = angle.shape
    for row in range(rows):
        cells = decorrelated[row // CELL]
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
