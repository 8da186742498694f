"""Quality maps from the phase alone (Jiang, Zhu and Zhu 2013, section 3.1).

Each takes wrapped phase in radians, NaN where there is no data, and an odd window size. A pixel's
derivatives are the wrapped differences to its right and lower neighbours. Terms that are missing,
past the edge or for lack of data, are left out of a window. The result is float32.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import wrap


def derivative_variance(phase: Array, window: int) -> Array:
    """Eq. 9: the two derivatives' standard deviations, added and divided by `window`.

    It is 0 on any plane. Higher is worse.
    """
    total = np.zeros(phase.shape, np.float32)
    for axis in (0, 1):
        slope = _derivative(phase, axis).astype(np.float64)
        variance = _mean(slope**2, window) - _mean(slope, window) ** 2
        total += np.sqrt(np.fmax(variance, 0))
    return np.where(np.isnan(phase), np.nan, total / window)


def pseudo_correlation(phase: Array, window: int) -> Array:
    """The length of the mean unit phasor, 0 to 1. Higher is better; a steep slope lowers it."""
    length = np.hypot(_mean(np.cos(phase), window), _mean(np.sin(phase), window))
    return np.where(np.isnan(phase), np.nan, np.minimum(length, 1)).astype(np.float32)


def maximum_gradient(phase: Array, window: int) -> Array:
    """The largest size of a derivative in the window, 0 to pi radians a pixel. Higher is worse."""
    steepest = np.fmax(np.abs(_derivative(phase, 0)), np.abs(_derivative(phase, 1)))
    largest = _fold(np.maximum, np.nan_to_num(steepest), window)
    return np.where(np.isnan(phase), np.nan, largest).astype(np.float32)


def _derivative(phase: Array, axis: int) -> Array:
    return wrap(np.diff(phase, axis=axis, append=np.float32(np.nan)))


def _mean(values: Array, window: int) -> Array:
    """The mean of what is not NaN; 0 where all is."""
    present = ~np.isnan(values)
    count = _fold(np.add, present.astype(np.float32), window)
    total = _fold(np.add, np.where(present, values, 0), window)
    total /= np.maximum(count, 1)
    return total


def _fold(combine: np.ufunc, values: Array, window: int) -> Array:
    """Combine each window's values, in an order that does not depend on where the array begins."""
    for _ in range(2):
        result = values.copy(order="K")
        for shift in range(1, min(window // 2 + 1, len(values))):
            combine(result[shift:], values[:-shift], out=result[shift:])
            combine(result[:-shift], values[shift:], out=result[:-shift])
        values = result.T
    return values
