"""What the values of a raw file tell about its byte order, type and width."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.formats import files

RUNS, RUN_BYTES = 16, 1 << 14
"""The sample: enough runs to meet the data in a mostly empty scene, and read in a millisecond."""

SANE_EXPONENT = 50
"""Measurements lie between 2^-50 and 2^50; with their bytes reversed, only two in five do."""

SANE_SHARE = 0.8
"""Well above those two in five, and low enough for a few fill values and underflows."""

CLEARLY = 0.15
"""A difference in dissimilarity, which runs from 0 to 1, that chance does not reach in a sample."""

LEAST_PAIRS = 400
"""The dissimilarity of this many pairs is good to 0.05."""


def byte_runs(path: str, offset: int = 0) -> list[bytes]:
    """Runs of bytes from all over the file, each starting on a whole value of any type."""
    size = files.size(path) - offset
    length = size if size <= RUNS * RUN_BYTES else RUN_BYTES
    starts = np.unique(np.linspace(0, size - length, RUNS).astype(np.int64) // 16 * 16)
    runs = []
    with files.open_binary(path) as file:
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

    # Every other word on its own, or the halves of a float64 would pass for two float32.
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
    # A real raster resembles its next value most; a complex one, the value after that.
    next_one, next_but_one = (np.abs(values[k:] - values[:-k]).mean() for k in (1, 2))
    wrapped = 3.1 < max(high, -low) < math.pi + 1e-3
    if wrapped and np.mean(np.abs(values) > 3) > 0.01:  # a wall at pi, not a tail that ends there
        return False
    if next_but_one < 0.8 * next_one:
        return True
    centred = pairs - pairs.mean(axis=0)
    alike = (centred[:, 0] * centred[:, 1]).mean() > 0.3 * (centred**2).mean()
    if low >= 0 or alike or wrapped:
        return False
    return True if max(high, -low) > 2 * math.pi else None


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

    def unlike(lag: int) -> float:
        """0 where pixels `lag` apart differ by a constant phase, 1 where they are unrelated."""
        first, second = unit[:-lag], unit[lag:]
        both = valid[:-lag] & valid[lag:]
        count = np.count_nonzero(both)
        if count < LEAST_PAIRS:
            return math.nan
        if lag > 1 and lag != width and np.count_nonzero(both & (first == second)) > count / 4:
            return math.nan  # a test pattern, repeated
        return float(1 - abs(np.einsum("i,i", first.conj(), second, dtype=complex)) / count)

    steps = unit[1:] * unit[:-1].conj()
    usual = np.exp(-1j * np.angle(steps.sum()))
    beside, below = unlike(1), unlike(width)

    def breaks(candidate: int) -> bool | None:
        """Whether the picture breaks where the candidate's rows end, and those of `width` go on."""
        ends = np.arange((-start - 1) % candidate, len(steps), candidate)
        across = steps[ends[(start + ends + 1) % width != 0]]
        if (count := np.count_nonzero(across)) < 16:
            return None
        return bool(1 - (across.sum() * usual).real / count > beside + CLEARLY + count**-0.5)

    scores = {candidate: unlike(candidate) for candidate in candidates}
    for candidate in sorted((c for c in scores if scores[c] <= below), key=scores.__getitem__):
        score, broken = scores[candidate], breaks(candidate)
        clearly = below > max(score, beside) + CLEARLY
        if broken is None:  # no data at the edges, or a multiple of `width`
            is_peak = candidate > width or unlike(candidate // 2) > score + CLEARLY / 2
            if is_peak and (clearly or (width % candidate == 0 and below > 1.1 * score)):
                return candidate
        elif broken and (width % candidate == 0 or clearly or below > 2 * score):
            return candidate
    return None


def divisors(number: int) -> list[int]:
    small = [k for k in range(1, math.isqrt(number) + 1) if number % k == 0]
    return sorted({*small, *(number // k for k in small)})
