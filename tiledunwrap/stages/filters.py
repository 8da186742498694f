"""Local operations on an interferogram's phasors, whole or chunk by chunk."""

import math
from typing import Any

import numpy as np

from tiledunwrap.kernels import phase as phases
from tiledunwrap.kernels.blur import TRUNCATE, gaussian
from tiledunwrap.kernels.jit import Array
from tiledunwrap.stages.overlap import map_local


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


def residues(phase: Any) -> Any:
    """The int8 charge of the loop that starts at each pixel."""
    return map_local(lambda _, window: phases.residues(window), phase, 1, np.int8, "residues")
