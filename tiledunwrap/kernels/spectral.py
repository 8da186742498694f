"""The adaptive filter behind the guide: a Wiener gain on overlapping patches of phasors.

Patches are 32 x 32 at half overlap, with a sine window going in and coming out. Patches side by
side share their columns' transforms, so a band of 32 rows is transformed downwards once, and only
the transform across is done per patch. An inverse transform is a forward one between two complex
conjugations.
"""

import math
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.blur import cell_sums
from tiledunwrap.kernels.fft import BLOCK, PLANE, SIDE, transform, transpose
from tiledunwrap.kernels.jit import Array, f32, inline, kernel, part, u64
from tiledunwrap.kernels.noise import WHITE, Correlation, noise_spectrum
from tiledunwrap.kernels.phase import phasor, rough_argument, to_angle

HOP = SIDE // 2

OVERSUBTRACT = 2.0
"""Times the noise floor that is taken off each frequency; at 1, noise peaks would pass."""

LOW_PASS_GAIN, LOW_PASS_SIGMA = 0.2, 1.5
"""The least gain, for patches with no peak: a faint Gaussian blur, with its width in pixels."""

SPARSE_FILL = 0.15
"""A patch is sparse if its weight lies on less than this share of its pixels."""

SPARSE_GAIN, SPARSE_SIGMA = 1.5, 3.5
"""The blur that is added to a sparse patch's gain, since the spectrum of a few points has many
false peaks. A wider one would carry points round from one side of the patch to the other."""

PEAK = 0.1
"""Extra gain at a patch's strongest fringes, which carries them across holes and rivers."""

BACK_OFF = (0.0, 0.3, 0.55), (0.9, 0.7, 0.1)
"""Noise's share of a patch's power, and how much of the unfiltered phase is then let through.

Where noise is weak, what the gain would remove is mostly real: the steep slopes and creases that
fill few pixels and many frequencies.
"""

_WINDOW = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE).astype(np.float32)
_TAPER = np.repeat(_WINDOW, SIDE)
_BLUR_EXPONENT = (-2 * np.pi**2 * np.add.outer(*[np.fft.fftfreq(SIDE) ** 2] * 2)).ravel()
_LEAST_GAIN = (LOW_PASS_GAIN * np.exp(_BLUR_EXPONENT * LOW_PASS_SIGMA**2)).astype(np.float32)
_SPARSE_GAIN = (SPARSE_GAIN * np.exp(np.maximum(_BLUR_EXPONENT * SPARSE_SIGMA**2, -30))).astype(
    "f4"
)
_RAW_SHARE = np.interp(np.linspace(0, 1, 256), *BACK_OFF).astype(np.float32)
_TINY = np.float32(1e-20)


class Filtered(NamedTuple):
    angle: Array
    """int16, at every pixel."""
    magnitude: Array
    """int16, on the scale of the weights."""
    noise: Array
    """For each patch, the power of one pixel's noise at low frequencies, on the same scale squared.
    Patch (i, j) is centred on the corner of pixel (`HOP` i, `HOP` j)."""
    sparseness: Array
    """For each patch: 0 if it is well filled, and up to 1 if a few pixels carry all its weight."""


def adaptive_filter(phase: Array, weight: Array, correlation: Correlation = WHITE) -> Filtered:
    """Filter the phasors `weight * exp(i phase)`, with patches anchored at the first pixel.

    `phase` is float32 radians, and `weight` int16, 0 where there is no data.
    """
    angle, magnitude = np.empty(phase.shape, np.int16), np.empty(phase.shape, np.int16)
    spectrum = noise_spectrum(correlation, SIDE).T.ravel()  # a patch's spectrum is transposed too
    colour, sparseness = aligned_zeros(2, PLANE), _sparseness(weight)
    colour[:] = spectrum, 1 / spectrum
    noise = np.zeros_like(sparseness)
    width = SIDE * (phase.shape[1] // SIDE + 3)  # from one hop before the first column
    rows = aligned_zeros(2, 2, SIDE, width + HOP)  # the odd length spreads cache sets
    bands = aligned_zeros(2, 2, width * SIDE)
    blocks = aligned_zeros(4, BLOCK)
    _filter(phase, weight, colour, sparseness, angle, magnitude, noise, rows, bands, blocks)
    return Filtered(angle, magnitude, noise * (spectrum[0] / _WINDOW.dot(_WINDOW) ** 2), sparseness)


def _sparseness(weight: Array) -> Array:
    cells = (np.pad(cell_sums(weight, HOP, squared=squared), 1) for squared in (False, True))
    total, squares = (c[1:, 1:] + c[1:, :-1] + c[:-1, 1:] + c[:-1, :-1] for c in cells)
    # A patch that reaches past the window's edge is not sparse for that.
    inside = (np.pad(np.diff(np.r_[0:size:HOP, size]), 1) for size in weight.shape)
    area = np.outer(*(each[1:] + each[:-1] for each in inside))
    filled = total**2 / np.maximum(squares * area, 1)
    sparseness: Array = np.maximum(1 - filled / SPARSE_FILL, 0).astype(np.float32)
    return sparseness


def aligned_zeros(*shape: int) -> Array:
    """float32 zeros that start on a cache line."""
    count = math.prod(shape)
    spare = np.zeros(count + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:count].reshape(shape)


@kernel
def _filter(
    phase: Array,
    weight: Array,
    colour: Array,
    sparseness: Array,
    angle: Array,
    magnitude: Array,
    noise: Array,
    rows: Array,
    bands: Array,
    blocks: Array,
) -> None:
    """`rows` holds the last 32 rows in and out, as rings; `bands` their transforms, transposed."""
    height, cols = phase.shape
    block, spare, gain, power = blocks[0], blocks[1], blocks[2], blocks[3]
    patches = (cols - 1) // HOP + 2
    columns = (patches + 2) // 2
    for top in range(-HOP, height, HOP):
        for row in range(top + HOP, top + SIDE):
            real, imag = rows[0, 0, row % SIDE, HOP:], rows[0, 1, row % SIDE, HOP:]
            if row < height:
                _read_row(phase[row], weight[row], real, imag)
            else:
                for col in range(cols):
                    real[col] = imag[col] = 0
        for column in range(columns):
            _down(rows[0], top, column, block, spare, bands[0], bands[1])
        for patch in range(patches):
            if _across(bands[0], patch, block, spare):
                at = top // HOP + 1, patch
                noise[at] = _gain(block, colour, sparseness[at], power, spare, gain)
                _back_across(block, spare, gain, patch, bands[1])
        for column in range(columns):
            _back_up(bands[1], top, column, block, spare, rows[1])
        for row in range(max(top, 0), min(top + HOP, height)):
            real, imag = rows[1, 0, row % SIDE, HOP:], rows[1, 1, row % SIDE, HOP:]
            _write_row(real, imag, angle[row], magnitude[row])


@part
def _read_row(phase: Array, weight: Array, real: Array, imag: Array) -> None:
    for col in range(phase.size):
        cosine, sine = phasor(phase[col] if weight[col] else f32(0))
        real[col], imag[col] = f32(weight[col]) * cosine, f32(weight[col]) * sine


@part
def _write_row(real: Array, imag: Array, angle: Array, magnitude: Array) -> None:
    for col in range(angle.size):
        x, y = real[col], imag[col]
        angle[col] = to_angle(rough_argument(x, -y))
        length = np.sqrt(x * x + y * y) + f32(0.5)
        magnitude[col] = np.int32(length if length < f32(32767) else f32(32767))


@part
def _down(
    rows: Array, top: int, column: int, block: Array, spare: Array, band: Array, filtered: Array
) -> None:
    """Transform 32 columns downwards into `band`, and clear their place in `filtered`."""
    for plane in range(2):
        for row in range(SIDE):
            at, ring, taper = PLANE * plane + SIDE * row, u64((top + row) % SIDE), _WINDOW[row]
            for lane in range(_lanes(block)):
                block[u64(at + lane)] = taper * rows[plane, ring, u64(SIDE * column + lane)]
    transform(block, spare)
    for plane in range(2):
        transpose(block, PLANE * plane, band[plane], PLANE * column, spare)
        for i in range(PLANE):
            filtered[plane, u64(PLANE * column + i)] = 0


@inline
def _lanes(block: Array) -> int:
    """32, but not as a constant: the compiler would unroll so short a loop and not vectorise it."""
    return block.size // (2 * SIDE)


@part
def _across(band: Array, patch: int, block: Array, spare: Array) -> bool:
    """Put one patch's spectrum in `block`, unless the patch is empty."""
    size = f32(0)
    for plane in range(2):
        for i in range(PLANE):
            value = band[plane, u64(HOP * SIDE * patch + i)]
            block[PLANE * plane + i] = _TAPER[i] * value
            size += abs(value)
    if size > 0:
        transform(block, spare)
    return bool(size > 0)


@part
def _noise_floor(power: Array, mean: float) -> float:
    """The mean of exponential noise that has the same lower quartile as `power`."""
    floor = f32(0.3) * mean
    for _ in range(4):
        level, below = f32(0.288) * floor, f32(0)  # the quartile: -log(3 / 4) of the mean
        for i in range(PLANE):
            below += f32(1) if power[i] < level else f32(0)
        share = min(max(below * f32(1 / PLANE), f32(0.02)), f32(0.98))
        floor = -level / np.log(f32(1) - share)
    return floor  # type: ignore[no-any-return]


@part
def _gain(
    block: Array, colour: Array, sparseness: float, power: Array, spare: Array, gain: Array
) -> float:
    """Fill `gain` for the spectrum in `block`, and return the mean power of its noise.

    `colour` holds the noise's relative power at each frequency, and the inverse of that.
    """
    total = f32(0)
    for i in range(PLANE):
        power[i] = block[i] * block[i] + block[PLANE + i] * block[PLANE + i]
        gain[i] = power[i] * colour[1, i]  # whitened
        total += power[i]
    mean = total * f32(1 / PLANE) + _TINY
    noise = _noise_floor(gain, mean)
    raw = _RAW_SHARE[int(f32(255) * min(noise / mean, f32(1)))]

    # Smooth the power by 1, 2, 1 both ways, wrapping around. With equal weights the filter's
    # response would be negative from 11 pixels out, which puts half a cycle into gaps.
    for i in range(PLANE - 2):
        spare[SIDE + 1 + i] = power[i] + f32(2) * power[i + 1] + power[i + 2]
    for row in range(SIDE):
        first, last = SIDE * row, SIDE * row + SIDE - 1
        spare[SIDE + first] = power[last] + f32(2) * power[first] + power[first + 1]
        spare[SIDE + last] = power[last - 1] + f32(2) * power[last] + power[first]
    for lane in range(SIDE):
        spare[lane], spare[PLANE + SIDE + lane] = spare[PLANE + lane], spare[SIDE + lane]
    squares = _TINY
    for i in range(PLANE):
        gain[i] = spare[i] + f32(2) * spare[SIDE + i] + spare[2 * SIDE + i] + _TINY
        squares += gain[i] * gain[i]

    # The norm stands in for the highest value: a clean peak's is about 0.4 of it.
    cut, boost = f32(16 * OVERSUBTRACT) * noise, f32(2.5 * PEAK) / np.sqrt(squares)
    for i in range(PLANE):
        wiener = f32(1) - cut * colour[0, i] / gain[i]
        wiener = wiener if wiener > _LEAST_GAIN[i] else _LEAST_GAIN[i]
        extra = boost * gain[i] + sparseness * _SPARSE_GAIN[i]
        gain[i] = (raw + (f32(1) - raw) * wiener + extra) * f32(1 / PLANE)
    return noise


@part
def _back_across(block: Array, spare: Array, gain: Array, patch: int, filtered: Array) -> None:
    for i in range(PLANE):
        block[i] *= gain[i]
        block[PLANE + i] *= -gain[i]
    transform(block, spare)
    for plane in range(2):
        for i in range(PLANE):
            filtered[plane, u64(HOP * SIDE * patch + i)] += _TAPER[i] * block[PLANE * plane + i]


@part
def _back_up(band: Array, top: int, column: int, block: Array, spare: Array, rows: Array) -> None:
    """Transform 32 columns back; their upper half completes rows, their lower half starts some."""
    for plane in range(2):
        transpose(band[plane], PLANE * column, block, PLANE * plane, spare)
    transform(block, spare)
    for plane in range(2):
        for row in range(SIDE):
            at, ring, taper = PLANE * plane + SIDE * row, u64((top + row) % SIDE), _WINDOW[row]
            kept = f32(row < HOP)
            for lane in range(_lanes(block)):
                col = u64(SIDE * column + lane)
                rows[plane, ring, col] = (
                    kept * rows[plane, ring, col] + taper * block[u64(at + lane)]
                )
