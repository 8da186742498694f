"""Coherence as one byte, and the one rule for what counts as no data."""

import numpy as np

from tiledunwrap.kernels.jit import Array, f32, kernel

INVALID = 255
"""The code of a value that no coherence can have. 0 means no data, and 1 to 254 count 255ths."""

_HUGE = np.float32(1e30)
"""From here on a value is a fill that nobody tagged, such as float32's limit, or infinity."""


@kernel
def code_coherence(corr: Array, codes: Array) -> None:
    """Encode flat `corr`. A value just out of range is clipped; one like -9999 means no data."""
    for i in range(corr.size):
        value = corr[i] if (corr[i] > f32(-7)) & (corr[i] < _HUGE) else f32(0)
        invalid = (value > f32(1.5)) | (value < f32(-0.5))
        code = min(
            max(np.int32(np.rint((f32(0) if invalid else value) * f32(255))), 1), INVALID - 1
        )
        codes[i] = INVALID if invalid else code if value > 0 else 0


@kernel
def agree_on_no_data(phase: Array, codes: Array) -> None:
    """Wherever either flat array has no data, make `phase` NaN and `codes` 0."""
    for i in range(phase.size):
        valid = (abs(phase[i]) < _HUGE) & (codes[i] != 0) & (codes[i] != INVALID)
        phase[i] += f32(0) if valid else f32(np.nan)  # a conditional store would not vectorise
        codes[i] *= np.uint8(valid)
