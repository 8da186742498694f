"""Coherence as one byte, and the one rule for what counts as no data."""

import numpy as np

from tiledunwrap.kernels.jit import Array, f32, kernel

WILD = 255
"""The code of a value that no coherence can have. 0 is no data, and 1 to 254 count 255ths."""


@kernel
def code_coherence(corr: Array, codes: Array) -> None:
    """Values a little out of range are clipped. Far below it, as -9999 is, they mean no data."""
    for i in range(corr.size):
        value = corr[i] if (corr[i] > f32(-7)) & (corr[i] < f32(np.inf)) else f32(0)
        wild = (value > f32(1.5)) | (value < f32(-0.5))
        code = min(max(np.int32(np.rint((f32(0) if wild else value) * f32(255))), 1), WILD - 1)
        codes[i] = WILD if wild else code if value > 0 else 0


@kernel
def agree_on_no_data(phase: Array, codes: Array) -> None:
    """Wherever either flat array has no data, make `phase` NaN and `codes` 0."""
    for i in range(phase.size):
        valid = (abs(phase[i]) < f32(np.inf)) & (codes[i] != 0) & (codes[i] != WILD)
        phase[i] = phase[i] if valid else f32(np.nan)
        codes[i] = codes[i] if valid else 0
