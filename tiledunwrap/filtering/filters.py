"""Local operations on an interferogram's phasors, whole or chunk by chunk."""

import math
from typing import Any

import numpy as np

from tiledunwrap.filtering.overlap import map_local
from tiledunwrap.kernels import phase as phases
from tiledunwrap.kernels.blur import TRUNCATE, gaussian
from tiledunwrap.kernels.coding import agree_on_no_data, code_coherence
from tiledunwrap.kernels.fft import SIDE
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.spectral import HOP, adaptive_filter
from tiledunwrap.stages.validation import check_coherence


def low_pass(phasors: Any, sigma: float) -> Any:
    """The Gaussian mean, `sigma` pixels wide, of the finite phasors around each finite one."""
    radius = min(math.ceil(TRUNCATE * sigma), max(phasors.shape[-2:]))

    def blur(values: Array) -> Any:
        return gaussian(values, sigma, radius / sigma)

    def mean(_: Any, window: Array) -> Array:
        finite = np.isfinite(window)
        total, weight = blur(np.where(finite, window, 0)), blur(finite.astype(np.float32))
        result: Array = np.divide(total, weight, out=np.full_like(window, np.nan), where=finite)
        return result

    return map_local(mean, phasors, radius, np.complex64, "gaussian-filter")


def guide(coherences: Any) -> Any:
    """The guide's adaptive filter on `corr * exp(i phase)`, which is NaN without data."""
    return map_local(_guide, coherences, SIDE, np.complex64, "guide-filter")


def _guide(origin: tuple[int, int], window: Array) -> Array:
    # Padding puts the window's patches where the whole scene has its own.
    top, left = (start % HOP for start in origin)
    padded = np.ascontiguousarray(np.pad(window, ((top, 0), (left, 0)), constant_values=np.nan))
    phase, weight = np.angle(padded), np.empty(padded.shape, np.uint8)
    code_coherence(np.abs(padded).ravel(), weight.ravel())
    check_coherence(phase, weight)
    agree_on_no_data(phase.ravel(), weight.ravel())
    angle, magnitude, *_ = adaptive_filter(phase, weight.astype(np.int16))
    size = np.where(weight > 0, np.clip(magnitude, 1, 255) / np.float32(255), np.nan)
    filtered: Array = size * np.exp(1j * phases.radians(angle))
    return filtered[top:, left:]


def residues(phase: Any) -> Any:
    """The int8 charge of the loop that starts at each pixel."""
    return map_local(lambda _, window: phases.residues(window), phase, 1, np.int8, "residues")
