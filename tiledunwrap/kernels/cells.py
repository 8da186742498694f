"""What each cell of a solved window holds: phase to go by, a little of it, or none."""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.blur import around, cell_sums, gaussian
from tiledunwrap.kernels.components import TRUSTED
from tiledunwrap.kernels.guide import CELL, ONE, SNR_ONE, Guide
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import EDGE_ENDS

SOLID, BLANK = 1, 2
"""Kinds of cell: one with trusted phase enough to link others, and one with only noise or no data.
The rest, of kind 0, keep the cycles that the solver gave them."""

SOLID_EVIDENCE, FULL_EVIDENCE = 10, 300
"""A cell is solid, and counts fully, from these sums of quality times looks over its trusted
pixels. Lucky noise reaches about 5, one point scatterer 20, and good land at 16 looks 300."""

SOLID_QUALITY = 0.4
"""A cell is also solid from this mean quality of its data, as are a few points that a mask left."""

FAINT = 0.15
"""Under this ratio of the guide's power to the noise's, a cell far from solid ones is blank."""

SHORE = 2
"""A blank area takes in cells without a trusted pixel, this many deep: half a filter patch."""

SUSPECT_SLOPE, SUSPECT_CUTS = 0.5, 0.035
"""Fringes of more radians a pixel than the first, with cuts at more than the second share of their
pixels, are suspect. Filters make them out of noise, and so do ships and resampling. The level on
and beside them may be many cycles off."""

SUPPORT, SUPPORT_SIGMA = 0.1, 2.5
"""Suspect fringes are believed if this share of the cells around, in a blur of this many cells, has
steep ones without such cuts. That is so at the bottom of a subsidence bowl."""

WEAK = 0.65
"""Under this ratio of the guide's power to the noise's, cells beside false fringes are blank."""

HOPELESS_POWER, HOPELESS_CUTS = 0.25, 0.065
"""Under this ratio and over this share of cuts, so are those that seem solid. Layover ridges have
as many cuts, but more power."""


RIDDLED_CUTS, RIDDLED_QUALITY = 0.065, 0.2
"""Amid this share of cuts and under this mean quality, a neck of good pixels is most likely luck.
It would join the banks of a river under one label."""


class Cells(NamedTuple):
    kinds: Array
    doubtful: Array
    """The cells in which no pixel is to be trusted, though some look good."""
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
    cut, nearby = (cuts[0] | cuts[1]) != 0, around(known)
    cuts_nearby = around(cell_sums((cut & (flags != 0)).view(np.uint8), CELL))
    steep, torn = _steepest(means) > SUSPECT_SLOPE * CELL, cuts_nearby > SUSPECT_CUTS * nearby
    unsure = around((steep & torn).view(np.uint8)) > 0
    sound = gaussian((solid & steep & ~torn).astype(np.float32), SUPPORT_SIGMA, 2)
    false = unsure & (sound < SUPPORT)
    solid &= ~(false & (power < HOPELESS_POWER * nearby) & (cuts_nearby > HOPELESS_CUTS * nearby))

    faint = (power < FAINT * 9 * CELL**2) & (around(solid.view(np.uint8)) == 0)
    blank = (guide.wide_quality[::CELL, ::CELL] == -ONE) | faint
    # A bright shore lends its power to the noise beside it, so blank areas grow up to the shore.
    for _ in range(SHORE):
        blank |= (evidence == 0) & (around(blank.view(np.uint8)) > 0)
    blank |= false & (power < WEAK * nearby)
    kinds = np.where(solid, np.uint8(SOLID), blank * np.uint8(BLANK))
    firmness = np.clip(evidence / FULL_EVIDENCE, 0.01, 1) * (solid & ~unsure)
    uncut = cell_sums(cut.view(np.uint8), CELL) == 0
    doubtful = (cuts_nearby > RIDDLED_CUTS * nearby) & (around(quality) < RIDDLED_QUALITY * nearby)
    return Cells(kinds, doubtful, firmness, _slopes(means, firmness * (uncut & (area == CELL**2))))


def _steepest(means: Array) -> Array:
    """Each cell's largest difference from its four neighbours."""
    steepest = np.zeros_like(means)
    for start, end in EDGE_ENDS:
        step = abs(means[end] - means[start])
        for side in start, end:
            np.maximum(steepest[side], step, out=steepest[side])
    return steepest


def _slopes(means: Array, weight: Array) -> Array:
    slopes = np.empty((2, *weight.shape), np.float32)
    for slope, (start, end) in zip(slopes, EDGE_ENDS, strict=True):
        pair, sums = np.minimum(weight[start], weight[end]), np.zeros_like(slopes)
        for side in start, end:
            sums[0][side] += pair * (means[end] - means[start]) / CELL
            sums[1][side] += pair
        slope[:] = around(around(sums[0])) / (around(around(sums[1])) + 0.01)
    return slopes
