"""How much a pair's cycle at a pixel counts against the other pairs'."""

import numpy as np

from tiledunwrap.kernels.blur import local_mean
from tiledunwrap.kernels.jit import Array, f32, inline, kernel

RADIUS = 2
"""Coherence and roughness are means over 5 x 5 pixels: steady, yet no wider than narrow land."""

LEAST_VARIANCE = 0.1
"""In rad². Phase that is quieter than this is no safer from a wrong cycle."""

LARGEST_BEND = 60.0
"""In rad². A squared second difference counts no more than this, a little over one cycle's."""

LONE_BEND = 5.0
"""In rad². What is assumed of a pixel that has too few neighbours for a second difference."""

QUALITY_RANGE = 0.003, 0.9
"""Debiased squared coherence is clipped to this: its estimate cannot tell more at either end."""

LABEL_FACTORS = 0.03, 1.0, 0.1
"""For label 0, the largest component, and the others, whose level across a gap is only a guess."""

WEIGHTS = np.concatenate([[0], np.geomspace(1e-5, 1, 255)]).astype(np.float32)
"""A weight is stored as its index here. A wider range would outrun the fit's single precision."""

_UNIT = 1 << 15  # int16 steps from 0 to the largest bend, or to a coherence of 1


def weigh(unw: Array, corr: Array, nlooks: float | None, conncomp: Array) -> Array:
    """Each pixel's index into `WEIGHTS`, as uint8. It is 0 only where `unw` is NaN.

    The weight grows with the signal-to-noise ratio that the uint8 `corr` implies, unless `nlooks`
    is None. It falls where `unw` is rough, as it is in noise, along cuts and where fringes alias.
    """
    valid = np.isfinite(unw).view(np.uint8)
    weight = f32(LEAST_VARIANCE) / (_variance(unw) + f32(LEAST_VARIANCE))
    weight *= np.take(np.array(LABEL_FACTORS, np.float32), conncomp, mode="clip")

    quality = f32(0.5)
    if nlooks is not None:
        squares = (np.linspace(0, 1, 256) ** 2 * (_UNIT - 1)).astype(np.int16)
        quality = local_mean(squares.take(corr * valid), valid, RADIUS) * f32(1 / _UNIT)
        quality = np.clip((quality * f32(nlooks) - 1) * f32(1 / (nlooks - 1)), *QUALITY_RANGE)
    best = QUALITY_RANGE[1]
    weight *= np.sqrt(quality / (1 - quality) * f32((1 - best) / best))

    steps = np.log(np.clip(weight, WEIGHTS[1], 1)) * f32(-254 / np.log(WEIGHTS[1]))
    index: Array = (steps + f32(255.5)).astype(np.uint8) * valid
    return index


def scaled_weights(share: float) -> Array:
    """`WEIGHTS` for a pair that counts for only a `share`, kept within their range."""
    scaled: Array = np.maximum(WEIGHTS * f32(share), WEIGHTS[1]) * (WEIGHTS > 0)
    return scaled


def _variance(unw: Array) -> Array:
    """The float32 variance in rad² of the noise around each pixel, whatever the slope."""
    bends = np.empty(unw.shape, np.int16)
    _bends(np.pad(unw, 1, constant_values=np.nan), bends)
    mean = local_mean(bends, np.isfinite(unw).view(np.uint8), RADIUS)
    variance: Array = mean * f32(LARGEST_BEND / _UNIT / 6)
    return variance


def implied_coherence(unw: Array) -> Array:
    """The length of the mean phasor of Gaussian noise with the variance that `unw` shows."""
    coherence: Array = np.exp(_variance(unw) * f32(-0.5))
    coherence[~np.isfinite(unw)] = np.nan
    return coherence


@kernel
def _bends(padded: Array, bends: Array) -> None:
    """The mean squared second difference down and across: 6 times the variance of white noise."""
    for row in range(bends.shape[0]):
        above, here, below = padded[row], padded[row + 1], padded[row + 2]
        for col in range(bends.shape[1]):
            twice = f32(2) * here[col + 1]
            down = above[col + 1] + below[col + 1] - twice
            across = here[col] + here[col + 2] - twice
            bend = _capped(down if down == down else across) + _capped(
                across if across == across else down
            )
            bend = bend if twice == twice else f32(0)
            bends[row, col] = np.int32(bend * f32((_UNIT - 1) / LARGEST_BEND / 2))


@inline
def _capped(difference: float) -> float:
    square = difference * difference if difference == difference else f32(LONE_BEND)
    capped: float = square if square < f32(LARGEST_BEND) else f32(LARGEST_BEND)
    return capped
