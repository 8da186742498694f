"""Which pixels of a tile can be trusted, and the connected components that they form."""

import numpy as np

from tiledunwrap.kernels.guide import ONE, SNR_ONE, Guide
from tiledunwrap.kernels.jit import Array, f32, kernel
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.kernels.unionfind import find, number_sets, unite

DOUBTFUL, TRUSTED, CUT_RIGHT, CUT_BELOW = 1, 2, 4, 8
"""Bits of a pixel's flags. A pixel without data has none."""

TRUSTED_QUALITY = 0.045
"""The least debiased squared coherence over 5 x 5 pixels: twice the noise of 8 looks over water."""

TRUSTED_SIGNIFICANCE = 0.6
"""The least quality times looks: three standard deviations of what noise gives. With very many
looks this limit is the lower one. It holds where the guide is stronger than the noise."""

TRUSTED_CONSISTENCY = 0.3
"""The least consistency of the slopes around. Noise gives 0.04; creases and cuts lower it too."""

TRUSTED_MISFIT = 2.4
"""Radians from the surface past which a pixel's cycle is little better than a coin toss."""


def snap(guide: Guide, surface: Array, consistency: Array) -> tuple[Array, Array]:
    """The int32 cycles that bring each pixel of the input nearest to `surface`, and its flags."""
    cycles, flags = np.empty(surface.shape, np.int32), np.empty(surface.shape, np.uint8)
    arrays = guide.unfiltered, surface, guide.wide_quality, guide.snr, consistency, cycles, flags
    _snap(int(ONE * TRUSTED_SIGNIFICANCE / guide.nlooks), *(each.ravel() for each in arrays))
    return cycles, flags


@kernel
def _snap(
    significant: int,
    phase: Array,
    surface: Array,
    quality: Array,
    snr: Array,
    consistency: Array,
    cycles: Array,
    flags: Array,
) -> None:
    for i in range(phase.size):
        known = phase[i] == phase[i]
        apart = (surface[i] - (phase[i] if known else f32(0))) * f32(1 / CYCLE)
        cycles[i] = np.int32(np.rint(apart))
        trusted = (quality[i] > np.int16(significant)) & (snr[i] > SNR_ONE)
        trusted |= quality[i] > int(TRUSTED_QUALITY * ONE)
        trusted &= abs(apart - np.rint(apart)) < f32(TRUSTED_MISFIT / CYCLE)
        trusted &= consistency[i] > int(TRUSTED_CONSISTENCY * 255)
        flags[i] = (TRUSTED if trusted else DOUBTFUL) if known else 0


def distrust(flags: Array, where: Array) -> None:
    """Make the chosen pixels doubtful, if they are trusted. They have no cuts marked yet."""
    flags -= (where & (flags == TRUSTED)).view(np.uint8) * np.uint8(TRUSTED - DOUBTFUL)


@kernel
def sum_by_region(cycles: Array, flags: Array, regions: Array, totals: Array) -> None:
    """Add each region's trusted pixels to `totals[0]` and their cycles to `totals[1]`; all flat."""
    region, count, total = 0, 0, 0
    for i in range(cycles.size):
        if regions[i] != region:
            totals[0, region] += count
            totals[1, region] += total
            region, count, total = regions[i], 0, 0
        count += flags[i] & TRUSTED != 0
        total += cycles[i] * (flags[i] & TRUSTED != 0)
    totals[0, region] += count
    totals[1, region] += total


@kernel
def add_cycles(
    phase: Array, cycles: Array, regions: Array, offsets: Array, reference: float
) -> None:
    """In place, `phase + 2 pi (cycles + offsets[regions]) - reference`. All arrays are flat."""
    for i in range(phase.size):
        phase[i] = phase[i] + CYCLE * (cycles[i] + offsets[np.uint32(regions[i])]) - reference


@kernel
def put_on_surface(
    surface: Array, where: Array, congruent: bool, solution: tuple[Array, Array, Array, Array]
) -> None:
    """Change the first arguments of `add_cycles`, so that it gives the cycle nearest to `surface`,
    or else `surface` itself, at the chosen pixels that have data. All arrays are flat."""
    phase, cycles, regions, offsets = solution
    for i in range(phase.size):
        if where[i] and phase[i] == phase[i]:
            phase[i] = phase[i] if congruent else surface[i]
            nearest = np.int32(np.rint((surface[i] - phase[i]) * f32(1 / CYCLE)))
            cycles[i] = nearest - offsets[np.uint32(regions[i])]


RUN = np.dtype([("start", "i4"), ("length", "i4"), ("component", "i4"), ("perimeter", "i4")])
"""Trusted pixels side by side in a row. `perimeter` counts its ends that meet other data."""


def find_components(flags: Array) -> tuple[Array, int]:
    """The `RUN`s of trusted pixels, and the number of components that uncut edges join them in."""
    trusted = flags & TRUSTED != 0
    joined = np.zeros_like(trusted)  # to the pixel on the left
    np.logical_and(
        trusted[:, 1:], flags[:, :-1] & (TRUSTED | CUT_RIGHT) == TRUSTED, out=joined[:, 1:]
    )
    starts = np.flatnonzero(trusted & ~joined)
    trusted[:, :-1] &= ~joined[:, 1:]
    ends, flat, cols = np.flatnonzero(trusted) + 1, flags.ravel(), flags.shape[1]

    parent, components = np.full(starts.size, -1, np.int32), np.empty(starts.size, np.int32)
    _join_rows(starts, ends, flat, cols, parent)
    count = number_sets(parent, components)
    runs = np.empty(starts.size, RUN)
    runs["start"], runs["length"], runs["component"] = starts, ends - starts, components
    runs["perimeter"] = (flat[starts - 1] & (DOUBTFUL | TRUSTED) > 0) & (starts % cols > 0)
    runs["perimeter"] += (flat[ends % flat.size] & (DOUBTFUL | TRUSTED) > 0) & (ends % cols > 0)
    return runs, count


@kernel
def _join_rows(starts: Array, ends: Array, flags: Array, cols: int, parent: Array) -> None:
    upper = 0
    for run in range(starts.size):
        start, end = starts[run] - cols, ends[run] - cols
        while ends[upper] <= start:
            upper += 1
        above = upper
        while starts[above] < end:
            for pixel in range(max(start, starts[above]), min(end, ends[above])):
                if not flags[pixel] & CUT_BELOW:
                    unite(parent, find(parent, run), find(parent, above))
                    break
            above += 1


def paint(starts: Array, lengths: Array, labels: Array, size: int) -> Array:
    """`size` uint32 pixels in which each run has its label, and all else is 0."""
    image = np.zeros(size, np.uint32)
    _paint(starts.astype(np.int32), lengths.astype(np.int32), labels.astype(np.uint32), image)
    return image


@kernel
def _paint(starts: Array, lengths: Array, labels: Array, image: Array) -> None:
    for run in range(starts.size):
        pixels = image[starts[run] :]
        for i in range(lengths[run]):
            pixels[i] = labels[run]
