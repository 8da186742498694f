"""What the values of a raw file tell about its byte order, type and width."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.storage import locate

RUNS, RUN_BYTES = 16, 1 << 14
"""A file is sampled in this many runs of bytes: enough to find data in a mostly empty scene."""

SANE_EXPONENT = 50
"""Measurements lie between 2^-50 and 2^50; with their bytes reversed, only two in five do."""

SANE_SHARE = 0.8
"""The share of values that must lie there: well above two in five, with room for fill values."""

CLEARLY = 0.15
"""A difference in dissimilarity that chance does not reach in a sample.

The dissimilarity of pixel pairs is 1 less the length of the mean phasor of their phase differences:
0 if the differences are all the same, and 1 if they are random.
"""

AS_GOOD = 0.02
"""Two widths whose dissimilarities are this close fit equally well."""

LEAST_PAIRS = 400
"""The dissimilarity of this many pairs is good to 0.05."""


def byte_runs(path: str, offset: int = 0) -> list[bytes]:
    """Runs of bytes from all over the file, each starting on a whole value of any type."""
    size = locate(path).size() - offset
    length = size if size <= RUNS * RUN_BYTES else RUN_BYTES
    starts = np.unique(np.linspace(0, size - length, RUNS).astype(np.int64) // 16 * 16)
    runs = []
    with locate(path).open() as file:
        for start in starts.tolist():
            file.seek(offset + start)
            runs.append(file.read(length))
    return runs


def _values(runs: list[bytes], dtype: str) -> NDArray[Any]:
    """The runs as one array with an even number of values from each."""
    pair = 2 * np.dtype(dtype).itemsize
    whole = b"".join(run[: len(run) // pair * pair] for run in runs)
    return np.frombuffer(whole, dtype)


def fitting_orders(runs: list[bytes], word: int) -> list[str]:
    """The byte orders in which the runs are sane floats of `word` bytes."""
    fraction_bits, bias = {4: (23, 127), 8: (52, 1023)}[word]

    def sane(bits: NDArray[Any]) -> bool:
        exponents = ((np.unique(bits) >> fraction_bits) & (2 * bias + 1)).astype(int)
        usual = np.abs(exponents - bias) <= SANE_EXPONENT
        # Zero, NaN and a fill near the largest float say nothing either way.
        silent = (exponents >= 2 * bias) | (np.unique(bits) << 1 == 0)
        return bool(usual.sum() >= SANE_SHARE * (~silent).sum())

    # Judge odd and even words apart, or the halves of a float64 would pass for two float32.
    words = {order: _values(runs, f"{order}u{word}") for order in "<>"}
    return [order for order, bits in words.items() if sane(bits[::2]) and sane(bits[1::2])]


def is_complex(runs: list[bytes], dtype: str) -> bool | None:
    """Whether floats of `dtype` pair up as real and imaginary parts; None if they do not tell."""
    with np.errstate(all="ignore"):
        pairs = _values(runs, dtype).astype(float).reshape(-1, 2)
    pairs = pairs[(np.abs(pairs) < 1e30).all(axis=1) & (pairs != 0).any(axis=1)]
    pairs = pairs[(pairs[:, 0] != pairs[:, 1]) | (np.abs(pairs[:, 0]) < 99)]  # a fill like -9999
    if len(pairs) < 8:
        return None
    if np.allclose(np.hypot(*pairs.T), 1, atol=1e-3):
        return True
    values = pairs.reshape(-1)
    low, high = values.min(), values.max()
    turned = values - math.pi if low >= 0 and high > math.pi + 1e-3 else values
    is_bounded = np.abs(turned).max() < math.pi + 1e-3
    # A wrapped phase is common right up to pi, while the parts of a complex value thin out.
    if is_bounded and np.mean(np.abs(turned) > 3) > 0.01:
        return False
    # In a real raster, a value is closest to the next one, whether in its own pair or not. In a
    # complex one it is closest to the next but one, or steps within and between pairs differ.
    steps, chance = np.abs(np.diff(values)), 0.05 + 5 / math.sqrt(len(pairs))
    skipped = np.abs(values[2:] - values[:-2]).mean() / max(steps.mean(), 1e-30)
    offset = abs(np.diff(pairs).mean()) > chance * values.std()
    relative = steps / np.maximum(np.abs(values[1:]) + np.abs(values[:-1]), 1e-30)
    within, between = np.median(steps[::2]), np.median(steps[1::2])
    lopsided = abs(relative[::2].mean() - relative[1::2].mean()) > chance / 2 and (
        abs(within - between) > chance * (within + between)
    )
    if lopsided or 0 < skipped < (1.1 if offset else 1 - chance):
        return True
    centred = values - values.mean()
    if low >= 0 or (centred[1:] * centred[:-1]).mean() > 0.3 * centred.var():
        return False
    return None if is_bounded else True


def better_width(
    pixels: NDArray[Any], start: int, width: int, candidates: Iterable[int]
) -> int | None:
    """The candidate that makes a clearly better picture than `width` of the pixels from `start`.

    In the right width each pixel resembles the one below, and the picture breaks only at the ends
    of rows. Pure noise fits every width, and so may a plane; then the answer is None.
    """
    if pixels.dtype.kind not in "fc":
        return None
    with np.errstate(all="ignore"):
        phase = np.angle(pixels) if pixels.dtype.kind == "c" else pixels
        valid = (np.abs(phase) < 999) & (pixels != 0)  # nor a fill like -9999
        unit = np.where(valid, np.cos(phase) + 1j * np.sin(phase), 0)

    @cache
    def likeness(lag: int) -> complex:
        """The mean phasor between pixels `lag` apart: of length 1 if alike, and 0 if unrelated."""
        first, second = unit[:-lag], unit[lag:]
        both = valid[:-lag] & valid[lag:]
        count = np.count_nonzero(both)
        is_pattern = (
            lag not in (1, width) and np.count_nonzero(both & (first == second)) > count / 4
        )
        if count < LEAST_PAIRS or is_pattern:  # copies of one test pattern say nothing of rows
            return math.nan
        return complex(np.einsum("i,i", first.conj(), second, dtype=complex) / count)

    def dissimilarity(lag: int) -> float:
        return 1 - abs(likeness(lag))

    steps = unit[1:] * unit[:-1].conj() * np.exp(-1j * np.angle(np.nan_to_num(likeness(1))))
    beside, below = dissimilarity(1), dissimilarity(width)

    def breaks(length: int, but_not: int) -> bool | None:
        """Whether the picture breaks just where rows of `length` end; None if none is seen."""
        ends = np.arange((-start - 2) % length + 1, len(steps) - 1, length)
        ends = ends[(start + ends + 1) % but_not != 0]
        counts = [np.count_nonzero(steps[ends + k]) for k in (-1, 0, 1)]
        if min(counts) < 16:
            return None
        before, across, after = (steps[ends + k].sum().real / counts[k + 1] for k in (-1, 0, 1))
        return bool(across < min(before, after) - CLEARLY - 1.5 * counts[1] ** -0.5)

    def outline_mismatch(lag: int) -> float:
        """How often data lies above no data, or the reverse, in rows of this length."""
        return float(np.mean(valid[lag:] != valid[:-lag]))

    def is_nearer(candidate: int) -> bool:
        """Whether pixels of the next row are more alike at this lag than straight below."""
        rows = unit.reshape(-1, width)
        products = rows[1:, :candidate] * rows[:-1, -candidate:].conj()
        if (count := np.count_nonzero(products)) < LEAST_PAIRS:
            return False
        return bool(below > 1.1 * (1 - abs(products.sum()) / count) + AS_GOOD + count**-0.5)

    def evidence(candidate: int) -> int:
        """2 if breaks speak for the candidate, 1 if only likeness does, and otherwise 0."""
        if (
            breaks(width, but_not=candidate)
            or outline_mismatch(candidate) > 1.5 * outline_mismatch(width) + 1e-3
        ):
            return 0
        score = dissimilarity(candidate)
        clearly = below > max(score, beside) + CLEARLY
        if candidate % width == 0:
            return int(clearly)
        # At a multiple of the true width, pixels still resemble those below; only a break tells.
        folded = width % candidate == 0 and abs(np.angle(likeness(candidate))) < math.pi / 2
        if breaks(candidate, but_not=width):
            return 2 if folded or clearly or below > 2 * score + AS_GOOD else 0
        # No break shows if the edges have no data, or if the two happen to match.
        if candidate > width:
            return int(clearly)
        is_peak = dissimilarity(candidate // 2) > score + CLEARLY / 2
        return int(is_peak and (folded or clearly) and is_nearer(candidate))

    weights = {c: evidence(c) for c in candidates if dissimilarity(c) <= below + AS_GOOD}
    fitting = [c for c, weight in weights.items() if weight == max(weights.values()) > 0]
    best = min(map(dissimilarity, fitting), default=0)
    return min((c for c in fitting if dissimilarity(c) <= best + AS_GOOD), default=None)


def divisors(number: int) -> list[int]:
    small = [k for k in range(1, math.isqrt(number) + 1) if number % k == 0]
    return sorted({*small, *(number // k for k in small)})
