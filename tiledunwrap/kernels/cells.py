"""What each cell of a solved window holds: phase to go by, a little of it, or none."""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.blur import around, cell_sums
from tiledunwrap.kernels.components import TRUSTED
from tiledunwrap.kernels.guide import CELL, ONE, SNR_ONE, Guide
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import EDGE_ENDS
from tiledunwrap.kernels.unionfind import connected

SOLID, BLANK = 1, 2
"""Kinds of cell: one with trusted phase enough to link others, and one with only noise or no data.
The rest, of kind 0, keep the cycles that the solver gave them."""

SOLID_EVIDENCE, FULL_EVIDENCE = 12, 300
"""A cell is solid, and counts fully, from these sums of quality times looks over its trusted
pixels. Lucky noise reaches about 5, one point scatterer 20, and good land at 16 looks 300."""

SOLID_QUALITY = 0.4
"""A cell is also solid from this mean quality of its data, as are a few points that a mask left."""

FAINT = 0.15
"""Under this ratio of the guide's power to the noise's, a cell far from solid ones is blank."""

SHORE = 2
"""A blank area takes in cells without a trusted pixel, this many deep: half a filter patch."""

SUSPECT_POWER, SUSPECT_SLOPE = 0.65, 0.5
"""Fringes weaker than the first ratio and steeper than the second, in radians a pixel, are
suspect. Filters make them out of noise, and so do ships and resampling."""

WIDESPREAD = 128
"""Suspect fringes are believed where they fill so many solid cells, or adjoin better ones."""


class Cells(NamedTuple):
    kinds: Array
    firmness: Array
    """From 0 to 1: how far a solid cell's phase and fringe rate can be relied on."""
    slopes: Array
    """Radians a pixel down and to the right, (2, cells, cells), from the firm cells around."""


def classify_cells(guide: Guide, surface: Array, flags: Array, cuts: Array) -> Cells:
    """Judge the cells of a window by its unwrapped `surface`, its pixels' flags and its cuts."""
    quality = cell_sums(guide.wide_quality * (flags & TRUSTED != 0), CELL) / np.float32(ONE)
    evidence, known = quality * np.float32(guide.nlooks), cell_sums((flags != 0).view("u1"), CELL)
    solid = (evidence >= SOLID_EVIDENCE) | (quality > SOLID_QUALITY * known)

    area = np.outer(*(np.diff(np.r_[0:size:CELL, size]) for size in flags.shape)).astype("f4")
    means = cell_sums(surface, CELL) / area
    power = around(cell_sums(guide.snr, CELL, squared=True)) / np.float32(SNR_ONE**2)
    weak, steep = power < SUSPECT_POWER * around(known), _steepest(means) > SUSPECT_SLOPE * CELL
    cut = (cuts[0] | cuts[1]) != 0
    torn = cell_sums((cut & (flags != 0)).view(np.uint8), CELL) > 0
    # Beside suspect fringes, or steep ones with cuts in them, the level may be cycles off.
    unsure = around((steep & (weak | torn)).view(np.uint8)) > 0
    solid &= ~_mostly_suspect(solid, weak & steep)

    faint = (power < FAINT * 9 * CELL**2) & (around(solid.view(np.uint8)) == 0)
    blank = (guide.wide_quality[::CELL, ::CELL] == -ONE) | faint
    # A bright shore lends its power to the noise beside it, so blank areas grow up to the shore.
    for _ in range(SHORE):
        blank |= (evidence == 0) & (around(blank.view(np.uint8)) > 0)
    blank |= weak & unsure
    kinds = np.where(solid, np.uint8(SOLID), blank * np.uint8(BLANK))
    firmness = np.clip(evidence / FULL_EVIDENCE, 0.01, 1) * (solid & ~unsure)
    uncut = cell_sums(cut.view(np.uint8), CELL) == 0
    return Cells(kinds, firmness, _slopes(means, firmness * (uncut & (area == CELL**2))))


def _steepest(means: Array) -> Array:
    """Each cell's largest difference from its four neighbours."""
    steepest = np.zeros_like(means)
    for start, end in EDGE_ENDS:
        step = abs(means[end] - means[start])
        for side in start, end:
            np.maximum(steepest[side], step, out=steepest[side])
    return steepest


def _mostly_suspect(solid: Array, suspect: Array) -> Array:
    """The small groups of solid cells of which most are suspect."""
    if not (solid & suspect).any():
        return np.zeros_like(solid)
    node = np.arange(solid.size, dtype=np.int32).reshape(solid.shape)
    pairs = [(node[a][both], node[b][both]) for a, b in EDGE_ENDS for both in [solid[a] & solid[b]]]
    group = connected(solid.size, *np.concatenate(pairs, axis=1))
    sizes, suspects = np.bincount(group), np.bincount(group, suspect.ravel())
    found: Array = ((sizes < WIDESPREAD) & (2 * suspects > sizes))[group]
    return found.reshape(solid.shape)


def _slopes(means: Array, weight: Array) -> Array:
    slopes = np.empty((2, *weight.shape), np.float32)
    for slope, (start, end) in zip(slopes, EDGE_ENDS, strict=True):
        pair, sums = np.minimum(weight[start], weight[end]), np.zeros_like(slopes)
        for side in start, end:
            sums[0][side] += pair * (means[end] - means[start]) / CELL
            sums[1][side] += pair
        slope[:] = around(around(sums[0])) / (around(around(sums[1])) + 0.01)
    return slopes
