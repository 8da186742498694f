"""Exact zeros in a file of real phase: a value, or no data that nobody tagged?"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.errors import notify

LARGE_AREA = 100
"""Pixels. No measured phase is exactly 0 over such an area. A line of zeros does not count."""

LARGE_SHARE = 0.02
"""In a scene too small to spare `LARGE_AREA`, this share of it is large."""

SOLID_SHARE = 0.25
"""At least this share of the zeros lies in areas; those of a coarsely rounded phase scatter."""


def has_large_area(windows: Sequence[NDArray[Any]]) -> bool:
    """Whether exact zeros cover a large area, counted in 2 x 2 squares of them."""
    needed = min(LARGE_AREA, max(2, LARGE_SHARE * sum(window.size for window in windows)))
    count = squares = 0
    for window in windows:
        zero = window == 0
        found = int(np.count_nonzero(zero))
        count += found
        if found >= 4:
            pairs = zero[..., 1:, :] & zero[..., :-1, :]
            squares += int(np.count_nonzero(pairs[..., 1:] & pairs[..., :-1]))
    return squares >= max(needed, SOLID_SHARE * count)


def announce(path: str) -> None:
    notify(
        f"{path} has large areas of exact zeros, which are taken as no data "
        "(--nodata nan keeps them as values)"
    )


announce_once = cache(announce)
"""For the chunks of one file, which would each say the same."""
