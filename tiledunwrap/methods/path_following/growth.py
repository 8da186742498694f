"""Region growing with the 5 x 5 predictor (Jiang, Zhu and Zhu 2013, eq. 4-8, after Xu and Cumming).

The best pixel on the region's rim goes next. It counts as the poorer the more its prediction misses
it, so that a doubtful pixel waits for more neighbours.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, inline, kernel
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.kernels.quality import derivative_variance
from tiledunwrap.methods.path_following.buckets import ABSENT, empty_queue, offer, pop

STEEPEST = 1.5 * np.pi
"""The largest step that is extrapolated, in radians. Without a limit one wrong cycle becomes a
slope of a cycle a pixel, which fits the data as well as the truth and so runs on for ever."""

_WORST = 254  # the last level of a pixel with data
_NO_DATA = 255
_MARGIN = 2  # the predictor's reach
_WAITING, _SOLVED, _FILLED, _OUTSIDE = 0, 1, 2, 3  # only solved pixels predict


def roughness(phase: Array, valid: Array, weight: Array) -> Array:
    """How poor each pixel is, 0 to 1: the worse of its 3 x 3 phase-derivative variance, as a share
    of pure noise's, and its lack of weight. A filter smooths noise, so the phase alone can lie."""
    noise = 2 * np.pi / np.sqrt(3) / 3
    variance = derivative_variance(np.where(valid, phase, np.nan), 3) / np.float32(noise)
    return np.where(valid, 1 - (1 - np.minimum(variance, 1)) * weight, 1)


def grow(phase: Array, valid: Array, poor: Array, cycles: Array, solved: Array) -> Array:
    """Whole cycles for every pixel, as int32, grown from those that `cycles` has where `solved`.

    `poor` orders the pixels, from 0 (first) to 1. With none solved, the best one is the seed.
    Pixels that are not `valid` predict nothing, and only carry the level over to islands.
    """
    level = np.where(valid, np.rint(poor * _WORST), _NO_DATA).astype(np.uint8)
    state = solved.astype(np.uint8)
    if not solved.any():
        state.flat[np.argmin(level)] = _SOLVED
    phase, level, cycles = (
        np.pad(np.ascontiguousarray(layer), _MARGIN) for layer in (phase, level, cycles)
    )
    state = np.pad(state, _MARGIN, constant_values=_OUTSIDE)
    queue = empty_queue(phase.size, _NO_DATA + 1)
    _grow(phase.ravel(), level.ravel(), cycles.ravel(), state.ravel(), phase.shape[1], queue)
    return cycles[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]


@inline
def _value(phase: Array, cycles: Array, pixel: int) -> float:
    return float(phase[pixel] + CYCLE * cycles[pixel])


@inline
def _leads_on(state: Array, pixel: int, down: int, across: int) -> bool:
    """Whether the next pixel that way is solved, and is joined by more than a corner."""
    joined = state[pixel + down] == _SOLVED or state[pixel + across] == _SOLVED
    return bool(joined and state[pixel + down + across] == _SOLVED)


@inline
def _predict(phase: Array, cycles: Array, state: Array, pixel: int, cols: int) -> float:
    """Eq. 4-6: the weighted mean of each direction's prediction; NaN if there is none.

    Where no direction gives a slope, the diagonals are left out: their step can exceed pi on
    phase that is sampled well.
    """
    sloped = straight = diagonal = 0.0  # sums of predictions: eq. 4, and the two kinds of eq. 5
    slopes = straights = diagonals = 0
    for down in (-cols, 0, cols):
        for across in (-1, 0, 1):
            if not _leads_on(state, pixel, down, across):
                continue
            near = pixel + down + across
            first = _value(phase, cycles, near)
            if _leads_on(state, near, down, across):
                slope = first - _value(phase, cycles, near + down + across)
                if abs(slope) <= STEEPEST:
                    sloped, slopes = sloped + first + slope, slopes + 1
            elif down == 0 or across == 0:
                straight, straights = straight + first, straights + 1
            else:
                diagonal, diagonals = diagonal + first, diagonals + 1
    if slopes == 0:
        return straight / straights if straights else np.nan
    return (sloped + (straight + diagonal) / 2) / (slopes + (straights + diagonals) / 2)


@kernel
def _grow(phase: Array, level: Array, cycles: Array, state: Array, cols: int, queue: Array) -> None:
    sides = (-1, 1, -cols, cols)
    for pixel in range(phase.size):
        if state[pixel] == _SOLVED:
            for step in sides:
                if state[pixel + step] == _WAITING:
                    offer(queue, pixel + step, int(level[pixel + step]))
    while True:
        pixel, turn = pop(queue)
        if pixel == ABSENT:
            return
        predicted = (_predict(phase, cycles, state, pixel, cols) - phase[pixel]) / CYCLE
        if level[pixel] != _NO_DATA and not np.isnan(predicted):
            whole = np.rint(predicted)  # eq. 8
            doubt = int(level[pixel] + (_WORST - level[pixel]) * 2 * abs(predicted - whole))
        else:
            beside = pixel
            for step in sides:
                near = state[pixel + step]
                if near == _SOLVED or (near == _FILLED and beside == pixel):
                    beside = pixel + step
            whole = np.rint((_value(phase, cycles, beside) - phase[pixel]) / CYCLE)
            doubt = _WORST
        if doubt > turn:
            offer(queue, pixel, doubt)
            continue
        cycles[pixel] = whole
        state[pixel] = _FILLED if level[pixel] == _NO_DATA else _SOLVED
        for step in sides:
            if state[pixel + step] == _WAITING:
                later = _NO_DATA if state[pixel] == _FILLED else int(level[pixel + step])
                offer(queue, pixel + step, later)
