"""A look at a scene before any solving: are its values what they claim, and what is its noise?"""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.kernels.coding import INVALID, agree_on_no_data
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.noise import Correlation, noise_correlation
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.stages import notices
from tiledunwrap.stages.inputs import read_layers, read_window
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Image, Options

SAMPLE = 2_000_000
"""About this many pixels are looked at, in whole rows spread evenly over the scene."""

NOISE_WINDOW, NOISE_WINDOWS = (69, 133), (5, 4)
"""The noise's correlation is measured on windows of this size, at most so many down and across."""

FEWEST_LOOKS, USUAL_LOOKS, MOST_LOOKS = 2, 40, 400
"""An estimate of `nlooks` lies between the first and the last, and needs more proof past the
second. No coherence can come from fewer looks than the first."""

LAGS = 4, 8
"""Pixels so far apart share few looks, even if the coherence was taken in a sliding window. The
second serves as the proof of very many looks, since a window may be wider than usual."""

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
    notices.check_inputs(inputs, shape, options, phase, codes)
    return effective_looks(codes, options.nlooks)


def measure_noise(inputs: Mapping[str, Image], shape: tuple[int, int]) -> Correlation:
    """The correlation of the phase's noise, from windows spread evenly over the scene."""
    spans = []
    for size, side, most in zip(shape, NOISE_WINDOW, NOISE_WINDOWS, strict=True):
        count = np.clip(size // side, 1, most)
        starts = (max(size * (2 * i + 1) // (2 * count) - side // 2, 0) for i in range(count))
        spans.append([(int(start), int(min(start + side, size))) for start in starts])
    windows = (Box(*rows, *cols) for rows, cols in product(*spans))
    return noise_correlation(np.stack([read_window(inputs, each)[0] for each in windows]))


def check_coherence(phase: Array, codes: Array) -> None:
    given = codes[np.isfinite(phase) & (codes > 0)]
    if (invalid := np.count_nonzero(given == INVALID)) > INVALID_SHARE * given.size:
        known = phase[np.isfinite(phase)]
        hint = (
            "is it a phase, a percentage or an amplitude? For percent, give --corr-max 100 "
            "(corr_max=100 in read); for an untagged no-data value, --nodata"
        )
        if known.min() >= 0 and (known.max() <= 1.01 or known.max() > CYCLE):
            hint = "are phase and coherence swapped?"
        found = f"{invalid / given.size:.0%} of it is far outside"
        raise InputError(f"coherence must be from 0 to 1, or uint8, but {found}: {hint}")


def check_phase(phase: Array) -> None:
    if phase.size and max(-phase.min(), phase.max()) > CYCLE + 0.01:
        low, high = float(phase.min()), float(phase.max())
        extreme = low if -low > high else high
        hint = "is it in degrees, or already unwrapped? For degrees, give --cycle 360"
        if (phase[:10_000] % 1 == 0).all() and np.unique(phase[:10_000]).size > 8:
            steps = 360 if 358 <= high - low <= 360 else 2 ** math.ceil(math.log2(high - low))
            hint = (
                f"is it in degrees or other steps? For {steps} to the cycle, give --cycle {steps}"
            )
        elif abs(extreme) > 999 or np.mean(phase == extreme) > 0.01:
            hint = (
                "is it already unwrapped, or is that an untagged no-data value? "
                f"For that, give --nodata={extreme:.8g}"
            )
        found = f"it runs from {low:.6g} to {high:.6g}"
        raise InputError(f"phase must be wrapped and in radians, but {found}: {hint}")


def effective_looks(codes: Array, stated: float | None) -> float | None:
    """The looks behind a coherence, or None if it is one value everywhere.

    The inverse hyperbolic tangent of a sample coherence has a variance of 1 / (2 looks - 2), which
    differences between nearby pixels show.
    """
    known = codes[codes > 0]
    if known.size == 0 or known.min() == known.max():
        return None
    if stated is not None and stated >= FEWEST_LOOKS:
        return stated
    near = min(_looks_at_lag(codes, LAGS[0]), MOST_LOOKS)
    if near > USUAL_LOOKS:
        near = min(near, max(_looks_at_lag(codes, LAGS[1]), USUAL_LOOKS))
    return float(max(near, FEWEST_LOOKS))


def _looks_at_lag(codes: Array, lag: int) -> int:
    values = np.arctanh(codes / np.float32(255))
    both = (codes[:, lag:] > 0) & (codes[:, :-lag] > 0)
    if not (pairs := np.count_nonzero(both)):
        return USUAL_LOOKS
    differences = values[:, lag:] - values[:, :-lag]
    differences *= both
    squares = np.einsum("ij,ij->i", differences, differences).sum(dtype=float)
    return round(1 + 1 / max(float(squares / pairs), 1e-6))
