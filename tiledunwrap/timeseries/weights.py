"""How much a pair's cycle at a pixel counts against the other pairs'."""

import numpy as np

from tiledunwrap.kernels.blur import local_mean
from tiledunwrap.kernels.jit import Array, f32, inline, kernel, u64

RADIUS = 2
"""Coherence is a mean over 5 x 5 pixels: steady, yet no wider than narrow land."""

ROUGHNESS_RADIUS = 5
"""Roughness is a mean over 11 x 11. Aliased fringes can look smooth, but seldom far from a cut."""

ROUGHNESS_POWER = 1.5
"""The weight falls with this power of the variance. Long pairs alias alike, so one smooth pair must
outvote several rough ones. At 2, noisy ground would reach the least weight, and tie with noise."""

LEAST_VARIANCE = 0.1
"""In rad². Phase that is quieter than this is no safer from a wrong cycle."""

LARGEST_BEND = 60.0
"""In rad². A squared second difference counts no more than this, a little over one cycle's."""

LONE_BEND = 5.0
"""In rad². What is assumed of a pixel that has too few neighbours for a second difference."""

QUALITY_RANGE = 0.003, 0.9
"""Debiased squared coherence is clipped to this: its estimate cannot tell more at either end."""

LABEL_FACTORS = 0.06, 1.0, 0.08
"""For label 0, the largest component, and the others, whose level across a gap is only a guess."""

LABEL_POWERS = 1.0, 1.0, 0.5
"""The powers, for the same three, to which the rest of the weight is raised. A clean phase makes a
guessed level little safer, so there the number of pairs counts for more than the best of them."""

WEIGHTS = np.concatenate([[0], np.geomspace(1e-5, 1, 255)]).astype(np.float32)
"""A weight is stored as its index here. A wider range would outrun the fit's single precision."""

_UNIT = 1 << 15  # int16 steps from 0 to the largest bend, or to a coherence of 1
_COARSER = 4  # bits of those that the tables of factors leave out
_SQUARES = (np.linspace(0, 1, 256) ** 2 * (_UNIT - 1)).astype(np.int16)


def weigh(unw: Array, corr: Array, nlooks: float | None, conncomp: Array) -> Array:
    """Each pixel's index into `WEIGHTS`, as uint8. It is 0 only where `unw` is NaN.

    The weight grows with the signal-to-noise ratio that the uint8 `corr` implies, unless `nlooks`
    is None. It falls where `unw` is rough, as it is in noise, along cuts and where fringes alias.
    """
    valid = np.isfinite(unw).view(np.uint8)
    squares = local_mean(_SQUARES.take(corr) * valid, valid, RADIUS)
    levels = np.linspace(0, 1, _UNIT >> _COARSER)
    variance = levels * LARGEST_BEND / 6
    quality = np.full(levels.size, 0.5) if nlooks is None else (levels * nlooks - 1) / (nlooks - 1)
    snr = 1 / (1 / quality.clip(*QUALITY_RANGE) - 1)
    factors = (
        (LEAST_VARIANCE / (variance + LEAST_VARIANCE)) ** ROUGHNESS_POWER,
        np.sqrt(snr * (1 / QUALITY_RANGE[1] - 1)),
        np.array(LABEL_FACTORS),
    )
    steps = tuple((np.log(each) * 254 / np.log(WEIGHTS[1])).astype(np.float32) for each in factors)
    steps += (np.array(LABEL_POWERS, np.float32),)
    bends = _mean_bends(unw, valid, ROUGHNESS_RADIUS)
    _lower(bends.ravel(), squares.ravel(), conncomp.ravel(), steps, valid.ravel())
    return valid


@kernel
def _lower(
    bends: Array, squares: Array, labels: Array, steps: tuple[Array, ...], index: Array
) -> None:
    """Where `index` is 1, make it the highest, less the `steps` that its tables give."""
    for i in range(index.size):
        down = steps[0][u64(bends[i] >> _COARSER)] + steps[1][u64(squares[i] >> _COARSER)]
        kind = min(labels[i], np.uint32(2))
        down = down * steps[3][kind] + steps[2][kind]
        index[i] *= np.uint8(max(f32(255.5) - down, f32(1)))


def scaled_weights(index: Array, shares: Array) -> Array:
    """The weights of (pairs, pixels), where each pair counts for its share, within their range."""
    weights: Array = WEIGHTS.take(index)
    if (lesser := np.flatnonzero(shares != 1)).size:
        scaled = np.maximum(weights[lesser] * shares[lesser, None].astype(np.float32), WEIGHTS[1])
        weights[lesser] = scaled * (index[lesser] > 0)
    return weights


def _mean_bends(unw: Array, valid: Array, radius: int) -> Array:
    """int16, up to `_UNIT` for the `LARGEST_BEND`. No slope changes them."""
    bends = np.empty(unw.shape, np.int16)
    _bends(np.pad(unw, 1, constant_values=np.nan), bends)
    return local_mean(bends, valid, radius)


def implied_coherence(unw: Array) -> Array:
    """The length of the mean phasor of Gaussian noise with the variance that `unw` shows."""
    valid = np.isfinite(unw)
    variance = _mean_bends(unw, valid.view(np.uint8), RADIUS) * f32(LARGEST_BEND / _UNIT / 6)
    coherence: Array = np.exp(variance * f32(-0.5))
    coherence[~valid] = np.nan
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
