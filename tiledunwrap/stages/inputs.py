"""The input's layers in the compact form that all later steps read."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from tiledunwrap.kernels.coding import INVALID, agree_on_no_data, code_coherence
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE, phase_of
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Image

LARGEST_PRIOR = 1e7
"""Radians. float32 cannot hold a larger phase to within a radian, so that is a no-data value."""


def _flat(pixels: Array, dtype: DTypeLike) -> Array:
    """Flat float32 for a kernel. A read-only array is copied, or numba would compile anew."""
    return np.require(pixels, dtype, ["C", "W", "A"]).ravel().view(np.float32)


def _encode_phase(pixels: Array, phase: Array) -> None:
    if pixels.dtype.kind == "c":
        phase_of(_flat(pixels, np.complex64), phase.ravel())
    else:
        phase[...] = pixels


def _encode_coherence(pixels: Array, codes: Array) -> None:
    corr = pixels / np.float32(255) if pixels.dtype == np.uint8 else pixels
    code_coherence(_flat(corr, np.float32), codes.ravel())


def _encode_mask(pixels: Array, mask: Array) -> None:
    np.not_equal(pixels, 0, out=mask)


def _encode_prior(pixels: Array, prior: Array) -> None:
    prior[...] = np.nan
    np.copyto(prior, pixels, "unsafe", (pixels > -LARGEST_PRIOR) & (pixels < LARGEST_PRIOR))


class Encoding(NamedTuple):
    dtype: DTypeLike
    fill: Callable[[Array, Array], None]
    """Takes the user's pixels, and fills an array of `dtype` in their shape."""


ENCODINGS = {
    "igram": Encoding(np.float32, _encode_phase),  # radians, NaN without data
    "corr": Encoding(np.uint8, _encode_coherence),  # see `kernels.coding`
    "mask": Encoding(np.uint8, _encode_mask),  # 1 where valid
    "prior": Encoding(np.float32, _encode_prior),  # unwrapped radians, NaN where there is none
}
"""The layers that a scene can have, by role. A new kind of layer needs one line here."""


def encode(role: str, pixels: Array) -> Array:
    """A new array that holds `pixels` in the form of their role."""
    encoded = np.empty(pixels.shape, ENCODINGS[role].dtype)
    ENCODINGS[role].fill(pixels, encoded)
    return encoded


def read_layers(inputs: Mapping[str, Image], window: Box, every: int = 1) -> tuple[Array, Array]:
    """The phase and the coherence's codes as they are stored. The mask is applied to the codes."""
    phase = inputs["igram"].read(window, every)
    if "corr" in inputs:
        codes = inputs["corr"].read(window, every)
    else:
        codes = np.full(phase.shape, INVALID - 1, np.uint8)
    if "mask" in inputs:
        codes *= inputs["mask"].read(window, every)
    return phase, codes


def read_window(inputs: Mapping[str, Image], window: Box) -> tuple[Array, Array]:
    """The float32 phase, NaN without data, and the coherence's codes, 0 at the same pixels."""
    phase, codes = read_layers(inputs, window)
    agree_on_no_data(phase.ravel(), codes.ravel())
    return phase, codes


def add_prior(inputs: Mapping[str, Image], box: Box, phase: Array, cycles: Array | None) -> None:
    """In place, turn a solution of the difference from the prior into one of the input.

    The solution is `phase + 2 pi cycles`, and then `phase` becomes the input's own. Without
    `cycles`, it is the smooth surface `phase`.
    """
    phase += inputs["filled_prior"].read(box)
    if cycles is not None:
        known, original = ~np.isnan(phase), inputs["original"].read(box)
        cycles += np.rint(np.where(known, phase - original, 0) / CYCLE).astype(np.int32)
        np.copyto(phase, original, where=known)
