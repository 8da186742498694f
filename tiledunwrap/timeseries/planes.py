"""The constant, and perhaps the ramp, by which each pair alone differs from the network.

Every pair comes with its own whole cycles, and many processors also reference or deramp each pair
on its own. Loops then miss everywhere, and that is no unwrapping error. These planes are taken off
before pairs are compared. They are found from a sample of pixels.
"""

import numpy as np
from scipy import fft
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.timeseries.elimination import Plan
from tiledunwrap.timeseries.fit import subtract_dates

REFINEMENTS = 3
"""Rounds of the robust fit, which undo what the tree's own errors did to the constants."""

FLAT = 0.9
"""A misclosure whose mean phasor is longer than this has no ramp that could change a cycle."""

RAMP_GAIN = 1.1, 4.0
"""A ramp must lengthen that phasor by this factor, and by this many times what chance gives."""

_BINS, _PADDED = 32, 128  # finds ramps of up to 16 cycles across the data, to a quarter of a cycle


def find_planes(plan: Plan, phase: Array, weight: Array, rows: Array, cols: Array) -> Array:
    """For each pair: radians at pixel (0, 0), radians per row, and radians per column.

    `phase` and `weight` are float32 (pairs, pixels), at the pixels that `rows` and `cols` give.
    """
    present = (weight > 0).astype(np.float32)
    votes = np.minimum(weight, weight.mean(axis=0))  # a loop is no better than its other pairs
    planes = np.zeros((len(weight), 3))
    random = np.random.default_rng(0)

    def residual(values: Array, weights: Array) -> Array:
        values = np.broadcast_to(values, weights.shape).astype(np.float32, order="C")
        subtract_dates(plan, values, weights, robust=False)
        return values

    # Against a spanning tree, a pair's residual is the misclosure of one loop, whatever its size.
    # That holds where the tree has data all round the loop, so that it fits any phases of dates.
    in_tree = _strongest_tree(plan, weight.mean(axis=1))
    tree = present * in_tree[:, None]
    dates = random.uniform(-100, 100, plan.begin.size)
    closed = abs(residual((dates[plan.second] - dates[plan.first])[:, None], tree)) < 0.01
    misses = residual(phase, tree)
    for pair in np.flatnonzero(~in_tree):
        vote = votes[pair] * closed[pair]
        planes[pair, 1:] = _ramp(misses[pair], vote, rows, cols)
        ramp = planes[pair, 1] * rows + planes[pair, 2] * cols
        planes[pair, 0] = _commonest(misses[pair] - ramp, vote)

    # Where a pair is in no loop, it fits whatever its phase is, and that says nothing.
    votes *= abs(residual(random.uniform(-100, 100, (len(weight), 1)), present)) > 0.01
    for _ in range(REFINEMENTS):
        misses = phase.copy()
        subtract_planes(misses, planes, rows, cols)
        subtract_dates(plan, misses, weight)
        planes[:, 0] += [_commonest(*each) for each in zip(misses, votes, strict=True)]
    return planes


def subtract_planes(phase: Array, planes: Array, rows: Array, cols: Array) -> None:
    """Take each pair's plane off `phase`, whose other axes `rows` and `cols` span."""
    phase -= planes[:, 0].astype(np.float32).reshape(-1, *[1] * (phase.ndim - 1))
    for pair in np.flatnonzero(planes[:, 1:].any(axis=1)):
        phase[pair] -= planes[pair, 1] * rows + planes[pair, 2] * cols


def _strongest_tree(plan: Plan, strength: Array) -> Array:
    """Which pairs form the spanning tree, or forest, of the greatest strength."""
    order = np.argsort(-strength, kind="stable")
    ends = plan.first[order].astype(np.int32), plan.second[order].astype(np.int32)
    ranks = coo_array((np.arange(1.0, order.size + 1), ends), (plan.begin.size,) * 2)
    chosen = order[minimum_spanning_tree(ranks).data.astype(int) - 1]
    return np.isin(np.arange(order.size), chosen)


def _commonest(misses: Array, votes: Array) -> float:
    """The circular mean, which whole cycles cannot bias, plus the cycles with the most votes."""
    misses, votes = misses[votes > 0].astype(np.float32), votes[votes > 0]
    if not votes.size:
        return 0.0
    fraction = np.arctan2((votes * np.sin(misses)).sum(), (votes * np.cos(misses)).sum())
    cycles, which = np.unique(np.rint((misses - fraction) / CYCLE), return_inverse=True)
    return float(fraction + CYCLE * cycles[np.bincount(which, votes).argmax()])


def _ramp(misses: Array, votes: Array, rows: Array, cols: Array) -> tuple[float, float]:
    """Radians per row and per column, from the peak of the wrapped misclosure's spectrum."""
    phasors = (votes * np.exp(1j * misses))[votes > 0]
    flat = abs(phasors.sum())
    if flat >= FLAT * votes.sum():
        return 0.0, 0.0
    places = np.stack([rows, cols])[:, votes > 0]
    places -= places.min(axis=1, keepdims=True)
    size = (places.max(axis=1, keepdims=True) + 1) / _BINS
    binned = np.zeros((_BINS, _BINS), np.complex64)
    np.add.at(binned, tuple((places / size).astype(int)), phasors)
    spectrum = abs(fft.fft2(binned, (_PADDED, _PADDED)))
    if spectrum.max() < RAMP_GAIN[0] * flat + RAMP_GAIN[1] * np.sqrt((votes**2).sum()):
        return 0.0, 0.0
    peak = np.array(np.unravel_index(spectrum.argmax(), spectrum.shape))
    down, across = CYCLE * fft.fftfreq(_PADDED)[peak] / size.ravel()
    return down, across
