"""Networks of dates, and small stacks on them whose answer is known."""

from itertools import combinations

import numpy as np
import xarray as xr
from hypothesis import strategies as st

CYCLE = 2 * np.pi


@st.composite
def odd_networks(draw, most_dates=8):
    """Any pairs in any order and direction: gaps, separate parts, long loops, pairs in no loop."""
    possible = list(combinations(range(draw(st.integers(2, most_dates))), 2))
    pairs = draw(st.lists(st.sampled_from(possible), min_size=1, max_size=14, unique=True))
    return np.array([pair[::-1] if draw(st.booleans()) else pair for pair in pairs])


def nearest(dates, reach):
    return np.array([(a, b) for a, b in combinations(range(dates), 2) if b - a <= reach])


def design(pairs):
    """The matrix that turns the phases of dates into those of pairs."""
    dates = np.eye(pairs.max() + 1)
    return dates[pairs[:, 1]] - dates[pairs[:, 0]]


def smooth_pairs(pairs, shape=(40, 48), seed=0):
    """Each date is a ramp and a wave, of several cycles."""
    random, (y, x) = np.random.default_rng(seed), np.indices(shape)
    a, b, c = random.uniform(-1, 1, (3, pairs.max() + 1, 1, 1))
    dates = 0.3 * a * y + 0.3 * b * x + 2 * np.sin(0.1 * (x + y) + 3 * c)
    return np.tensordot(design(pairs), dates, 1).astype(np.float32)


def stack_of(pairs, **layers):
    days = np.datetime64("2024-01-01", "ns") + np.timedelta64(12, "D") * np.asarray(pairs)
    return xr.Dataset(
        {name: (("pair", "y", "x")[-each.ndim :], each) for name, each in layers.items()},
        {"reference_date": ("pair", days[:, 0]), "secondary_date": ("pair", days[:, 1])},
    )


def spread(unw, truth):
    """The most, in radians, by which a pair's error varies over the scene."""
    error = np.asarray(unw) - truth
    return np.max(np.nanmax(error, axis=(1, 2)) - np.nanmin(error, axis=(1, 2)))
