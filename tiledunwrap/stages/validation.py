"""A look at the staged scene before any solving: are its values what they claim to be?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xxhash

from tiledunwrap.errors import InputError
from tiledunwrap.kernels.coding import WILD, agree_on_no_data
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.scratch.records import Store
from tiledunwrap.stages.staging import DTYPES
from tiledunwrap.tiling.grid import Box, Grid
from tiledunwrap.tiling.job import Job, Options
from tiledunwrap.tiling.raster import Raster
from tiledunwrap.version import __version__

SAMPLE = 2_000_000
"""About this many pixels are looked at, in whole rows spread evenly over the scene."""

LOOKS = 2, 40
"""A stated `nlooks` under the first cannot be behind a coherence. Estimates lie between both."""

WILD_SHARE = 0.05
"""A coherence with more impossible values than this is something else. Fewer are no data."""


def read_window(inputs: Mapping[str, Raster], window: Box) -> tuple[Array, Array]:
    """float32 phase, NaN without data, and the coherence's byte, 0 without data."""
    phase, codes = _read(inputs, window, 1)
    agree_on_no_data(phase.ravel(), codes.ravel())
    return phase, codes


def _read(inputs: Mapping[str, Raster], window: Box, every: int) -> tuple[Array, Array]:
    phase = inputs["igram"].read(window, every)
    codes = (
        inputs["corr"].read(window, every)
        if "corr" in inputs
        else np.full(phase.shape, WILD - 1, np.uint8)
    )
    if "mask" in inputs:
        codes *= inputs["mask"].read(window, every)
    return phase, codes


def open_job(
    store: Store, grid: Grid, options: Options, roles: tuple[str, ...], layers: list[Any]
) -> Job:
    """Check one staged scene, and find the folder of its state."""
    inputs = {
        role: Raster(store, blocks, tuple(each[scene] for each in names), DTYPES[role])
        for role, (blocks, scene, names) in zip(roles, layers, strict=True)
    }
    rows, cols = grid.shape
    phase, codes = _read(inputs, Box(0, rows, 0, cols), max(1, min(rows, rows * cols // SAMPLE)))
    check_coherence(phase, codes)
    agree_on_no_data(phase.ravel(), codes.ravel())
    if options.method != "given":
        check_phase(phase[codes > 0])
    if options.reference is not None:
        row, col = options.reference
        if not read_window(inputs, Box(row, row + 1, col, col + 1))[1].any():
            raise InputError(
                f"the reference pixel, row {row} and column {col}, has no data or is masked"
            )

    identity = (
        __version__,
        grid,
        options,
        [(role, each.grid, each.names) for role, each in inputs.items()],
    )
    state = store / f"state-{xxhash.xxh3_128_hexdigest(repr(identity).encode())}"
    begun = {name.partition(".done@")[2] for name in state.names()}
    resumed = sum(f"{box.top}_{box.left}" in begun for box in grid)
    return Job(state, grid, options, inputs, effective_looks(codes, options.nlooks), resumed)


def check_coherence(phase: Array, codes: Array) -> None:
    given = codes[np.isfinite(phase) & (codes > 0)]
    if (wild := np.count_nonzero(given == WILD)) > WILD_SHARE * given.size:
        known = phase[np.isfinite(phase)]
        swapped = known.min() >= 0 and (known.max() <= 1.01 or known.max() > CYCLE)
        hint = (
            "are phase and coherence swapped?"
            if swapped
            else "is it a phase, a percentage or an amplitude?"
        )
        raise InputError(
            "coherence must be from 0 to 1, or uint8, "
            f"but {wild / given.size:.0%} of it is far outside: {hint}"
        )


def check_phase(phase: Array) -> None:
    if phase.size and max(-phase.min(), phase.max()) > CYCLE + 0.01:
        low, high = float(phase.min()), float(phase.max())
        hint = "is it in degrees, or already unwrapped?"
        if max(-low, high) > 999:
            hint = "is it already unwrapped, or is that an untagged no-data value?"
        raise InputError(
            "phase must be wrapped and in radians, "
            f"but it runs from {low:.6g} to {high:.6g}: {hint}"
        )


def effective_looks(codes: Array, stated: float | None) -> float | None:
    """The looks behind a coherence, or None if it is one value everywhere.

    The inverse hyperbolic tangent of a sample coherence has a variance of 1 / (2 looks - 2), which
    differences between neighbours show. Sliding windows and pure noise both make the estimate too
    high. That is the safe side: it takes too little off the coherence, and no good ground for dead.
    """
    known = codes[codes > 0]
    if known.size == 0 or known.min() == known.max():
        return None
    if stated is not None and stated >= LOOKS[0]:
        return stated
    pairs = (codes[:, 1:] > 0) & (codes[:, :-1] > 0)
    differences = np.diff(np.arctanh(codes / np.float32(255)))[pairs]
    variance = np.sum(differences**2, dtype=float) / max(2 * differences.size, 1)
    return float(np.clip(round(1 + 0.5 / max(variance, 1e-6)), *LOOKS))
