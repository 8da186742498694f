"""A look at a scene before any solving: are its values what they claim to be?"""

from collections.abc import Mapping

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.kernels.coding import INVALID, agree_on_no_data
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.stages.inputs import read_layers, read_window
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Image, Options

SAMPLE = 2_000_000
"""About this many pixels are looked at, in whole rows spread evenly over the scene."""

FEWEST_LOOKS, MOST_LOOKS = 2, 40
"""The range of an estimate of `nlooks`. No coherence can come from fewer looks than the first."""

INVALID_SHARE = 0.05
"""A layer with more impossible values than this is not a coherence. Fewer count as no data."""


def validate(inputs: Mapping[str, Image], shape: tuple[int, int], options: Options) -> float | None:
    """Raise an `InputError` if the scene cannot be used, and else return its `effective_looks`."""
    rows, cols = shape
    every = max(1, min(rows, rows * cols // SAMPLE))
    phase, codes = read_layers(inputs, Box(0, rows, 0, cols), every)
    check_coherence(phase, codes)
    agree_on_no_data(phase.ravel(), codes.ravel())
    if options.method != "given":
        check_phase(phase[codes > 0])
    if options.reference is not None:
        row, col = options.reference
        if not read_window(inputs, Box(row, row + 1, col, col + 1))[1].any():
            pixel = f"row {row} and column {col}"
            raise InputError(f"the reference pixel, {pixel}, has no data or is masked")
    return effective_looks(codes, options.nlooks)


def check_coherence(phase: Array, codes: Array) -> None:
    given = codes[np.isfinite(phase) & (codes > 0)]
    if (invalid := np.count_nonzero(given == INVALID)) > INVALID_SHARE * given.size:
        known = phase[np.isfinite(phase)]
        hint = "is it a phase, a percentage or an amplitude?"
        if known.min() >= 0 and (known.max() <= 1.01 or known.max() > CYCLE):
            hint = "are phase and coherence swapped?"
        found = f"{invalid / given.size:.0%} of it is far outside"
        raise InputError(f"coherence must be from 0 to 1, or uint8, but {found}: {hint}")


def check_phase(phase: Array) -> None:
    if phase.size and max(-phase.min(), phase.max()) > CYCLE + 0.01:
        low, high = float(phase.min()), float(phase.max())
        hint = "is it in degrees, or already unwrapped?"
        if max(-low, high) > 999:
            hint = "is it already unwrapped, or is that an untagged no-data value?"
        found = f"it runs from {low:.6g} to {high:.6g}"
        raise InputError(f"phase must be wrapped and in radians, but {found}: {hint}")


def effective_looks(codes: Array, stated: float | None) -> float | None:
    """The looks behind a coherence, or None if it is one value everywhere.

    The inverse hyperbolic tangent of a sample coherence has a variance of 1 / (2 looks - 2), which
    differences between neighbours show. Sliding windows and pure noise both make the estimate too
    high. That is the safe side: too little bias is taken off, so no good area passes for noise.
    """
    known = codes[codes > 0]
    if known.size == 0 or known.min() == known.max():
        return None
    if stated is not None and stated >= FEWEST_LOOKS:
        return stated
    pairs = (codes[:, 1:] > 0) & (codes[:, :-1] > 0)
    differences = np.diff(np.arctanh(codes / np.float32(255)))[pairs]
    variance = np.sum(differences**2, dtype=float) / max(2 * differences.size, 1)
    return float(np.clip(round(1 + 0.5 / max(variance, 1e-6)), FEWEST_LOOKS, MOST_LOOKS))
