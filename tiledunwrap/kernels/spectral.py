"""The adaptive filter behind the guide: a Wiener gain on overlapping patches of phasors.

Patches are 32 x 32 at half overlap, with a sine window going in and coming out. Patches side by
side share their columns' transforms, so a band of 32 rows is transformed downwards once, and only
the transform across is done per patch. An inverse transform is a forward one between two complex
conjugations.
"""

import math

import numpy as np

from tiledunwrap.kernels.fft import BLOCK, PLANE, SIDE, transform, transpose
from tiledunwrap.kernels.jit import Array, f32, inline, kernel, part, u64
from tiledunwrap.kernels.phase import argument, phasor, to_angle

HOP = SIDE // 2

OVERSUBTRACT = 2.0
"""Times the noise floor that is taken off each frequency; at 1, noise peaks would pass."""

LOW_PASS = 0.2, 1.5
"""The least gain: this share of a Gaussian blur of this many pixels, for patches with no peak."""

PEAK = 0.1
"""Extra gain at a patch's strongest fringes, which carries them across holes and rivers."""

BACK_OFF = (0.0, 0.3, 0.55), (0.9, 0.7, 0.1)
"""Noise's share of a patch's power, and how much of the unfiltered phase is then let through.

Where noise is weak, what the gain would remove is mostly real: the steep slopes and creases that
fill few pixels and many frequencies.
"""

_WINDOW = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE).astype(np.float32)
_TAPER = np.repeat(_WINDOW, SIDE)
_BLUR = np.exp(-2 * (np.pi * LOW_PASS[1] * np.fft.fftfreq(SIDE)) ** 2)
_LEAST_GAIN = (LOW_PASS[0] * np.outer(_BLUR, _BLUR)).astype(np.float32).ravel()
_RAW_SHARE = np.interp(np.linspace(0, 1, 256), *BACK_OFF).astype(np.float32)
_TINY = np.float32(1e-20)


def adaptive_filter(phase: Array, weight: Array) -> tuple[Array, Array]:
    """Filter the phasors `weight / 255 * exp(i phase)`, with patches anchored at the first pixel.

    `phase` is float32 radians and `weight` uint8, 0 where there is no data. Returns the int16 angle
    and the uint8 magnitude, on the scale of `weight`.
    """
    angle, magnitude = np.empty(phase.shape, np.int16), np.empty(phase.shape, np.uint8)
    width = SIDE * (phase.shape[1] // SIDE + 3)  # from one hop before the first column
    rows = aligned_zeros(2, 2, SIDE, width + HOP)  # the odd length spreads cache sets
    bands = aligned_zeros(2, 2, width * SIDE)
    blocks = aligned_zeros(4, BLOCK)
    _filter(phase, weight, angle, magnitude, rows, bands, blocks)
    return angle, magnitude


def aligned_zeros(*shape: int) -> Array:
    """float32 zeros that start on a cache line."""
    count = math.prod(shape)
    spare = np.zeros(count + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:count].reshape(shape)


@kernel
def _filter(
    phase: Array,
    weight: Array,
    angle: Array,
    magnitude: Array,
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
                _gain(block, power, spare, gain)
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
        angle[col] = to_angle(argument(x, -y))
        length = np.sqrt(x * x + y * y) + f32(0.5)
        magnitude[col] = np.int32(length if length < f32(255) else f32(255))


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
        transpose(block, PLANE * plane, band[plane], PLANE * column)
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
        level, below = f32(0.288) * floor, f32(0)
        for i in range(PLANE):
            below += f32(1) if power[i] < level else f32(0)
        share = min(max(below * f32(1 / PLANE), f32(0.02)), f32(0.98))
        floor = -level / np.log(f32(1) - share)
    return floor  # type: ignore[no-any-return]


@part
def _gain(block: Array, power: Array, spare: Array, gain: Array) -> None:
    total = f32(0)
    for i in range(PLANE):
        power[i] = block[i] * block[i] + block[PLANE + i] * block[PLANE + i]
        total += power[i]
    mean = total * f32(1 / PLANE) + _TINY
    noise = _noise_floor(power, mean)
    raw = _RAW_SHARE[int(f32(255) * min(noise / mean, f32(1)))]

    # The 3 x 3 sum, wrapping around both ways.
    for i in range(PLANE - 2):
        spare[SIDE + 1 + i] = power[i] + power[i + 1] + power[i + 2]
    for row in range(SIDE):
        first, last = SIDE * row, SIDE * row + SIDE - 1
        ends = power[first] + power[last]
        spare[SIDE + first], spare[SIDE + last] = ends + power[first + 1], ends + power[last - 1]
    for lane in range(SIDE):
        spare[lane], spare[PLANE + SIDE + lane] = spare[PLANE + lane], spare[SIDE + lane]
    squares = _TINY
    for i in range(PLANE):
        gain[i] = spare[i] + spare[SIDE + i] + spare[2 * SIDE + i] + _TINY
        squares += gain[i] * gain[i]

    # The norm stands in for the highest value: a clean peak's is about 0.4 of it.
    cut, boost = f32(9 * OVERSUBTRACT) * noise, f32(2.5 * PEAK) / np.sqrt(squares)
    for i in range(PLANE):
        wiener = f32(1) - cut / gain[i]
        wiener = wiener if wiener > _LEAST_GAIN[i] else _LEAST_GAIN[i]
        gain[i] = (raw + (f32(1) - raw) * wiener + boost * gain[i]) * f32(1 / PLANE)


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
        transpose(band[plane], PLANE * column, block, PLANE * plane)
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
